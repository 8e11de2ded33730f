"""Robots agree on a meeting point while liars pull them away. docs/library.md explains it.

python examples/meeting_point.py meeting-point.png [--trials 5]
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

from crowdvet import Rules, start_vetting

ROBOTS, STEPS = 20, 100
LIARS = (2, 4, 6, 8, 10, 12, 15)
LURE = (20.0, 20.0)  # The honest robots start in a square from (0, 0) to (10, 10).
RULES = Rules(protocol="continuous", epsilon=0.25, delta=0.1)
COLOURS = ("#777777", "#e69f00", "#009e73", "#0072b2")


def vet(honest, rng):
    """Step by step, whom each honest robot trusts. The liars come last in the roster."""
    names = [f"r{k}" for k in range(ROBOTS)]
    vetters = [start_vetting(name, names, RULES) for name in names[:honest]]
    lie = "0" * honest + "1" * (ROBOTS - honest)
    for _ in range(STEPS):
        reports = [vetter.report for vetter in vetters] + [lie] * (ROBOTS - honest)
        for vetter in vetters:
            sensor_is_right = rng.random(ROBOTS) < 0.5 + RULES.epsilon
            for k, name in enumerate(names):
                vetter.observe(name, float(sensor_is_right[k] == (k < honest)))
                if reports[k] is not None:
                    vetter.hear(name, reports[k])
            vetter.end_step()
        yield [[verdict == "1" for verdict in vetter.verdict] for vetter in vetters]


def w_msr(own, proposals, extremes):
    """For each coordinate, drop up to `extremes` values above one's own, and as many below."""
    result = []
    for mine, values in zip(own, np.sort(proposals, axis=0).T, strict=True):
        low, high = min(extremes, np.sum(values < mine)), min(extremes, np.sum(values > mine))
        result.append(values[low : len(values) - high].mean())
    return result


def trusted_average(own, proposals, trusted):
    """One's own value stands in for each untrusted one, or the first to be trusted would lead."""
    return own + (proposals[trusted] - own).sum(axis=0) / ROBOTS


def run(liars, seed):
    """For each method, the honest robots' proposals by step, robot and coordinate."""
    rng = np.random.default_rng(seed)
    honest = ROBOTS - liars
    methods = {
        "Plain averaging": lambda own, heard, trusted: heard.mean(axis=0),
        "W-MSR, set for 5 liars": lambda own, heard, trusted: w_msr(own, heard, 5),
        "W-MSR, told how many lie": lambda own, heard, trusted: w_msr(own, heard, liars),
        "Averaging over trusted robots": trusted_average,
    }
    start = rng.uniform(0, 10, (honest, 2))
    paths = {name: [start] for name in methods}
    for trust in vet(honest, rng):
        for name, update in methods.items():
            now = paths[name][-1]
            heard = np.vstack([now, [LURE] * liars])
            paths[name].append(np.array([update(now[k], heard, trust[k]) for k in range(honest)]))
    return {name: np.array(path) for name, path in paths.items()}


def miss(path):
    """How far the worst honest proposal ends from the centre of where they all began."""
    return np.linalg.norm(path[-1] - path[0].mean(axis=0), axis=1).max()


def draw(misses, example, file):
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    panels = figure.subplot_mosaic([["all", "0", "1"], ["all", "2", "3"]], width_ratios=[2.2, 1, 1])
    shares = [100 * liars / ROBOTS for liars in LIARS]
    for k, (name, path) in enumerate(example.items()):
        panels["all"].plot(shares, misses[name], "o-", color=COLOURS[k], label=name)
        panel = panels[str(k)]
        panel.plot(path[:, :, 0], path[:, :, 1], color=COLOURS[k], linewidth=0.7)
        panel.plot(*path[0].T, "o", color=COLOURS[k], fillstyle="none", label="start")
        panel.plot(*path[-1].T, "o", color="black", markersize=4, label="end")
        panel.plot(*LURE, "x", color="#d55e00", markersize=10, label="the liars' point")
        panel.set(xlim=(-1, 22), ylim=(-1, 22), aspect="equal", xticks=[], yticks=[])
        panel.set_title(name, fontsize=10)
    panels["3"].legend(loc="lower right", fontsize=7, frameon=False, handletextpad=0)
    panels["all"].set(xlabel="liars (% of the fleet)", ylim=(0, None))
    panels["all"].set_ylabel("distance of the worst robot from the honest centre (m)")
    panels["all"].legend(frameon=False, loc="center right")
    figure.suptitle("Agreeing on a meeting point. On the right, one run with 12 liars of 20")
    figure.savefig(file, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("figure", help="the picture to write")
    parser.add_argument("--trials", type=int, default=5, help="runs for each number of liars")
    options = parser.parse_args()
    if options.trials < 1:
        parser.error("--trials is at least 1")
    runs = {liars: [run(liars, seed) for seed in range(options.trials)] for liars in LIARS}
    example = runs[12][0]
    misses = {
        name: [np.mean([miss(paths[name]) for paths in runs[liars]]) for liars in LIARS]
        for name in example
    }
    print(f"{'Liars of 20':30}" + "".join(f"{liars:6}" for liars in LIARS))
    for name, row in misses.items():
        print(f"{name:30}" + "".join(f"{metres:6.1f}" for metres in row))
    draw(misses, example, options.figure)


if __name__ == "__main__":
    main()
