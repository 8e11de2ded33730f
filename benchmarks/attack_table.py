"""Play every protocol against every attack, and against a world unlike the one declared.

    python benchmarks/attack_table.py [--trials 5000] [--workers 1] [--write docs/measurements.md]

Each protocol gets its rules once, for 8 + 8 robots on grid:3x3 with epsilon 0.25 and delta 0.1,
and keeps them in every row. Rates depend on the seed alone, not on the machine.
"""

import argparse
import re
import sys
from pathlib import Path

import numpy as np

from crowdvet.planning.windows import rules_for
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.scenario import load_scenario
from crowdvet.simulator.confidence import interval
from crowdvet.simulator.kernels.continuous import Count
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.simulator.long_runs import play_long
from crowdvet.world.attacks import IN_MODEL_ATTACKS, SLEEPER_ROUNDS
from crowdvet.world.experiment import load_experiment

SEED = 1
ROBOTS = 16
DECLARED = {"legitimate": 8, "malicious": 8, "seed": SEED}
COLUMNS = {
    "`individual`": {"protocol": "individual"},
    "`dcv`": {"protocol": "dcv"},
    "`sequential`": {"protocol": "sequential"},
    "`sequential --insiders 2`": {"protocol": "sequential", "insiders": 2},
    "`continuous`": {"protocol": "continuous"},
}
TURNED = SLEEPER_ROUNDS + 1
TURNED_STEP = 1_200
GENERATED = re.compile(r"(<!-- attack table -->\n).*?(<!-- end of attack table -->)", re.DOTALL)


def insiders_among_liars(count):
    return {"attack": ["insider"] * count + ["liar"] * (8 - count)}


ROWS = {
    **{f"`{name}`": {"attack": name} for name in IN_MODEL_ATTACKS},
    "`sleeper`, once turned": {"attack": "sleeper"},
    "1 `intermittent`, 7 `liar`": {"attack": ["intermittent"] + ["liar"] * 7},
    "1 `insider`, 7 `liar`": insiders_among_liars(1),
    "2 `insider`, 6 `liar`": insiders_among_liars(2),
    "3 `insider`, 5 `liar`": insiders_among_liars(3),
    "8 `insider`": insiders_among_liars(8),
    "`liar`; 30% of reports lost": {"loss": 0.3},
    "`liar`; the map is really `ring:16`": {"map": "ring:16"},
    "`liar`; only 2 of the 16 are legitimate": {"legitimate": 2, "malicious": 14},
    "`liar`; epsilon is really 0.15": {"epsilon": 0.15},
}


def percent(rate):
    return f"{100 * rate:.{2 if rate < 0.1 else 1}f}"


def play(rules, reality, options):
    """How many rounds failed, how many of those had a wrong verdict, and the mean steps."""
    experiment = load_experiment(load_scenario(**DECLARED | reality, protocol=rules.protocol))
    numbers = range(1, options.trials + 1)
    if reality.get("attack") == "sleeper" and descriptor_of(rules.protocol).endless:
        # A trial would end before they turn.
        runs = play_long(experiment, rules, numbers, TURNED_STEP)
        ends = np.array([run.counts[-1] for run in runs]).T
        wrong = ends[Count.LEGITIMATE_DISTRUSTED] + ends[Count.TURNED_TRUSTED] > 0
        failed = wrong | (ends[Count.LEGITIMATE_UNDECIDED] > 0)
        return int(failed.sum()), int(wrong.sum()), TURNED_STEP
    played = Batch(experiment, rules, experiment.roster(TURNED), SEED).play(
        numbers, options.workers
    )
    return int(played.failed.sum()), int(played.wrong.sum()), played.steps.mean()


def cell(rules, reality, options):
    failed, wrong, steps = play(rules, reality, options)
    low, high = interval(failed, options.trials)
    rate = f"{percent(failed / options.trials)}%"
    if low > rules.delta / ROBOTS:
        rate = f"**{rate}**"
    text = f"{rate} ({percent(low)}–{percent(high)}); {steps:,.0f}"
    if undecided := failed - wrong:
        text += f"; {percent(undecided / options.trials)}% only undecided"
    return text


def table(options):
    columns = [
        rules_for(load_experiment(load_scenario(**DECLARED | given)), ROBOTS)
        for given in COLUMNS.values()
    ]
    heads = [
        name + (f", window {rules.window}, n_alpha {rules.min_readings}" if rules.window else "")
        for name, rules in zip(COLUMNS, columns, strict=True)
    ]
    yield f"| {options.trials:,} rounds each | {' | '.join(heads)} |"
    yield "|---" * (len(heads) + 1) + "|"
    for name, reality in ROWS.items():
        yield f"| {name} | {' | '.join(cell(rules, reality, options) for rules in columns)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=5_000)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--write", type=Path, help="a page whose table to replace")
    options = parser.parse_args()
    if options.write and not GENERATED.search(options.write.read_text()):
        sys.exit(f"{options.write} has no attack table")
    lines = ""
    for line in table(options):
        print(line, flush=True)
        lines += line + "\n"
    if options.write:
        page = options.write.read_text()
        options.write.write_text(GENERATED.sub(lambda found: found[1] + lines + found[2], page))


if __name__ == "__main__":
    main()
