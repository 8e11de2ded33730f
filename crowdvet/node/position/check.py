"""Sightings wait here for the claims of their moment, and leave as readings.

Whether a sighting counts is settled by what came before it: it is the first of its encounter, and a
recent claim had arrived. Nothing that the subject does afterwards can make it count or not count.
"""

import math
from bisect import bisect_left, bisect_right, insort
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from crowdvet.node.core import Extension, NodeCore
from crowdvet.node.inputs import InputLine
from crowdvet.node.position.comparison import UNCLEAR, Claim, Limits, Reading, compare, time_of
from crowdvet.protocol.encounters import Point

CLAIM_LIFE_S = 60.0
"""A robot that has claimed nothing for this long is not trusted."""
UNCHECKED_MAX = 20
"""Nor is one that had no standing claim in this many encounters in a row."""
LATE_S_MAX = 10.0
"""Claims are kept for a sighting that is given so long after its time."""
CLAIMS_MAX = 256
WAITING_MAX = 16_384
_REVIEW_S = 5.0


class Sighting(NamedTuple):
    seen: Point
    moment: float
    given: float
    time: float | None
    """On the clock of `Claim.time`, if the two robots share one."""
    map: str | None


@dataclass(slots=True)
class _Subject:
    claimed_at: float
    claims: list[Claim] = field(default_factory=list)
    unchecked: int = 0
    is_behind: bool = False
    """Its recording has stopped long before ours."""
    is_read_otherwise: bool = False
    """It has never been sighted, and another sensor reads it. So it need not claim."""
    is_sighted: bool = False


class PositionCheck(Extension):
    """Owns each robot's recent claims and its waiting sightings, which are judged in order.

    It holds at most `CLAIMS_MAX` claims of each of `names_max` robots, and `WAITING_MAX` sightings.
    """

    takes_sightings = True

    def __init__(self, core: NodeCore, tolerance: float) -> None:
        self.waiting: dict[str, deque[Sighting]] = {}
        """Others only read it. No queue in it is empty."""
        self.awaits_recording = False
        """While true, sightings with a time wait for `judge_recorded` or `give_up`."""
        self._core = core
        self._limits = Limits(tolerance, core.settings.max_speed)
        self._claim_age = core.settings.claim_age
        self._subjects: dict[str, _Subject] = {}
        self._has_news: set[str] = set()
        self._waiting_count = 0
        self._has_overflowed = False
        self._silent: set[str] = set()
        self._started = self._reviewed_at = core.clock.now()
        # Remembered trust stands for one claim's life, in which its robots can be heard again.
        self._is_starting = True
        core.table.may_trust = self._may_trust

    def sight(
        self, line: InputLine, time: float, moment: float, stamp: float | None, map: str | None
    ) -> None:
        """Take a line of input, if it is a sighting. `time` is on the clock of the encounters."""
        name, core = line.subject, self._core
        if name is None or line.seen is None:
            return
        # With --gap the user has said what ends an encounter. A move within one view would count
        # the error of that view again.
        place = core.position if core.settings.gap is None else None
        if not core.counts(name, time, label=line.encounter, observer_at=place):
            return
        subject = self._subject(name)
        if subject is None or self._waiting_count >= WAITING_MAX:
            self._has_overflowed = True
            return
        subject.is_sighted, subject.is_read_otherwise = True, False
        sighting = Sighting((line.seen.x, line.seen.y), moment, core.clock.now(), stamp, map)
        if name not in self.waiting:
            self._has_news.add(name)
            core.wake()
        self.waiting.setdefault(name, deque()).append(sighting)
        self._waiting_count += 1

    def add_claims(self, name: str, new: Sequence[Claim]) -> None:
        if not new or (subject := self._subject(name)) is None:
            return
        claims = subject.claims
        for claim in new:
            insort(claims, claim, key=time_of)
        too_old = bisect_left(claims, claims[-1].at - 2 * self._claim_age - LATE_S_MAX, key=time_of)
        del claims[: max(too_old, len(claims) - CLAIMS_MAX)]
        subject.claimed_at = max(subject.claimed_at, claims[-1].at)
        subject.is_behind = False
        if name in self.waiting:
            self._has_news.add(name)
        self._review(name)

    def note_recording(self, name: str, claimed_at: float, *, is_behind: bool) -> None:
        """A robot that replays a recording was still claiming then."""
        if subject := self._subject(name):
            subject.claimed_at, subject.is_behind = max(subject.claimed_at, claimed_at), is_behind
            self._review(name)

    def judge_recorded(self, name: str, claims: Sequence[Claim]) -> None:
        """The first waiting sighting, against claims on the recording's clock."""
        sighting = self.waiting[name][0]
        time, reading = sighting.time, None
        assert time is not None
        before = bisect_right(claims, time, key=time_of)
        if before and time - (standing := claims[before - 1]).at <= self._claim_age:
            reading = compare(sighting.seen, claims, standing, [time], (time, time), self._limits)
        self._finish(name, reading)

    def give_up(self, name: str) -> None:
        self._finish(name, None)

    def take(self, line: InputLine, time: float) -> None:
        if line.subject is not None and line.value is not None:
            subject = self._subject(line.subject)
            if subject and not (subject.is_sighted or subject.is_read_otherwise):
                subject.is_read_otherwise = True
                self._review(line.subject)

    def send_due(self, now: float) -> float:
        if now >= self._reviewed_at + _REVIEW_S:
            self._reviewed_at = now
            for name in self._subjects:
                self._review(name)
            if self._is_starting and now - self._started >= CLAIM_LIFE_S:
                self._is_starting = False
                for name in self._core.table.subjects():
                    self._core.review(name)
        again = [self._judge_live(name, now) for name in list(self.waiting)]
        self._has_news.clear()
        return min([self._reviewed_at + _REVIEW_S, *again])

    def is_busy(self, now: float) -> bool:
        return bool(self.waiting)

    def warnings(self) -> dict[str, str]:
        found = {}
        names = [name for name, each in self._subjects.items() if each.unchecked >= UNCHECKED_MAX]
        if names:
            found["no_claims"] = (
                f"{min(names)!r} had no recent claim in its last {UNCHECKED_MAX} encounters, so it"
                " is not trusted; see its name, how often it claims, the network and --claim-age"
            )
        if self._has_overflowed:
            found["sightings_dropped"] = (
                "sightings came faster than claims could be found for them, and some were ignored"
            )
        return found

    def _subject(self, name: str) -> _Subject | None:
        if name not in self._subjects:
            if len(self._subjects) >= self._core.table.names_max and not self._make_room():
                return None
            self._subjects[name] = _Subject(self._started)
            if not self._is_starting:
                self._silent.add(name)
        return self._subjects[name]

    def _make_room(self) -> bool:
        """Only a robot that is not claiming makes way, so a flood of names costs nobody trust."""
        now = self._core.clock.now()
        for name, subject in self._subjects.items():
            is_claiming = max(self._started, now - CLAIM_LIFE_S) < subject.claimed_at
            if not is_claiming and name not in self.waiting:
                del self._subjects[name]
                self._silent.discard(name)
                self._core.review(name)
                return True
        return False

    def _may_trust(self, name: str) -> bool:
        return name not in self._silent if name in self._subjects else self._is_starting

    def _review(self, name: str) -> None:
        subject = self._subjects[name]
        is_silent = not subject.is_read_otherwise and (
            self._core.clock.now() - subject.claimed_at >= CLAIM_LIFE_S
            or subject.unchecked >= UNCHECKED_MAX
            or subject.is_behind
        )
        if is_silent != (name in self._silent):
            self._silent ^= {name}
            self._core.review(name)

    def _judge_live(self, name: str, now: float) -> float:
        """Returns when the first sighting that is left stops waiting."""
        while queue := self.waiting.get(name):
            sighting = queue[0]
            if self.awaits_recording and sighting.time is not None:
                break
            deadline = sighting.given + self._claim_age
            if now < deadline and name not in self._has_news:
                return deadline
            claims = list(_on_map(self._subjects[name].claims, sighting.map))
            standing = self._standing(claims, sighting.moment)
            reading = None
            if standing:
                likely, possible = self._times(sighting, standing, claims)
                if now < deadline and claims[-1].at < possible[1]:
                    return deadline
                reading = compare(sighting.seen, claims, standing, likely, possible, self._limits)
                if now < deadline and reading == UNCLEAR:
                    return deadline  # A claim that was overtaken may still come.
            elif now < deadline and sighting.time is not None:
                return deadline  # The input may yet turn out to be a recording.
            self._finish(name, reading)
        return math.inf

    def _standing(self, claims: Sequence[Claim], moment: float) -> Claim | None:
        """The newest claim that had arrived. A date on a claim can be false, its arrival cannot."""
        newest = next((claim for claim in reversed(claims) if claim.arrived <= moment), None)
        return newest if newest and moment - newest.at <= self._claim_age else None

    def _times(
        self, sighting: Sighting, standing: Claim, claims: Sequence[Claim]
    ) -> tuple[list[float], tuple[float, float]]:
        """When the sighting was, on the scale of the claims, which are dated too early."""
        likely = [sighting.moment - min(claim.likely_slack for claim in claims)]
        if sighting.time is not None and standing.time is not None:
            by_shared_clock = standing.at + (sighting.time - standing.time)
            if abs(by_shared_clock - sighting.moment) <= self._claim_age:
                likely.append(by_shared_clock)
        possible = [sighting.moment - standing.slack, sighting.moment, *likely]
        return likely, (min(possible), max(possible))

    def _finish(self, name: str, reading: Reading | None) -> None:
        self.waiting[name].popleft()
        self._waiting_count -= 1
        if not self.waiting[name]:
            del self.waiting[name]
        subject = self._subjects[name]
        subject.unchecked = 0 if reading else subject.unchecked + 1
        if reading:
            self._core.weigh(name, *reading)
        self._review(name)


def _on_map(claims: Iterable[Claim], map: str | None) -> Iterable[Claim]:
    return claims if map is None else (claim for claim in claims if claim.map == map)
