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

from crowdvet.lab.bounds import dcv_bound
from crowdvet.lab.windows import rules_for
from crowdvet.scenario import Scenario
from crowdvet.sites.generators import generate, is_random
from crowdvet.sites.walk import WalkTimes, walk_times
from crowdvet.world.dice import fold
from crowdvet.world.sensors import Sensor, load_sensor
from crowdvet.world.setting import Setting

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


class Experiment(NamedTuple):
    panel: Panel
    x: int
    """What the panel varies: robots, sites, or legitimate robots."""
    map: str
    legitimate: int
    malicious: int


EXPERIMENTS = (
    *(Experiment(p, n, spec, n // 2, n // 2) for p, spec in TOPOLOGIES.items() for n in _TEAMS),
    *(Experiment("sites", k * k, f"grid:{k}x{k}", _TEAM // 2, _TEAM // 2) for k in _GRID_SIDES),
    *(Experiment("share", k, "grid:3x3", k, _TEAM - k) for k in range(2, _TEAM, 2)),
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
    experiments: Sequence[Experiment],
    seed: int,
    trials: int,
    workers: int,
    progress: Callable[[int], None],
) -> list[Measurement]:
    defaults = Scenario()
    sensor = load_sensor(defaults.sensor, defaults.epsilon)
    _play(_setting(EXPERIMENTS[0], sensor, seed, 1), 1)  # Ctrl-C can stop the compiler here.
    measurements = []
    with ThreadPoolExecutor(workers) as pool:
        for experiment in experiments:
            measurements.append(_measure(experiment, sensor, seed, trials, pool))
            progress(1)
    return measurements


def _measure(
    experiment: Experiment, sensor: Sensor, seed: int, trials: int, pool: ThreadPoolExecutor
) -> Measurement:
    rounds = range(1, trials + 1)
    settings = [_setting(experiment, sensor, seed, number) for number in rounds]
    individual, dcv, sequential = zip(*pool.map(_play, settings, rounds), strict=True)
    each = [walk_times(setting.site_map) for setting in settings]
    times = WalkTimes(fmean(t.hitting for t in each), fmean(t.meeting for t in each), 0, exact=True)
    scenario = settings[0].scenario
    bound = dcv_bound(times, scenario.robots, scenario.legitimate, scenario.epsilon, scenario.delta)
    return Measurement(
        **experiment._asdict(),
        individual=_mean(individual),
        dcv=_mean(dcv),
        saving=_mean([alone - voted for alone, voted in zip(individual, dcv, strict=True)]),
        sequential=_mean(sequential),
        theory=2 * bound.window,
    )


def _setting(experiment: Experiment, sensor: Sensor, seed: int, number: int) -> Setting:
    team = {"legitimate": experiment.legitimate, "malicious": experiment.malicious}
    scenario = Scenario.model_validate({"map": experiment.map, "seed": seed, **team})
    map_seed = fold(seed, number) if is_random(experiment.map) else 0
    return Setting(scenario, generate(experiment.map, map_seed), sensor)


def _play(setting: Setting, number: int) -> tuple[int, int, int]:
    from crowdvet.lab.batch.first_correct import steps_until_first_correct
    from crowdvet.lab.batch.runner import Batch

    scenario = setting.scenario.model_copy(update={"protocol": "sequential"})
    rules = rules_for(replace(setting, scenario=scenario), scenario.robots)
    stopped = Batch(setting, rules, setting.roster(number), scenario.seed)
    steps = int(stopped.play(range(number, number + 1)).steps[0])
    return *steps_until_first_correct(setting, number), steps


def _mean(steps: Sequence[int]) -> Mean:
    margin = 1.96 * stdev(steps) / math.sqrt(len(steps))
    return Mean(steps=round(fmean(steps), 2), margin=round(margin, 2))
