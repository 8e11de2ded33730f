"""The status shows a guarantee only while its assumptions are not known to be false."""

import asyncio

import pytest

from crowdvet.planning import windows
from crowdvet_coordinator.rounds.calibration_process import CalibrationError
from tests.faults.virtual_fleet import CALIBRATED_FOR, virtual_fleet
from tests.faults.virtual_time import on_virtual_clock, until

CLEAR = {"map": "line:1", "legitimate": 3, "malicious": 1, "epsilon": 0.5}


def is_withdrawn(status):
    return status.assurance.startswith("Nothing is promised")


@on_virtual_clock
async def test_missing_robots_are_taken_to_be_the_legitimate_ones(tmp_path):
    async with virtual_fleet(tmp_path, map="line:2", legitimate=8, malicious=4) as virtual:
        await virtual.round_of(12)
        assert virtual.status.assurance == CALIBRATED_FOR.format(8, 12)
        for robot in virtual.legitimate[:4]:
            robot.process.kill()
        await asyncio.sleep(0.1)
        assert is_withdrawn(virtual.status), "the round at hand has lost half of its voters"
        await virtual.round_of(8)
        assert virtual.status.assurance == CALIBRATED_FOR.format(4, 8)


@on_virtual_clock
async def test_intruders_in_the_place_of_legitimate_robots_void_the_window(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round_of(4)
        await virtual.legitimate[0].process.stop()
        virtual.add_robot("liar")
        await virtual.round_of(4)
        assert is_withdrawn(virtual.status)
        assert "assumes 3 legitimate robots, and 2" in virtual.status.assurance
        assert "--legitimate" in virtual.status.assurance


@on_virtual_clock
async def test_the_guarantee_of_one_size_is_not_shown_for_another(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round()
        virtual.add_robot("liar")
        await until(lambda: virtual.status.online == 5, "the newcomer")
        assert virtual.fleet.rounds.running is None
        assert is_withdrawn(virtual.status)
        await virtual.round_of(5)
        assert virtual.status.assurance == CALIBRATED_FOR.format(3, 5)


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"protocol": "sequential", "insiders": 1}, "--insiders 2"), ({"insiders": 1}, "sequential")],
)
@on_virtual_clock
async def test_too_many_insiders_withdraw_the_guarantee_until_they_go(tmp_path, options, advice):
    async with virtual_fleet(tmp_path, **CLEAR, **options) as virtual:
        insiders = [virtual.add_robot("insider") for _ in range(2)]
        await virtual.round_of(6)
        assert is_withdrawn(virtual.status)
        [warning] = virtual.status.warnings
        assert "--insiders" in warning and advice in warning
        for robot in insiders:
            await robot.process.stop()
        await asyncio.sleep(0.05)
        assert is_withdrawn(virtual.status), "they have spoken in the round at hand"
        await virtual.round_of(4)
        assert virtual.status.assurance.startswith(("Proved", "Simulated"))


@on_virtual_clock
async def test_a_restarted_robot_sits_the_round_out(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR, window=8) as virtual:
        await virtual.step(9)
        robot = virtual.legitimate[0]
        robot.process.kill()
        virtual.start_robot(robot)
        first, second = await virtual.round(1), await virtual.round(2)
    assert robot.id not in first.vectors
    assert first.restarted == first.missing == [robot.id]
    assert (second.correct, second.restarted) == (True, [])


@on_virtual_clock
async def test_a_restarted_robot_ignores_a_replay_of_its_briefing(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR, window=8) as virtual:
        published = []
        virtual.broker.taps.append(lambda *message: published.append(message))
        await virtual.step(9)
        robot = virtual.legitimate[0]
        robot.process.kill()
        virtual.start_robot(robot)
        await until(lambda: robot.link.is_connected, "its connection")
        before = len(published)
        for topic, payload in published[:before]:
            if topic.endswith(f"inbox/{robot.id}"):
                virtual.broker.publish(topic, payload)
        await virtual.round()
    said = {payload.split()[0] for t, payload in published[before:] if f"outbox/{robot.id}" in t}
    assert said == {b"hello"}


@on_virtual_clock
async def test_a_robot_that_only_enrolled_again_keeps_its_round(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR, window=40) as virtual:
        await virtual.step(2)
        robot, enrolments = virtual.legitimate[0], len(virtual.requests)
        robot.process.cut_off = True
        await asyncio.sleep(12)
        robot.process.cut_off = False
        result = await virtual.round()
        assert len(virtual.requests) == enrolments + 1
    assert (result.correct, result.restarted) == (True, [])


@on_virtual_clock
async def test_a_report_that_is_lost_in_the_last_step_is_in_the_record(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR | {"malicious": 0}, window=1) as virtual:
        publish = virtual.broker.publish
        virtual.broker.publish = lambda topic, body: "/site/" in topic or publish(topic, body)
        assert (await virtual.round()).missed_reports == 6


@on_virtual_clock
async def test_the_status_shows_a_round_that_was_cut_short_until_one_is_whole(tmp_path):
    async with virtual_fleet(tmp_path, **CLEAR) as virtual:
        await virtual.round()
        await virtual.step(2)
        virtual.broker.crash()
        await virtual.round(2)
        status = virtual.status
        assert (status.state, status.online) == ("disconnected", 4)
        assert (status.last_round.round, status.cut_short.round) == (1, 2)
        assert "no connection to the broker" in status.cut_short.cut_short
        virtual.broker.restart()
        assert (await virtual.round(3)).correct
        assert virtual.status.cut_short is None


@pytest.mark.parametrize(("is_refusal", "tries"), [(True, 1), (False, 2)])
@on_virtual_clock
async def test_a_failed_calibration_is_not_tried_before_every_round(tmp_path, is_refusal, tries):
    async with virtual_fleet(tmp_path, **CLEAR, settings={"rate": 0.5}) as virtual:
        await virtual.step(0)

        def fail(experiment, robots, workers=None):
            raise CalibrationError("a cause", may_pass=not is_refusal)

        windows.calibration_for = fail  # The fleet puts the real one back as it ends.
        virtual.add_robot("liar")
        await asyncio.sleep(400)
        assert len(virtual.results) > 10
        assert virtual.calibrations.count(5) == tries
        assert is_withdrawn(virtual.status)
        assert any("cannot find a window for 5" in text for text in virtual.status.warnings)
