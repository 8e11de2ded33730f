"""Node cores on the virtual clock and broker."""

import asyncio
import json
import time
from datetime import timedelta
from random import Random

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from crowdvet.net.authority import Authority, self_signed_certificate
from crowdvet.net.envelope import seal
from crowdvet.node.core import NodeCore
from crowdvet.node.identity.certificate import Fleet, Identity, issue
from crowdvet.node.inputs import parse_line
from crowdvet.node.messages import Revocations
from crowdvet.node.settings import NodeSettings
from crowdvet.node.topics import NodeTopics
from tests.faults.network import VirtualBroker, VirtualLink
from tests.faults.virtual_time import Process


class Identities:
    """An authority that writes no file."""

    def __init__(self):
        key = Ed25519PrivateKey.generate()
        self.authority = Authority(key, self_signed_certificate(key))
        self.fleet = Fleet(self.authority.pem.encode())
        self._made = {}

    def __getitem__(self, name):
        return self._made.get(name) or self.make(name)

    def make(self, name, life=timedelta(days=365)):
        key = Ed25519PrivateKey.generate()
        pem = issue(self.authority, name, len(self._made) + 1, key.public_key(), life)
        self._made[name] = Identity(self.fleet, self.fleet.check_pem(pem), key)
        return self._made[name]

    def revocations(self, version, names=(), keys=()):
        listed = Revocations(run=self.fleet.run, version=version, names=[*names], keys=[*keys])
        return seal(listed, self.authority.key)


class Robot(Process):
    """One life of a node. Its clock has an origin and a speed of its own."""

    def __init__(self, network, identity, saved=None, speed=1.0, date_error=0.0, **options):
        super().__init__(identity.name)
        self.speed, self.date_error = speed, date_error
        self.changes = []
        self.link = VirtualLink(network, self)
        self._origin = network.rng.uniform(0, 1e5)
        self.core = NodeCore(
            identity,
            network.settings,
            self,
            self.link,
            saved=saved and json.loads(json.dumps(saved)),
            wall=lambda: network.date + network.time + self.date_error,
            rng=Random(network.rng.random()),
            **{"on_change": self.changes.append} | options,
        )
        self.verdict, self.hear = self.core.table.verdict, self.core.receive
        self.start(self.link.run(None, self.core))

    def now(self):
        return self._origin + super().now() * self.speed

    def call_later(self, seconds, action):
        return super().call_later(seconds / self.speed, action)

    def take(self, **line):
        self.core.take(parse_line(line))

    def read(self, subject, value, times=30):
        for _ in range(times):
            self.take(subject=subject, value=value)


class Network(VirtualBroker):
    """A broker that records all messages, with its fleet."""

    def __init__(self, rng=None, **settings):
        super().__init__(rng or Random(0))
        self.settings = NodeSettings(**{"fleet_size": 8, "gap": 0} | settings)
        self.identities = Identities()
        self.topics = NodeTopics(self.identities.fleet.run)
        self.date = time.time()
        self.robots, self.sent = {}, []
        self.delays = {}
        """For a robot's name, how long all that goes to it is held back."""
        self.taps.append(lambda *message: self.sent.append(message))

    @property
    def time(self):
        return self._loop.time()

    def start(self, name, **options):
        if name in self.robots:
            self.robots[name].kill()
        robot = self.robots[name] = Robot(self, self.identities[name], **options)
        return robot

    def reboot(self, name, **options):
        return self.start(name, saved=self.robots[name].core.save(), **options)

    async def replay(self, messages):
        for topic, payload in messages:
            self.publish(topic, payload)
            await asyncio.sleep(0.01)

    def _carry(self, link, deliver):
        if link.process.name in self.delays:
            self._loop.call_later(self.delays[link.process.name], link.process.do, deliver)
        else:
            super()._carry(link, deliver)
