"""What a node tells monitors: its verdicts, its health, and that it has gone."""

import math
import re
from typing import TYPE_CHECKING

from crowdvet.node.messages import (
    CHALLENGE_PATTERN,
    MESSAGE_BYTES_MAX,
    Goodbye,
    Judgement,
    RefusedError,
    Status,
)
from crowdvet.node.sending import RateLimit
from crowdvet.protocol.continuous import Summary

if TYPE_CHECKING:
    from crowdvet.node.core import NodeCore

_STATUSES_PER_S_MAX = 4.0
_SUBJECTS_PER_S = 64.0
_ROLL_CALLS_MAX = 8
_ROLL_CALL = re.compile(CHALLENGE_PATTERN.encode())


class StatusSender:
    """Owns the count of connections, and the roll calls that wait for an answer.

    However often a status is asked for, a large one goes out only every few seconds.
    """

    def __init__(self, core: "NodeCore") -> None:
        self._core = core
        self._topic = core.topics.status(core.name)
        self._connection = 0
        self._due_at = self._heartbeat_told = math.inf
        self._rate = RateLimit(_STATUSES_PER_S_MAX)
        self._roll_calls: list[str] = []

    def send_by(self, time: float) -> None:
        self._due_at = min(self._due_at, time)

    def take_roll_call(self, payload: bytes) -> None:
        if not _ROLL_CALL.fullmatch(payload):
            raise RefusedError("malformed")
        self._roll_calls = [*self._roll_calls, payload.decode()][-_ROLL_CALLS_MAX:]
        self.send_by(-math.inf)

    def will(self) -> tuple[str, bytes]:
        self._connection += 1
        return self.goodbye(leaving=False)

    def goodbye(self, *, leaving: bool) -> tuple[str, bytes]:
        signer = self._core.signer
        return self._topic, signer.seal(Goodbye, connection=self._connection, leaving=leaving)

    def send_due(self, now: float) -> float:
        """Returns when to call again."""
        core = self._core
        if core.exchange.heartbeat > self._heartbeat_told:  # Or it would be taken for silent.
            self.send_by(now)
        due_at = max(self._due_at, self._rate.next_at)
        if due_at > now:
            return due_at
        subjects, warnings = core.table.subjects(), core.warnings()
        self._rate.per_s = min(_SUBJECTS_PER_S / max(len(subjects), 1), _STATUSES_PER_S_MAX)
        self._rate.spend(now)
        # A broker disconnects a client whose message is past its limit.
        while len(status := self._seal(subjects, warnings)) > MESSAGE_BYTES_MAX:
            subjects = subjects[: len(subjects) // 2]
            warnings["partial"] = "this status is too large to list every robot"
        core.transport.send(self._topic, status)
        self._heartbeat_told = core.exchange.heartbeat
        self._roll_calls, self._due_at = [], now + core.settings.report_life
        return self._due_at

    def _seal(self, subjects: list[str], warnings: dict[str, str]) -> bytes:
        core = self._core
        return core.signer.seal(
            Status,
            answers=self._roll_calls,
            connection=self._connection,
            site=core.exchange.site,
            heartbeat=core.exchange.heartbeat,
            subjects={subject: _judgement(core.table.summary(subject)) for subject in subjects},
            warnings=warnings,
            drops=dict(core.drops),
        )


def _judgement(summary: Summary) -> Judgement:
    return Judgement(
        verdict=summary.verdict,
        basis=summary.basis,
        opinion=summary.opinion,
        readings=summary.readings,
        mean=None if summary.mean is None else round(summary.mean, 3),
        votes=(summary.votes_for, summary.votes_against, summary.doubts),
        witnesses=(summary.vouchers, summary.accusers),
    )
