"""The compiled simulator against a plain NumPy loop over steps, and its memory at 2,000 robots.

    python benchmarks/simulator.py [--seconds 3]

Both play DCV on grid:3x3 with half of the robots liars, on one core, in alternating turns. Rates
are trials for each second of CPU time. The success rates show that the two do the same job.
"""

import argparse
import time

import numpy as np
from child_cost import CROWDVET, child_cost

from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.world.experiment import load_experiment

WINDOWS = {32: 60, 128: 40}  # Short enough that some rounds fail.
EPSILON = 0.25
TURNS = 6


def numpy_round(neighbours, robots, window, rng):
    """One trial, with each step vectorised over all robots and pairs."""
    degrees = np.array([len(others) for others in neighbours])
    exits = np.array([np.resize(others, degrees.max()) for others in neighbours])
    legitimate = robots // 2
    truth = np.arange(robots) < legitimate
    chance_of_one = np.where(truth, 0.5 + EPSILON, 0.5 - EPSILON)
    sites = rng.integers(len(neighbours), size=robots)
    beta = np.zeros((legitimate, robots))
    read, heard = np.zeros((2, legitimate, robots), bool)
    for step in range(2 * window):
        onward = exits[sites, (rng.random(robots) * degrees[sites]).astype(int)]
        sites = np.where(rng.random(robots) < 0.5, sites, onward)
        together = sites[:legitimate, None] == sites
        if step < window:
            beta += together * ((rng.random(beta.shape) < chance_of_one) - 0.5)
            read |= together
        else:
            heard |= together
    interim = read & (beta >= 0)
    np.fill_diagonal(interim, True)
    reports = np.vstack([interim, np.tile(~truth, (robots - legitimate, 1))])
    voters = (interim & heard).astype(float)
    final = 2 * voters @ reports >= voters.sum(axis=1, keepdims=True)
    np.fill_diagonal(final, True)
    return (final == truth).all()


def compare(robots, window, seconds):
    experiment = load_experiment(
        load_scenario(legitimate=robots // 2, malicious=robots // 2, seed=1)
    )
    batch = Batch(experiment, Rules(window=window), experiment.roster(1), seed=1)
    batch.warm_up()
    rng = np.random.default_rng(1)
    players = {
        "NumPy": lambda done: [numpy_round(experiment.site_map.neighbours, robots, window, rng)],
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
    print(f"{robots} robots: {'; '.join(figures)}; {rates['compiled'] / rates['NumPy']:.1f} times")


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
