"""The experiments of the paper's two figures, at its sizes.

The paper gives no sensor, epsilon or delta, so those are a scenario's defaults. Malicious robots
are liars. A random topology is drawn anew for each trial, and its walk times are averaged.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from statistics import fmean, stdev
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from crowdvet.planning.bounds import dcv_bound
from crowdvet.planning.windows import rules_for
from crowdvet.scenario import Scenario
from crowdvet.sites.generators import generate, is_random
from crowdvet.sites.walk import WalkTimes, walk_times
from crowdvet.world.experiment import Experiment
from crowdvet.world.rng import fold
from crowdvet.world.sensors import Sensor, load_sensor

Panel = Literal["grid", "line", "ba", "er", "sites", "share"]

TOPOLOGIES: dict[Panel, str] = {
    "grid": "grid:3x3",
    "line": "line:9",
    "ba": "ba:9,3",
    "er": "er:9,0.2",
}
_TEAMS = (4, 8, 16, 32, 64, 128)
_GRID_SIDES = (2, 3, 4, 5, 6, 8, 10)
_TEAM = 32


class Configuration(NamedTuple):
    panel: Panel
    x: int
    """What the panel varies: robots, sites, or legitimate robots."""
    map: str
    legitimate: int
    malicious: int


CONFIGURATIONS = (
    *(Configuration(p, n, spec, n // 2, n // 2) for p, spec in TOPOLOGIES.items() for n in _TEAMS),
    *(Configuration("sites", k * k, f"grid:{k}x{k}", _TEAM // 2, _TEAM // 2) for k in _GRID_SIDES),
    *(Configuration("share", k, "grid:3x3", k, _TEAM - k) for k in range(2, _TEAM, 2)),
)


class Mean(BaseModel):
    steps: float
    margin: float = Field(description="Half of a 95% interval: 1.96 standard errors.")


class Measurement(BaseModel):
    """One point of a figure."""

    panel: Panel
    x: int
    map: str
    legitimate: int
    malicious: int
    individual: Mean = Field(description="Steps until first correct.")
    dcv: Mean = Field(description="Steps until first correct, over both phases.")
    saving: Mean = Field(description="`individual` less `dcv`, trial by trial.")
    sequential: Mean = Field(description="Steps until every legitimate robot has stopped.")
    theory: int = Field(description="DCV's proved steps, over both phases.")


def measure_all(
    configurations: Sequence[Configuration],
    seed: int,
    trials: int,
    workers: int,
    progress: Callable[[int], None],
) -> list[Measurement]:
    defaults = Scenario()
    sensor = load_sensor(defaults.sensor, defaults.epsilon)
    _play(_experiment(CONFIGURATIONS[0], sensor, seed, 1), 1)  # Ctrl-C can stop the compiler here.
    measurements = []
    with ThreadPoolExecutor(workers) as pool:
        for configuration in configurations:
            measurements.append(_measure(configuration, sensor, seed, trials, pool))
            progress(1)
    return measurements


def _measure(
    configuration: Configuration, sensor: Sensor, seed: int, trials: int, pool: ThreadPoolExecutor
) -> Measurement:
    rounds = range(1, trials + 1)
    experiments = [_experiment(configuration, sensor, seed, number) for number in rounds]
    individual, dcv, sequential = zip(*pool.map(_play, experiments, rounds), strict=True)
    each = [walk_times(experiment.site_map) for experiment in experiments]
    times = WalkTimes(fmean(t.hitting for t in each), fmean(t.meeting for t in each), 0, exact=True)
    scenario = experiments[0].scenario
    bound = dcv_bound(times, scenario.robots, scenario.legitimate, scenario.epsilon, scenario.delta)
    return Measurement(
        **configuration._asdict(),
        individual=_mean(individual),
        dcv=_mean(dcv),
        saving=_mean([alone - voted for alone, voted in zip(individual, dcv, strict=True)]),
        sequential=_mean(sequential),
        theory=2 * bound.window,
    )


def _experiment(configuration: Configuration, sensor: Sensor, seed: int, number: int) -> Experiment:
    team = {"legitimate": configuration.legitimate, "malicious": configuration.malicious}
    scenario = Scenario.model_validate({"map": configuration.map, "seed": seed, **team})
    map_seed = fold(seed, number) if is_random(configuration.map) else 0
    return Experiment(scenario, generate(configuration.map, map_seed), sensor)


def _play(experiment: Experiment, number: int) -> tuple[int, int, int]:
    from crowdvet.simulator.kernels.first_correct import steps_until_first_correct
    from crowdvet.simulator.kernels.runner import Batch

    scenario = experiment.scenario.model_copy(update={"protocol": "sequential"})
    rules = rules_for(replace(experiment, scenario=scenario), scenario.robots)
    stopped = Batch(experiment, rules, experiment.roster(number), scenario.seed)
    steps = int(stopped.play(range(number, number + 1)).steps[0])
    return *steps_until_first_correct(experiment, number), steps


def _mean(steps: Sequence[int]) -> Mean:
    margin = 1.96 * stdev(steps) / math.sqrt(len(steps))
    return Mean(steps=round(fmean(steps), 2), margin=round(margin, 2))
