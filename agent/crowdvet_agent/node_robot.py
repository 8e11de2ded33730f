"""A robot in a fleet without rounds: a real node, whose sensor and radio are simulated."""

import json
import logging
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from random import SystemRandom
from typing import Any

from crowdvet.errors import FleetError, InputError
from crowdvet.net.drops import drop_reason
from crowdvet.net.enrolment import Welcome
from crowdvet.net.envelope import RejectedError, by_kind
from crowdvet.net.identity import read_private, write_private
from crowdvet.net.messages import Ack, Answer, Briefing, Readings, ToRobot
from crowdvet.net.topics import writer_of
from crowdvet.node.core import Extension, NodeCore
from crowdvet.node.exchange import Exchange
from crowdvet.node.identity.certificate import Fleet, Identity
from crowdvet.node.settings import NodeSettings
from crowdvet.protocol.continuous import Change
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED
from crowdvet_agent.connection import Connection
from crowdvet_agent.robot import EnrolledRobot

log = logging.getLogger(__name__)

EVIDENCE_FILE = "evidence.json"
EVIDENCE_BYTES_MAX = 16 * 2**20
LATE_REPORTS_MAX = 64
"""For each step in which they are due."""
_CHARACTERS = {"trusted": TRUSTED, "distrusted": DISTRUSTED, "undecided": UNDECIDED}


class _Inbox(Extension):
    """Keeps the coordinator's messages among the topics that the node follows."""

    def __init__(self, topic: str) -> None:
        self._topic = topic

    def topics(self) -> Iterable[str]:
        return [self._topic]


class NodeRobot(EnrolledRobot):
    """Owns a `NodeCore`, and moves it from site to site. Each step acts once, and in order."""

    inbox_kinds = by_kind(Readings, Briefing, Ack)
    exchange_class: type[Exchange] = Exchange

    def __init__(self, connection: Connection, welcome: Welcome) -> None:
        super().__init__(connection, welcome)
        assert welcome.node is not None
        self.terms = welcome.node
        self.briefing: Briefing | None = None
        self.is_retired = False
        self.rng = SystemRandom()
        fleet = Fleet(welcome.authority.encode())
        certificate = fleet.check_pem(welcome.certificate.encode())
        self._identity = Identity(fleet, certificate, connection.key)
        self._last_step = (0, 0, 0)
        self.core = self.start_core()

    @property
    def round(self) -> int:
        is_current = self.briefing is not None and self.briefing.session == self.session
        return self.briefing.round if self.briefing and is_current else 0

    def start_core(self, saved: Mapping[str, Any] | None = None) -> NodeCore:
        rules = self.terms.rules
        settings = NodeSettings(
            fleet_size=self.terms.fleet_size,
            epsilon=rules.epsilon,
            delta=rules.delta,
            insiders=rules.insiders,
        )
        core = NodeCore(
            self._identity,
            settings,
            self.connection.clock,
            self.connection.transport,
            on_change=self.note_change,
            saved=saved,
            rng=self.rng,
            exchange_class=self.exchange_class,
        )
        core.extensions.append(_Inbox(self._inbox))
        return core

    def note_change(self, change: Change) -> None:
        """A verdict has changed."""

    @abstractmethod
    def take_step(self, step: Readings) -> None:
        """The robot is at the step's site. It answers if the step asks for that."""

    def handle(self, message: ToRobot) -> None:
        # An earlier process's messages would let a replay count its readings a second time.
        if isinstance(message, Briefing | Readings) and message.session != self.session:
            raise RejectedError("stale")
        if isinstance(message, Briefing) and message.round > self.round:
            self.briefing = message
        elif isinstance(message, Readings):
            mark = (message.session, message.round, message.step)
            if mark <= self._last_step:
                raise RejectedError("stale")
            self._last_step = mark
            self.core.enter(str(message.site))
            self.take_step(message)

    def hear(self, topic: str, payload: bytes) -> None:
        self.core.receive(topic, payload)

    def answer(self, step: Readings, **fields: Any) -> None:
        connection = self.connection
        answer = Answer(
            run=step.run, sender=connection.id, round=step.round, step=step.step, **fields
        )
        # After the node has sent what the step caused, so that an unpaced fleet waits for that too.
        connection.clock.call_later(0, partial(connection.tell_coordinator, answer))

    def connected(self) -> None:
        super().connected()
        self.core.connected()

    def leave(self) -> None:
        self.retire()
        super().leave()

    def retire(self) -> None:
        self.is_retired = True
        self.core.leave()


class LegitimateNode(NodeRobot):
    """Gives its node the robot's own readings, and keeps the evidence in the robot's folder."""

    def __init__(self, connection: Connection, welcome: Welcome, folder: Path) -> None:
        self._file = folder / EVIDENCE_FILE
        self._revision_saved = 0
        self._steps_taken = 0
        self._late: dict[int, list[tuple[str, bytes]]] = defaultdict(list)
        super().__init__(connection, welcome)

    def start_core(self, saved: Mapping[str, Any] | None = None) -> NodeCore:
        if not self._file.exists():
            return super().start_core()
        try:
            stored = json.loads(read_private(self._file, bytes_max=EVIDENCE_BYTES_MAX))
            if not isinstance(stored, dict) or stored.get("sensor") != self.terms.sensor:
                raise ValueError("it comes from another sensor")
            return super().start_core(stored)
        except (InputError, RecursionError, ValueError) as error:
            aside = self._file.replace(self._file.with_suffix(".unused"))
            log.warning("starting without the evidence that is now in %s: %s", aside, error)
            return super().start_core()

    def note_change(self, change: Change) -> None:
        log.info("%s: %s is %s", self.connection.id, change.subject, change.verdict)

    def take_step(self, step: Readings) -> None:
        for subject, value in step.readings.items():
            label = f"{step.round} {step.since.get(subject, step.step)}"
            self.core.observe(subject, value, step.step, label=label)
        self._steps_taken += 1
        for late in self._late.pop(self._steps_taken, ()):
            self._pass_to_node(*late)
        if step.answer:
            roster = self.briefing.robots if self.briefing and self.round == step.round else ()
            verdicts = "".join(_CHARACTERS[self.core.table.verdict(robot)] for robot in roster)
            self.answer(step, leaning=verdicts or None)

    def hear(self, topic: str, payload: bytes) -> None:
        """The scenario's radio loses and delays what other robots send."""
        terms, lag = self.terms, 0
        if (terms.loss or terms.delay) and topic != self.core.topics.roll_call:
            if self.rng.random() < terms.loss:
                return
            lag = self.rng.randint(0, terms.delay)
        if not lag:
            self._pass_to_node(topic, payload)
        elif len(due := self._late[self._steps_taken + lag]) < LATE_REPORTS_MAX:
            due.append((topic, payload))

    def say_hello(self) -> None:
        super().say_hello()
        # A node tells its evidence only when a verdict changes, and that message may be lost.
        self.core.send_status()
        self._save()

    def retire(self) -> None:
        super().retire()
        self._save()

    def _pass_to_node(self, topic: str, payload: bytes) -> None:
        self.core.receive(topic, payload)
        while self.core.drops:
            reason, _ = self.core.drops.popitem()
            is_sure = self.connection.broker_vouches and topic != self.core.topics.roll_call
            blamed = writer_of(topic) if is_sure else None
            self.connection.drop(blamed, drop_reason(reason), topic)

    def _save(self) -> None:
        if self.core.revision != self._revision_saved:
            saved = self.core.save() | {"sensor": self.terms.sensor}
            try:
                write_private(self._file, json.dumps(saved).encode())
            except FleetError as error:
                # A full disk does not stop the vetting, and is mentioned once.
                if self._revision_saved >= 0:
                    log.warning("%s", error)
                self._revision_saved = -1
            else:
                self._revision_saved = self.core.revision
