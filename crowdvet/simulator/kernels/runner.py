"""Runs the kernels on threads. Each round has its own seed, so the split changes no result."""

import importlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

import numpy as np

from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.simulator.kernels.inputs import VERDICT_CHARACTERS, Array, build_inputs, new_positions
from crowdvet.simulator.outcomes import COLUMNS, Outcomes
from crowdvet.world.experiment import Experiment
from crowdvet.world.roster import Member

_ROBOT_STEPS_IN_A_CHUNK = 2_000_000
_PAIR_STEPS_WORTH_A_THREAD = 1_000_000  # A few milliseconds.
_MEMORY_BYTES_MAX = 2**30  # Over all threads.


class Batch:
    """Rounds of one roster, whose robots are numbered from 1, under one set of rules."""

    def __init__(
        self, experiment: Experiment, rules: Rules, roster: Sequence[Member], seed: int
    ) -> None:
        self._rules = rules
        self._roster = roster
        self._inputs = build_inputs(experiment, rules, roster, seed)
        kernel = descriptor_of(rules.protocol).kernel
        self._protocol: Any = importlib.import_module(f"{__package__}.{kernel}")
        self._idle: SimpleQueue[tuple[Any, Any]] = SimpleQueue()
        self._bytes_per_thread = 0

    def play(
        self, rounds: range, workers: int = 1, progress: Callable[[int], None] | None = None
    ) -> Outcomes:
        """`progress` is told each time how many more rounds are done."""
        results = np.zeros((len(rounds), len(COLUMNS)), np.int64)
        robots = len(self._roster)
        pairs = robots * len(self._inputs.legitimate)
        if len(rounds) * pairs * self._rules.last_step <= _PAIR_STEPS_WORTH_A_THREAD:
            self._allocate(1)
            self._play_chunk(rounds.start, results)
            if progress:
                progress(len(rounds))
            return Outcomes(results)
        size = _ROBOT_STEPS_IN_A_CHUNK // (robots * min(self._rules.last_step, 2_000))
        size = max(1, min(size, -(-len(rounds) // workers)))
        starts = range(0, len(rounds), size)
        self._allocate(1)
        workers = max(1, min(workers, len(starts), _MEMORY_BYTES_MAX // self._bytes_per_thread))
        self._allocate(workers)
        self.warm_up()  # Here, and not on a thread, Ctrl-C can stop the compiler.
        # Even one worker is a thread, which leaves this one free to notice Ctrl-C.
        with ThreadPoolExecutor(workers) as pool:
            try:
                chunks = pool.map(
                    lambda start: self._play_chunk(rounds[start], results[start : start + size]),
                    starts,
                )
                for done in chunks:
                    if progress:
                        progress(done)
            except BaseException:
                self._inputs.cancelled[0] = 1
                pool.shutdown(cancel_futures=True)
                raise
        return Outcomes(results)

    def warm_up(self) -> None:
        """Load or compile the kernel now, so that the first round's time is its own."""
        self._allocate(1)
        if not self._protocol.play.signatures:
            self._play_chunk(0, np.zeros((0, len(COLUMNS)), np.int64))

    def vectors(self, round_number: int) -> tuple[dict[str, str], int]:
        """The legitimate robots' vectors in one round, and its steps."""
        while self._idle.qsize() > 1:
            self._idle.get()
        steps = int(self.play(range(round_number, round_number + 1)).steps[0])
        _, beliefs = scratch = self._idle.get()
        self._idle.put(scratch)
        characters = np.frombuffer(VERDICT_CHARACTERS, np.uint8)[beliefs.verdicts]
        owners = (member.id for member in self._roster if member.legitimate)
        rows = (row.tobytes().decode() for row in characters)
        return dict(zip(owners, rows, strict=True)), steps

    def _allocate(self, workers: int) -> None:
        while self._idle.qsize() < workers:
            beliefs = self._protocol.new_beliefs(self._inputs, self._rules)
            self._bytes_per_thread = sum(getattr(field, "nbytes", 0) for field in beliefs)
            self._idle.put((new_positions(self._inputs), beliefs))

    def _play_chunk(self, first_round: int, results: Array) -> int:
        scratch = self._idle.get()
        try:
            self._protocol.play(self._inputs, *scratch, first_round, results)
        finally:
            self._idle.put(scratch)
        return len(results)
