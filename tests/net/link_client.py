"""A link with a listener that notes what it hears."""

import asyncio
import itertools

from crowdvet.net.broker import Broker
from crowdvet.net.link import Link, Timing
from tests.support.waiting import eventually

SHORT_TIMEOUTS = Timing(call_s=1.0, keepalive_s=2, retry_s=0.05)
LONG_TIMEOUTS = Timing(call_s=30, retry_s=0.05)
_marks = itertools.count()


class Client:
    def __init__(self, name, port, timing, **options):
        self.name = name
        self.link = Link(timing, **options)
        self.heard = []
        self.connections = 0
        self.link.follow([name])
        self.task = asyncio.create_task(self.link.run(Broker("127.0.0.1", port), self))

    def will(self):
        return None

    def connected(self):
        self.connections += 1

    def receive(self, topic, payload):
        if payload == b"poison":
            raise ValueError(payload)
        self.heard.append((topic, payload))

    def at(self, *topics):
        self.link.follow([self.name, *topics])

    def news(self):
        return [(topic, payload) for topic, payload in self.heard if topic != self.name]

    async def hears_from(self, sender):
        """Whatever `sender` sent before has then been delivered."""
        mark = (self.name, b"%d" % next(_marks))
        await eventually(lambda: mark in self.heard or sender.link.send(*mark), "a round trip")
