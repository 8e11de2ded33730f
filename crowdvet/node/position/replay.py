"""The position check on a recording, which each node may be given at its own speed.

Then the order of arrival says nothing, and one node may be minutes of the recording ahead of
another. So each keeps its own positions, and an observer looks up those around its sightings.
The recorded times are taken at their word, and as being on one clock.
"""

import math
from bisect import bisect_right, insort
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from operator import itemgetter

from crowdvet.node.core import NodeCore
from crowdvet.node.position.check import CLAIM_LIFE_S, PositionCheck
from crowdvet.node.position.comparison import Claim
from crowdvet.node.position.input_clock import InputClock
from crowdvet.node.position.messages import TIMES_MAX, ClaimedPosition, Lookup, Recorded
from crowdvet.protocol.encounters import Point

POSITIONS_MAX = 32_768
START_WAIT_S = 10.0
"""How long a sighting waits for a node that has not started, or no longer answers."""
_LINGER_S = 4.0
_LOOKUP_INTERVAL_S = 0.1
_IDLE_INTERVAL_S = 0.5


class Recording:
    """This robot's newest `POSITIONS_MAX` positions. A live robot keeps none, and answers none."""

    def __init__(self, core: NodeCore, clock: InputClock) -> None:
        self._core, self._clock = core, clock
        self._positions: list[tuple[float, float, float]] = []
        self._lookups: dict[str, list[float]] = {}
        self._used_at = -math.inf

    def add(self, time: float, place: Point, now: float) -> None:
        self._used_at = now
        if self._clock.is_steady:
            self._positions.clear()
            return
        insort(self._positions, (time, *place), key=itemgetter(0))
        del self._positions[:-POSITIONS_MAX]

    def note_lookup(self, asker: str, lookup: Lookup, now: float) -> None:
        self._lookups[asker], self._used_at = lookup.times, now

    def is_wanted(self, now: float) -> bool:
        return now - self._used_at < _LINGER_S

    def answer(self) -> None:
        core, kept = self._core, self._positions
        while self._lookups:
            asker, times = self._lookups.popitem()
            afters = {bisect_right(kept, time, key=itemgetter(0)) for time in times}
            places = sorted({len(kept) - 1, *afters, *(after - 1 for after in afters)})
            rows = (kept[place] for place in places if 0 <= place < len(kept))
            positions = [ClaimedPosition(x=x, y=y, time=time) for time, x, y in rows]
            payload = core.signer.seal(Recorded, times=times, positions=positions)
            core.transport.send(core.topics.replay(asker, core.name), payload)


@dataclass(slots=True)
class _Peer:
    """How far another node has come in its recording."""

    time: float = -math.inf
    advanced_at: float = -math.inf
    answered_at: float = -math.inf


class Lookups:
    """Finds the claims for the waiting sightings, while this node's own input is a recording.

    A sighting waits for as long as its subject's recording keeps advancing towards it.
    """

    def __init__(self, core: NodeCore, clock: InputClock, check: PositionCheck) -> None:
        self._core, self._clock, self._check = core, clock, check
        self._stall_s = core.settings.claim_age
        self._peers: dict[str, _Peer] = {}
        self._any_advanced_at = self._active_at = self._due_at = -math.inf

    def note_progress(self, name: str, positions: Sequence[ClaimedPosition], now: float) -> None:
        if name not in self._peers and len(self._peers) >= self._core.table.names_max:
            del self._peers[min(self._peers, key=lambda name: self._peers[name].advanced_at)]
        peer = self._peers.setdefault(name, _Peer())
        time = max((each.time for each in positions if each.time is not None), default=peer.time)
        if time != peer.time:
            peer.time, peer.advanced_at = time, now
            if self._clock.is_recording:
                self._check.note_recording(name, now, is_behind=False)
                if time <= self._clock.latest + CLAIM_LIFE_S:
                    self._any_advanced_at = self._active_at = now

    def take_answer(self, name: str, answer: Recorded, now: float) -> None:
        if not self._clock.is_recording:
            return
        self.note_progress(name, answer.positions, now)
        peer, asked = self._peers[name], set(answer.times)
        peer.answered_at = now
        claims = sorted(Claim(p.time, (p.x, p.y)) for p in answer.positions if p.time is not None)
        while (queue := self._check.waiting.get(name)) and (first := queue[0]).time in asked:
            assert first.time is not None
            since = max(first.given, peer.advanced_at)
            if not claims:  # The nodes may be given their files one after another.
                since = max(since, min(self._any_advanced_at, first.given + START_WAIT_S))
            if peer.time < first.time and now - since < self._stall_s:
                break
            self._check.judge_recorded(name, claims)
            self._active_at = now

    def is_busy(self, now: float) -> bool:
        """Others may still be on their way to a report that decides a verdict here."""
        return now - self._active_at < max(_LINGER_S, self._stall_s + 2 * _IDLE_INTERVAL_S)

    def send_due(self, now: float) -> float:
        if not self._clock.is_recording:
            return math.inf
        if now >= self._due_at:
            for name in list(self._check.waiting):
                self._look_up(name, now)
            for name, peer in self._peers.items():
                if peer.time > -math.inf and now - peer.advanced_at >= self._stall_s:
                    is_behind = self._clock.latest - peer.time >= CLAIM_LIFE_S
                    self._check.note_recording(name, peer.advanced_at, is_behind=is_behind)
            self._due_at = now + _LOOKUP_INTERVAL_S
        return self._due_at if self._check.waiting else now + _IDLE_INTERVAL_S

    def _look_up(self, name: str, now: float) -> None:
        core, waiting = self._core, self._check.waiting
        answered_at = self._peers.get(name, _Peer()).answered_at
        while name in waiting and now - max(waiting[name][0].given, answered_at) >= START_WAIT_S:
            self._check.give_up(name)
        timed = takewhile(lambda each: each.time is not None, waiting.get(name, ()))
        if times := [sighting.time for sighting in islice(timed, TIMES_MAX)]:
            core.transport.send(
                core.topics.replay(name, core.name), core.signer.seal(Lookup, times=times)
            )
