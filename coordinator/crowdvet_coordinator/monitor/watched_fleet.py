"""A fleet of real nodes, as far as their signed messages show it. It knows no truth."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from crowdvet.net.broker import Broker
from crowdvet.net.clock import Clock
from crowdvet.net.loop import race
from crowdvet.net.transport import ManagedTransport
from crowdvet.node.identity.certificate import Fleet
from crowdvet.node.messages import Refusal, RefusedError
from crowdvet.node.settings import NodeSettings
from crowdvet_coordinator.storage.timeline import Timeline
from crowdvet_coordinator.verdicts.board import OBSERVERS_MAX, VerdictBoard, View
from crowdvet_coordinator.verdicts.listener import NodeListener

SILENT_AFTER_HEARTBEATS = 2.2
"""One lost report does not make a node silent."""
WORD_STANDS_S = NodeSettings.report_life
"""How long a silent robot's verdicts still count, unless the operator has named it."""
ROBOTS_LISTED_MAX = OBSERVERS_MAX
_TICK_S = 0.25
_DIGITS = re.compile(r"([0-9]+)")


class WatchedFleet:
    """Owns the board and the listener. All that it ever sends is a roll call."""

    def __init__(
        self,
        fleet: Fleet,
        broker: Broker,
        named: Collection[str],
        timeline: Timeline,
        link: ManagedTransport,
        clock: Clock,
    ) -> None:
        """`named` are the robots whose view the operator takes, if any."""
        self.broker = broker
        self.named = frozenset(named)
        self.link = link
        self.clock = clock
        self.board = VerdictBoard(timeline, self.view)
        self.listener = NodeListener(fleet, self.board, link, clock)
        self.drops: Counter[Refusal] = Counter()
        self._connected_s = 0.0
        topics = self.listener.topics
        link.follow([topics.status(), topics.all_reports, topics.revocations])

    async def run(self) -> None:
        await race(self.link.run(self.broker, self), self._tick())

    def will(self) -> None:
        """No robot depends on a monitor."""

    def connected(self) -> None:
        self.listener.connected()

    def receive(self, topic: str, payload: bytes) -> None:
        try:
            if topic != self.listener.topics.revocations:
                self.listener.receive(topic, payload)
            elif payload:
                self.listener.verifier.take_revocations(payload)
        except RefusedError as refusal:
            self.drops[refusal.reason] += 1

    def view(self, named: Collection[str] = ()) -> View:
        """That of these robots, else of the operator's, else of all who were heard lately."""
        if named := named or self.named:
            return View({robot for robot in named if not self.is_revoked(robot)}, is_named=True)
        return View(self.speakers())

    def speakers(self) -> set[str]:
        """The robots whose word stands."""
        return {k for k in self.board.rows if self._word_stands(k) and not self.is_revoked(k)}

    def is_online(self, robot: str) -> bool:
        node = self.listener.nodes.get(robot)
        if node is None or node.has_left or self.is_revoked(robot):
            return False
        return node.silent_s < SILENT_AFTER_HEARTBEATS * node.heartbeat_s

    def is_revoked(self, robot: str) -> bool:
        verifier, node = self.listener.verifier, self.listener.nodes.get(robot)
        return verifier.is_revoked(node.certificate) if node else robot in verifier.revoked_names

    def was_heard(self, robot: str) -> bool:
        return robot in self.listener.nodes or robot in self.board.rows

    def knows(self, robot: str) -> bool:
        return robot in self.robots()[0]

    def robots(self) -> tuple[Sequence[str], int]:
        """All that were heard or heard of, by name, and how many the limit has left out.

        One robot can make up any number of names, so the least mentioned are left out first.
        """
        heard = {*self.listener.nodes, *self.board.rows}
        heard_of = {*self.board.subjects, *self.listener.verifier.revoked_names, *self.named}
        listed = sorted(heard | heard_of, key=_natural_order)
        left_out = max(len(listed) - ROBOTS_LISTED_MAX, 0)
        if left_out:
            ranked = sorted(listed, key=lambda name: (name in heard, self.board.mentions(name)))
            listed = sorted(ranked[left_out:], key=_natural_order)
        return listed, left_out

    def _word_stands(self, robot: str) -> bool:
        node = self.listener.nodes.get(robot)
        silent_s = node.silent_s if node else self._connected_s
        return silent_s < WORD_STANDS_S or self.is_online(robot)

    async def _tick(self) -> None:
        """In ticks, so that no robot is blamed for the monitor's own outage."""
        while True:
            await self.clock.sleep(_TICK_S)
            if self.link.is_connected:
                self._connected_s += _TICK_S
                self.listener.tick(_TICK_S)


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """amr-2 comes before amr-10."""
    parts = _DIGITS.split(name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
