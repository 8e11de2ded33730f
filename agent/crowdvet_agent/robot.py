"""One enrolled robot: it checks the coordinator's word, and takes part in the round at hand."""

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
from crowdvet_agent.participation import Participation
from crowdvet_agent.station import Station
from crowdvet_agent.vetting import Vetting

_FROM_COORDINATOR: dict[str, type[ToRobot]] = by_kind(Step, Briefing, Close, Inquiry, Ack)


class Robot:
    def __init__(self, station: Station, welcome: Welcome) -> None:
        self.station = station
        self.session = welcome.session
        self.words_heard = 0
        """How many genuine messages have come from the coordinator."""
        self._coordinator_key = public_key(welcome.coordinator_key)
        self._inbox = station.topics.inbox(station.id)
        self._join = _part_for(welcome.attack)
        self._part: Participation | None = None
        self._connection = 0
        self._beat = 0
        station.listen_to()

    def will(self) -> tuple[str, bytes]:
        self._connection += 1
        return self.station.topics.outbox(self.station.id), seal(self._bye(), self.station.key)

    def connected(self) -> None:
        if self._part is not None:
            # The last connection may have ended because the broker limits subscriptions.
            self._part.tuner.give_up_names()
        self.say_hello()

    def say_hello(self) -> None:
        self._beat += 1
        self.station.tell_coordinator(
            Hello(
                run=self.station.run,
                sender=self.station.id,
                session=self.session,
                connection=self._connection,
                beat=self._beat,
                round=self._round,
                drops=self.station.drops.take(),
            )
        )

    def leave(self) -> None:
        self.station.tell_coordinator(self._bye(leaving=True))

    def retire(self) -> None:
        """Stop the timers and the subscriptions of the round at hand."""
        if self._part is not None:
            self._part.closed = True
            self._part.tuner.leave()

    def receive(self, topic: str, payload: bytes) -> None:
        if topic == self._inbox:
            try:
                self._obey(self._open(payload))
            except RejectedError as rejection:
                self.station.drops.add(None, rejection.reason)
        elif self._part is not None:
            self._part.tuner.count_message()
            self._part.hear(topic, payload)

    @property
    def _round(self) -> int:
        return self._part.briefing.round if self._part else 0

    def _open(self, payload: bytes) -> ToRobot:
        envelope = unwrap(payload, INBOX_BYTES_MAX)
        envelope.verify(self._coordinator_key)
        message = envelope.parse(_FROM_COORDINATOR)
        if (message.run, message.to) != (self.station.run, self.station.id):
            raise RejectedError("replayed")
        return message

    def _obey(self, message: ToRobot) -> None:
        if isinstance(message, Briefing | Step | Close | Inquiry):
            if message.round < self._round:
                raise RejectedError("stale")
            if isinstance(message, Briefing):
                if message.round > self._round:
                    self.retire()
                    self._part = self._join(self.station, message)
            elif self._part is not None and message.round == self._round:
                self._part.handle(message)
            # Otherwise the briefing was lost. The next hello says so, and it comes again.
        self.words_heard += 1

    def _bye(self, *, leaving: bool = False) -> Bye:
        return Bye(
            run=self.station.run,
            sender=self.station.id,
            session=self.session,
            connection=self._connection,
            leaving=leaving,
        )


def _part_for(attack: str | None) -> Callable[[Station, Briefing], Participation]:
    if attack is None:
        return Vetting
    # Only here, so that a legitimate robot's process never loads the world.
    from crowdvet_agent.intrusion import Intrusion
    from crowdvet_agent.wire_attacks import WIRE_ATTACKS

    return partial(WIRE_ATTACKS.get(attack, Intrusion), attack=attack)
