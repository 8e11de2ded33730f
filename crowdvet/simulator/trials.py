"""Plays a scenario's rounds 1, 2, 3 and so on, with whichever simulator can play them.

The compiled one knows the built-in attacks on a map. A user's own attack, a trace, or a protocol
with no kernel is played by the state machines.
Trial k is round k either way, so no result depends on how the work is split.
"""

import itertools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

from crowdvet.errors import FleetError
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import Scenario
from crowdvet.simulator.outcomes import Outcomes, join, outcome_of
from crowdvet.simulator.stepwise import play_round
from crowdvet.simulator.trace_replay import Replay
from crowdvet.world.attacks import load_attack
from crowdvet.world.experiment import Experiment, load_experiment
from crowdvet.world.scoring import Round, score_round

Progress = Callable[[int], None]
"""Told, each time, how many more are done."""

_WORTH_PROCESSES_S = 4.0
_CHUNK_S = 0.5


class Played(NamedTuple):
    first: Round
    outcomes: Outcomes
    seconds: float


def play_compiled(
    experiment: Experiment, rules: Rules, trials: int, workers: int, progress: Progress
) -> Played:
    from crowdvet.simulator.kernels.runner import Batch

    scenario, roster = experiment.scenario, experiment.roster(1)
    batch = Batch(experiment, rules, roster, scenario.seed)
    batch.warm_up()
    started = time.perf_counter()
    vectors, steps = batch.vectors(1)
    seconds = time.perf_counter() - started
    first = score_round(
        roster, vectors, rules, number=1, seed=scenario.seed, steps=steps, seconds=seconds
    )
    progress(1)
    parts = [outcome_of(first)]
    # The roster changes only when a disguise comes off.
    unmaskings = {load_attack(name).disguised_rounds + 1 for name in scenario.attacks}
    edges = sorted({2, trials + 1} | {number for number in unmaskings if 2 < number <= trials})
    for start, stop in itertools.pairwise(edges):
        if (current := experiment.roster(start)) != roster:
            batch, roster = Batch(experiment, rules, current, scenario.seed), current
        parts.append(batch.play(range(start, stop), workers, progress))
    return Played(first, join(parts), time.perf_counter() - started)


def play_interpreted(
    experiment: Experiment, rules: Rules, trials: int, workers: int, progress: Progress
) -> Played:
    """The state machines hold the interpreter, so workers are processes."""
    play = _player(experiment, rules)
    started = time.perf_counter()
    first = play(1)
    progress(1)
    parts, rest = [outcome_of(first)], range(2, trials + 1)
    if workers == 1 or first.seconds * len(rest) < _WORTH_PROCESSES_S:
        for number in rest:
            parts.append(outcome_of(play(number)))
            progress(1)
        return Played(first, join(parts), time.perf_counter() - started)
    size = max(1, int(_CHUNK_S / first.seconds))
    chunks = [rest[start : start + size] for start in range(0, len(rest), size)]
    pool = ProcessPoolExecutor(
        min(workers, len(chunks)),
        multiprocessing.get_context("spawn"),
        _start_worker,
        (experiment.scenario, rules),
    )
    try:
        for part in pool.map(_play_in_worker, chunks):
            parts.append(part)
            progress(len(part))
    except BrokenProcessPool:
        raise FleetError("a worker process died; try --workers 1, which needs none") from None
    finally:
        pool.shutdown(cancel_futures=True)
    return Played(first, join(parts), time.perf_counter() - started)


def _player(experiment: Experiment, rules: Rules) -> Callable[[int], Round]:
    if experiment.trace is None:
        return lambda number: play_round(experiment, rules, number)
    return Replay(experiment).trial


_play: Callable[[int], Round]


def _start_worker(scenario: Scenario, rules: Rules) -> None:
    global _play
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C then ends it without a traceback.
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    _play = _player(load_experiment(scenario), rules)


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _play_in_worker(rounds: range) -> Outcomes:
    return join(outcome_of(_play(number)) for number in rounds)
