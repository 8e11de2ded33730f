"""How the robots' leanings stood against the truth as a round went on."""

from typing import NamedTuple

from crowdvet.protocol.vetter import UNDECIDED
from crowdvet.world.scoring import count_errors
from crowdvet_coordinator.script import Script

POINTS_MAX = 200


class Point(NamedTuple):
    step: int
    false_trust: int
    false_distrust: int
    undecided: int


class Progress:
    def __init__(self, script: Script) -> None:
        self.points: list[Point] = []
        self._script = script
        self._stride = 1

    def note(self, *, final: bool = False) -> None:
        script = self._script
        step = script.world.step
        if step % self._stride and not final:
            return
        if self.points and self.points[-1].step == step:
            self.points.pop()
        blank = UNDECIDED * len(script.ids)
        vectors = (script.leanings.get(m.id, blank) for m in script.roster if m.legitimate)
        self.points.append(Point(step, *count_errors(script.roster, vectors)[:3]))
        if len(self.points) > POINTS_MAX and not final:
            self.points, self._stride = self.points[::2], 2 * self._stride
