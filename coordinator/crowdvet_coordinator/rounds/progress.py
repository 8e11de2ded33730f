"""How the robots' leanings stood against the truth as a round went on."""

from typing import NamedTuple

from crowdvet.protocol.vetter import UNDECIDED
from crowdvet.world.scoring import count_errors
from crowdvet_coordinator.rounds.round_state import RoundState

POINTS_MAX = 200


class Point(NamedTuple):
    """The errors in the robots' leanings at one step."""

    step: int
    false_trust: int
    false_distrust: int
    undecided: int


class Progress:
    """Owns the points of the dashboard's chart, and thins them to stay within `POINTS_MAX`."""

    def __init__(self, state: RoundState) -> None:
        self.points: list[Point] = []
        self._state = state
        self._stride = 1

    def note(self, *, final: bool = False) -> None:
        state = self._state
        step = state.world.step
        if step % self._stride and not final:
            return
        if self.points and self.points[-1].step == step:
            self.points.pop()
        blank = UNDECIDED * len(state.ids)
        vectors = (state.leanings.get(m.id, blank) for m in state.roster if m.legitimate)
        self.points.append(Point(step, *count_errors(state.roster, vectors)[:3]))
        if len(self.points) > POINTS_MAX and not final:
            self.points, self._stride = self.points[::2], 2 * self._stride
