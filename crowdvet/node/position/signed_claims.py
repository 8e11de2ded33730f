"""Publishing this robot's positions, and deciding which claims of others are real, and how old.

Claims go to the sender's site, as reports do, and now and then to the whole fleet. A node also
follows the robots that it has lately sighted, wherever they say that they are.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from crowdvet.net.envelope import by_kind
from crowdvet.net.topics import writer_of
from crowdvet.node.core import Extension, NodeCore
from crowdvet.node.inputs import InputLine
from crowdvet.node.messages import FromNode, RefusedError
from crowdvet.node.position.check import CLAIM_LIFE_S, PositionCheck
from crowdvet.node.position.comparison import Claim
from crowdvet.node.position.input_clock import InputClock
from crowdvet.node.position.messages import (
    CLAIMS_A_MESSAGE_MAX,
    ClaimedPosition,
    Claims,
    Lookup,
    Recorded,
)
from crowdvet.node.position.replay import Lookups, Recording
from crowdvet.node.sending import RateLimit
from crowdvet.node.topics import level

_MESSAGES_A_CLAIM_AGE = 2.5
_POSITIONS_A_MESSAGE = 10
_FLEET_WIDE_S = CLAIM_LIFE_S / 5
_FOLLOW_S = 300.0
_HEARD_PER_S_MAX = 64.0
_SEQUENCES_KEPT = 64
_SLACK_TO_MEND_S = 0.25
_MEND_SIGHTED_S, _MEND_OTHERS_S = 30.0, 600.0
_MENDS_PER_S = 0.5  # If the cause is a crowded network, more would make it worse.
_KINDS: dict[str, type[FromNode]] = by_kind(Claims, Lookup, Recorded)


@dataclass(slots=True)
class _Sender:
    """Unlike reports, claims are of use out of order. So the recent sequences are remembered."""

    session: str
    sequences: set[int] = field(default_factory=set)
    hearing: RateLimit = field(default_factory=lambda: RateLimit(_HEARD_PER_S_MAX))
    challenged_at: float = -math.inf

    def has_sent(self, message: FromNode) -> bool:
        is_full = len(self.sequences) >= _SEQUENCES_KEPT
        return message.session == self.session and (
            message.sequence in self.sequences
            or (is_full and message.sequence < min(self.sequences))
        )


class SignedClaims(Extension):
    """Owns the positions that wait to be sent. A claim reaches the check once, signed and dated."""

    def __init__(self, core: NodeCore, clock: InputClock, check: PositionCheck | None) -> None:
        self._core, self._clock, self._check = core, clock, check
        self._recording = Recording(core, clock)
        self._lookups = check and Lookups(core, clock, check)
        self._unsent: deque[Claim] = deque(maxlen=CLAIMS_A_MESSAGE_MAX)
        self._interval = core.settings.claim_age / _MESSAGES_A_CLAIM_AGE
        self._send_at = self._fleet_wide_at = -math.inf
        self._mending = RateLimit(_MENDS_PER_S)
        self._senders: dict[str, _Sender] = {}
        self._sighted: dict[str, float] = {}  # The least recently sighted comes first.
        self._own_level = level(core.name)
        self._prefixes = (f"{core.topics.root}/claims/", f"{core.topics.root}/replay/")

    def topics(self) -> Iterable[str]:
        topics, site = self._core.topics, self._core.exchange.site
        yield topics.replay(self._core.name)
        if self._check and site is None:
            yield topics.all_claims
        elif self._check:
            yield from (topics.claims(None), topics.claims(site))
            yield from map(topics.claims_at_any_site, self._sighted)

    def take(self, line: InputLine, time: float) -> None:
        now = self._core.clock.now()
        moment = self._clock.moment(line.time, now)
        if line.position is not None:
            place = (line.position.x, line.position.y)
            self._queue(Claim(moment, place, time=line.time))
            if line.time is not None:
                self._recording.add(line.time, place, now)
        if self._check:
            self._check.awaits_recording = self._clock.is_recording
            self._check.sight(line, time, moment, line.time, None)
            if line.seen is not None and line.subject in self._senders:
                self._sighted.pop(line.subject, None)
                self._sighted[line.subject] = now

    def receive(self, topic: str, payload: bytes) -> bool:
        if not topic.startswith(self._prefixes):
            return False
        now = self._core.clock.now()
        if writer_of(topic) != self._own_level and (opened := self._open(topic, payload, now)):
            name, message, signed = opened
            if isinstance(message, Lookup):
                self._recording.note_lookup(name, message, now)
            elif isinstance(message, Recorded) and self._lookups:
                self._lookups.take_answer(name, message, now)
            elif isinstance(message, Claims):
                self._take_claims(name, message, signed, now)
        return True

    def send_due(self, now: float) -> float:
        while self._sighted and now - next(iter(self._sighted.values())) > _FOLLOW_S:
            del self._sighted[next(iter(self._sighted))]
        if self._unsent and now >= self._send_at:
            self._send(now)
        self._recording.answer()
        again = self._lookups.send_due(now) if self._lookups else math.inf
        return min(again, self._send_at) if self._unsent else again

    def is_busy(self, now: float) -> bool:
        return self._clock.is_recording and (
            self._recording.is_wanted(now) or bool(self._lookups and self._lookups.is_busy(now))
        )

    def _queue(self, claim: Claim) -> None:
        unsent, spacing = self._unsent, self._interval / _POSITIONS_A_MESSAGE
        if not unsent:
            self._core.wake()
        elif len(unsent) > 1 and 0 <= unsent[-1].at - unsent[-2].at < spacing:
            unsent.pop()
        unsent.append(claim)

    def _send(self, now: float) -> None:
        core, is_recording = self._core, self._clock.is_recording
        positions = []
        # Of a recording the others need only hear how far it has come. They look up the rest.
        for claim in [self._unsent[-1]] if is_recording else self._unsent:
            age = None if is_recording else round(now - claim.at, 4)
            fields = {"x": claim.place[0], "y": claim.place[1], "age": age, "time": claim.time}
            given = {key: value for key, value in fields.items() if value is not None}
            positions.append(ClaimedPosition.model_validate(given))
        site = core.exchange.site
        if is_recording or now >= self._fleet_wide_at:
            site, self._fleet_wide_at = None, now + _FLEET_WIDE_S
        payload = core.signer.seal(Claims, positions=positions)
        core.transport.send(core.topics.claims(site, core.name), payload)
        self._unsent.clear()
        self._send_at = now + self._interval

    def _open(self, topic: str, payload: bytes, now: float) -> tuple[str, FromNode, float] | None:
        """The sender, its message, and the earliest that it was signed. Raises `RefusedError`."""
        exchange = self._core.exchange
        unverified = self._core.verifier.peek(topic, payload, _KINDS)
        name, message = unverified.sender.name, unverified.message
        sender = self._senders.get(name)
        if sender and sender.has_sent(message):
            return None  # Two subscriptions may match one message, so this is no fault.
        if sender and sender.hearing.next_at > now:
            raise RefusedError("flood")
        unverified.verify()
        signed = exchange.freshness.signed_at(name, message, now)
        if signed is None:
            exchange.challenge(unverified.sender, message, now)
            return None
        if sender is None or sender.session != message.session:
            sender = _Sender(message.session)
        self._senders.pop(name, None)
        self._senders[name] = sender
        if len(self._senders) > self._core.table.names_max:
            oldest = next(iter(self._senders))
            del self._senders[oldest]
            self._sighted.pop(oldest, None)
        sender.hearing.spend(now)
        sender.sequences.add(message.sequence)
        if len(sender.sequences) > _SEQUENCES_KEPT:
            sender.sequences.remove(min(sender.sequences))
        # One slow answer to a challenge, or drift, leaves every later claim loosely dated.
        interval = _MEND_SIGHTED_S if name in self._sighted else _MEND_OTHERS_S
        is_due = now >= max(sender.challenged_at + interval, self._mending.next_at)
        if is_due and now - signed > _SLACK_TO_MEND_S:
            sender.challenged_at = now
            self._mending.spend(now)
            exchange.challenge(unverified.sender, message, now)
        return name, message, signed

    def _take_claims(self, name: str, message: Claims, signed: float, now: float) -> None:
        if self._check and self._lookups:
            slack = now - signed  # The challenge's way there, and this message's way back.
            dated = [
                Claim(signed - each.age, (each.x, each.y), slack, now, each.time, None, slack / 2)
                for each in message.positions
                if each.age is not None
            ]
            self._check.add_claims(name, dated)
            self._lookups.note_progress(name, message.positions, now)
