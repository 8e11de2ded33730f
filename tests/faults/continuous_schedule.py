"""The rounds' faults, in a coordinator's fleet without rounds.

At every moment: no verdict is wrong, no reading counts twice, no stored change is lost, and the
guarantee is true. Once the faults end, every verdict becomes right, and the API says so.
"""

import asyncio
import json
import logging
import sqlite3
from contextlib import closing
from unittest.mock import patch

from crowdvet.node.core import NodeCore
from crowdvet_coordinator.storage.database import STATE_FILE
from tests.continuous.fleets import continuous_fleet, is_right
from tests.faults.schedule import ATTACKS, Schedule, play_in_a_folder

log = logging.getLogger(__name__)

RECOVERY_S_MAX = 400
"""More than a report's life, for which the word of an insider that has gone still stands."""


def play(seed):
    play_in_a_folder(_play, seed, " --continuous")


async def _play(folder, rng):
    options = {
        "map": rng.choice(["line:1", "line:2"]),
        "legitimate": rng.randint(2, 4),
        "malicious": rng.randint(0, 2),
        "attack": rng.choice(ATTACKS),
        "epsilon": rng.choice([0.5, 0.5, 0.45]),
        "delta": 1e-6,
        "seed": rng.randrange(10**6),
        "has_seed": rng.random() < 0.3,
    } | rng.choice([{}, {}, {}, {"loss": 0.2, "delay": 2}])
    log.info("%s", options)
    async with continuous_fleet(folder, rng, settings={"rate": 4}, **options) as virtual:
        invariants = _Invariants(virtual)
        with patch.object(NodeCore, "observe", invariants.checked(NodeCore.observe)):
            schedule = _Schedule(virtual, rng, invariants)
            await schedule.cause_faults(schedule.run_unpaced, *[schedule.replay_messages] * 4)
            await schedule.await_right_verdicts()
            invariants.check()


class _Schedule(Schedule):
    def __init__(self, virtual, rng, invariants):
        super().__init__(virtual, rng, invariants)
        self._sent = []
        virtual.broker.taps.append(lambda *message: self._sent.append(message))

    async def replay_messages(self):
        recent = self._sent[-300:]
        for message in self._rng.sample(recent, len(recent) // 2):
            self._virtual.broker.publish(*message)
        self._note("messages are replayed")

    async def run_unpaced(self):
        step_rate = self._virtual.fleet.step_rate
        step_rate.set_rate(0)
        await asyncio.sleep(0.1)
        step_rate.set_rate(4)

    async def await_right_verdicts(self):
        virtual = self._virtual
        for robot in virtual.robots:
            if robot.attack == "insider" and robot.process.alive:
                await robot.process.stop()
        self._note("the faults stop")
        for second in range(RECOVERY_S_MAX):
            await asyncio.sleep(1)
            if is_right(virtual) and virtual.status.state == "running":
                return
            if second == 30:
                virtual.fleet.step_rate.set_rate(0.5)  # Only a report's expiry is left to wait for.
        raise AssertionError("the verdicts did not become right")


class _Invariants:
    def __init__(self, virtual):
        self._virtual = virtual
        self._stored = []
        self._counted = set()

    def checked(self, observe):
        def checked_observe(core, subject, value, time, *, label):
            before = core.table.summary(subject).readings
            observe(core, subject, value, time, label=label)
            if core.table.summary(subject).readings > before:
                reading = (core.name, subject, label)
                assert reading not in self._counted, f"a reading counts twice: {reading}"
                self._counted.add(reading)

        return checked_observe

    def check(self):
        with closing(sqlite3.connect(self._virtual.settings.state / STATE_FILE)) as sql:
            stored = [json.loads(record) for [record] in sql.execute("SELECT record FROM changes")]
            rows = sql.execute("SELECT * FROM verdicts").fetchall()
        assert stored[: len(self._stored)] == self._stored, "a stored change is lost"
        self._stored, verdicts = stored, {}
        for change in stored:
            pair = (change["observer"], change["subject"])
            assert verdicts.get(pair, "undecided") == change["previous"], f"a gap before {change}"
            verdicts[pair] = change["verdict"]
            self._is_not_wrong(change)
        in_force = {(o, s): json.loads(judgement)["verdict"] for o, s, judgement in rows}
        assert in_force == {pair: v for pair, v in verdicts.items() if v != "undecided"}
        self._the_guarantee_is_true()

    def _is_not_wrong(self, change):
        attacks = {robot.id: robot.attack for robot in self._virtual.robots}
        assert attacks[change["observer"]] is None, f"an intruder's verdict is shown: {change}"
        attack = attacks[change["subject"]]
        if list(attacks.values()).count("insider") <= 1 and attack != "insider":
            assert change["verdict"] != ("trusted" if attack else "distrusted"), f"wrong: {change}"

    def _the_guarantee_is_true(self):
        virtual = self._virtual
        if virtual.coordinator.alive:
            insiders = [robot.id for robot in virtual.robots if robot.attack == "insider"]
            judged = {change["subject"] for change in self._stored}
            known = [k for k in insiders if k in judged or virtual.fleet.registry.get(k)]
            is_promised = virtual.status.assurance.startswith("Proved")
            assert not (is_promised and len(known) > 1), "a false guarantee"
            assert is_promised or len(insiders) > 1, "no guarantee, where one holds"
