"""A broker and its links on the virtual clock, with the faults that real ones have."""

import asyncio
from dataclasses import dataclass
from functools import partial

LATENCY_S = (0.0005, 0.004)
RETRY_S = 0.5
KEEPALIVE_S = 6.0


@dataclass
class MessageFaults:
    """The chance of each, for every delivery. A late or repeated message is also out of order."""

    lost: float = 0.0
    late: float = 0.0
    repeated: float = 0.0
    late_s_max: float = 1.0


class VirtualBroker:
    """Delivers in order unless `faults` say otherwise. `taps` see all that is published."""

    def __init__(self, rng):
        self.rng = rng
        self.faults = MessageFaults()
        self.taps = []
        self.is_up = True
        self.links = []
        self._loop = asyncio.get_running_loop()

    def crash(self):
        self.is_up = False
        for link in list(self.links):
            link.disconnect(with_will=False)

    def restart(self):
        self.is_up = True

    def publish(self, topic, payload):
        for tap in self.taps:
            tap(topic, payload)
        for link in self.links:
            if link.follows(topic) and not link.process.cut_off:
                self._carry(link, partial(link.deliver, link.connection, topic, payload))

    def _carry(self, link, deliver):
        rng, faults, loop = self.rng, self.faults, self._loop
        if rng.random() < faults.lost:
            return
        if rng.random() < faults.repeated:
            loop.call_later(rng.uniform(0, faults.late_s_max), link.process.do, deliver)
        if rng.random() < faults.late:
            loop.call_later(rng.uniform(0, faults.late_s_max), link.process.do, deliver)
        else:
            link.busy_until = max(link.busy_until + 1e-6, loop.time() + rng.uniform(*LATENCY_S))
            loop.call_at(link.busy_until, link.process.do, deliver)


class VirtualLink:
    """A `ManagedTransport`. Like the real one, it keeps only its topics across a drop."""

    def __init__(self, broker, process):
        self.process = process
        self.listener = None
        self.is_connected = False
        self.fault = None
        self.connection = 0
        self.busy_until = 0.0
        self._broker = broker
        self._exact = frozenset()
        self._patterns = []
        self._will = None
        self._dropped = asyncio.Event()
        process.on_kill.append(self.disconnect)

    def send(self, topic, payload):
        if self.is_connected and not self.process.cut_off:
            self._broker.publish(topic, payload)

    def follow(self, topics):
        self._exact = frozenset(topics)
        self._patterns = [topic.split("/") for topic in self._exact if "+" in topic or "#" in topic]

    def follows(self, topic):
        if topic in self._exact:
            return True
        levels = topic.split("/")
        return any(_matches(pattern, levels) for pattern in self._patterns)

    def deliver(self, connection, topic, payload):
        if self.is_connected and connection == self.connection:
            self.listener.receive(topic, payload)

    def disconnect(self, with_will=True):
        if self.is_connected:
            self.is_connected, self.fault = False, "the connection was lost"
            self._broker.links.remove(self)
            self.process.do(self._dropped.set)
            if with_will and self._will:
                self._broker.publish(*self._will)

    async def flush(self, seconds):
        """What was sent has left already."""

    async def check_size(self, topic, size):
        """No message is too large."""

    async def run(self, broker, listener):
        self.listener = listener
        try:
            while True:
                if self._broker.is_up and not self.process.cut_off:
                    await self._serve()
                await self.process.sleep(RETRY_S * self._broker.rng.uniform(0.5, 1))
        finally:
            self.disconnect(with_will=False)

    async def _serve(self):
        self._will = self.listener.will()
        self.connection += 1
        self.is_connected, self.fault = True, None
        self._broker.links.append(self)
        self.listener.connected()
        while self.is_connected:
            was_cut_off = self.process.cut_off
            await self.process.wait(self._dropped, KEEPALIVE_S / 2)
            if was_cut_off and self.process.cut_off:
                self.disconnect()


def _matches(pattern, levels):
    if pattern[-1] == "#":
        pattern, levels = pattern[:-1], levels[: len(pattern) - 1]
    return len(pattern) == len(levels) and all(
        wanted in ("+", level) for wanted, level in zip(pattern, levels, strict=True)
    )
