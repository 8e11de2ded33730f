"""The routes and the stored timeline of a fleet without rounds."""

import asyncio
import json

from prometheus_client.parser import text_string_to_metric_families

from crowdvet_coordinator.api.events import Events, events
from tests.continuous.fleets import api_of, continuous_fleet, robots_of, settled, steps, table_of
from tests.faults.virtual_time import on_virtual_clock, until


async def get(api, path, **params):
    return (await api.get(path, params=params)).raise_for_status().json()


def intruder_of(virtual):
    return next(robot for robot in virtual.robots if robot.attack)


@on_virtual_clock
async def test_one_call_says_who_is_malicious_since_when_and_why(tmp_path):
    async with continuous_fleet(tmp_path) as virtual, api_of(virtual) as api:
        await settled(virtual)
        await steps(virtual, 40)
        virtual.fleet.step_rate.pause()
        await asyncio.sleep(3)
        liar, (me, *others) = intruder_of(virtual).id, virtual.legitimate

        status = await get(api, "/status")
        assert (status["state"], status["phase"], status["online"]) == ("paused", "vet", 4)
        assert status["last_step"] is status["window"] is status["last_round"] is None
        assert [robot["id"] for robot in await get(api, "/robots", verdict="distrusted")] == [liar]
        assert len(await get(api, "/robots", verdict="trusted")) == 3
        assert (await api.get("/robots?verdict=bad")).status_code == 422
        assert sum(len(site["robots"]) for site in (await get(api, "/sites"))["sites"]) == 4

        [caught] = (await get(api, f"/robots/{liar}/history"))["history"]
        assert (caught["previous"], caught["verdict"]) == ("undecided", "distrusted")
        assert 0 < caught["step"] < status["step"] and caught["distrusted_by"] >= 2

        [why] = (await get(api, f"/robots/{me.id}/trust", subject=liar))["subjects"]
        own = table_of(me).explain(liar)
        assert (why["readings"], why["mean"]) == (own.readings, round(own.mean, 3))
        assert (why["final"], why["basis"], why["opinion"]) == (
            "distrusted",
            "readings",
            "strongly bad",
        )
        assert set(why["votes"]["distrust"]) == {robot.id for robot in others} == set(own.said)
        assert (why["tally"]["distrust"], why["tally"]["witnesses_against"]) == (3, 2)
        assert (await get(api, f"/robots/{liar}/trust"))["subjects"] == []
        for path in ("/robots/r99/trust", "/robots/r99/history"):
            assert (await api.get(path)).status_code == 404

        samples = {
            (sample.name, *sample.labels.values()): sample.value
            for family in text_string_to_metric_families((await api.get("/metrics")).text)
            for sample in family.samples
        }
        assert samples["crowdvet_robot_verdict", liar, "distrusted"] == 1
        assert samples["crowdvet_robot_verdict", liar, "trusted"] == 0
        assert samples["crowdvet_robot_distrusted_by", liar] == 3
        assert samples["crowdvet_step",] == status["step"]


@on_virtual_clock
async def test_an_insiders_word_is_named_among_the_votes(tmp_path):
    async with continuous_fleet(tmp_path, attack="insider") as virtual, api_of(virtual) as api:
        await settled(virtual, leave_out=["insider"])
        await steps(virtual, 60)
        me, subject, other = (robot.id for robot in virtual.legitimate)
        [why] = (await get(api, f"/robots/{me}/trust", subject=subject))["subjects"]
        assert why["votes"] == {"trust": [other], "distrust": [intruder_of(virtual).id]}


@on_virtual_clock
async def test_changes_survive_a_restart_and_are_not_recorded_again(tmp_path):
    async with continuous_fleet(tmp_path, epsilon=0.5) as virtual:
        await settled(virtual)
        async with api_of(virtual) as api:
            before = (await get(api, "/changes"))["changes"]
        assert len(before) == 9
        liar = intruder_of(virtual)
        await liar.process.stop()
        virtual.coordinator.kill()
        virtual.start_coordinator()
        async with api_of(virtual) as api:
            stored = await get(api, f"/robots/{virtual.legitimate[0].id}/trust", subject=liar.id)
            assert (stored["reported_at"], stored["subjects"][0]["final"]) == (None, "distrusted")
            await until(lambda: len(virtual.fleet.continuous.board.reported_at) == 3, "statuses")
            await steps(virtual, 20)
            assert (await get(api, "/changes"))["changes"] == before
            assert virtual.fleet.store.timeline.last_standing == 4
            assert liar.id not in robots_of(virtual)
            [caught] = (await get(api, f"/robots/{liar.id}/history"))["history"]
            assert (caught["verdict"], caught["round"]) == ("distrusted", 1)

            first = await get(api, "/changes", subject=liar.id, limit=2)
            rest = await get(api, "/changes", subject=liar.id, before=first["next_before"])
            assert first["changes"] + rest["changes"] == [
                c for c in before if c["subject"] == liar.id
            ]
            assert (len(rest["changes"]), rest["next_before"]) == (1, None)


@on_virtual_clock
async def test_events_give_each_change_once_and_in_order(tmp_path):
    async with continuous_fleet(tmp_path) as virtual:
        response, got = await events(virtual.fleet, Events(virtual.coordinator)), []

        async def read():
            async for chunk in response.body_iterator:
                for block in chunk.decode().split("\n\n"):
                    if block.startswith("event: "):
                        name, data = block.removeprefix("event: ").split("\ndata: ")
                        got.append((name, json.loads(data)))

        reading = asyncio.create_task(read())
        await settled(virtual)
        virtual.fleet.step_rate.pause()
        await asyncio.sleep(3)
        reading.cancel()
        for name, last in zip(
            ("change", "standing"), virtual.fleet.store.timeline.latest, strict=True
        ):
            assert [data["number"] for kind, data in got if kind == name] == [*range(1, last + 1)]
        assert {name for name, _ in got} == {"status", "change", "standing"}
