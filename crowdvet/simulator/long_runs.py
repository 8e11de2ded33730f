"""Runs of an endless protocol that go on after every robot has its verdicts.

Run k is trial k of `simulate`, played for a fixed number of steps. Importing this starts numba.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdvet.protocol.rules import Rules
from crowdvet.simulator.cost import meeting_chance
from crowdvet.simulator.kernels import continuous as kernel
from crowdvet.simulator.kernels.continuous import Count
from crowdvet.simulator.kernels.inputs import build_inputs, new_positions
from crowdvet.simulator.outcomes import COLUMNS
from crowdvet.world.disguise import Schedule
from crowdvet.world.experiment import Experiment

_RUNS_MIN = 3
_MOVE_S, _MEETING_S, _REPORT_ENTRY_S = 30e-9, 60e-9, 0.4e-9


class Timeline(NamedTuple):
    """One run: a row for each step from 1, with the columns of `Count`."""

    counts: NDArray[np.int32]
    legitimate: int

    def of(self, column: Count) -> NDArray[np.int32]:
        return self.counts[:, column]

    @property
    def wrong(self) -> NDArray[np.bool_]:
        """The steps with a wrong verdict. Those on insiders and turned robots are left out."""
        return self.of(Count.LEGITIMATE_DISTRUSTED) + self.of(Count.EXPOSED_TRUSTED) > 0

    @property
    def right(self) -> NDArray[np.bool_]:
        undecided = self.of(Count.LEGITIMATE_UNDECIDED) + self.of(Count.EXPOSED_UNDECIDED)
        right: NDArray[np.bool_] = (undecided == 0) & ~self.wrong
        return right

    def undecided_share(self, after: int, until: int | None = None) -> float:
        """Of the pairs of two legitimate robots, over the steps past `after`."""
        pairs = max(self.legitimate * (self.legitimate - 1), 1)
        return float(self.of(Count.LEGITIMATE_UNDECIDED)[after:until].mean()) / pairs

    def steps_to_trust_newcomer(self, arrival: int) -> int | None:
        return first_step(self.of(Count.NEWCOMER_TRUSTED)[arrival - 1 :] == self.legitimate - 1)

    def steps_to_drop(self) -> int | None:
        """From a robot's turning until nobody trusts it."""
        return first_step(self._once_turned(Count.TURNED_TRUSTED) == 0)

    def steps_to_drop_for_good(self) -> int | None:
        """From a robot's turning until nobody trusts it for the rest of the run."""
        trusted = self._once_turned(Count.TURNED_TRUSTED)
        return first_step(np.cumsum(trusted[::-1])[::-1] == 0)

    def steps_to_convict(self) -> int | None:
        """From a robot's turning until everybody distrusts it."""
        return first_step(self._once_turned(Count.TURNED_DISTRUSTED) == self.legitimate)

    def bad_steps(self) -> tuple[int, float]:
        """The bad steps of all robots that turn, and those weighted by the share that trusted."""
        trusted = int(self.of(Count.TURNED_TRUSTED).sum()) / self.legitimate
        return int(self.of(Count.TURNED).sum()), trusted

    def _once_turned(self, column: Count) -> NDArray[np.int32]:
        return self.of(column)[self.of(Count.TURNED) > 0]


def first_step(holds: NDArray[np.bool_]) -> int | None:
    return int(holds.argmax()) + 1 if holds.any() else None


def runs_within(seconds: float, experiment: Experiment, steps: int, most: int) -> int:
    """How many runs fit. The seconds are nominal, so that every machine gives the same answer."""
    robots, legitimate = experiment.scenario.robots, experiment.scenario.legitimate
    meetings = legitimate * robots * meeting_chance(experiment.site_map)
    step_s = robots * _MOVE_S + meetings * (_MEETING_S + robots * _REPORT_ENTRY_S)
    return min(max(int(seconds / (step_s * steps)), _RUNS_MIN), most)


def play_long(
    experiment: Experiment,
    rules: Rules,
    numbers: Iterable[int],
    steps: int,
    *,
    schedule: Schedule | None = None,
    arrival: int | None = None,
    shared_errors: bool = False,
) -> Iterator[Timeline]:
    """`schedule` replaces that of each robot that turns. With `arrival`, the last legitimate robot
    is a newcomer, whom nobody meets before that step."""
    inputs = build_inputs(experiment, rules, experiment.roster(1), experiment.scenario.seed)
    if shared_errors and inputs.has_encounters:
        raise ValueError("errors cannot be shared with a sensor that has encounters")
    if schedule:
        inputs.schedules[inputs.schedules.any(axis=1)] = schedule
    positions, results = new_positions(inputs), np.zeros((1, len(COLUMNS)), np.int64)
    beliefs = kernel.new_beliefs(inputs, rules)._replace(shared_errors=shared_errors)
    if arrival:
        beliefs = beliefs._replace(newcomer=int(inputs.legitimate[-1]), arrival=arrival)
    for number in numbers:
        counts = np.zeros((steps, len(Count)), np.int32)
        kernel.play(inputs, positions, beliefs._replace(timeline=counts), number, results)
        yield Timeline(counts, len(inputs.legitimate))
