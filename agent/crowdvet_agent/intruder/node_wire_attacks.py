"""The wire attacks in a fleet without rounds, where they aim at the nodes' messages.

They reach only the fleet that they enrolled in: its broker, and its topics.
"""

import itertools
from collections import deque
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

from crowdvet.net.envelope import seal
from crowdvet.net.messages import Readings
from crowdvet.net.topics import writer_of
from crowdvet.node.messages import Judgement, Opinions, Status
from crowdvet_agent.intruder.intruder_node import IntruderNode
from crowdvet_agent.intruder.wire_attacks import (
    FLOOD_INTERVAL_S,
    FLOOD_MESSAGES_PER_S,
    RECORDINGS_MAX,
    STALL_SHARE_OF_DEADLINE,
    junk,
)
from crowdvet_agent.node_robot import NodeRobot

_RECORDING_BYTES_MAX = 16 * 1024


class _WireAttack(IntruderNode):
    """A liar that also sends something of its own in each step."""

    def false_report(self) -> bytes:
        exchange = self.core.exchange
        return self.core.signer.seal(
            Opinions, site=exchange.site, opinions=exchange.report_for(None)
        )

    def site_topic(self, writer: str | None = None) -> str:
        return self.core.topics.reports(self.core.exchange.site, writer or self.connection.id)


class Forger(_WireAttack):
    """Speaks as a legitimate robot, or as the coordinator, with its own key."""

    def misuse_wire(self, step: Readings, legitimate: list[str]) -> None:
        if not legitimate:
            return
        connection, victim = self.connection, self.rng.choice(legitimate)
        altered = self.false_report().replace(b'"site"', b' "site"', 1)
        readings = step.model_copy(
            update={"to": victim, "step": step.step + 1, "readings": {connection.id: 1.0}}
        )
        trust = {connection.id: Judgement(verdict="trusted", basis="readings")}
        status = self.core.signer.seal(Status, connection=1, heartbeat=30, subjects=trust)
        topic, forgery = self.rng.choice(
            [
                (self.site_topic(), altered),
                (self.site_topic(victim), self.false_report()),
                (connection.topics.inbox(victim), seal(readings, connection.key)),
                (self.core.topics.status(victim), status),
            ]
        )
        connection.transport.send(topic, forgery)


class Replayer(_WireAttack):
    """Sends again what it heard, under its own id or the first sender's."""

    @cached_property
    def _recordings(self) -> deque[tuple[str, bytes]]:
        return deque(maxlen=RECORDINGS_MAX)

    def hear(self, topic: str, payload: bytes) -> None:
        is_report = topic != self.core.topics.roll_call and len(payload) <= _RECORDING_BYTES_MAX
        if is_report and all(payload != recorded for _, recorded in self._recordings):
            self._recordings.append((writer_of(topic), payload))
        super().hear(topic, payload)

    def misuse_wire(self, step: Readings, legitimate: list[str]) -> None:
        if self._recordings:
            writer, payload = self.rng.choice(self._recordings)
            name = self.rng.choice([writer, self.connection.id])
            self.connection.transport.send(self.site_topic(name), payload)


class Garbler(_WireAttack):
    """Sends junk to its neighbours and to the coordinator, some of it well signed."""

    def misuse_wire(self, step: Readings, legitimate: list[str]) -> None:
        connection = self.connection
        topic = self.rng.choice([self.site_topic(), connection.topics.outbox(connection.id)])
        connection.transport.send(
            topic, junk(self.rng, self.false_report(), Opinions.kind, connection.key)
        )


class Flooder(_WireAttack):
    """Sends new reports far too often: three in four to one robot, and the rest upstream."""

    _victim: str | None = None

    def misuse_wire(self, step: Readings, legitimate: list[str]) -> None:
        if legitimate:
            if self._victim is None:
                self._flood_later(self.connection.clock.now(), itertools.count())
            self._victim = legitimate[0]

    def _flood_later(self, since: float, serial: Iterator[int]) -> None:
        self.connection.clock.call_later(FLOOD_INTERVAL_S, partial(self._flood, since, serial))

    def _flood(self, since: float, serial: Iterator[int]) -> None:
        if self.is_retired or self._victim is None:
            return
        connection = self.connection
        direct = self.core.topics.direct(self._victim, connection.id)
        # By the clock, so that a late timer does not thin the flood.
        since = max(since, connection.clock.now() - 1)
        due = int((connection.clock.now() - since) * FLOOD_MESSAGES_PER_S)
        for _ in range(due):
            topic = direct if next(serial) % 4 else connection.topics.outbox(connection.id)
            connection.transport.send(topic, self.false_report())
        self._flood_later(since + due / FLOOD_MESSAGES_PER_S, serial)


class Staller(_WireAttack):
    """Answers just inside the deadline, though here no step waits for it."""

    def answer(self, step: Readings, **fields: Any) -> None:
        delay_s = STALL_SHARE_OF_DEADLINE * self.briefing.deadline_s if self.briefing else 0
        self.connection.clock.call_later(delay_s, partial(NodeRobot.answer, self, step, **fields))


NODE_WIRE_ATTACKS: dict[str, type[IntruderNode]] = {
    "forger": Forger,
    "replayer": Replayer,
    "garbler": Garbler,
    "flooder": Flooder,
    "staller": Staller,
}
