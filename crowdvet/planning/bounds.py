"""The windows that the paper proves. Logarithms are natural.

A window and its n_alpha belong together: each proof shows that this many steps yield this many
readings. The paper takes the shorter of two windows but keeps the longer one's n_alpha, which no
pair of robots could reach, so here a bound is always the pair.
"""

import math
from typing import NamedTuple

from crowdvet.sites.walk import WalkTimes

EPSILON_PROVED_MAX = math.sqrt(1 / 8)
"""Theorem 1's Chernoff step needs epsilon squared to be at most 1/8."""

_RHO_1 = 0.1


class Bound(NamedTuple):
    """The steps of one phase and the readings of each robot, before rounding."""

    steps: float
    readings: float

    @property
    def min_readings(self) -> int:
        return math.ceil(self.readings)

    @property
    def window(self) -> int:
        # On one site the walk times are 0, and a reading still takes a step.
        return max(math.ceil(self.steps), self.min_readings)


def individual_bound(times: WalkTimes, robots: int, epsilon: float, delta: float) -> Bound:
    """Theorem 1."""
    readings = math.log(2 * robots**3 / delta) / (2 * epsilon**2)
    return Bound(8 * readings * times.meeting, readings)


def meeting_bound(times: WalkTimes, robots: int, epsilon: float, delta: float) -> Bound:
    """Theorem 2 by the meeting time, which is Theorem 1 at half the failure probability."""
    return individual_bound(times, robots, epsilon, delta / 2)


def hitting_bound(
    times: WalkTimes, robots: int, legitimate: int, epsilon: float, delta: float
) -> Bound:
    """Theorem 2 by the hitting time. It depends on the share of legitimate robots alone."""
    q = delta * _RHO_1 / math.exp(2 * math.e) * legitimate / robots
    readings = 8 / (_RHO_1 * epsilon**2) * math.log(1 / q)
    return Bound(26 / (1 - 1 / math.e) ** 2 * readings * times.hitting, readings)


def dcv_bound(
    times: WalkTimes, robots: int, legitimate: int, epsilon: float, delta: float
) -> Bound:
    """The one of Theorem 2's bounds that has the shorter window."""
    return min(
        meeting_bound(times, robots, epsilon, delta),
        hitting_bound(times, robots, legitimate, epsilon, delta),
    )
