"""The compiled simulator against two NumPy programs, and its memory at 2,000 robots.

    python benchmarks/simulator.py [--seconds 3]

Both NumPy programs count each pair's meetings, and then draw one binomial for the pair. `loop`, the
baseline, counts them step by step. `arrays` counts them for all steps at once. All play DCV on
grid:3x3 with half of the robots liars, on one core, in alternating turns. Rates are trials for each
second of CPU time. The success rates show that they do the same job.
"""

import argparse
import math
import os
import time

# The idle threads of a BLAS library spin, and their time would be charged to the baseline.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")

import numpy as np
from child_cost import CROWDVET, child_cost

from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.world.experiment import load_experiment

WINDOWS = {12: 100, 32: 60, 128: 40, 512: 40}  # Short enough that some rounds fail.
EPSILON = 0.25
TURNS = 6


def loop_meetings(neighbours):
    degrees = np.array([len(others) for others in neighbours])
    exits = np.array([np.resize(others, degrees.max()) for others in neighbours])

    def meetings(robots, window, rng):
        sites = rng.integers(len(neighbours), size=robots)
        met, heard = np.zeros((robots // 2, robots), int), np.zeros((robots // 2, robots), bool)
        for step in range(2 * window):
            onward = exits[sites, (rng.random(robots) * degrees[sites]).astype(int)]
            sites = np.where(rng.random(robots) < 0.5, sites, onward)
            together = sites[: robots // 2, None] == sites
            if step < window:
                met += together
            else:
                heard |= together
        return met, heard

    return meetings


def array_meetings(neighbours):
    # For each site, equally likely next sites. Half of them are the site itself.
    half = math.lcm(*map(len, neighbours))
    rows = [[site] * half + [*np.resize(others, half)] for site, others in enumerate(neighbours)]
    moves = np.array(rows, np.uint8)

    def meetings(robots, window, rng):
        paths = np.empty((2 * window, robots), np.uint8)
        sites = rng.integers(len(moves), size=robots)
        for step, choices in enumerate(rng.integers(moves.shape[1], size=paths.shape)):
            paths[step] = sites = moves[sites, choices]
        together = paths[:, : robots // 2, None] == paths[:, None, :]
        met = together[:window].sum(axis=0, dtype=np.min_scalar_type(window))
        return met, together[window:].any(axis=0)

    return meetings


def numpy_round(meetings, robots, window, rng):
    legitimate = robots // 2
    truth = np.arange(robots) < legitimate
    met, heard = meetings(robots, window, rng)
    ones = rng.binomial(met, np.where(truth, 0.5 + EPSILON, 0.5 - EPSILON))
    interim = (met > 0) & (2 * ones >= met)
    np.fill_diagonal(interim, True)
    reports = np.vstack([interim, np.tile(~truth, (robots - legitimate, 1))])
    voters = (interim & heard).astype(np.float32)
    final = 2 * voters @ reports >= voters.sum(axis=1, keepdims=True)
    np.fill_diagonal(final, True)
    return (final == truth).all()


def compare(robots, window, seconds):
    experiment = load_experiment(
        load_scenario(legitimate=robots // 2, malicious=robots // 2, seed=1)
    )
    batch = Batch(experiment, Rules(window=window), experiment.roster(1), seed=1)
    batch.warm_up()
    neighbours, rng = experiment.site_map.neighbours, np.random.default_rng(1)
    loop, arrays = loop_meetings(neighbours), array_meetings(neighbours)
    players = {
        "loop": lambda done: [numpy_round(loop, robots, window, rng)],
        "arrays": lambda done: [numpy_round(arrays, robots, window, rng)],
        "compiled": lambda done: list(~batch.play(range(done, done + 200)).failed),
    }
    results, spent = {name: [] for name in players}, dict.fromkeys(players, 0.0)
    for name, play in list(players.items()) * TURNS:
        started = time.process_time()
        while time.process_time() - started < seconds / TURNS:
            results[name] += play(len(results[name]))
        spent[name] += time.process_time() - started
    rates = {name: len(results[name]) / spent[name] for name in players}
    figures = (f"{n} {rates[n]:,.0f} trials/s, {np.mean(results[n]):.1%} correct" for n in players)
    ratios = (f"{rates['compiled'] / rates[name]:.1f} times {name}" for name in ("loop", "arrays"))
    print(f"{robots} robots: {'; '.join(figures)}; {', '.join(ratios)}")


def memory():
    crowd = ("--legitimate", "1000", "--malicious", "1000")
    for protocol in ("dcv", "sequential"):
        options = ("simulate", "--trials", "1", "--window", "100", "--protocol", protocol)
        child_cost(*CROWDVET, *options)  # Compiles, if need be.
        small, large = child_cost(*CROWDVET, *options), child_cost(*CROWDVET, *options, *crowd)
        print(
            f"one trial of {protocol}: {large.mebibytes:,.0f} MiB and {large.seconds:.1f} s at "
            f"2,000 robots; {small.mebibytes:,.0f} MiB and {small.seconds:.1f} s at 12"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=3, help="CPU time for each rate")
    seconds = parser.parse_args().seconds
    for robots, window in WINDOWS.items():
        compare(robots, window, seconds)
    memory()
