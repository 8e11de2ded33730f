"""One sighting against a robot's claims. It has no clock and no state.

A subject chooses when to claim, and the network chooses what to lose. If a sighting were left out
whenever that made it hard to judge, a liar could have its failures left out and its passes counted.
So such a sighting counts, as a reading that is only known to lie between 0 and 1.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from crowdvet.protocol.encounters import Point
from crowdvet.protocol.position import position_reading

_TO_FULL_SPEED_S = 1.0
time_of = attrgetter("at")


class Claim(NamedTuple):
    """A claimed position. Its times are on the hearer's clock, or on that of a recording."""

    at: float
    """The earliest that it can have been made."""
    place: Point
    slack: float = 0.0
    """It was made no more than this after `at`."""
    arrived: float = -math.inf
    time: float | None = None
    """What the subject's own clock said."""
    map: str | None = None
    likely_slack: float = 0.0


class Reading(NamedTuple):
    at_least: float
    """1 if the claims are confirmed. Evidence for the subject rests on this."""
    at_most: float
    """0 if no honest robot can have made them. Evidence against it rests on this."""


UNCLEAR = Reading(0.0, 1.0)


class Limits(NamedTuple):
    tolerance: float
    speed: float


def compare(
    seen: Point,
    claims: Sequence[Claim],
    standing: Claim,
    likely: Sequence[float],
    possible: tuple[float, float],
    limits: Limits,
) -> Reading:
    """`claims` are in order of time, and `standing` is the last that was made before the sighting.

    The sighting's own time, on the scale of `Claim.at`, is within `possible` and is probably one
    of `likely`. Only those few can confirm, or a path that swept the floor would always pass.
    """
    reach = limits.speed * max(possible[1] - standing.at, 0)
    errors = (
        min(math.dist(seen, _place_at(claims, time)) for time in likely),
        math.dist(seen, standing.place) - reach,
    )
    confirmed = position_reading(max(errors), limits.tolerance)
    least_error = min(_unexplained(seen, claims, *possible, limits.speed))
    return Reading(confirmed, max(confirmed, position_reading(least_error, limits.tolerance)))


def _place_at(claims: Sequence[Claim], time: float) -> Point:
    after = bisect_right(claims, time, key=time_of)
    return _between(claims[max(after - 1, 0)], claims[min(after, len(claims) - 1)], time)


def _between(first: Claim, second: Claim, time: float) -> Point:
    span = second.at - first.at
    return _along(first.place, second.place, (time - first.at) / span if span else 0)


def _along(start: Point, end: Point, share: float) -> Point:
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def _unexplained(
    seen: Point, claims: Sequence[Claim], start: float, end: float, speed: float
) -> Iterator[float]:
    """For each piece of the claimed path, how far the sighting is beyond the robot's reach."""
    if start <= claims[0].at:
        yield math.dist(seen, claims[0].place) - speed * (claims[0].at - start)
    if end >= claims[-1].at:
        yield math.dist(seen, claims[-1].place) - speed * (end - claims[-1].at)
    low, high = bisect_left(claims, start, key=time_of), bisect_right(claims, end, key=time_of)
    for first, second in pairwise(claims[max(low - 1, 0) : high + 1]):
        since, until = max(first.at, start), min(second.at, end)
        # A robot can stray furthest from the straight line half way between two claims.
        worst = min(max((first.at + second.at) / 2, since), until)
        before, after = worst - first.at, second.at - worst
        straying = speed * min(before * after / (2 * _TO_FULL_SPEED_S), 2 * before, 2 * after)
        piece = _between(first, second, since), _between(first, second, until)
        yield _distance_to_segment(seen, *piece) - straying


def _distance_to_segment(point: Point, start: Point, end: Point) -> float:
    dx, dy = end[0] - start[0], end[1] - start[1]
    square = dx * dx + dy * dy
    share = ((point[0] - start[0]) * dx + (point[1] - start[1]) * dy) / square if square else 0
    return math.dist(point, _along(start, end, min(max(share, 0), 1)))
