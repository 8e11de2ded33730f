"""How long a step waits for each robot. Time comes as an argument: seconds since the step began.

A deadline alone would let a robot slow every step by answering just inside it. So a robot may
take the usual time, which the legitimate robots set, and has a budget for any more, which
refills slowly. One that misses a step is not waited for until it answers in the usual time again.
"""

from collections.abc import Mapping
from dataclasses import dataclass

USUAL_TO_MEDIAN = 3
USUAL_FLOOR_S = 0.005
USUAL_PER_ROBOT_S = 0.0005
BUDGET_IN_DEADLINES = 1.5
BUDGET_REFILL = 0.1
"""Seconds of budget for each second of steps: the most that one robot can cost in the long run."""


@dataclass
class Lateness:
    """How much of its budget a robot has spent, and whether steps have stopped waiting for it."""

    spent_s: float = 0.0
    lagging: bool = False


class StepTimeout:
    """Owns one step's wait, which never outlasts the deadline."""

    def __init__(
        self,
        latenesses: Mapping[int, Lateness],
        legitimate: set[int],
        deadline_s: float,
        interval_s: float,
    ) -> None:
        self._latenesses = latenesses
        self._deadline_s = deadline_s
        self._floor_s = USUAL_FLOOR_S + USUAL_PER_ROBOT_S * len(latenesses)
        self._interval_s = interval_s
        self._legitimate = legitimate
        prompt = sum(not latenesses[robot].lagging for robot in legitimate)
        self._until_median = ((prompt or len(legitimate)) + 1) // 2
        self._awaited = {robot for robot, lateness in latenesses.items() if not lateness.lagging}
        self._took_s: dict[int, float] = {}
        self.usual_s: float | None = None
        """Known once half of the legitimate robots have answered."""

    def answered(self, robot: int, seconds: float) -> bool:
        """Returns whether the end of the wait may have moved."""
        self._awaited.discard(robot)
        self._took_s[robot] = seconds
        if robot in self._legitimate:
            self._until_median -= 1
            if self._until_median == 0:
                self.usual_s = max(USUAL_TO_MEDIAN * seconds + self._floor_s, self._interval_s)
                return True
        return not self._awaited

    def excuse(self, robot: int) -> None:
        """The robot has gone offline."""
        self._awaited.discard(robot)

    @property
    def awaited(self) -> frozenset[int]:
        return frozenset(self._awaited)

    @property
    def ends_s(self) -> float:
        if self.usual_s is None:
            return self._deadline_s
        return max(map(self._limit_s, self._awaited), default=0.0)

    def settle(self, seconds: float) -> None:
        """Charge and refill, once the step has closed."""
        usual_s = self._deadline_s if self.usual_s is None else self.usual_s
        for robot, lateness in self._latenesses.items():
            took_s = self._took_s.get(robot)
            if not lateness.lagging:
                held_s = min(seconds if took_s is None else took_s, self._limit_s(robot))
                lateness.spent_s += max(0.0, held_s - usual_s)
            lateness.spent_s = max(0.0, lateness.spent_s - BUDGET_REFILL * seconds)
            if took_s is not None:
                lateness.lagging = False
            elif robot in self._awaited:
                lateness.lagging = True

    def _limit_s(self, robot: int) -> float:
        budget_s = BUDGET_IN_DEADLINES * self._deadline_s - self._latenesses[robot].spent_s
        return min(self._deadline_s, (self.usual_s or self._deadline_s) + max(0.0, budget_s))
