"""Node cores on a virtual clock, with a network that a test can delay, cut and record."""

import heapq
import itertools
import json
import time
from datetime import timedelta
from random import Random

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from paho.mqtt.client import topic_matches_sub

from crowdvet.net.authority import Authority, self_signed_certificate
from crowdvet.net.clock import Clock
from crowdvet.net.envelope import seal
from crowdvet.node.core import NodeCore
from crowdvet.node.identity.certificate import Fleet, Identity, issue
from crowdvet.node.inputs import parse_line
from crowdvet.node.messages import Revocations
from crowdvet.node.settings import NodeSettings
from crowdvet.node.topics import NodeTopics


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


class Timer:
    def __init__(self, action):
        self.action = action

    def cancel(self):
        self.action = None


class Robot(Clock):
    """One life of a node. It is that node's clock and transport."""

    def __init__(self, network, identity, saved=None, speed=1.0, date_error=0.0):
        self.network, self.name, self.speed = network, identity.name, speed
        self.date_error = date_error
        self.alive, self.online = True, False
        self.topics, self.changes = (), []
        self._origin = network.time - network.rng.uniform(0, 1e5)
        self.core = NodeCore(
            identity,
            network.settings,
            self,
            self,
            on_change=self.changes.append,
            saved=saved and json.loads(json.dumps(saved)),
            wall=lambda: network.date + network.time + self.date_error,
            rng=Random(network.rng.random()),
        )
        self.verdict = self.core.table.verdict

    def now(self):
        return (self.network.time - self._origin) * self.speed

    def call_later(self, seconds, action):
        return self.network.later(seconds / self.speed, lambda: self.alive and action())

    def follow(self, topics):
        self.topics = topics

    def send(self, topic, payload):
        if self.online:
            self.network.sent.append((topic, payload))
            self.network.publish(topic, payload, self)

    def connect(self):
        self.online = True
        self.core.will()
        self.core.connected()

    def kill(self):
        self.alive = self.online = False

    def take(self, **line):
        self.core.take(parse_line(line))

    def read(self, subject, value, times=30):
        for _ in range(times):
            self.take(subject=subject, value=value)

    def hear(self, topic, payload):
        if self.online and any(topic_matches_sub(each, topic) for each in self.topics):
            self.core.receive(topic, payload)


class Network:
    def __init__(self, seed=0, **settings):
        self.settings = NodeSettings(**{"fleet_size": 8, "gap": 0} | settings)
        self.identities = Identities()
        self.topics = NodeTopics(self.identities.fleet.run)
        self.rng = Random(seed)
        self.time, self.date = 0.0, time.time()
        self.robots, self.sent = {}, []
        self.delays = lambda sender, hearer: [0.002]
        """One for each copy that is to arrive."""
        self._timers, self._order = [], itertools.count()

    def start(self, name, **options):
        if name in self.robots:
            self.robots[name].kill()
        robot = self.robots[name] = Robot(self, self.identities[name], **options)
        robot.connect()
        return robot

    def restart(self, name, **options):
        return self.start(name, saved=self.robots[name].core.save(), **options)

    def publish(self, topic, payload, sender=None):
        for robot in self.robots.values():
            for delay in self.delays(sender, robot):
                self.later(delay, lambda robot=robot: robot.hear(topic, payload))

    def replay(self, messages):
        for topic, payload in messages:
            self.publish(topic, payload)
            self.run(0.01)

    def later(self, seconds, action):
        timer = Timer(action)
        heapq.heappush(self._timers, (self.time + seconds, next(self._order), timer))
        return timer

    def run(self, seconds):
        end = self.time + seconds
        while self._timers and self._timers[0][0] <= end:
            self.time, _, timer = heapq.heappop(self._timers)
            if timer.action:
                timer.action()
        self.time = end
