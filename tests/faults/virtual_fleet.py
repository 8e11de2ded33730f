"""The real coordinator and the real agents as virtual processes.

Three things are replaced, for speed alone: a signature is a hash of the signer's key and the bytes,
a calibration takes virtual time and no simulation, and a round's secret comes from the seed.
"""

import asyncio
import functools
import hashlib
import random
from base64 import b64encode
from contextlib import ExitStack, asynccontextmanager
from types import SimpleNamespace
from unittest.mock import patch

from crowdvet.net import envelope
from crowdvet.net.enrolment import Welcome
from crowdvet.net.http import RefusedError, UnreachableError
from crowdvet.planning import windows
from crowdvet.scenario import load_scenario
from crowdvet.world import experiment as experiments
from crowdvet.world.sensors import load_sensor
from crowdvet_agent import node_robot
from crowdvet_agent.intruder import wire_attacks
from crowdvet_agent.intruder.intruder_round import claim_for
from crowdvet_agent.process import AgentSettings, RobotRunner
from crowdvet_coordinator.api import views
from crowdvet_coordinator.continuous import run as continuous_run
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.membership.enrolment import EnrolmentError
from crowdvet_coordinator.rounds import calibrator, scheduler
from crowdvet_coordinator.settings import CoordinatorSettings
from crowdvet_coordinator.storage.store import Store
from tests.faults.network import VirtualBroker, VirtualLink
from tests.faults.virtual_time import Process, until

SETTINGS = {"broker": "mqtt://127.0.0.1:1", "rate": 4, "deadline_s": 0.6, "quiet_s": 2}
CALIBRATED_FOR = "Simulated: for {} legitimate robots of {}."

_loaded_sensor = functools.cache(load_sensor)  # Its table of levels takes longer than a schedule.


def _sensor(name, epsilon, *file_options):
    return _loaded_sensor(name, epsilon)


class VirtualRobot:
    """A robot's folder, through all the processes that run on it."""

    def __init__(self, name, attack):
        self.name = name
        self.attack = attack
        self.id = None
        self.process = None
        self.link = None


class VirtualFleet:
    def __init__(self, folder, experiment, settings, rng):
        self.folder = folder
        self.experiment = experiment
        self.settings = settings
        self.broker = VirtualBroker(rng)
        self.robots = []
        self.results = []
        self.requests = []
        """Every enrolment request that reached the coordinator."""
        self.calibrations = []
        self.calibration_s = 1
        self.on_round = lambda result: None
        self.coordinator = self.fleet = None

    def start_coordinator(self):
        process = self.coordinator = Process("the coordinator")
        store = Store(self.settings.state, self.settings.history)
        process.on_kill.append(store.close)
        link = VirtualLink(self.broker, process)
        self.fleet = Fleet(self.experiment, self.settings, store, link, process)
        process.start(self.fleet.run(self._take_result))

    def add_robot(self, attack=None):
        robot = VirtualRobot(f"{attack or 'legitimate'}-{len(self.robots) + 1}", attack)
        self.robots.append(robot)
        self.start_robot(robot)
        return robot

    def start_robot(self, robot):
        process = robot.process = Process(robot.name)
        robot.link = VirtualLink(self.broker, process)
        keystore, folder = self.fleet.keystore, self.folder / robot.name
        runner = RobotRunner(
            AgentSettings(url="http://127.0.0.1:1", secret_file=folder, state=folder),
            folder,
            keystore.intruder_secret if robot.attack else keystore.fleet_secret,
            [claim_for(robot.attack)] if robot.attack else [],
            robot.link,
            functools.partial(self._post, robot),
            process,
        )
        process.start(runner.run())

    @property
    def legitimate(self):
        return [robot for robot in self.robots if robot.attack is None]

    @property
    def status(self):
        return views.status(self.fleet)

    async def round(self, count=1):
        """The result of the fleet's `count`-th round."""
        await until(lambda: len(self.results) >= count, f"round {count}")
        return self.results[count - 1]

    async def round_of(self, robots):
        """The next round to begin with this many robots, while it runs."""
        before = self.fleet.rounds.live

        def begun():
            live = self.fleet.rounds.running
            return live is not before and live and len(live.state.ids) == robots and live

        return await until(begun, f"a round of {robots}")

    async def step(self, step):
        def reached():
            live = self.fleet.rounds.running
            return live and live.state.world.step >= step

        await until(reached, f"step {step}")

    def _take_result(self, result):
        self.results.append(result)
        self.on_round(result)
        return True

    async def _post(self, robot, url, request):
        process, rng, lost = robot.process, self.broker.rng, self.broker.faults.lost
        await process.sleep(rng.uniform(0.001, 0.01))
        server = self.coordinator
        if process.cut_off or server.cut_off or server.frozen or not server.alive:
            raise UnreachableError("no coordinator answers")
        self.requests.append(request)
        try:
            reply = self.fleet.enroller.enrol(request)
        except EnrolmentError as error:
            raise RefusedError(error.status, str(error)) from None
        robot.id = Welcome.model_validate_json(reply.welcome).id
        await process.sleep(rng.uniform(0.001, 0.01))
        if rng.random() < lost:
            raise UnreachableError("the reply was lost")
        return reply.model_dump()

    async def _calibrate(self, experiment, robots, workers, on_progress):
        self.calibrations.append(robots)
        on_progress(0.5, self.calibration_s)
        await self.coordinator.sleep(self.calibration_s)
        rules, assurance = windows.assurance_for(experiment, robots)
        return {"rules": rules, "assurance": assurance}


def _calibration_for(experiment, robots, workers=None):
    legitimate = windows.assumed_legitimate(experiment.scenario, robots)
    basis = CALIBRATED_FOR.format(legitimate, robots)
    return SimpleNamespace(window=5 + (robots - legitimate) // 2, min_readings=1, basis=basis)


def _hash(public_key, kind, body):
    return hashlib.blake2b(public_key.public_bytes_raw() + kind.encode() + body).digest()


def _seal_bytes(kind, body, key):
    return b"%b %b\n%b" % (kind.encode(), b64encode(_hash(key.public_key(), kind, body)), body)


def _verify(sealed, key):
    if sealed.signature != _hash(key, sealed.kind, sealed.body):
        raise envelope.RejectedError("forged")


@asynccontextmanager
async def virtual_fleet(folder, rng=None, *, team=True, has_seed=False, settings=None, **options):
    """Without `has_seed`, the scenario's seed stands for one that was drawn and not given."""
    rng = rng or random.Random(0)
    scenario = load_scenario(**{"seed": 1} | options)
    if not has_seed:
        scenario = scenario.model_construct(scenario.model_fields_set - {"seed"}, **dict(scenario))
    with patch.object(experiments, "load_sensor", _sensor):
        experiment = experiments.load_experiment(scenario)
    settings = CoordinatorSettings(state=folder / "state", **SETTINGS | (settings or {}))
    virtual = VirtualFleet(folder, experiment, settings, rng)
    replacements = [
        (envelope, "seal_bytes", _seal_bytes),
        (wire_attacks, "seal_bytes", _seal_bytes),
        (envelope.Envelope, "verify", _verify),
        (calibrator, "calibrate_in_child", virtual._calibrate),
        (calibrator, "calibration_key", lambda experiment, robots: str(robots)),
        (calibrator.cache, "load", lambda key: None),
        (experiments, "load_sensor", _sensor),
        (windows, "calibration_for", _calibration_for),
        (scheduler, "new_secret", lambda: rng.randbytes(16).hex()),
        (continuous_run, "new_secret", lambda: rng.randbytes(16).hex()),
        (node_robot, "SystemRandom", lambda: random.Random(rng.random())),
    ]
    with ExitStack() as stack:
        for replacement in replacements:
            stack.enter_context(patch.object(*replacement))
        virtual.start_coordinator()
        for attack in experiment.roles() if team else ():
            virtual.add_robot(attack)
        try:
            yield virtual
        finally:
            virtual.broker.taps.clear()
            processes = [virtual.coordinator, *(robot.process for robot in virtual.robots)]
            for process in processes:
                process.kill()
            await asyncio.wait([process.task for process in processes])
