"""Once the first round has begun, the robots never stand still for a calibration."""

import asyncio
import itertools

from crowdvet_coordinator.api import views
from crowdvet_coordinator.rounds.scheduler import REST_S_MAX
from tests.faults.virtual_fleet import CALIBRATED_FOR, virtual_fleet
from tests.faults.virtual_time import on_virtual_clock, until

CLEAR = {"map": "line:2", "legitimate": 4, "malicious": 1}
SLOW_S = 30


def note_steps(virtual):
    times, loop = [], asyncio.get_running_loop()
    virtual.broker.taps.append(
        lambda _, sent: sent.startswith(b"step") and times.append(loop.time())
    )
    return times


def longest_halt(times):
    return max(later - earlier for earlier, later in itertools.pairwise(times))


@on_virtual_clock
async def test_one_robot_more_and_one_fewer_are_calibrated_ahead(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round(2)
        assert virtual.calibrations == [5, 6, 4]
        await virtual.step(2)
        virtual.add_robot("liar")
        assert len((await virtual.round(4)).robots) == 6


@on_virtual_clock
async def test_newcomers_wait_for_their_window_while_the_rounds_go_on(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round(2)
        virtual.calibration_s, steps = SLOW_S, note_steps(virtual)
        for _ in range(3):
            virtual.add_robot("liar")
        await virtual.round_of(8)
        assert virtual.status.assurance == CALIBRATED_FOR.format(4, 8)
    assert [len(result.robots) for result in virtual.results[2:6]] == [6] * 4
    assert not any(result.cut_short for result in virtual.results)
    assert longest_halt(steps) < REST_S_MAX + 0.2


@on_virtual_clock
async def test_a_smaller_roster_has_the_papers_window_until_its_own_is_found(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round(2)
        virtual.calibration_s, steps = SLOW_S, note_steps(virtual)
        for robot in virtual.legitimate[:2]:
            await robot.process.stop()
        interim = await virtual.round_of(3)
        assert virtual.status.assurance.startswith("Proved (the paper's Theorem 2)")
        assert interim.state.rules.window > 500
        await virtual.round_of(3)
        assert virtual.status.assurance == CALIBRATED_FOR.format(2, 3)
        assert "until a calibration was done" in virtual.results[-1].cut_short
    assert longest_halt(steps) < REST_S_MAX + 0.2


@on_virtual_clock
async def test_work_that_is_only_ahead_gives_way_to_work_that_is_needed(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await until(lambda: virtual.calibrations, "the first calibration")
        virtual.calibration_s = SLOW_S
        await until(lambda: virtual.calibrations == [5, 6], "the one ahead")
        virtual.add_robot("liar"), virtual.add_robot("liar")
        await until(lambda: virtual.calibrations == [5, 6, 7], "the needed one", seconds=2)


@on_virtual_clock
async def test_the_robots_walk_while_the_first_window_is_found(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        virtual.calibration_s, places = SLOW_S, set()
        for _ in range(10):
            await asyncio.sleep(1)
            places.add(tuple(robot.site for robot in views.robots(virtual.fleet)))
        assert (virtual.status.state, virtual.status.round) == ("calibrating", 0)
        assert len(places) > 3 and {site for sites in places for site in sites} == {0, 1}
        progress = {"robots": 5, "ahead": False, "share_done": 0.5, "seconds_left": SLOW_S}
        assert virtual.status.calibration.model_dump() == progress
        assert (await virtual.round()).round == 1
