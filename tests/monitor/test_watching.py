"""The monitor beside real node cores, on the virtual clock."""

import asyncio
from contextlib import asynccontextmanager, closing
from datetime import timedelta
from types import SimpleNamespace
from urllib.parse import quote

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from crowdvet.net.broker import parse_broker
from crowdvet.node.messages import Judgement, Status
from crowdvet_coordinator.monitor import watched_fleet
from crowdvet_coordinator.monitor.service import app_of
from crowdvet_coordinator.monitor.watched_fleet import WatchedFleet
from crowdvet_coordinator.storage.database import Database
from crowdvet_coordinator.storage.timeline import Timeline
from tests.faults.network import VirtualLink
from tests.faults.virtual_time import Process, on_virtual_clock
from tests.node.network import Network


@asynccontextmanager
async def monitor_of(network, folder, *view, history=100):
    process = Process("the monitor")
    with closing(Database(folder)) as database:
        link, broker = VirtualLink(network, process), parse_broker("mqtt://127.0.0.1:1")
        timeline = Timeline(database, history)
        fleet = WatchedFleet(network.identities.fleet, broker, view, timeline, link, process)
        process.start(fleet.run())
        transport = httpx.ASGITransport(app_of(fleet))
        async with httpx.AsyncClient(transport=transport, base_url="http://monitor") as client:

            async def get(path, **params):
                return (await client.get(path, params=params)).raise_for_status().json()

            async def robots(**params):
                return {robot["id"]: robot for robot in await get("/robots", **params)}

            async def verdicts(**params):
                return {name: robot["verdict"] for name, robot in (await robots(**params)).items()}

            await asyncio.sleep(3)
            yield SimpleNamespace(
                get=get, robots=robots, verdicts=verdicts, client=client, link=link
            )
        process.kill()


def side(network, names, against=()):
    """Robots that read each other as good, and the others as bad."""
    for name in names:
        robot = network.start(name)
        for other in (*names, *against):
            if other != name:
                robot.read(other, int(other in names))


def status_of(robot, **verdicts):
    subjects = {name: Judgement(verdict=v, basis="readings") for name, v in verdicts.items()}
    status = robot.core.signer.seal(Status, connection=1, heartbeat=30, subjects=subjects)
    return robot.core.topics.status(robot.name), status


@on_virtual_clock
async def test_a_late_monitor_learns_who_trusts_whom_and_why_and_only_calls_the_roll(tmp_path):
    network = Network()
    side(network, ["amr-2", "amr-10", "amr-1"], against=["ghost"])
    await asyncio.sleep(20)
    before = {name: robot.core.table.verdicts() for name, robot in network.robots.items()}
    network.sent.clear()
    async with monitor_of(network, tmp_path) as monitor:
        robots = await monitor.robots()
        assert list(robots) == ["amr-1", "amr-2", "amr-10", "ghost"]
        keys = ("online", "heard", "verdict", "trusted_by", "distrusted_by")
        assert [robots["amr-1"][key] for key in keys] == [True, True, "trusted", 2, 0]
        assert [robots["ghost"][key] for key in keys] == [False, False, "distrusted", 0, 3]
        assert (await monitor.get("/robots/amr-1"))["trusting"] == ["amr-10", "amr-2"]
        [why] = (await monitor.get("/robots/amr-1/trust", subject="ghost"))["subjects"]
        assert (why["readings"], why["mean"], why["basis"]) == (30, 0, "readings")
        assert sorted(why["votes"]["distrust"]) == ["amr-10", "amr-2"]
        assert len((await monitor.get("/changes", subject="ghost"))["changes"]) == 3
        status = await monitor.get("/status")
        assert (status["groups"], status["warnings"], status["online"]) == (1, [], 3)
        assert not {"legitimate", "attack"} & robots["ghost"].keys()
    signed = tuple(f"/{name}" for name in network.robots)
    assert {topic for topic, _ in network.sent if not topic.endswith(signed)} == {
        network.topics.roll_call
    }
    assert {name: robot.core.table.verdicts() for name, robot in network.robots.items()} == before


@on_virtual_clock
async def test_a_crowd_of_liars_wins_no_vote_on_the_screen(tmp_path):
    network, honest, liars = Network(), ["a", "b"], ["x1", "x2", "x3", "x4", "x5"]
    side(network, liars, against=honest)
    side(network, honest, against=liars)
    async with monitor_of(network, tmp_path / "all") as monitor:
        assert set((await monitor.verdicts()).values()) == {"disputed"}
        assert await monitor.get("/groups") == [
            {"robots": honest, "trusts": honest, "distrusts": liars},
            {"robots": liars, "trusts": liars, "distrusts": honest},
        ]
        assert "the largest need not be right" in (await monitor.get("/status"))["warnings"][0]
        truth = dict.fromkeys(honest, "trusted") | dict.fromkeys(liars, "distrusted")
        assert await monitor.verdicts(view="a") == await monitor.verdicts(view=honest) == truth
        assert list(await monitor.robots(view="x1", verdict="distrusted")) == honest
        [warning] = (await monitor.get("/status", view=["a", "x1"]))["warnings"]
        assert warning == "in the view, but distrusted by another robot of it: a, x1"
        misspelt = await monitor.client.get("/robots?view=A")
        assert misspelt.status_code == 404 and "'A'" in misspelt.json()["detail"]
    async with monitor_of(network, tmp_path / "named", "b") as monitor:
        assert await monitor.verdicts() == truth
        assert (await monitor.get("/robots/x1/history"))["history"][0]["verdict"] == "distrusted"
        status = await monitor.get("/status")
        assert (status["view"], status["groups"], status["warnings"]) == (["b"], 2, [])


@on_virtual_clock
async def test_a_robot_that_turns_has_each_change_with_its_time_also_after_a_restart(tmp_path):
    network = Network()
    side(network, ["a", "b", "c"])
    async with monitor_of(network, tmp_path) as monitor:
        for readings in (6, 60):
            for name in "ab":
                network.robots[name].read("c", 0, readings)
            await asyncio.sleep(2)
        history = (await monitor.get("/robots/c/history"))["history"]
        assert [each["verdict"] for each in history] == ["distrusted", "undecided", "trusted"]
        assert history[0]["time"] > history[1]["time"] > history[2]["time"]
        changes = await monitor.get("/changes")
    async with monitor_of(network, tmp_path) as monitor:
        assert (await monitor.get("/robots/c/history"))["history"] == history
        assert await monitor.get("/changes") == changes


@on_virtual_clock
async def test_it_says_who_is_silent_and_blames_nobody_for_its_own_outage(tmp_path):
    network = Network()
    side(network, ["a", "b", "c", "d"])

    async def online():
        return "".join(name for name, robot in (await monitor.robots()).items() if robot["online"])

    async with monitor_of(network, tmp_path) as monitor:
        await asyncio.sleep(100)
        assert await online() == "abcd"
        network.sent.clear()
        network.robots["a"].kill()
        [will] = network.sent
        network.robots["b"].freeze()
        await asyncio.sleep(1)
        assert await online() == "bcd"
        await asyncio.sleep(70)
        assert await online() == "cd"
        assert (await monitor.get("/status"))["warnings"] == ["gone silent: a, b"]
        assert (await monitor.robots())["c"]["trusted_by"] == 3
        await asyncio.sleep(300)
        assert (await monitor.robots())["c"]["trusted_by"] == 1

        network.reboot("a")
        await asyncio.sleep(3)
        await network.replay([will])
        assert await online() == "acd"
        network.crash()
        await asyncio.sleep(200)
        assert await online() == "acd"
        assert (await monitor.get("/status"))["state"] == "disconnected"


@on_virtual_clock
async def test_it_names_expiring_certificates_and_takes_no_word_of_the_revoked(tmp_path):
    network = Network()
    network.identities.make("old", timedelta(days=9))
    side(network, ["a", "old"], against=["x"])
    side(network, ["x"], against=["a"])
    async with monitor_of(network, tmp_path) as monitor:
        robots = await monitor.robots()
        assert [name for name in robots if robots[name]["certificate_expiring"]] == ["old"]
        assert "expires on" in robots["old"]["warnings"][0]
        assert robots["a"]["verdict"] == "disputed"
        network.publish(network.topics.revocations, network.identities.revocations(1, ["x"]))
        await asyncio.sleep(2)
        robots = await monitor.robots()
        assert (robots["x"]["revoked"], robots["a"]["verdict"]) == (True, "trusted")
        [warning] = (await monitor.get("/status"))["warnings"]
        assert warning.startswith("certificates that expire") and warning.endswith(": old")


@on_virtual_clock
async def test_forged_foreign_and_replayed_statuses_change_nothing(tmp_path):
    network, other = Network(), Network()
    side(network, ["a", "b", "x"])
    side(other, ["a"])
    await asyncio.sleep(1)
    async with monitor_of(network, tmp_path) as monitor:
        of_an_earlier_life = list(network.sent)
        network.reboot("a").read("x", 0, 90)
        await asyncio.sleep(3)
        before = await monitor.get("/changes")
        assert (await monitor.robots(view="a"))["x"]["verdict"] != "trusted"
        topic, genuine = status_of(network.robots["a"], b="trusted")
        await network.replay(
            [
                (topic, genuine.replace(b'"trusted"', b'"distrusted"')),
                (topic, status_of(network.robots["x"], b="distrusted")[1]),
                (topic, status_of(other.robots["a"], b="distrusted")[1]),
                (topic, b"\xff"),
                (network.topics.revocations, other.identities.revocations(9, ["b"])),
                *of_an_earlier_life,
            ]
        )
        await asyncio.sleep(3)
        assert await monitor.get("/changes") == before
        reasons = {each["reason"] for each in await monitor.get("/drops")}
        assert reasons == {"forged", "uncertified", "malformed", "replayed"}


@on_virtual_clock
async def test_a_liar_cannot_push_out_the_history_or_the_names_of_others(tmp_path, monkeypatch):
    monkeypatch.setattr(watched_fleet, "ROBOTS_LISTED_MAX", 10)
    network = Network()
    side(network, ["a", "b", "x"], against=["0 unheard"])
    async with monitor_of(network, tmp_path, history=5) as monitor:
        liar, kept = network.robots["x"], await monitor.get("/changes", observer="a")
        for turn in range(200):
            await network.replay([status_of(liar, a=["trusted", "distrusted"][turn % 2])])
        assert (await monitor.get("/drops"))[0]["reason"] == "flood"
        await asyncio.sleep(3)
        await network.replay([status_of(liar, **{f"made-up {k}": "trusted" for k in range(50)})])
        assert await monitor.get("/changes", observer="a") == kept
        assert len((await monitor.get("/changes", observer="x"))["changes"]) == 5
        assert (await monitor.robots()).keys() > {"a", "b", "x", "0 unheard"}
        assert "44 names are past the limit" in (await monitor.get("/status"))["warnings"][-1]


@pytest.mark.parametrize("name", ["hall 1/amr#7+", "a/trust", '%41 "é"\\', "x" * 200])
@on_virtual_clock
async def test_a_name_stays_text_in_paths_and_metrics(tmp_path, name):
    network = Network()
    side(network, [name, "a"])
    async with monitor_of(network, tmp_path) as monitor:
        path = f"/robots/{quote(name, safe='')}"
        assert (await monitor.get(path))["id"] == name
        assert (await monitor.get(f"{path}/trust"))["subjects"][0]["subject"] == "a"
        assert (await monitor.get(f"{path}/history"))["history"][0]["robot"] == name
        families = text_string_to_metric_families((await monitor.client.get("/metrics")).text)
        online = next(family for family in families if family.name == "crowdvet_robot_online")
        assert {sample.labels["robot"]: sample.value for sample in online.samples} == {
            name: 1,
            "a": 1,
        }
