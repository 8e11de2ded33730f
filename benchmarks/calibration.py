"""Calibrated windows against the paper's bound, what they cost, and how they do on a fresh seed.

    python benchmarks/calibration.py [--seconds 10] [MAP:LEGITIMATE+MALICIOUS ...]

The last column is the worst of the attacks in the paper's model, each over as many trials as
`--seconds` nominally pays for. Only the CPU time depends on the machine.
"""

import argparse
import os
import tempfile
import time

from crowdvet.planning.windows import calibration_for, rules_for, theory_for
from crowdvet.scenario import load_scenario
from crowdvet.simulator.cost import round_seconds
from crowdvet.studies.simulation import simulate
from crowdvet.world.attacks import IN_MODEL_ATTACKS
from crowdvet.world.experiment import load_experiment

CASES = [f"grid:3x3:{team}" for team in ("8+4", "16+16", "64+64", "128+128")]
CASES += ["grid:15x15:8+4"]
TRIALS_MAX = 50_000
HEADINGS = (
    *("Map", "Team", "Window", "Readings", "Steps", "The bound is longer by", "CPU"),
    *("δ/N", "Confirmed", "Worst on a fresh seed"),
)


def row(case, seconds):
    spec, _, team = case.rpartition(":")
    legitimate, malicious = map(int, team.split("+"))
    options = {"map": spec, "legitimate": legitimate, "malicious": malicious, "seed": 1}
    experiment, robots = load_experiment(load_scenario(**options)), legitimate + malicious
    started = time.process_time()
    found = calibration_for(experiment, robots)
    spent = time.process_time() - started
    rules = rules_for(experiment, robots)
    each = round_seconds(experiment.site_map, rules, legitimate, robots, malicious)
    trials = max(1, min(TRIALS_MAX, int(seconds / each)))
    failures = {
        attack: round(
            trials * (1 - simulate(load_scenario(attack=attack, **options), trials).success_rate)
        )
        for attack in IN_MODEL_ATTACKS
    }
    worst = max(failures, key=failures.get)
    return (
        f"`{spec}`",
        f"{legitimate} + {malicious}",
        *(f"{count:,}" for count in (found.window, found.min_readings, rules.last_step)),
        f"{theory_for(experiment, robots)[0].window / found.window:,.0f}×",
        f"{spent:.0f} s",
        f"{found.target:.3%}",
        f"{found.confirmation.bound:.3%}",
        f"{failures[worst]:,} of {trials:,}" + (f" (`{worst}`)" if failures[worst] else ""),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--seconds", type=float, default=10, help="for the dearest attack")
    arguments = parser.parse_args()
    simulate(load_scenario(window=1), trials=1)  # Compiling is not calibrating.
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    with tempfile.TemporaryDirectory() as empty:
        os.environ["XDG_CACHE_HOME"] = empty  # A calibration from the cache takes no time.
        for case in arguments.cases:
            print("|", " | ".join(row(case, arguments.seconds)), "|", flush=True)
