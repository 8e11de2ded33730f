"""How long a newcomer waits for trust, and how long a turned robot keeps it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, Field

from crowdvet.planning.assumptions import why_unproved
from crowdvet.planning.windows import rules_for, self_stopping_basis
from crowdvet.world.attack import FOREVER
from crowdvet.world.disguise import Schedule
from crowdvet.world.experiment import Experiment

_BUDGET_S = 1.0
_RUNS_MAX = 400
_PHASE_STEPS_MAX = 1_000_000


class Duration(BaseModel):
    """Simulated steps until something happened."""

    mean: int
    percentile_95: int
    unfinished: int = Field(
        description="Runs that ended first. If any, the true figures are higher."
    )


class ContinuousWaits(BaseModel):
    """What to expect of a fleet without rounds."""

    runs: int = Field(description="How many runs each duration comes from.")
    start: Duration = Field(description="From nothing until every robot has every verdict.")
    newcomer: Duration = Field(description="From joining a settled fleet until all trust it.")
    turned: Duration = Field(description="From turning until nobody trusts it any more.")
    convicted: Duration = Field(description="From turning until all distrust it.")
    undecided: float = Field(
        description="The share of legitimate pairs, once the fleet has settled."
    )
    failure_bound: float | None = Field(description="For the fleet's whole life; null if unproved.")
    basis: str = Field(description="What those figures rest on.")


def continuous_waits(experiment: Experiment, seed: int, workers: int) -> ContinuousWaits:
    from crowdvet.simulator.kernels.runner import Batch
    from crowdvet.simulator.long_runs import play_long, runs_within

    scenario = experiment.scenario
    rules = rules_for(experiment, scenario.robots)

    def team(legitimate: int, malicious: int, attack: str = "liar") -> Experiment:
        changes = {"legitimate": legitimate, "malicious": malicious, "attack": attack, "seed": seed}
        return replace(experiment, scenario=scenario.model_copy(update=changes))

    # A newcomer needs somebody to trust it. If no robot is malicious, a legitimate one turns.
    joined = team(max(scenario.legitimate, 2), scenario.malicious)
    malicious = max(scenario.malicious, 1)
    attacks = ",".join(["sleeper", *["liar"] * (malicious - 1)])
    betrayed = team(max(scenario.robots - malicious, 1), malicious, attacks)

    batch = Batch(joined, rules, joined.roster(1), seed)
    runs = range(runs_within(_BUDGET_S, joined, 5 * int(batch.play(range(1)).steps[0]), _RUNS_MAX))
    starts = batch.play(runs, workers).steps
    # Long enough for the fleet to settle, and then for any of the waits.
    phase = min(3 * math.ceil(starts.mean()), rules.max_steps, _PHASE_STEPS_MAX)

    newcomer, turned, convicted, undecided, erring = [], [], [], [], 0
    for run in play_long(joined, rules, runs, 2 * phase, arrival=phase + 1):
        newcomer.append(run.steps_to_trust_newcomer(phase + 1))
    for run in play_long(betrayed, rules, runs, 2 * phase, schedule=Schedule(phase, FOREVER)):
        turned.append(run.steps_to_drop_for_good())
        convicted.append(run.steps_to_convict())
        undecided.append(run.undecided_share(2 * phase // 3, phase))
        erring += bool(run.wrong.any())
    basis = (
        f"{self_stopping_basis(experiment, scenario.robots)} The steps come from {len(runs):,} "
        f"simulated runs against liar, in which a robot joins or turns after {phase:,} steps. "
        f"Of the runs in which one turns, {erring:,} had a wrong verdict on another robot."
    )
    return ContinuousWaits(
        runs=len(runs),
        start=_duration([n if n < rules.max_steps else None for n in starts], rules.max_steps),
        newcomer=_duration(newcomer, phase),
        turned=_duration(turned, phase),
        convicted=_duration(convicted, phase),
        undecided=float(np.mean(undecided)),
        failure_bound=None if why_unproved(experiment) else scenario.delta / scenario.robots,
        basis=basis,
    )


def _duration(steps: Sequence[int | None], longest: int) -> Duration:
    at_least = [longest if count is None else count for count in steps]
    return Duration(
        mean=round(float(np.mean(at_least))),
        percentile_95=int(np.quantile(at_least, 0.95, method="higher")),
        unfinished=sum(count is None for count in steps),
    )
