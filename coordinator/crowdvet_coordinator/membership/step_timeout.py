"""How long a step waits for each robot. Time comes as an argument: seconds since the step began.

A deadline alone would let a robot slow every step by answering just inside it. So a robot may
take the usual time, which the legitimate robots set, and pays for any more out of a credit that
refills slowly. One that misses a step is not waited for until it answers in the usual time again.
"""

from collections.abc import Mapping
from dataclasses import dataclass

USUAL_TO_MEDIAN = 3
USUAL_FLOOR_S = 0.005
USUAL_PER_ROBOT_S = 0.0005
CREDIT_IN_DEADLINES = 1.5
CREDIT_REFILL = 0.1
"""Seconds of credit for each second of steps: the most that one robot can cost in the long run."""


@dataclass
class Lateness:
    debt_s: float = 0.0
    lagging: bool = False


class StepTimeout:
    """One step's wait."""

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
                lateness.debt_s += max(0.0, held_s - usual_s)
            lateness.debt_s = max(0.0, lateness.debt_s - CREDIT_REFILL * seconds)
            if took_s is not None:
                lateness.lagging = False
            elif robot in self._awaited:
                lateness.lagging = True

    def _limit_s(self, robot: int) -> float:
        credit_s = CREDIT_IN_DEADLINES * self._deadline_s - self._latenesses[robot].debt_s
        return min(self._deadline_s, (self.usual_s or self._deadline_s) + max(0.0, credit_s))
