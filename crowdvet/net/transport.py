"""All that a robot or the coordinator knows of the network. `link.Link` is the real one."""

from collections.abc import Iterable
from typing import Protocol

from crowdvet.net.broker import Broker


class Listener(Protocol):
    def will(self) -> tuple[str, bytes] | None:
        """The topic and payload for the broker to publish if the coming connection breaks."""

    def connected(self) -> None: ...

    def receive(self, topic: str, payload: bytes) -> None: ...


class Transport(Protocol):
    """Neither call waits, and they take effect in the order in which they were made."""

    def send(self, topic: str, payload: bytes) -> None: ...

    def follow(self, topics: Iterable[str]) -> None: ...


class ManagedTransport(Transport, Protocol):
    """A transport as the process that runs it sees it."""

    @property
    def is_connected(self) -> bool: ...

    @property
    def fault(self) -> str | None: ...

    async def run(self, broker: Broker, listener: Listener) -> None: ...

    async def flush(self, seconds: float) -> None: ...

    async def check_size(self, topic: str, size: int) -> str | None: ...
