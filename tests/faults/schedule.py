"""One seed decides a scenario and a schedule of faults, and plays them on the virtual clock."""

import asyncio
import logging
import random
import tempfile
from contextlib import suppress
from pathlib import Path

from crowdvet.net.messages import Hello
from crowdvet_coordinator.membership.enrolment import EnrolmentError
from tests.faults.invariants import Invariants, shows_no_fault
from tests.faults.network import MessageFaults
from tests.faults.virtual_fleet import virtual_fleet
from tests.faults.virtual_time import run_virtually, until

log = logging.getLogger(__name__)

EVENTS_MAX = 12
ROBOTS_MAX = 7
RECOVERY_S_MAX = 300
ATTACKS = ("liar", "liar", "framer", "two-faced", "random", "shy", "hider", "mute", "insider")
WIRE_ATTACKS = ("forger", "replayer", "garbler", "staller")
OUTAGES_S = (0.02, 0.02, 0.3, 1, 4, 11)
_MEMORY = Path("/dev/shm")


def play(seed):
    """Play this seed's schedule, and return its rounds. A broken invariant names the seed."""
    return play_in_a_folder(_play, seed)


def play_in_a_folder(play, seed, option=""):
    with tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None) as folder:
        try:
            return run_virtually(play(Path(folder), random.Random(seed)))
        except Exception as raised:
            error = raised.exceptions[0] if isinstance(raised, ExceptionGroup) else raised
            command = f"python -m tests.faults {seed}{option} --verbose"
            error.add_note(f"Seed {seed}. To replay it: {command}")
            raise error from None


async def _play(folder, rng):
    options = {
        "protocol": rng.choice(["dcv", "dcv", "sequential", "sequential", "individual"]),
        "map": rng.choice(["line:1", "line:2", "line:2", "ring:3"]),
        "legitimate": rng.randint(2, 4),
        "malicious": rng.randint(0, 2),
        "attack": rng.choice(ATTACKS),
        "epsilon": rng.choice([0.5, 0.5, 0.4]),
        "insiders": rng.choice([0, 0, 1]),
        "max_steps": 16,
        "seed": rng.randrange(10**6),
    } | rng.choice([{}, {}, {}, {"loss": 0.2, "delay": 2}])
    log.info("%s", options)
    async with virtual_fleet(folder, rng, has_seed=rng.random() < 0.3, **options) as virtual:
        virtual.calibration_s = rng.choice([1, 1, 7])
        schedule = Schedule(virtual, rng, Invariants(virtual))
        await schedule.cause_faults()
        await schedule.await_a_right_round()
        return virtual.results


class Schedule:
    """Each fault is a task that causes it, waits, and ends it. They overlap freely."""

    def __init__(self, virtual, rng, invariants):
        self._virtual = virtual
        self._rng = rng
        self._invariants = invariants

    async def cause_faults(self, *more):
        faults = [
            *[self._crash_robot, self._restart_between_steps] * 2,
            *[self._disturb_messages] * 3,
            *[self._freeze, self._cut_off, self._add_intruder] * 2,
            *[self._crash_coordinator, self._crash_broker, self._drop_connection],
            *[self._remove_robot, self._replay_enrolment, self._claim_a_round, self._pause],
            *more,
        ]
        async with asyncio.TaskGroup() as tasks:
            for _ in range(self._rng.randint(1, EVENTS_MAX)):
                await asyncio.sleep(self._rng.expovariate(1 / 1.2))
                tasks.create_task(self._rng.choice(faults)())

    async def await_a_right_round(self):
        """With noise a round may be wrong by chance, so there it need only be the simulator's."""
        virtual, scenario = self._virtual, self._virtual.experiment.scenario
        for robot in virtual.robots:
            if robot.attack in ("staller", "insider") and robot.process.alive:
                await robot.process.stop()
        running = [robot for robot in virtual.robots if robot.process.alive]
        may_be_wrong = scenario.epsilon < 0.5 or scenario.map == "ring:3"
        self._note("the faults stop")
        before = len(virtual.results)

        def is_right(result):
            is_whole = shows_no_fault(result) and {*result.robots} == {r.id for r in running}
            return is_whole and (result.correct or may_be_wrong)

        await until(
            lambda: any(map(is_right, virtual.results[before:])), "a right round", RECOVERY_S_MAX
        )

    def _note(self, event):
        log.info("%s", event)
        self._invariants.check()

    async def _outage(self, event):
        seconds = self._rng.choice(OUTAGES_S)
        self._note(f"{event} for {seconds} s")
        await asyncio.sleep(seconds)
        self._note(f"over: {event}")

    def _any_robot(self):
        return self._rng.choice(self._virtual.robots)

    def _any_process(self):
        virtual = self._virtual
        return self._rng.choice([virtual.coordinator, *(r.process for r in virtual.robots)])

    async def _end(self, process):
        if self._rng.random() < 0.25:
            await process.stop()
        process.kill()

    def _take(self, process):
        """Whether the process runs, and no other fault is about to end it."""
        is_free = process.alive and not hasattr(process, "is_ending")
        process.is_ending = True
        return is_free

    async def _crash_robot(self):
        robot = self._any_robot()
        if self._take(robot.process):
            await self._end(robot.process)
            await self._outage(f"{robot.name} is down")
            self._virtual.start_robot(robot)

    async def _restart_between_steps(self):
        """So quickly that it misses no deadline, which would put a fault in the record."""
        virtual = self._virtual
        for _ in range(20):
            if (live := virtual.fleet.rounds.running) and live.state.world.step > 1:
                break
            await asyncio.sleep(0.3)
        robot = self._rng.choice(virtual.legitimate)
        if self._take(robot.process):
            robot.process.kill()
            virtual.start_robot(robot)
            self._note(f"{robot.name} restarts")

    async def _remove_robot(self):
        robot = self._any_robot()
        if robot is not self._virtual.legitimate[0] and self._take(robot.process):
            await self._end(robot.process)
            self._note(f"{robot.name} is gone")

    async def _crash_coordinator(self):
        if self._take(process := self._virtual.coordinator):
            await self._end(process)
            await self._outage("the coordinator is down")
            self._virtual.start_coordinator()

    async def _crash_broker(self):
        self._virtual.broker.crash()
        await self._outage("the broker is down")
        self._virtual.broker.restart()

    async def _freeze(self):
        process = self._any_process()
        process.freeze()
        await self._outage(f"{process.name} is frozen")
        process.thaw()

    async def _cut_off(self):
        process = self._any_process()
        process.cut_off = True
        await self._outage(f"{process.name} is cut off")
        process.cut_off = False

    async def _drop_connection(self):
        if links := self._virtual.broker.links:
            link = self._rng.choice(links)
            link.disconnect()
            self._note(f"{link.process.name} loses its connection")

    async def _disturb_messages(self):
        rng, broker = self._rng, self._virtual.broker
        chances = (rng.choice([0, 0.02, 0.3]) for _ in range(3))
        broker.faults = MessageFaults(*chances, late_s_max=rng.choice([0.05, 0.5, 8]))
        await self._outage(broker.faults)
        broker.faults = MessageFaults()

    async def _add_intruder(self):
        if len(self._virtual.robots) < ROBOTS_MAX:
            robot = self._virtual.add_robot(self._rng.choice(ATTACKS + WIRE_ATTACKS))
            self._note(f"{robot.name} comes")

    async def _replay_enrolment(self):
        if self._virtual.requests and self._virtual.coordinator.alive:
            with suppress(EnrolmentError):
                self._virtual.fleet.enroller.enrol(self._rng.choice(self._virtual.requests))
            self._note("an enrolment request is replayed")

    async def _claim_a_round(self):
        robot = self._any_robot()
        number = self._rng.choice([50, 20_000, 10**12, 2**53 - 1])
        if robot.link.is_connected:
            say_hello_with_round(robot, number)
            self._note(f"{robot.name} claims round {number}")

    async def _pause(self):
        step_rate = self._virtual.fleet.step_rate
        step_rate.pause()
        await self._outage("the operator pauses")
        step_rate.resume()


def say_hello_with_round(robot, number):
    agent = robot.link.listener
    agent._beat += 1
    mark = {"session": agent.session, "connection": agent._connection_number, "beat": agent._beat}
    agent.connection.tell_coordinator(
        Hello(run=agent.connection.run, sender=robot.id, round=number, **mark)
    )
