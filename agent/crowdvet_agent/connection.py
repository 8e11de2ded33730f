"""A robot's connection to its fleet."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from crowdvet.net.clock import Clock
from crowdvet.net.drops import DropTally
from crowdvet.net.envelope import seal
from crowdvet.net.messages import DropReason, FromRobot
from crowdvet.net.topics import Topics
from crowdvet.net.transport import Transport

log = logging.getLogger(__name__)


@dataclass
class Connection:
    """Owns one enrolment's id and key, and its count of drops. It always follows the inbox."""

    id: str
    key: Ed25519PrivateKey
    topics: Topics
    transport: Transport
    clock: Clock
    broker_vouches: bool
    """Whether the broker lets a robot write under its own id only."""
    drops: DropTally = field(default_factory=DropTally)

    @property
    def run(self) -> str:
        return self.topics.run

    def drop(self, blamed: str | None, reason: DropReason, topic: str) -> None:
        log.debug("%s dropped a message on %s: %s", self.id, topic, reason)
        self.drops.add(blamed, reason)

    def tell_coordinator(self, message: FromRobot) -> None:
        self.transport.send(self.topics.outbox(self.id), seal(message, self.key))

    def broadcast(self, site: int, payload: bytes) -> None:
        self.transport.send(self.topics.site(site, self.id), payload)

    def listen_to(self, topics: Iterable[str] = ()) -> None:
        self.transport.follow([self.topics.inbox(self.id), *topics])
