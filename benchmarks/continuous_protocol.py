"""Measure the continuous protocol on grid:3x3, with half liars, epsilon 0.25 and delta 0.1.

    python benchmarks/continuous_protocol.py [PART ...] [--scale 1]

The default is every part. Steps and rates depend on the seed alone, not on the machine. `safety`
takes most of the time. Exits 1 if a target is missed, or if there were too few runs to show it.
"""

import argparse
import itertools
import sys
import time
from unittest import mock

import numpy as np

from crowdvet.planning.windows import rules_for
from crowdvet.protocol import continuous as machine
from crowdvet.protocol import continuous_opinion as opinions
from crowdvet.scenario import load_scenario
from crowdvet.simulator.confidence import upper_bound
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.simulator.long_runs import first_step, play_long
from crowdvet.simulator.stepwise import StepwiseRound, play_round
from crowdvet.world.attack import FOREVER, Attack
from crowdvet.world.attacks import BEHAVIOURAL_ATTACKS, IN_MODEL_ATTACKS, Intermittent
from crowdvet.world.disguise import Schedule
from crowdvet.world.experiment import load_experiment

DELTA = 0.1
SIZES = (8, 32, 128)
LONG = 5_000
SETTLED = 600
START_STEPS_MAX, DROP_STEPS_MAX, UNDECIDED_MAX = 260, 85, 0.002
RUNS = {8: 2_000, 32: 300, 128: 30}
SAFETY_RUNS = {8: 2_000, 32: 1_600, 128: 3_840}
scale = 1.0


def fleet(robots, attack="liar", count=None, **options):
    """Half of the robots are malicious: `count` with the attack, and the others liars."""
    half = robots // 2
    attacks = attack if count is None else [attack] * count + ["liar"] * (half - count)
    team = {"legitimate": half, "malicious": half, "attack": attacks, "seed": 1}
    experiment = load_experiment(load_scenario(protocol="continuous", **team | options))
    return experiment, rules_for(experiment, robots)


def numbers(runs):
    return range(1, max(round(runs * scale), 2) + 1)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def sizes_row():
    row("", *(f"{robots} robots" for robots in SIZES))


def mean(values):
    """With the 95% interval of the mean. A run that was too short to tell is an error."""
    values = np.array(values, float)
    assert not np.isnan(values).any(), "a run ended too soon"
    return f"{values.mean():.0f} ± {1.96 * values.std(ddof=1) / len(values) ** 0.5:.1f}"


def start():
    """Steps until every verdict is right, from nothing; and until all trust a newcomer."""
    sizes_row()
    met = True
    for name, count, shared in (
        ("liars", 0, False),
        ("shared errors", 0, True),
        ("1 insider", 1, False),
    ):
        steps = [
            [
                first_step(run.right)
                for run in play_long(
                    *fleet(n, "insider", count), numbers(RUNS[n]), 900, shared_errors=shared
                )
            ]
            for n in SIZES
        ]
        row(name, *map(mean, steps))
        met &= name != "liars" or max(map(np.mean, steps)) <= START_STEPS_MAX
    arrival = SETTLED + 1
    runs = (play_long(*fleet(n), numbers(RUNS[n]), 1_500, arrival=arrival) for n in SIZES)
    row("a newcomer", *(mean([run.steps_to_trust_newcomer(arrival) for run in of]) for of in runs))
    return met


def turned(robots, good_steps, runs, **conditions):
    schedule = Schedule(good_steps, FOREVER)
    return list(
        play_long(
            *fleet(robots, "sleeper", 1),
            numbers(runs),
            good_steps + 900,
            schedule=schedule,
            **conditions,
        )
    )


def turning():
    """Steps from a robot's turning until nobody trusts it, for good, and until all distrust it."""
    sizes_row()
    drops = {}
    for good in (SETTLED, 10_000):
        runs = [turned(n, good, RUNS[n]) for n in SIZES]
        drops[good] = [[run.steps_to_drop() for run in of] for of in runs]
        row(f"after {good:,} good steps: nobody trusts it", *map(mean, drops[good]))
        row("for good", *(mean([run.steps_to_drop_for_good() for run in of]) for of in runs))
        row("all distrust it", *(mean([run.steps_to_convict() for run in of]) for of in runs))
    shared = (turned(n, SETTLED, RUNS[n], shared_errors=True) for n in SIZES)
    row(
        "shared errors: nobody trusts it", *(mean([r.steps_to_drop() for r in of]) for of in shared)
    )
    return all(
        max(np.mean(early), np.mean(late)) <= DROP_STEPS_MAX
        # No more, as far as the runs can tell.
        and np.mean(late) - np.mean(early)
        <= 1.96 * ((np.var(early) + np.var(late)) / len(late)) ** 0.5
        for early, late in zip(*drops.values(), strict=True)
    )


def undecided_share(robots, runs, shared=False, **options):
    played = play_long(*fleet(robots, **options), numbers(runs), LONG, shared_errors=shared)
    return np.mean([run.undecided_share(SETTLED) for run in played])


def undecided():
    """The share of honest pairs that are undecided, in steps 601 to 5,000."""
    sizes_row()
    cases = {
        "liars": {},
        "shared errors": {"shared": True},
        "1 insider": {"attack": "insider", "count": 1},
    }
    shares = {
        name: [undecided_share(n, RUNS[n] / 5, **case) for n in SIZES]
        for name, case in cases.items()
    }
    for name, of_sizes in shares.items():
        row(name, *(f"{share:.3%}" for share in of_sizes))
    return max(shares["liars"]) <= UNDECIDED_MAX


def erring(robots, runs, attack, count=None, shared=False, **options):
    """Those of the runs that have a wrong verdict in some step."""
    played = play_long(*fleet(robots, attack, count, **options), runs, LONG, shared_errors=shared)
    return [number for number, run in zip(runs, played, strict=True) if run.wrong.any()]


def safety_cases():
    """Each case, and one with the same moves and readings that stands for it in a first pass."""
    for name in IN_MODEL_ATTACKS:
        attack = BEHAVIOURAL_ATTACKS[name]
        only_speaks = attack.move is Attack.move and not attack.one_body
        yield f"`{name}`", (name, None, False), ("liar" if only_speaks else name, None, False)
    yield "1 `insider` among liars", ("insider", 1, False), ("liar", None, False)
    yield "`liar`, shared errors", ("liar", None, True), ("liar", None, True)
    yield "1 `insider`, shared errors", ("insider", 1, True), ("liar", None, True)


def suspects(robots, runs, case):
    """Runs with a wrong strong opinion: with every report lost, those are the wrong verdicts."""
    return erring(robots, runs, *case, loss=1)


def safety():
    """Runs of 5,000 steps with any wrong verdict, and the one-sided 95% bound on their rate.

    A wrong verdict needs a wrong strong opinion, and opinions do not depend on reports. So for the
    larger fleets a quicker pass without reports picks the runs to play in full.
    """
    sizes_row()
    row("delta/N", *(f"{DELTA / n:.3%}" for n in SIZES))
    met, found = True, {}
    for name, case, stand_in in safety_cases():
        cells = []
        for n in SIZES:
            runs = played = numbers(SAFETY_RUNS[n])
            if n > min(SIZES):
                if (n, stand_in) not in found:
                    found[n, stand_in] = suspects(n, runs, stand_in)
                played = found[n, stand_in]
            wrong = len(erring(n, played, *case))
            met &= (bound := upper_bound(wrong, len(runs))) <= DELTA / n
            cells.append(f"{wrong} of {len(runs):,} ({bound:.3%})")
        row(name, *cells)
    return met


def harm(robots, runs, schedule=None):
    """Its trusted bad steps, as a share of all steps and of its bad ones."""
    played = play_long(*fleet(robots, "intermittent", 1), numbers(runs), LONG, schedule=schedule)
    bad, trusted = np.mean([run.bad_steps() for run in played], axis=0)
    return trusted / LONG, trusted / bad


def intermittent():
    """One intermittent robot: steps in which it is bad and trusted, of all and of its bad ones."""
    timings = itertools.product((0, 1, 2, 5, 20), (1, 2, 5, 10, 25), (0, 50, 75, 100))
    harms = {timing: harm(16, 20, Schedule(*timing))[0] for timing in timings}
    for timing in sorted(harms, key=harms.get, reverse=True)[:5]:
        row(f"16 robots, {Schedule(*timing)}", f"{harms[timing]:.1%}")
    sizes_row()
    for schedule in (Intermittent.schedule, Schedule(0, 25, 100), Schedule(0, 100, 100)):
        shares = (harm(n, RUNS[n] / 10, schedule) for n in SIZES)
        row(schedule, *(f"{of_all:.0%}; {of_bad:.0%}" for of_all, of_bad in shares))
    return harms[Intermittent.schedule] == max(harms.values())


def insiders():
    """More insiders than the one that is tolerated, in runs of 2,000 steps."""
    row(
        "robots",
        "insiders",
        "runs with a wrong verdict",
        "its last step",
        "still wrong after 1,000",
        "undecided then",
    )
    for n, count in ((8, 2), (8, 3), (32, 2), (32, 7), (32, 12), (32, 15), (32, 16), (128, 31)):
        runs = list(play_long(*fleet(n, "insider", count), numbers(RUNS[n] / 3), 2_000))
        last = [np.flatnonzero(run.wrong)[-1] + 1 for run in runs if run.wrong.any()]
        late = sum(step > 1_000 for step in last)
        share = np.mean([run.undecided_share(1_000) for run in runs])
        row(n, count, f"{len(last)} of {len(runs)}", mean(last), late, f"{share:.2%}")
    return True


class Doubter(Attack):
    """An insider that claims to doubt every legitimate robot."""

    disguised_rounds = FOREVER

    def report(self, step, sites):
        return self.intel.truth.translate(str.maketrans("10", "d1"))


def doubters():
    """Insiders that claim doubt, among 32 robots: honest pairs undecided in steps 601 to 1,500."""
    for count in (1, 3, 7):
        experiment, rules = fleet(32, f"{__name__}:Doubter", count)
        shares = []
        for number in numbers(4):
            run = StepwiseRound(experiment, rules, experiment.roster(1), number)
            for step in range(1_500):
                run.play_step()
                if step >= SETTLED:
                    vectors = [vetter.verdict for vetter in run.vetters.values()]
                    shares.append(
                        sum(v[k] == "?" for v in vectors for k in run.vetters) / (16 * 15)
                    )
        row(count, f"{np.mean(shares):.2%}")
    return True


def first_hand_witnesses():
    def standing(table, sender):
        return max(table._opinion(sender) - opinions.Opinion.DOUBTFUL, 0)

    return mock.patch.object(machine.TrustTable, "_standing", standing)


# Each takes the observers' evidence over the threshold, largest first. The largest may be an
# insider's. Only the first is the protocol. The others are given every benefit of the doubt.
POOLING = {
    "two strong opinions": lambda evidence: evidence[1],
    "k more observers at 1/k of the threshold, for any k": lambda evidence: (
        evidence[1:] * np.arange(1, len(evidence))[:, None]
    ).max(axis=0),
    "the others' average at 1/N of the threshold": lambda evidence: evidence[1:].sum(axis=0),
}


def steps_to_enough_evidence(robots, number):
    """For each way of pooling, until it could decide on every robot, however fast word travels."""
    experiment, rules = fleet(robots, "mute", loss=1)
    roster, bar = experiment.roster(1), opinions.strong_bar(robots, DELTA)
    run = StepwiseRound(experiment, rules, roster, number)
    run._broadcast = lambda readings: None
    blank, steps = opinions.Record(0), {}
    while len(steps) < len(POOLING):
        run.play_step()
        records = (
            [vetter.table._records.get(member.id, blank) for member in roster]
            for vetter in run.vetters.values()
        )
        evidence = np.array([[max(r.in_favour, r.against) for r in own] for own in records]) / bar
        for name, pool in POOLING.items():
            if pool(np.sort(evidence, axis=0)[::-1]).min() >= 1:
                steps.setdefault(name, run.world.step)
    return [steps[name] for name in POOLING]


def pooling():
    """The least steps that each way of pooling the observers' evidence could take."""
    sizes_row()
    few = {8: 400, 32: 40, 128: 10}
    steps = [np.array([steps_to_enough_evidence(n, k) for k in numbers(few[n])]) for n in SIZES]
    for way, name in enumerate(POOLING):
        row(name, *(mean(of_size[:, way]) for of_size in steps))
    return True


def variants():
    """Mean steps without each of the two rules that are there for speed."""
    sizes_row()
    few = {8: 400, 32: 40, 128: 6}
    with first_hand_witnesses():
        steps = ([play_round(*fleet(n), k).steps for k in numbers(few[n])] for n in SIZES)
        row("every verdict, with first-hand witnesses only", *map(mean, steps))
    for name, bar in (("no unease", opinions.DOUBT_BAR), ("unease at 2", 2.0)):
        with mock.patch.object(opinions, "UNEASE_BAR", bar):
            drops = ([run.steps_to_drop() for run in turned(n, SETTLED, RUNS[n])] for n in SIZES)
            row(f"nobody trusts a turned robot, with {name}", *map(mean, drops))
    return True


def speed():
    """CPU time of a trial in the kernel, and how many times that the state machines take."""
    sizes_row()
    cells = []
    for n in SIZES:
        experiment, rules = fleet(n)
        batch, few = Batch(experiment, rules, experiment.roster(1), 1), numbers(128 / n)
        batch.warm_up()
        started = time.process_time()
        batch.play(numbers(RUNS[n]))
        compiled = (time.process_time() - started) / len(numbers(RUNS[n]))
        started = time.process_time()
        for number in few:
            play_round(experiment, rules, number)
        stepwise = (time.process_time() - started) / len(few)
        cells.append(f"{compiled * 1e3:.2g} ms; {stepwise / compiled:.0f} times")
    row("", *cells)
    return True


PARTS = {
    part.__name__: part
    for part in (
        start,
        turning,
        undecided,
        safety,
        intermittent,
        insiders,
        doubters,
        variants,
        pooling,
        speed,
    )
}


def main():
    global scale
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of runs")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    scale, missed = options.scale, []
    for name in options.parts or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__.splitlines()[0]}\n")
        if not PARTS[name]():
            missed.append(name)
    if missed:
        sys.exit(f"target missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
