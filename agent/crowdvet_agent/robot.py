"""One enrolled robot: it stays in the fleet, and acts only on what the coordinator has signed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar

from crowdvet.net.enrolment import Welcome
from crowdvet.net.envelope import RejectedError, by_kind, seal, unwrap
from crowdvet.net.identity import public_key
from crowdvet.net.messages import (
    INBOX_BYTES_MAX,
    Ack,
    Briefing,
    Bye,
    Close,
    Hello,
    Inquiry,
    Step,
    ToRobot,
)
from crowdvet_agent.connection import Connection
from crowdvet_agent.legitimate_round import LegitimateRound
from crowdvet_agent.round_participant import RoundParticipant


class EnrolledRobot(ABC):
    """Owns a robot's hellos and goodbyes, and checks its inbox. It is its link's `Listener`."""

    inbox_kinds: ClassVar[Mapping[str, type[ToRobot]]]

    def __init__(self, connection: Connection, welcome: Welcome) -> None:
        self.connection = connection
        self.session = welcome.session
        self.messages_heard = 0
        """How many genuine messages have come from the coordinator."""
        self._coordinator_key = public_key(welcome.coordinator_key)
        self._inbox = connection.topics.inbox(connection.id)
        self._connection_number = 0
        self._beat = 0
        connection.listen_to()

    @property
    @abstractmethod
    def round(self) -> int:
        """The last round that it was briefed on."""

    @abstractmethod
    def handle(self, message: ToRobot) -> None:
        """Act on a genuine message from the coordinator, or raise `RejectedError`."""

    @abstractmethod
    def hear(self, topic: str, payload: bytes) -> None:
        """Take whatever came on another topic than the inbox."""

    @abstractmethod
    def retire(self) -> None:
        """Stop all timers and subscriptions, because another robot takes the link over."""

    def will(self) -> tuple[str, bytes]:
        self._connection_number += 1
        return self.connection.topics.outbox(self.connection.id), seal(
            self._bye(), self.connection.key
        )

    def connected(self) -> None:
        self.say_hello()

    def say_hello(self) -> None:
        self._beat += 1
        self.connection.tell_coordinator(
            Hello(
                run=self.connection.run,
                sender=self.connection.id,
                session=self.session,
                connection=self._connection_number,
                beat=self._beat,
                round=self.round,
                drops=self.connection.drops.take(),
            )
        )

    def leave(self) -> None:
        self.connection.tell_coordinator(self._bye(leaving=True))

    def receive(self, topic: str, payload: bytes) -> None:
        if topic != self._inbox:
            self.hear(topic, payload)
            return
        try:
            self.handle(self._open(payload))
        except RejectedError as rejection:
            self.connection.drop(None, rejection.reason, topic)
        else:
            self.messages_heard += 1

    def _open(self, payload: bytes) -> ToRobot:
        envelope = unwrap(payload, INBOX_BYTES_MAX)
        envelope.verify(self._coordinator_key)
        message = envelope.parse(self.inbox_kinds)
        if (message.run, message.to) != (self.connection.run, self.connection.id):
            raise RejectedError("replayed")
        return message

    def _bye(self, *, leaving: bool = False) -> Bye:
        return Bye(
            run=self.connection.run,
            sender=self.connection.id,
            session=self.session,
            connection=self._connection_number,
            leaving=leaving,
        )


class Robot(EnrolledRobot):
    """Owns the round that a robot is in. Only the coordinator's signed messages can move it on."""

    inbox_kinds = by_kind(Step, Briefing, Close, Inquiry, Ack)

    def __init__(self, connection: Connection, welcome: Welcome) -> None:
        super().__init__(connection, welcome)
        self._join = _participant_for(welcome.attack)
        self._participant: RoundParticipant | None = None

    @property
    def round(self) -> int:
        return self._participant.briefing.round if self._participant else 0

    def connected(self) -> None:
        if self._participant is not None:
            # The last connection may have ended because the broker limits subscriptions.
            self._participant.subscriptions.follow_whole_sites()
        super().connected()

    def say_hello(self) -> None:
        if self._participant is not None:
            self._participant.check_reports()
        super().say_hello()

    def retire(self) -> None:
        if self._participant is not None:
            self._participant.check_reports()
            self._participant.closed = True
            self._participant.subscriptions.leave()

    def hear(self, topic: str, payload: bytes) -> None:
        if self._participant is not None:
            self._participant.subscriptions.count_message()
            self._participant.hear(topic, payload)

    def handle(self, message: ToRobot) -> None:
        if isinstance(message, Briefing | Step | Close | Inquiry):
            if message.round < self.round:
                raise RejectedError("stale")
            if isinstance(message, Briefing):
                # A briefing of an earlier process would let it into a round with no evidence.
                if message.round > self.round and message.session in (None, self.session):
                    self.retire()
                    self._participant = self._join(self.connection, message)
            elif self._participant is not None and message.round == self.round:
                self._participant.handle(message)
            # Otherwise the briefing was lost. The next hello says so, and it comes again.


def _participant_for(attack: str | None) -> Callable[[Connection, Briefing], RoundParticipant]:
    if attack is None:
        return LegitimateRound
    # Only here, so that a legitimate robot's process never loads the world.
    from crowdvet_agent.intruder.intruder_round import IntruderRound
    from crowdvet_agent.intruder.wire_attacks import WIRE_ATTACKS

    return partial(WIRE_ATTACKS.get(attack, IntruderRound), attack=attack)
