"""Nothing that a robot says, or that is replayed in its name, loses history or stops the fleet."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from crowdvet.errors import InputError
from crowdvet_coordinator.api import commands
from crowdvet_coordinator.membership.enrolment import EnrolmentError
from crowdvet_coordinator.storage import store
from crowdvet_coordinator.storage.database import STATE_FILE
from tests.faults.schedule import say_hello_with_round
from tests.faults.virtual_fleet import virtual_fleet
from tests.faults.virtual_time import on_virtual_clock, until

CLEAR = {"map": "line:1", "legitimate": 3, "malicious": 1, "epsilon": 0.5, "window": 3}


def stored(virtual):
    return [one.round for one in virtual.fleet.store.summaries(before=2**53, limit=100)][::-1]


async def restart_coordinator(virtual):
    virtual.coordinator.kill()
    await asyncio.sleep(0.1)
    virtual.start_coordinator()


@pytest.mark.parametrize(("claim", "then"), [(50_000, 50_001), (10**12, 3), (2**53 - 1, 3)])
@on_virtual_clock
async def test_a_huge_round_in_a_hello_deletes_nothing(tmp_path, claim, then):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round(2)
        say_hello_with_round(virtual.legitimate[0], claim)
        await virtual.round(3)
        await restart_coordinator(virtual)
        assert (await virtual.round(4)).correct
        assert stored(virtual) == [1, 2, then, then + 1]


@on_virtual_clock
async def test_a_state_in_which_the_numbers_ran_out_can_be_used_again(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round()
        with closing(sqlite3.connect(tmp_path / "state" / STATE_FILE)) as sql, sql:
            sql.execute(f"INSERT INTO rounds SELECT {2**53}, 'open', summary, vectors FROM rounds")
        await restart_coordinator(virtual)
        assert (await virtual.round(2)).round == 2


@on_virtual_clock
async def test_a_replayed_enrolment_is_refused_also_after_a_restart(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round()
        for _ in range(2):
            with pytest.raises(EnrolmentError, match="used before") as refusal:
                virtual.fleet.enroller.enrol(virtual.requests[0])
            assert refusal.value.status == 403
            await restart_coordinator(virtual)


@on_virtual_clock
async def test_a_replay_too_old_to_be_remembered_harms_nobody(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "ENROLMENTS_MAX", 1)
    async with virtual_fleet(tmp_path, **CLEAR | {"malicious": 0}) as virtual:
        await virtual.step(1)
        virtual.fleet.enroller.enrol(virtual.requests[0])
        await virtual.round(5)
        assert [len(result.vectors) for result in virtual.results] == [3] * 5
        assert virtual.fleet.registry.drops.rows() == []
        assert len(virtual.requests) == 3


@on_virtual_clock
async def test_the_rate_limit_holds_for_a_robot_that_has_left(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        fleet, published = virtual.fleet, []
        fleet.messenger._broker_vouches = True
        virtual.broker.taps.append(lambda *message: published.append(message))
        await virtual.round()
        [intruder] = [robot for robot in virtual.robots if robot.attack]
        await intruder.process.stop()
        await until(lambda: fleet.registry.get(intruder.id) is None, "its goodbye")
        hello = next(message for message in published if f"outbox/{intruder.id}" in message[0])
        for _ in range(1000):
            fleet.messenger.receive(*hello)
        drops = {reason: count for _, reason, count in fleet.registry.drops.rows()}
    assert drops.get("flood", 0) > 900


@on_virtual_clock
async def test_a_removed_robot_cannot_come_back_and_its_agent_ends(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.step(1)
        [intruder] = [robot for robot in virtual.robots if robot.attack]
        intruder.process.task.remove_done_callback(intruder.process._ended)
        await commands.remove(virtual.fleet, intruder.id)
        with pytest.raises(InputError, match="the operator has removed it"):
            await asyncio.wait_for(intruder.process.task, 30)
        assert intruder.id not in (await virtual.round(2)).robots
