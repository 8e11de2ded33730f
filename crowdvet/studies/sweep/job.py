"""One point of a sweep as a piece of work that any machine can do."""

import functools
import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from crowdvet.errors import InputError
from crowdvet.scenario import Scenario, blaming, derived_from
from crowdvet.simulator.machine import source_digest
from crowdvet.sites.generators import is_random, names_a_generator
from crowdvet.studies.simulation import Simulation, check_offline, simulate_experiment, trial_count
from crowdvet.studies.sweep.grid import Point
from crowdvet.world.attacks import load_attack
from crowdvet.world.experiment import Experiment, load_experiment
from crowdvet.world.sensors import SENSORS

Row = dict[str, Any]

_LOADED_BY = {
    "map",
    "graph",
    "largest_component",
    "trace",
    "sensor",
    "epsilon",
    "trace_step",
    "columns",
    "time_unit",
    "placeholders",
}


class Job(NamedTuple):
    label: str
    scenario: Scenario
    trials: int
    key: str
    """Names the result: it changes with the options, the files' contents and crowdvet's code."""
    notes: tuple[str, ...]


def prepare(point: Point, trials: int | None) -> Job:
    """Check all that can be checked without simulating."""
    count = trial_count(point.scenario, trials)
    files = {key: str(path.resolve()) for key, path in files_of(point.scenario).items()}
    scenario = point.scenario.model_copy(update=files)
    try:
        experiment = _experiment_of(scenario)
        check_offline(experiment)
    except InputError as error:
        raise InputError(f"at {point}: {error}") from None
    return Job(str(point), scenario, count, _key(scenario, count), experiment.notes)


def perform(job: Job, workers: int) -> Row:
    try:
        experiment = _experiment_of(job.scenario)
        if _key(job.scenario, job.trials) != job.key:
            raise InputError("the worker has other files, or another version of crowdvet")
        return _row(simulate_experiment(experiment, job.trials, workers))
    except InputError as error:
        raise InputError(f"at {job.label}: {error}") from None


def files_of(scenario: Scenario) -> dict[str, Path]:
    """The files that a scenario reads, by its key."""
    names = {
        "map": None if names_a_generator(scenario.map) else scenario.map,
        "sensor": None if scenario.sensor.lower() in SENSORS else scenario.sensor,
        "trace": scenario.trace,
    }
    is_file = os.path.isfile  # Path.is_file raises on some names.
    return {key: Path(name) for key, name in names.items() if name and is_file(name)}


def _row(result: Simulation) -> Row:
    return {
        "seed": result.first.seed,
        "trials": result.trials,
        "window_used": result.first.window,
        "min_readings_used": result.first.min_readings,
        "success_rate": result.success_rate,
        "interval_low": result.interval[0],
        "interval_high": result.interval[1],
        "wrong_rate": result.wrong_rate,
        "mean_steps": result.mean_steps,
        "trusted": result.pairs.trusted,
        "distrusted": result.pairs.distrusted,
        "undecided": result.pairs.undecided,
        "legitimate_trusted": result.pairs.legitimate.trusted,
        "malicious_trusted": result.pairs.malicious.trusted,
    }


def _key(scenario: Scenario, trials: int) -> str:
    given = sorted(scenario.model_fields_set) if scenario.trace else None
    facts = (_code_digest(), scenario.model_dump(), given, _file_digests(scenario), trials)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


@functools.cache
def _code_digest() -> str:
    return source_digest(
        "simulator/**/*.py", "planning/**/*.py", "studies/**/*.py", "protocol/*.py", "world/*.py"
    )


def _file_digests(scenario: Scenario) -> tuple[str, ...]:
    stamped = ((path, path.stat()) for path in files_of(scenario).values())
    return tuple(_digest(path, found.st_mtime_ns, found.st_size) for path, found in stamped)


@functools.lru_cache(maxsize=64)
def _digest(path: Path, *stamp: int) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _experiment_of(scenario: Scenario) -> Experiment:
    """Neighbouring points mostly share their map, sensor and trace, which are slow to load."""
    with blaming(scenario, "attack"):
        for name in scenario.attacks:
            load_attack(name)
    seed = scenario.seed if is_random(scenario.map) else 0
    parts = derived_from(scenario, Scenario(**scenario.model_dump(include=_LOADED_BY), seed=seed))
    stamps = tuple(path.stat().st_mtime_ns for path in files_of(scenario).values())
    return replace(_load(parts, stamps), scenario=scenario)


@functools.lru_cache(maxsize=8)
def _load(parts: Scenario, stamps: tuple[int, ...]) -> Experiment:
    return load_experiment(parts)
