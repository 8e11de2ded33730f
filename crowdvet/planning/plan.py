"""How long vetting takes, by each of the ways of knowing when to stop."""

from dataclasses import replace

from pydantic import BaseModel, Field

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.planning.assumptions import why_unproved
from crowdvet.planning.continuous_waits import ContinuousWaits, continuous_waits
from crowdvet.planning.windows import calibration_for, rules_for, self_stopping_basis, theory_for
from crowdvet.protocol.dcv import DCV
from crowdvet.protocol.descriptor import ProtocolName, descriptor_of
from crowdvet.protocol.individual import INDIVIDUAL
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.sequential import SEQUENTIAL
from crowdvet.scenario import Scenario
from crowdvet.simulator.cost import round_seconds
from crowdvet.simulator.machine import worker_count
from crowdvet.sites.generators import is_random
from crowdvet.world.experiment import Experiment, load_experiment

_SEQUENTIAL_TRIALS_MAX = 400
_SEQUENTIAL_BUDGET_S = 1.0
_SEED = limits.SEED_MAX + 1_000  # No scenario has it, and no calibration.


class Wait(BaseModel):
    """One way to run a round, and how long it takes."""

    protocol: ProtocolName
    window: int | None = Field(description="Steps in one phase; null for `sequential`.")
    min_readings: int | None
    steps: int = Field(description="Of a whole round; for `sequential`, a simulated mean.")
    failure_bound: float | None = Field(description="Proved or confirmed; null if it is neither.")
    basis: str = Field(description="What those figures rest on.")


class Plan(BaseModel):
    """The waits for one team on one map. All robots but the legitimate are assumed hostile."""

    robots: int
    legitimate: int
    target: float = Field(description="delta / N: how often a round may fail.")
    seed: int | None = Field(description="What drew a random map. Nothing else depends on it.")
    individual: Wait = Field(description="The paper's bound for the Individual Protocol.")
    theory: Wait = Field(description="The paper's bound for DCV.")
    calibrated: Wait | None = Field(description="Null if no window was found; `notes` says why.")
    sequential: Wait
    continuous: ContinuousWaits | None = Field(
        default=None, description="Null unless the scenario's protocol is `continuous`."
    )
    notes: tuple[str, ...]


def plan(scenario: Scenario, workers: int | None = None) -> Plan:
    """Compare the paper's bounds, the calibrated window and `sequential`. This takes seconds.

    The calibrated window is the one that a fleet would use: DCV's, unless the scenario's protocol
    is `individual`. If it is `continuous`, the plan has its waits too.

    The scenario's attack and window play no part, and `workers` changes only
    the wait. Raises InputError for a scenario with a trace.
    """
    if scenario.trace is not None:
        raise InputError("a plan needs a map; for a trace, use `crowdvet simulate --trace`")
    experiment, workers = load_experiment(scenario), worker_count(workers)
    notes, calibrated, continuous = experiment.notes, None, None
    if descriptor_of(scenario.protocol).endless:
        continuous = continuous_waits(experiment, _SEED, workers)
        if (
            "insiders" not in scenario.model_fields_set
        ):  # The other protocols have their own default.
            experiment = _with(experiment, insiders=SEQUENTIAL.default_insiders)
    try:
        calibrated = _calibrated(experiment, workers)
    except InputError as error:
        notes += (str(error),)
    return Plan(
        robots=scenario.robots,
        legitimate=scenario.legitimate,
        target=scenario.delta / scenario.robots,
        seed=scenario.seed if is_random(scenario.map) else None,
        individual=_proved(experiment, INDIVIDUAL.name),
        theory=_proved(experiment, DCV.name),
        calibrated=calibrated,
        sequential=_sequential(experiment, workers),
        continuous=continuous,
        notes=notes,
    )


def _with(experiment: Experiment, **changes: object) -> Experiment:
    return replace(experiment, scenario=experiment.scenario.model_copy(update=changes))


def _windowed(rules: Rules, failure_bound: float | None, basis: str) -> Wait:
    return Wait(
        protocol=rules.protocol,
        window=rules.window,
        min_readings=rules.min_readings,
        steps=rules.last_step,
        failure_bound=failure_bound,
        basis=basis,
    )


def _proved(experiment: Experiment, protocol: ProtocolName) -> Wait:
    experiment = _with(experiment, protocol=protocol)
    bound, basis = theory_for(experiment, experiment.scenario.robots)
    rules = Rules(protocol=protocol, window=bound.window, min_readings=bound.min_readings)
    return _windowed(rules, _proved_bound(experiment), basis)


def _proved_bound(experiment: Experiment) -> float | None:
    scenario = experiment.scenario
    return None if why_unproved(experiment) else scenario.delta / scenario.robots


def _calibrated(experiment: Experiment, workers: int) -> Wait:
    scenario = experiment.scenario
    protocol = scenario.protocol if descriptor_of(scenario.protocol).windows else DCV.name
    experiment = _with(experiment, protocol=protocol, window="calibrated")
    found = calibration_for(experiment, scenario.robots, workers)
    rules = Rules(protocol=protocol, window=found.window, min_readings=found.min_readings)
    confirmed = found.confirmation
    return _windowed(rules, confirmed.bound if confirmed.trials else None, found.basis)


def _sequential(experiment: Experiment, workers: int) -> Wait:
    from crowdvet.simulator.kernels.runner import Batch

    experiment = _with(experiment, protocol=SEQUENTIAL.name, attack="liar", seed=_SEED)
    scenario = experiment.scenario
    rules = rules_for(experiment, scenario.robots)
    batch = Batch(experiment, rules, experiment.roster(1), scenario.seed)
    steps = batch.play(range(1)).steps
    as_long = Rules(window=max(int(steps[0]), 1))
    seconds = round_seconds(experiment.site_map, as_long, scenario.legitimate, scenario.robots, 0)
    if (trials := min(int(_SEQUENTIAL_BUDGET_S / seconds), _SEQUENTIAL_TRIALS_MAX)) > 1:
        steps = batch.play(range(trials), workers).steps
    basis = (
        f"{self_stopping_basis(experiment, scenario.robots)} The steps are the mean of "
        f"{len(steps):,} simulated against liar; the longest took {steps.max():,}."
    )
    if capped := int((steps >= rules.max_steps).sum()):
        basis += f" {capped:,} stopped at --max-steps, so the true mean is higher."
    return Wait(
        protocol=SEQUENTIAL.name,
        window=None,
        min_readings=None,
        steps=round(float(steps.mean())),
        failure_bound=_proved_bound(experiment),
        basis=basis,
    )
