"""The coordinator's side of the broker. The cheap checks come before the signature."""

import logging
from typing import Protocol

from crowdvet.net.clock import Clock
from crowdvet.net.envelope import RejectedError, by_kind, seal, unwrap
from crowdvet.net.messages import (
    OUTBOX_BYTES_MAX,
    REPORT_BYTES_MAX,
    Account,
    Ack,
    Answer,
    Briefing,
    Bye,
    FromRobot,
    Hello,
    ToRobot,
)
from crowdvet.net.topics import Topics, writer_of
from crowdvet.net.transport import ManagedTransport
from crowdvet_coordinator.membership.registry import Presence, Registry
from crowdvet_coordinator.storage.keystore import Keystore

log = logging.getLogger(__name__)

# A robot may reply twice to each thing that it is asked, and add ten a second of its own.
REPLIES_MAX = 2
UNASKED_PER_S = 10
ALLOWANCE_AT_FIRST = 20
ALLOWANCE_MAX = 1024
WRITERS_MAX = 8192
_ACK_AFTER_S = 1.0
_FROM_ROBOTS: dict[str, type[FromRobot]] = by_kind(Answer, Account, Hello, Bye)


class Recipient(Protocol):
    """Takes the robots' verified messages, or raises `RejectedError`."""

    def take_hello(self, presence: Presence, hello: Hello, *, reconnected: bool) -> None: ...

    def take_reply(self, presence: Presence, message: Answer | Account) -> None: ...


class Allowances:
    """Owns how many more of each writer's messages will be looked at, on the roster or off it."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        # What was left, and when. The writer that was seen longest ago comes first.
        self._left: dict[str, tuple[float, float]] = {}

    def add(self, writer: str, messages: int) -> bool:
        """Give or take messages. Returns False, and takes none, if too few are left."""
        now = self._clock.now()
        left, then = self._left.pop(writer, (ALLOWANCE_AT_FIRST, now))
        left = min(left + UNASKED_PER_S * (now - then), ALLOWANCE_MAX)
        is_enough = left + messages >= 0
        self._left[writer] = (left + messages if is_enough else left, now)
        if len(self._left) > WRITERS_MAX:
            del self._left[next(iter(self._left))]
        return is_enough


class Messenger:
    """Signs all that the coordinator sends. It delivers only what the topic's own robot signed."""

    def __init__(
        self,
        transport: ManagedTransport,
        keystore: Keystore,
        registry: Registry,
        clock: Clock,
        *,
        broker_vouches: bool,
    ) -> None:
        self.run = keystore.run
        self._transport = transport
        self._key = keystore.key
        self._topics = Topics(keystore.run)
        self._registry = registry
        self._clock = clock
        self._broker_vouches = broker_vouches
        self._allowances = Allowances(clock)
        self.outboxes = self._topics.outbox("+")
        transport.follow([self.outboxes])

    @property
    def is_connected(self) -> bool:
        return self._transport.is_connected

    def deliver_to(self, recipient: Recipient) -> None:
        self._recipient = recipient

    def send(self, presence: Presence, message: ToRobot) -> None:
        presence.last_told_at = self._clock.now()
        # A robot can call forth an ack or a briefing by itself.
        if self._broker_vouches and not isinstance(message, Ack | Briefing):
            self._allowances.add(message.to, REPLIES_MAX)
        self._transport.send(self._topics.inbox(message.to), seal(message, self._key))

    async def check_size(self, size: int) -> str | None:
        return await self._transport.check_size(self._topics.probe(), size)

    def will(self) -> None:
        """The robots notice its silence."""

    def connected(self) -> None:
        """Whatever went unanswered is sent again by whoever waits for it."""

    def receive(self, topic: str, payload: bytes) -> None:
        writer = writer_of(topic)
        try:
            # Without the broker's word for the writer, a forger could spend another's allowance.
            if self._broker_vouches and not self._allowances.add(writer, -1):
                raise RejectedError("flood")
            if (presence := self._registry.recall(writer)) is None:
                raise RejectedError("forged")
            self._deliver(presence, self._open(presence, payload))
        except RejectedError as rejection:
            log.debug("dropped a message on %s: %s", topic, rejection.reason)
            is_sure = self._broker_vouches and self._registry.get(writer) is not None
            self._registry.drops.add(writer if is_sure else None, rejection.reason)

    def _deliver(self, presence: Presence, message: FromRobot) -> None:
        if isinstance(message, Answer | Account):
            self._recipient.take_reply(presence, message)
        elif isinstance(message, Hello):
            reconnected = self._registry.take_hello(presence, message)
            self._recipient.take_hello(presence, message, reconnected=reconnected)
            if reconnected or self._clock.now() - presence.last_told_at > _ACK_AFTER_S:
                self.send(presence, Ack(run=message.run, to=message.sender))
        elif isinstance(message, Bye):
            self._registry.take_bye(presence, message)

    def _open(self, presence: Presence, payload: bytes) -> FromRobot:
        envelope = unwrap(payload, OUTBOX_BYTES_MAX)
        if envelope.kind not in _FROM_ROBOTS:
            raise RejectedError("malformed")
        may_be_long = envelope.kind in (Account.kind, Hello.kind) and presence.identity.legitimate
        if len(payload) > REPORT_BYTES_MAX and not may_be_long:
            raise RejectedError("oversized")
        envelope.verify(presence.key)
        message = envelope.parse(_FROM_ROBOTS)
        if (message.run, message.sender) != (self.run, presence.identity.id):
            raise RejectedError("replayed")
        return message
