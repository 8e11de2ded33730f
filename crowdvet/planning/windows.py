"""From a scenario's --window to the rules of a round.

The rules depend on the roster's size and on the team that the operator declared: robots that are
missing are assumed legitimate, and any extra ones hostile. They never depend on who is really
malicious, or on the seed, unless that drew the map. Only a calibration starts numba.
"""

import hashlib
import threading
from array import array
from typing import TYPE_CHECKING

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.planning.assumptions import assumed_legitimate, why_unproved, withdrawn
from crowdvet.planning.calibration import cache
from crowdvet.planning.calibration.result import Calibration
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import Scenario
from crowdvet.simulator.machine import source_digest, worker_count
from crowdvet.world.experiment import Experiment
from crowdvet.world.sensors import reading_levels, recorded_encounters

if TYPE_CHECKING:
    from crowdvet.planning.bounds import Bound

METHOD_VERSION = 1
_METHOD_SOURCES = (
    *("planning/assumptions.py", "planning/bounds.py", "planning/windows.py"),
    "planning/calibration/*.py",
    *("simulator/cost.py", "simulator/kernels/*.py"),
    *("world/attacks.py", "world/rng.py", "world/sensors.py", "world/steering.py"),
)
_SCENARIO_KEYS = {
    *("protocol", "window", "min_readings", "epsilon", "delta"),
    *("insiders", "max_steps", "loss", "delay"),
}
_REMEMBERED_MAX = 256
# Also in memory, for a user whose cache cannot be written.
_calibrations: dict[str, Calibration] = {}
_calibrations_lock = threading.Lock()


def rules_for(experiment: Experiment, robots: int) -> Rules:
    """The rules for a roster of `robots`. This can take seconds unless the window is a number."""
    return assurance_for(experiment, robots)[0]


def assurance_for(
    experiment: Experiment, robots: int, workers: int | None = None
) -> tuple[Rules, str]:
    """The rules for a roster of `robots`, and one sentence on what they rest on."""
    scenario = experiment.scenario
    protocol = descriptor_of(scenario.protocol)
    if protocol.stops_by_itself:
        return _rules(scenario, None, None), self_stopping_basis(experiment, robots)
    if isinstance(scenario.window, int):
        basis = "The window was given as a number, so no failure probability is claimed for it."
        return _rules(scenario, scenario.window, None), basis
    if scenario.window == "theory":
        bound, basis = theory_for(experiment, robots)
        if scenario.min_readings not in (None, bound.min_readings):
            basis = "The window is the paper's, but its proof does not cover this --min-readings."
        return _rules(scenario, bound.window, bound.min_readings), basis
    if protocol.kernel is None:
        raise InputError(f"{protocol.name} has no kernel to calibrate with; give --window a number")
    found = calibration_for(experiment, robots, workers)
    return _rules(scenario, found.window, found.min_readings), found.basis


def calibration_key(experiment: Experiment, robots: int) -> str:
    """A name for `assurance_for(experiment, robots)`, which changes whenever the result could."""
    malicious, legitimate = reading_levels(experiment.sensor)
    facts = (
        source_digest(*_METHOD_SOURCES),
        experiment.site_map.fingerprint,
        recorded_encounters(experiment.sensor),
        experiment.scenario.model_dump(include=_SCENARIO_KEYS),
        assumed_legitimate(experiment.scenario, robots),
        robots,
    )
    digest = hashlib.sha256(repr(facts).encode() + array("d", malicious + legitimate).tobytes())
    return f"{METHOD_VERSION}-{digest.hexdigest()[:32]}"


def calibration_for(experiment: Experiment, robots: int, workers: int | None = None) -> Calibration:
    """The calibration of the scenario's protocol, from the user's cache if it is there."""
    key = calibration_key(experiment, robots)
    if (found := _calibrations.get(key) or cache.load(key)) is None:
        from crowdvet.planning.calibration.procedure import calibrate

        legitimate = assumed_legitimate(experiment.scenario, robots)
        found = calibrate(experiment, legitimate, robots, worker_count(workers))
        cache.keep(key, found)
        with _calibrations_lock:
            _calibrations[key] = found
            if len(_calibrations) > _REMEMBERED_MAX:
                del _calibrations[next(iter(_calibrations))]
    return found


def theory_for(experiment: Experiment, robots: int) -> tuple["Bound", str]:
    """The paper's bound for the scenario's protocol, and one sentence on what it rests on."""
    from crowdvet.planning.bounds import EPSILON_PROVED_MAX, dcv_bound, individual_bound
    from crowdvet.sites.walk import walk_times

    scenario, times = experiment.scenario, walk_times(experiment.site_map)
    epsilon, delta = scenario.epsilon, scenario.delta
    theorem = descriptor_of(scenario.protocol).theorem
    if theorem is None:
        raise InputError(f"no bound is proved for {scenario.protocol}; give --window a number")
    if theorem == 1:
        bound = individual_bound(times, robots, epsilon, delta)
    else:
        bound = dcv_bound(times, robots, assumed_legitimate(scenario, robots), epsilon, delta)
    if reason := why_unproved(experiment):
        return bound, withdrawn(reason)
    basis = (
        f"Proved (the paper's Theorem {theorem}): against any attack in its model, a round fails "
        f"with probability at most delta/N = {delta / robots:.2g}"
    )
    if epsilon > EPSILON_PROVED_MAX:
        basis += "; but epsilon is above 0.35, where one step of the proof does not hold"
    if not times.exact:
        basis += "; but this map's walk times are only estimates"
    return bound, basis + "."


def self_stopping_basis(experiment: Experiment, robots: int) -> str:
    scenario = experiment.scenario
    if reason := why_unproved(experiment):
        return withdrawn(reason)
    return descriptor_of(scenario.protocol).basis.format(bound=scenario.delta / robots)


def _rules(scenario: Scenario, window: int | None, min_readings: int | None) -> Rules:
    readings = scenario.min_readings or min_readings or 1
    if window is not None and window > limits.WINDOW_STEPS_MAX:
        raise InputError(
            f"--window {scenario.window} comes to {window:,} steps, "
            f"past the limit of {limits.WINDOW_STEPS_MAX:,}"
        )
    if window is not None and readings > window:
        raise InputError(f"min_readings {readings:,} cannot be reached in a window of {window:,}")
    return Rules(
        protocol=scenario.protocol,
        window=window,
        min_readings=readings,
        epsilon=scenario.epsilon,
        delta=scenario.delta,
        insiders=scenario.insiders,
        max_steps=scenario.max_steps,
    )
