"""Hears nodes, with the authority's certificate and no private key.

A message counts only if it is signed, and newer than all that came from its sender before. To date
a sender's messages, the listener asks all nodes to answer a challenge: a roll call.
"""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from random import SystemRandom

from crowdvet.net.clock import Clock
from crowdvet.net.envelope import by_kind
from crowdvet.net.transport import Transport
from crowdvet.node.freshness import Freshness
from crowdvet.node.identity.certificate import Certificate, Fleet
from crowdvet.node.identity.verifier import Verifier
from crowdvet.node.messages import FromNode, Goodbye, Opinions, RefusedError, Status
from crowdvet.node.sending import RateLimit
from crowdvet.node.settings import NodeSettings
from crowdvet.node.topics import NodeTopics
from crowdvet.protocol.continuous_opinion import OPINION_OF, Opinion
from crowdvet_coordinator.verdicts.board import OBSERVERS_MAX, VerdictBoard

SUBJECTS_MAX = 4096
"""In one status or report."""
# Twice what a node sends at most.
STATUSES_PER_S_MAX = 8.0
STATUS_ROWS_PER_S_MAX = 128.0
REPORTS_PER_S_MAX = 2 * NodeSettings.reports_per_s
ROLL_CALL_INTERVAL_S = 1.0
_NODES_PER_ROLL_CALL_S = 16
_KINDS: dict[str, type[FromNode]] = by_kind(Status, Opinions, Goodbye)


@dataclass
class HeardNode:
    """The latest from one node."""

    certificate: Certificate
    heard_at: datetime
    silent_s: float = 0.0
    """Counts only while the listener is connected."""
    status: Status | None = None
    has_left: bool = False
    site: str | None = None
    opinions: dict[str, Opinion] = field(default_factory=dict)
    """First-hand, as in its last report."""
    statuses: RateLimit = field(default_factory=lambda: RateLimit(STATUSES_PER_S_MAX))
    reports: RateLimit = field(default_factory=lambda: RateLimit(REPORTS_PER_S_MAX))

    @property
    def heartbeat_s(self) -> float:
        return self.status.heartbeat if self.status else NodeSettings().heartbeat_among(0)


class NodeListener:
    """Owns what was last heard from each node, and gives the board every status that counts."""

    def __init__(
        self, fleet: Fleet, board: VerdictBoard, transport: Transport, clock: Clock
    ) -> None:
        self.topics = NodeTopics(fleet.run)
        self.verifier = Verifier(fleet)
        self.board = board
        self.nodes: dict[str, HeardNode] = {}
        self._transport = transport
        self._clock = clock
        self._freshness = Freshness(SystemRandom(), NodeSettings.report_life)
        self._roll_call_is_due = False
        self._next_roll_call_at = -math.inf

    def connected(self) -> None:
        self._next_roll_call_at = -math.inf
        self._call_roll()

    def tick(self, seconds: float) -> None:
        """Call it a few times a second while connected."""
        for node in self.nodes.values():
            node.silent_s += seconds
        if self._roll_call_is_due:
            self._call_roll()
        self.board.store_changes()

    def receive(self, topic: str, payload: bytes, *, takes_verdicts: bool = True) -> None:
        """Raises `RefusedError`. Without `takes_verdicts`, a status only dates its sender."""
        unverified = self.verifier.peek(topic, payload, _KINDS)
        sender, message, now = unverified.sender, unverified.message, self._clock.now()
        node = self.nodes.get(sender.name)
        if isinstance(message, Goodbye):
            unverified.verify()
            # A will is signed on connecting, so only its connection says how old it is.
            if node and (latest := node.status):
                is_current = message.connection >= latest.connection
                node.has_left |= is_current and message.session == latest.session
            return
        if self._freshness.has_seen(sender.name, message.session, message.sequence):
            raise RefusedError("replayed")
        is_status = isinstance(message, Status)
        if node and (node.statuses if is_status else node.reports).next_at > now:
            # After a stall, an honest node's backlog looks like this too.
            self._roll_call_is_due |= is_status
            raise RefusedError("flood")
        unverified.verify()
        if self._freshness.accept(sender.name, message, now) is None:
            self._call_roll()
            return
        node = node or self._add(sender)
        node.certificate, node.heard_at, node.silent_s = sender, datetime.now(UTC), 0.0
        if isinstance(message, Status):
            self._take_status(node, message, now)
            if takes_verdicts:
                self.board.take(sender.name, message.subjects)
        elif isinstance(message, Opinions):
            self._take_report(node, message, now)

    def _take_status(self, node: HeardNode, status: Status, now: float) -> None:
        rate = STATUS_ROWS_PER_S_MAX / max(len(status.subjects), 1)
        node.statuses.per_s = min(rate, STATUSES_PER_S_MAX)
        node.statuses.spend(now)
        if len(status.subjects) > SUBJECTS_MAX:
            raise RefusedError("oversized")
        node.status, node.site, node.has_left = status, status.site, False

    def _take_report(self, node: HeardNode, report: Opinions, now: float) -> None:
        node.reports.spend(now)
        entries = report.opinions or {}
        if len(entries) > SUBJECTS_MAX:
            raise RefusedError("oversized")
        if not OPINION_OF.keys() >= set(entries.values()):
            raise RefusedError("malformed")
        node.site = report.site
        if report.opinions is not None:
            node.opinions = {subject: OPINION_OF[entry] for subject, entry in entries.items()}

    def _add(self, sender: Certificate) -> HeardNode:
        if len(self.nodes) >= OBSERVERS_MAX:
            del self.nodes[max(self.nodes, key=lambda name: self.nodes[name].silent_s)]
            self._freshness.forget_silent(self._clock.now())
        node = self.nodes[sender.name] = HeardNode(sender, datetime.now(UTC))
        return node

    def _call_roll(self) -> None:
        """Every node answers with all its verdicts, so a large fleet is asked less often."""
        now = self._clock.now()
        self._roll_call_is_due = now < self._next_roll_call_at
        if not self._roll_call_is_due:
            wait_s = max(ROLL_CALL_INTERVAL_S, len(self.nodes) / _NODES_PER_ROLL_CALL_S)
            self._next_roll_call_at = now + wait_s
            self._transport.send(self.topics.roll_call, self._freshness.challenge(now).encode())
