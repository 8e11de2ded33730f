"""What a robot has from its enrolment: a name, a key, and a way to be heard."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from crowdvet.net.drops import DropTally
from crowdvet.net.envelope import seal
from crowdvet.net.link import Transport
from crowdvet.net.messages import FromRobot
from crowdvet.net.topics import Topics


@dataclass
class Connection:
    id: str
    key: Ed25519PrivateKey
    topics: Topics
    transport: Transport
    broker_vouches: bool
    """Whether the broker lets a robot write under its own id only."""
    drops: DropTally = field(default_factory=DropTally)

    @property
    def run(self) -> str:
        return self.topics.run

    def tell_coordinator(self, message: FromRobot) -> None:
        self.transport.send(self.topics.outbox(self.id), seal(message, self.key))

    def broadcast(self, site: int, payload: bytes) -> None:
        self.transport.send(self.topics.site(site, self.id), payload)

    def listen_to(self, topics: Iterable[str] = ()) -> None:
        self.transport.follow([self.topics.inbox(self.id), *topics])
