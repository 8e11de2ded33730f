"""Many seeded offline rounds of one scenario."""

from pydantic import BaseModel, Field

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.planning.assumptions import too_many_insiders, withdrawn
from crowdvet.planning.windows import assurance_for, rules_for
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import Scenario
from crowdvet.simulator.confidence import interval
from crowdvet.simulator.cost import round_events
from crowdvet.simulator.machine import worker_count
from crowdvet.simulator.outcomes import Outcomes
from crowdvet.simulator.trace_replay import PairShares, Replay, Shares
from crowdvet.simulator.trials import Progress, play_compiled, play_interpreted
from crowdvet.world.attacks import BEHAVIOURAL_ATTACKS, WIRE_ATTACKS, schedule_of
from crowdvet.world.experiment import Experiment, load_experiment
from crowdvet.world.scoring import Round

TRIALS = 1_000
TRIALS_ON_A_TRACE = 10
_TRACE_BASIS = "The contacts are recorded, so the window is neither proved nor calibrated."
_LONG_RUN_STEPS, _LONG_RUN_STEPS_MAX = 5_000, 1_000_000
_LONG_RUNS_MAX = 100
_LONG_RUNS_BUDGET_S = 1.0


class Turned(BaseModel):
    """Robots that turn within a run. A trial is too short to show them, so longer runs do."""

    runs: int
    steps: int = Field(description="Of each run.")
    bad_steps: float = Field(description="For each such robot and run, on average.")
    trusted_bad_steps: float = Field(description="Each weighted by the share of robots that trust.")
    trusted_share: float | None = Field(description="Of its bad steps; null if it had none.")
    wrong_rate: float = Field(
        description="The share of runs with a wrong verdict on another robot."
    )


class Simulation(BaseModel):
    """How a scenario's rounds went. The seed and the rules are in `first`."""

    trials: int
    success_rate: float = Field(description="The share of rounds that were `correct`.")
    interval: tuple[float, float] = Field(description="For that share: 95%, Clopper–Pearson.")
    wrong_rate: float = Field(description="The share with a wrong verdict; undecided is not wrong.")
    mean_steps: float
    seconds: float = Field(
        description="The wall time of the rounds, without calibrating or compiling."
    )
    pairs: PairShares = Field(description="Legitimate robots' verdicts on others, in all rounds.")
    turned: Turned | None = Field(
        default=None, description="Under `continuous` on a map, with `sleeper` or `intermittent`."
    )
    basis: str = Field(description="What the rules of a round rest on.")
    notes: tuple[str, ...] = Field(description="What was dropped from, or assumed of, the files.")
    first: Round = Field(description="Trial 1, which is round 1 of a live fleet.")


def simulate(
    scenario: Scenario,
    trials: int | None = None,
    workers: int | None = None,
    *,
    progress: Progress | None = None,
) -> Simulation:
    """Play rounds 1 to `trials` offline: 1,000 unless given, or 10 on a trace.

    Only `seconds` depends on `workers`. By default the compiled simulator uses every core, and a
    trace or your own attack uses one: for those, more workers are processes, so a script that asks
    for them needs its `if __name__ == "__main__"` guard. `progress` is told, each time, how many
    more rounds are done. Raises InputError for a scenario that cannot be simulated.
    """
    return simulate_experiment(load_experiment(scenario), trials, workers, progress)


def simulate_experiment(
    experiment: Experiment,
    trials: int | None,
    workers: int | None,
    progress: Progress | None = None,
) -> Simulation:
    scenario, threads = experiment.scenario, worker_count(workers)
    trials = trial_count(scenario, trials)
    check_offline(experiment)
    notes, progress = experiment.notes, progress or (lambda done: None)
    if experiment.trace is None:
        rules, basis = assurance_for(experiment, scenario.robots, threads)
        _check_size(experiment, rules)
    else:
        replay = Replay(experiment)
        rules, notes = replay.rules, notes + replay.notes
        basis = _TRACE_BASIS if rules.window else assurance_for(experiment, replay.robots)[1]
    turned = None
    has_kernel = descriptor_of(rules.protocol).kernel is not None
    if has_kernel and not experiment.trace and set(scenario.attacks) <= BEHAVIOURAL_ATTACKS.keys():
        first, outcomes, seconds = play_compiled(experiment, rules, trials, threads, progress)
        turned = _turned(experiment, rules, trials, first.steps)
    else:
        first, outcomes, seconds = play_interpreted(
            experiment, rules, trials, workers or 1, progress
        )
    if reason := too_many_insiders(scenario, len(first.disguised)):
        basis = withdrawn(reason)
    successes = trials - int(outcomes.failed.sum())
    return Simulation(
        trials=trials,
        success_rate=successes / trials,
        interval=interval(successes, trials),
        wrong_rate=float(outcomes.wrong.mean()),
        mean_steps=float(outcomes.steps.mean()),
        seconds=round(seconds, 3),
        pairs=_pair_shares(outcomes),
        turned=turned,
        basis=basis,
        notes=notes,
        first=first,
    )


def trial_count(scenario: Scenario, asked: int | None) -> int:
    if asked is None:
        return TRIALS if scenario.trace is None else TRIALS_ON_A_TRACE
    if not 1 <= asked <= limits.TRIALS_MAX:
        raise InputError(f"trials should be from 1 to {limits.TRIALS_MAX:,}, not {asked:,}")
    return asked


def check_offline(experiment: Experiment) -> None:
    """Raise for whatever can be refused before any work is done."""
    scenario = experiment.scenario
    for name in scenario.attacks:
        if name in WIRE_ATTACKS:
            raise InputError(
                f"the attack {name!r} acts on the wire, which a simulation does not have; "
                "try it on a live fleet with `crowdvet up`"
            )
    if experiment.trace is not None:
        Replay(experiment)
    elif scenario.window != "calibrated":
        _check_size(experiment, rules_for(experiment, scenario.robots))


def _check_size(experiment: Experiment, rules: Rules) -> None:
    scenario = experiment.scenario
    events = round_events(experiment.site_map, rules, scenario.legitimate, scenario.robots)
    if rules.window and events > limits.ROUND_EVENTS_MAX:
        raise InputError(
            f"{rules.last_step:,} steps of {scenario.robots:,} robots are {events:,.0f} moves and "
            f"readings in one round, past the limit of {limits.ROUND_EVENTS_MAX:,}"
        )


def _turned(experiment: Experiment, rules: Rules, trials: int, trial_steps: int) -> Turned | None:
    robots = sum(schedule_of(attack, rules.protocol) is not None for attack in experiment.roles())
    if not robots:
        return None
    from crowdvet.simulator.long_runs import play_long, runs_within

    steps = min(max(_LONG_RUN_STEPS, 5 * trial_steps), rules.max_steps, _LONG_RUN_STEPS_MAX)
    runs = runs_within(_LONG_RUNS_BUDGET_S, experiment, steps, min(trials, _LONG_RUNS_MAX))
    played = play_long(experiment, rules, range(1, runs + 1), steps)
    totals = [(*run.bad_steps(), bool(run.wrong.any())) for run in played]
    bad, trusted, wrong = (sum(column) / runs for column in zip(*totals, strict=True))
    return Turned(
        runs=runs,
        steps=steps,
        bad_steps=bad / robots,
        trusted_bad_steps=trusted / robots,
        trusted_share=trusted / bad if bad else None,
        wrong_rate=wrong,
    )


def _pair_shares(outcomes: Outcomes) -> PairShares:
    def shares(*natures: str) -> Shares:
        counts = {
            verdict: sum(int(outcomes.column(f"{nature}_{verdict}").sum()) for nature in natures)
            for verdict in Shares.model_fields
        }
        pairs = max(sum(counts.values()), 1)
        return Shares(**{verdict: count / pairs for verdict, count in counts.items()})

    return PairShares(
        **shares("legitimate", "malicious").model_dump(),
        legitimate=shares("legitimate"),
        malicious=shares("malicious"),
    )
