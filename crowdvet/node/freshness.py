"""When a message was signed, at the earliest. It reads nobody's date.

A sender that answers a challenge has signed after that challenge was made. That ties the uptime of
its session to the hearer's own clock, and so dates every later message of the session. A replayed
message can answer no new challenge. All that is assumed is that both clocks count seconds.
"""

import hmac
import math
import struct
from dataclasses import dataclass
from random import Random

from crowdvet.node.messages import FromNode

_STAMP = struct.Struct(">Qd")  # A challenge's number and time.
_CODE_BYTES = 8


@dataclass(slots=True)
class _Session:
    """A sender's present session, and its newest message."""

    id: str
    challenges_before: int
    """A later session is one that answers a challenge with a higher number than this."""
    sequence: int
    uptime: float
    signed: float
    heard: float


class Freshness:
    """Owns one session for each sender. What `accept` has passed is never followed by anything
    older from that sender, whichever side restarts. Times are on the hearer's monotonic clock.
    """

    def __init__(self, rng: Random, life_s: float) -> None:
        self._secret = rng.randbytes(16)
        self._life_s = life_s
        self._challenges = 0
        self._sessions: dict[str, _Session] = {}

    def challenge(self, now: float) -> str:
        """It carries its own time under a code, so there is no table for a flood to fill."""
        self._challenges += 1
        stamp = _STAMP.pack(self._challenges, now)
        return (stamp + self._code(stamp)).hex()

    def has_seen(self, sender: str, session: str, sequence: int) -> bool:
        """Whether this message, or a later one of its session, was accepted."""
        known = self._sessions.get(sender)
        return known is not None and known.id == session and sequence <= known.sequence

    def signed_at(self, sender: str, message: FromNode, now: float) -> float | None:
        """The earliest that a verified message can have been signed, or None if that is unknown
        or longer ago than the life of a report. Then challenge the sender.
        """
        known, earliest = self._sessions.get(sender), -math.inf
        if known and known.id == message.session:
            # A clock that runs fast must not date its messages into the future.
            earliest = min(now, known.signed + message.uptime - known.uptime)
        for answer in message.answers:
            number, made = self._read(answer)
            if not known or known.id == message.session or number > known.challenges_before:
                earliest = max(earliest, made)
        return earliest if now - earliest < self._life_s else None

    def accept(self, sender: str, message: FromNode, now: float) -> float | None:
        """As `signed_at`, but also None unless it is the sender's newest, which it then becomes."""
        if self.has_seen(sender, message.session, message.sequence):
            return None
        signed = self.signed_at(sender, message, now)
        if signed is not None:
            known = self._sessions.get(sender)
            goes_on = known and known.id == message.session
            before = known.challenges_before if known and goes_on else self._challenges
            self._sessions[sender] = _Session(
                message.session, before, message.sequence, message.uptime, signed, now
            )
        return signed

    def forget_silent(self, now: float) -> None:
        """Drop the senders of which every earlier message is too old by now."""
        self._sessions = {
            sender: known
            for sender, known in self._sessions.items()
            if now - known.heard < self._life_s
        }

    def _read(self, answer: str) -> tuple[int, float]:
        if len(answer) == 2 * (_STAMP.size + _CODE_BYTES):
            raw = bytes.fromhex(answer)
            if hmac.compare_digest(raw[_STAMP.size :], self._code(raw[: _STAMP.size])):
                number, made = _STAMP.unpack_from(raw)
                return number, made
        return 0, -math.inf

    def _code(self, stamp: bytes) -> bytes:
        return hmac.digest(self._secret, stamp, "sha256")[:_CODE_BYTES]
