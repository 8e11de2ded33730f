"""In a fleet with rounds: who is malicious, since when, and why, each in one call."""

import pytest

from crowdvet.world.attacks import SLEEPER_ROUNDS
from tests.continuous.fleets import api_of, robots_of
from tests.continuous.test_api import get, intruder_of
from tests.faults.virtual_fleet import virtual_fleet
from tests.faults.virtual_time import on_virtual_clock, until

SURE = {"map": "line:1", "legitimate": 3, "malicious": 1, "epsilon": 0.5}
WINDOWED = SURE | {"window": 3}


async def history(api, robot):
    changes = (await get(api, f"/robots/{robot}/history"))["history"]
    return [(change["round"], change["verdict"]) for change in reversed(changes)]


async def round_without(virtual, robot):
    def is_over():
        last = virtual.results[-1]
        return robot not in last.robots and not last.cut_short

    await until(is_over, f"a round without {robot}")


@pytest.mark.parametrize("protocol", ["dcv", "individual", "sequential"])
@on_virtual_clock
async def test_one_call_answers_each_question(tmp_path, protocol):
    options = SURE if protocol == "sequential" else WINDOWED
    async with virtual_fleet(tmp_path, protocol=protocol, **options) as virtual:
        first = await virtual.round()
        await virtual.round(3)
        liar, me = intruder_of(virtual).id, virtual.legitimate[0].id
        async with api_of(virtual) as api:
            assert [each["id"] for each in await get(api, "/robots", verdict="distrusted")] == [
                liar
            ]
            [why] = (await get(api, f"/robots/{me}/trust", subject=liar))["subjects"]
            assert (why["subject"], why["final"]) == (liar, "distrusted")
            [caught] = (await get(api, f"/robots/{liar}/history"))["history"]
            assert (caught["previous"], caught["verdict"]) == ("undecided", "distrusted")
            assert caught["round"] == 1 and 0 < caught["step"] <= first.steps
            assert await history(api, me) == [(1, "trusted")]
            assert (await api.get("/robots/r99/history")).status_code == 404
            assert (await api.get("/changes")).status_code == 409


@on_virtual_clock
async def test_a_verdict_that_is_reached_within_a_round_is_recorded_then(tmp_path):
    options = SURE | {"map": "line:6", "protocol": "sequential"}
    async with virtual_fleet(tmp_path, **options) as virtual:
        first = await virtual.round()
        steps = [each.step for each in virtual.fleet.store.timeline.standings(limit=10)]
    assert len(steps) == 4 and min(steps) < first.steps - 1


@on_virtual_clock
async def test_the_history_shows_when_a_sleeper_turned(tmp_path):
    async with virtual_fleet(tmp_path, attack="sleeper", **WINDOWED) as virtual:
        await virtual.round(SLEEPER_ROUNDS + 2)
        async with api_of(virtual) as api:
            assert await history(api, intruder_of(virtual).id) == [
                (1, "trusted"),
                (SLEEPER_ROUNDS + 1, "distrusted"),
            ]


@on_virtual_clock
async def test_a_liar_that_dies_keeps_its_verdict_and_a_legitimate_robot_loses_its_trust(tmp_path):
    async with virtual_fleet(tmp_path, **WINDOWED) as virtual:
        await virtual.round()
        liar, friend = intruder_of(virtual), virtual.legitimate[0]
        liar.process.kill()
        await round_without(virtual, liar.id)
        shown = robots_of(virtual)[liar.id]
        assert (shown.online, shown.verdict, shown.distrusted_by) == (False, "distrusted", 3)

        friend.process.kill()
        await round_without(virtual, friend.id)
        shown = robots_of(virtual)
        assert (shown[friend.id].verdict, shown[friend.id].trusted_by) == ("undecided", 0)
        assert shown[liar.id].verdict == "distrusted"


@on_virtual_clock
async def test_a_liar_that_has_left_keeps_its_verdict_through_a_restart(tmp_path):
    async with virtual_fleet(tmp_path, **WINDOWED) as virtual:
        await virtual.round()
        liar = intruder_of(virtual)
        await liar.process.stop()
        await round_without(virtual, liar.id)
        virtual.coordinator.kill()
        virtual.start_coordinator()
        await virtual.round(len(virtual.results) + 2)
        async with api_of(virtual) as api:
            assert await history(api, liar.id) == [(1, "distrusted")]
            assert await history(api, virtual.legitimate[0].id) == [(1, "trusted")]
            gone = await api.get(f"/robots/{liar.id}")
            assert gone.status_code == 404 and "last verdict is distrusted" in gone.text

        virtual.fleet.step_rate.pause()
        virtual.start_robot(liar)
        await until(lambda: liar.id in robots_of(virtual), "its return")
        assert robots_of(virtual)[liar.id].verdict == "distrusted"
