"""The real coordinator and real robots in one process, on a wire that a test can meddle with."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager, closing

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from paho.mqtt.client import topic_matches_sub

from crowdvet.net.clock import Clock
from crowdvet.net.enrolment import Welcome
from crowdvet.net.topics import Topics
from crowdvet.scenario import load_scenario
from crowdvet.world.experiment import load_experiment
from crowdvet_agent.connection import Connection
from crowdvet_agent.enrolment import apply
from crowdvet_agent.intruder.intruder_round import claim_for
from crowdvet_agent.robot import Robot
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.settings import CoordinatorSettings
from crowdvet_coordinator.storage.store import Store
from tests.support.waiting import eventually


class MemoryBroker:
    def __init__(self):
        self.links = []
        self.received = defaultdict(list)
        self.carry = self.soon

    @staticmethod
    def soon(topic, payload, deliver):
        asyncio.get_running_loop().call_soon(deliver)

    def publish(self, topic, payload):
        for link in self.links:
            if link.is_connected and link.follows(topic):
                self.carry(topic, payload, lambda link=link: link.deliver(topic, payload))


class MemoryLink:
    def __init__(self, network):
        self.network = network
        self.listener = None
        self.is_connected = True
        self.fault = None
        self.following = frozenset()
        network.links.append(self)

    def follows(self, topic):
        levels = topic.rpartition("/")[0]
        return topic in self.following or any(
            pattern.startswith(levels) and topic_matches_sub(pattern, topic)
            for pattern in self.following
            if pattern.endswith("+")
        )

    def deliver(self, topic, payload):
        if self.is_connected:
            self.network.received[self.listener].append((topic, payload))
            self.listener.receive(topic, payload)

    def send(self, topic, payload):
        if self.is_connected:
            self.network.publish(topic, payload)

    def follow(self, topics):
        self.following = frozenset(topics)

    async def check_size(self, topic, size):
        """No message is too large."""

    async def run(self, broker, listener):
        await asyncio.Event().wait()


class MemoryFleet:
    def __init__(self, fleet, network):
        self.fleet = fleet
        self.network = network
        self.robots = {}
        self.results = []
        self.rounds_wanted = 0

    def join(self, attack=None, key=None):
        key, keystore = key or Ed25519PrivateKey.generate(), self.fleet.keystore
        secret = keystore.intruder_secret if attack else keystore.fleet_secret
        request = apply(key, secret, [claim_for(attack)] if attack else [])
        welcome = Welcome.model_validate_json(self.fleet.enroller.enrol(request).welcome)
        link = MemoryLink(self.network)
        connection = Connection(
            welcome.id, key, Topics(welcome.run), link, Clock(), broker_vouches=False
        )
        robot = link.listener = self.robots[welcome.id] = Robot(connection, welcome)
        robot.will()
        robot.connected()
        return robot

    def join_team(self):
        for attack in self.fleet.experiment.roles():
            self.join(attack)

    async def round(self, number=1):
        await eventually(lambda: len(self.results) >= number or self.task.done(), "the round", 200)
        if self.task.done():
            self.task.result()
        return self.results[number - 1]

    async def step(self, step, round=1):
        def reached():
            live = self.fleet.rounds.live
            return live and (live.state.number, live.state.world.step) >= (round, step)

        await eventually(reached, f"step {step}")

    def on_round(self, result):
        self.results.append(result)
        return len(self.results) != self.rounds_wanted

    async def keep_in_touch(self):
        while True:
            await asyncio.sleep(0.5)
            for robot in self.robots.values():
                robot.say_hello()


@asynccontextmanager
async def memory_fleet(state, *, rounds=1, team=True, settings=None, **options):
    """Plays `rounds` rounds, or with 0 until the block ends."""
    experiment = load_experiment(load_scenario(**options))
    defaults = {"state": state, "broker": "mqtt://127.0.0.1:1", "rate": 0, "deadline_s": 20}
    settings = CoordinatorSettings(**defaults | (settings or {}))
    network = MemoryBroker()
    link = MemoryLink(network)
    with closing(Store(state, settings.history)) as store:
        memory = MemoryFleet(Fleet(experiment, settings, store, link, Clock()), network)
        link.listener, memory.rounds_wanted = memory.fleet.messenger, rounds
        if team:
            memory.join_team()
        memory.task = asyncio.create_task(memory.fleet.run(memory.on_round))
        tasks = [memory.task, asyncio.create_task(memory.keep_in_touch())]
        try:
            yield memory
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            for each in network.links:
                each.is_connected = False
            for robot in memory.robots.values():
                robot.retire()


def timeless(result):
    """A round, from a model or from JSON, without its wall time."""
    fields = result if isinstance(result, dict) else result.model_dump(mode="json")
    return {key: value for key, value in fields.items() if key != "seconds"}
