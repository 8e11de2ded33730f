"""Input and verdicts as topics on the robot's own broker. Nothing there is signed."""

import asyncio
import json

from crowdvet.errors import InputError
from crowdvet.net.broker import Broker
from crowdvet.net.link import Link
from crowdvet.net.loop import race
from crowdvet.node.interfaces.backlog import Backlog
from crowdvet.node.interfaces.stdio import take_line
from crowdvet.node.service import Event, NodeService
from crowdvet.node.topics import level
from crowdvet.protocol.continuous import Change

_BATCH = 256
_FLUSH_S = 5.0
_GOODBYE_S = 1.0
_SHARED = (
    "the on-board broker is the fleet's broker, or is bridged to it, so another robot could write"
    " this one's readings; give --allow-shared-broker if access rules prevent that"
)


class Onboard:
    """Owns the link to the on-board broker, and every topic under the prefix but `input`.

    Soon after each connection, every retained verdict there is the node's present one.
    """

    def __init__(
        self, service: NodeService, broker: Broker, prefix: str, *, allow_shared: bool = False
    ) -> None:
        if (
            not prefix
            or prefix.startswith("$")
            or not prefix.isprintable()
            or set(prefix) & {*"+#"}
        ):
            raise InputError(f"{prefix!r} cannot begin a topic")
        fleet = service.broker
        if fleet and not allow_shared and _address(fleet) == _address(broker):
            raise InputError(_SHARED)
        self._service, self._broker = service, broker
        self._prefix = prefix.removesuffix("/")
        self._input = f"{self._prefix}/input"
        self._link = Link(retain_will=True, ignore_retained=lambda topic: topic == self._input)
        self._backlog: Backlog[Change | Event] = Backlog()
        self._published: set[str] = set()
        self._messages = 0
        self._is_shared = asyncio.Event()
        # Two addresses can lead to one broker. Then the node's own status turns up here.
        self._own_status = service.core.topics.status(service.core.name)
        watched = [] if allow_shared else [self._own_status]
        self._link.follow([self._input, f"{self._prefix}/verdicts/+", *watched])

    def change(self, change: Change) -> None:
        self._backlog.put(change.subject, change)

    def event(self, event: Event) -> None:
        self._backlog.put((event["event"], event.get("code")), event)

    async def run(self) -> None:
        await race(self._refuse_if_shared(), self._publish(), self._link.run(self._broker, self))

    def will(self) -> tuple[str, bytes]:
        return f"{self._prefix}/node", b'{"running": false}'

    def connected(self) -> None:
        self._published.clear()
        with self._service.lock:
            for change in self._service.core.table.verdicts():
                self.change(change)
        self.event({"event": "started"})

    def receive(self, topic: str, payload: bytes) -> None:
        if topic == self._input:
            self._messages += 1
            take_line(self._service, payload, f"on-board message {self._messages}")
        elif topic == self._own_status:
            self._is_shared.set()
        elif payload and topic not in self._published:
            self._correct(topic, payload)

    def _correct(self, topic: str, payload: bytes) -> None:
        """A verdict that an earlier run left retained may no longer hold."""
        try:
            subject = json.loads(payload)["subject"]
            is_ours = topic == self._verdict_topic(subject)
        except (ValueError, KeyError, TypeError, RecursionError):
            return
        with self._service.lock:
            if is_ours and self._service.core.table.verdict(subject) == "undecided":
                self.change(Change(subject, "undecided", "undecided"))

    async def _refuse_if_shared(self) -> None:
        await self._is_shared.wait()
        raise InputError(_SHARED)

    async def _publish(self) -> None:
        sent = 0
        try:
            async for item in self._backlog:
                if isinstance(item, Change):
                    self._send_verdict(item)
                else:
                    await self._send_event(item)
                sent += 1
                if sent % _BATCH == 0:  # The link's own queue would drop the oldest.
                    await self._link.flush(_FLUSH_S)
        finally:
            self._link.send(*self.will(), retain=True)
            await self._link.flush(_GOODBYE_S)

    def _send_verdict(self, change: Change) -> None:
        topic, payload = self._verdict_topic(change.subject), json.dumps(change._asdict()).encode()
        self._published.add(topic)
        self._link.send(topic, payload, retain=True)
        self._link.send(f"{self._prefix}/output", payload)

    async def _send_event(self, event: Event) -> None:
        service = self._service
        health = {"running": True, "connected": service.link.is_connected}
        state = json.dumps(health | {"warnings": service.warnings()})
        self._link.send(f"{self._prefix}/node", state.encode(), retain=True)
        self._link.send(f"{self._prefix}/output", json.dumps(event).encode())
        if event["event"] == "started":
            await self._link.flush(_FLUSH_S)
            with service.lock:
                service.core.send_status()

    def _verdict_topic(self, subject: str) -> str:
        return f"{self._prefix}/verdicts/{level(subject)}"


def _address(broker: Broker) -> tuple[str, int]:
    is_local = broker.host.lower() in ("localhost", "127.0.0.1", "::1")
    return "localhost" if is_local else broker.host.lower(), broker.port
