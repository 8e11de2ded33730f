"""One enrolled robot: it checks the coordinator's messages, and takes part in the round at hand."""

from collections.abc import Callable
from functools import partial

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

_FROM_COORDINATOR: dict[str, type[ToRobot]] = by_kind(Step, Briefing, Close, Inquiry, Ack)


class Robot:
    """Owns the round that a robot is in. Only the coordinator's signed messages can move it on."""

    def __init__(self, connection: Connection, welcome: Welcome) -> None:
        self.connection = connection
        self.session = welcome.session
        self.messages_heard = 0
        """How many genuine messages have come from the coordinator."""
        self._coordinator_key = public_key(welcome.coordinator_key)
        self._inbox = connection.topics.inbox(connection.id)
        self._join = _participant_for(welcome.attack)
        self._participant: RoundParticipant | None = None
        self._connection_number = 0
        self._beat = 0
        connection.listen_to()

    def will(self) -> tuple[str, bytes]:
        self._connection_number += 1
        return self.connection.topics.outbox(self.connection.id), seal(
            self._bye(), self.connection.key
        )

    def connected(self) -> None:
        if self._participant is not None:
            # The last connection may have ended because the broker limits subscriptions.
            self._participant.subscriptions.follow_whole_sites()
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
                round=self._round,
                drops=self.connection.drops.take(),
            )
        )

    def leave(self) -> None:
        self.connection.tell_coordinator(self._bye(leaving=True))

    def retire(self) -> None:
        """Stop the timers and the subscriptions of the round at hand."""
        if self._participant is not None:
            self._participant.closed = True
            self._participant.subscriptions.leave()

    def receive(self, topic: str, payload: bytes) -> None:
        if topic == self._inbox:
            try:
                self._dispatch(self._open(payload))
            except RejectedError as rejection:
                self.connection.drop(None, rejection.reason, topic)
        elif self._participant is not None:
            self._participant.subscriptions.count_message()
            self._participant.hear(topic, payload)

    @property
    def _round(self) -> int:
        return self._participant.briefing.round if self._participant else 0

    def _open(self, payload: bytes) -> ToRobot:
        envelope = unwrap(payload, INBOX_BYTES_MAX)
        envelope.verify(self._coordinator_key)
        message = envelope.parse(_FROM_COORDINATOR)
        if (message.run, message.to) != (self.connection.run, self.connection.id):
            raise RejectedError("replayed")
        return message

    def _dispatch(self, message: ToRobot) -> None:
        if isinstance(message, Briefing | Step | Close | Inquiry):
            if message.round < self._round:
                raise RejectedError("stale")
            if isinstance(message, Briefing):
                # A briefing of an earlier process would let it into a round with no evidence.
                if message.round > self._round and message.session in (None, self.session):
                    self.retire()
                    self._participant = self._join(self.connection, message)
            elif self._participant is not None and message.round == self._round:
                self._participant.handle(message)
            # Otherwise the briefing was lost. The next hello says so, and it comes again.
        self.messages_heard += 1

    def _bye(self, *, leaving: bool = False) -> Bye:
        return Bye(
            run=self.connection.run,
            sender=self.connection.id,
            session=self.session,
            connection=self._connection_number,
            leaving=leaving,
        )


def _participant_for(attack: str | None) -> Callable[[Connection, Briefing], RoundParticipant]:
    if attack is None:
        return LegitimateRound
    # Only here, so that a legitimate robot's process never loads the world.
    from crowdvet_agent.intruder.intruder_round import IntruderRound
    from crowdvet_agent.intruder.wire_attacks import WIRE_ATTACKS

    return partial(WIRE_ATTACKS.get(attack, IntruderRound), attack=attack)
