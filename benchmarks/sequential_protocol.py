"""Measure the sequential protocol on grid:3x3, with epsilon 0.25 and delta 0.1.

    python benchmarks/sequential_protocol.py [PART ...] [--trials 20000] [--workers 1]

The parts are steps, safety, insiders, sleeper, variants and shared-noise; the default is all.
Steps and rates depend on the seed alone, not on the machine. Exits 1 if a target is missed.
"""

import argparse
import math
import random
import sys
from contextlib import nullcontext
from unittest import mock

from crowdvet.planning.windows import rules_for
from crowdvet.protocol import sequential as machine
from crowdvet.protocol import start_vetting
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.simulator.confidence import upper_bound
from crowdvet.simulator.kernels import sequential as kernel
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.world.attacks import IN_MODEL_ATTACKS, SLEEPER_ROUNDS
from crowdvet.world.experiment import load_experiment
from crowdvet.world.sensors import SENSORS

SEED = 1
DELTA = 0.1
STEPS_MAX = {8: 170, 32: 170, 128: 170, 512: 200}


def play(options, trials, round_number=1, **scenario):
    experiment = load_experiment(load_scenario(protocol="sequential", seed=SEED, **scenario))
    rules = rules_for(experiment, experiment.scenario.robots)
    batch = Batch(experiment, rules, experiment.roster(round_number), SEED)
    return batch.play(range(1, trials + 1), options.workers)


def mean_steps(options, robots, **scenario):
    trials = max(options.trials * 8 // robots**2, 20)
    steps = play(options, trials, legitimate=robots // 2, malicious=robots // 2, **scenario).steps
    return steps.mean(), f"{steps.mean():.0f} ± {1.96 * steps.std(ddof=1) / trials**0.5:.1f}"


def without_vote(module=kernel):
    return mock.patch.multiple(
        module, LOG_WEAK_OPINION_BAR=math.inf, quorum=lambda robots, _: robots
    )


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def steps(options):
    """Mean steps until all have decided, half of the team being liars."""
    row("", *(f"{robots} robots" for robots in STEPS_MAX))
    whole = [mean_steps(options, robots) for robots in STEPS_MAX]
    row("sequential", *(text for _, text in whole))
    row("--insiders 2", *(mean_steps(options, robots, insiders=2)[1] for robots in STEPS_MAX))
    with without_vote():
        row("without the vote", *(mean_steps(options, robots)[1] for robots in STEPS_MAX))
    return all(mean <= most for (mean, _), most in zip(whole, STEPS_MAX.values(), strict=True))


def safety(options):
    """Rounds with a wrong verdict (one-sided 95% bound on their rate), and mean steps."""
    row("", "delta/N", *SENSORS)
    met = True
    for attack, malicious in [*((name, 8) for name in IN_MODEL_ATTACKS), ("sybil", 80)]:
        allowed, cells = DELTA / (8 + malicious), []
        for sensor in SENSORS:
            played = play(
                options, options.trials, malicious=malicious, attack=attack, sensor=sensor
            )
            wrong = int(played.wrong.sum())
            bound = upper_bound(wrong, options.trials)
            met &= bound <= allowed
            cells.append(f"{wrong} ({bound:.3%}), {played.steps.mean():.0f} steps")
        row(f"8 + {malicious} {attack}", f"{allowed:.3%}", *cells)
    return met


def insiders(options):
    """Two insiders and six liars against eight, beside the same rounds with the two truthful."""
    lying, truthful = (
        play(options, options.trials, malicious=8, insiders=2, attack=[name] * 2 + ["liar"] * 6)
        for name in ("insider", "sleeper")
    )
    row("", "wrong rounds", "mean steps")
    for name, played in (("lying", lying), ("truthful", truthful)):
        row(name, played.wrong.sum(), f"{played.steps.mean():.0f}")
    row("wrong only when they lie", (lying.wrong & ~truthful.wrong).sum(), "")
    return upper_bound(int(lying.failed.sum()), options.trials) <= DELTA / 16


def sleeper(options):
    """Eight sleepers against eight, in the first round after they turn."""
    played = play(options, options.trials, SLEEPER_ROUNDS + 1, malicious=8, attack="sleeper")
    escaped = int((played.column("malicious_distrusted") < 8 * 8).sum())
    row("rounds in which some robot did not distrust some sleeper", escaped)
    return upper_bound(escaped, options.trials) <= DELTA / 16


def variants(options):
    """Mean steps of other valid designs. The last two know L, or that no reading is near 0."""

    def weak_opinion_odds(odds):
        from scipy.stats import binom

        def quorum(robots, delta):
            return int(binom.isf(delta / robots**4, robots - 1, 1 / odds)) + 1

        return mock.patch.multiple(kernel, LOG_WEAK_OPINION_BAR=math.log(odds), quorum=quorum)

    def max_factors(value, epsilon):
        return math.log(value / (0.5 - epsilon)), math.log((1 - value) / (0.5 - epsilon))

    def only_real_pairs(robots, delta):
        return math.log(robots // 2 * robots**2 / delta)

    designs = [
        ("as it is", nullcontext(), "bernoulli"),
        *(
            (f"weak opinion at {odds}", weak_opinion_odds(odds), "bernoulli")
            for odds in (26, 80, 720)
        ),
        ("bar L N^2 / delta", mock.patch.object(kernel, "log_bar", only_real_pairs), "bernoulli"),
        ("as it is", nullcontext(), "uniform"),
        (
            "largest bet",
            mock.patch.object(kernel, "log_factors", max_factors),
            "uniform",
        ),
    ]
    row("", "sensor", "8 robots", "32 robots", "128 robots")
    for name, design, sensor in designs:
        with design:
            row(name, sensor, *(mean_steps(options, n, sensor=sensor)[1] for n in (8, 32, 128)))
    return True


def shared_noise(options):
    """Outside the model: 8 + 8 robots at one site, where all get the same reading of a subject."""
    trials = max(options.trials // 20, 1)
    for name, design in (("sequential", nullcontext()), ("no vote", without_vote(machine))):
        with design:
            wrong = sum(_errs_on_shared_readings(random.Random(n)) for n in range(trials))
        row(name, f"{wrong} wrong rounds of {trials}")
    return True


def _errs_on_shared_readings(rng):
    robots, truth = [f"r{k}" for k in range(16)], "1" * 8 + "0" * 8
    vetters = {me: start_vetting(me, robots, Rules(protocol="sequential")) for me in robots[:8]}
    while not all(vetter.done for vetter in vetters.values()):
        for subject, nature in zip(robots, truth, strict=True):
            value = float((rng.random() < 0.75) == (nature == "1"))
            for vetter in vetters.values():
                vetter.observe(subject, value)
        reports = [(me, vetter.report) for me, vetter in vetters.items() if vetter.report]
        for vetter in vetters.values():
            for sender, vector in reports:
                vetter.hear(sender, vector)
            vetter.end_step()
    return any(vetter.verdict != truth for vetter in vetters.values())


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (steps, safety, insiders, sleeper, variants, shared_noise)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--trials", type=int, default=20_000, help="fewer for large teams")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    missed = []
    for name in options.parts or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}\n")
        if not PARTS[name](options):
            missed.append(name)
    if missed:
        sys.exit(f"target missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
