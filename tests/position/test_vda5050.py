"""Sites and claims from the topics of VDA 5050, on the virtual clock."""

import json
from asyncio import sleep
from random import Random

import pytest

from tests.faults.virtual_time import on_virtual_clock
from tests.position.scene import Scene, circling, parked, xy
from tests.position.vehicles import VERSIONS, message

versions = pytest.mark.parametrize("version", VERSIONS)


class Hall(Scene):
    def __init__(self, version="3.0.0", name="me", seed=0, **settings):
        super().__init__(seed, names=(name, "other"), vda5050=True, **settings)
        self.version = version

    def send(self, serial, place, clock_error=0, **more):
        date = self.date + self.time + clock_error
        self.publish(*message(self.version, serial, date, place, **more))

    def driving(self, path, serial="it", seconds=0.5, kind="visualization", **more):
        self.every(seconds, lambda: self.send(serial, path(self.time), kind=kind, **more))


@versions
@pytest.mark.parametrize("kind", ["state", "visualization"])
@pytest.mark.parametrize(("lie", "verdict"), [(0, "trusted"), (0.5, "distrusted")])
@on_virtual_clock
async def test_a_vehicle_with_no_node_is_judged_by_its_messages(version, kind, lie, verdict):
    hall = await Hall(version).connected()
    hall.driving(lambda time: circling(time) + lie, kind=kind)
    hall.watching(circling)
    await sleep(20)
    assert hall.history() == [verdict]


@versions
@on_virtual_clock
async def test_it_takes_its_own_site_and_position_and_only_listens(version):
    hall = await Hall(version, tolerance=None).connected()
    core = hall.me.core
    for serial, node, late, site in (
        ("me", "dock/2", 0, "dock/2"),
        ("it", "lift", 0, "dock/2"),
        ("me", "an old one", -5, "dock/2"),
        ("me", "", 0, None),
    ):
        hall.send(serial, 1 + 2j + late, clock_error=late, node=node)
        await sleep(1)
        assert (core.exchange.site, core.position) == (site, (1, 2))
    hall.me.take(position=xy(5j))
    await sleep(2)
    assert sum(not topic.startswith(hall.topics.root) for topic, _ in hall.sent) == 4
    assert not any("/claims/" in topic for topic, _ in hall.sent)


@pytest.mark.parametrize("clock_error", [-1.7e9, -200, -0.8, 0.8, 200])
@on_virtual_clock
async def test_a_vehicles_clock_may_be_wrong(clock_error):
    hall = await Hall().connected()
    hall.driving(circling, clock_error=clock_error)
    hall.watching(circling)
    await sleep(30)
    assert (hall.history(), hall.why.mean) == (["trusted"], 1)


@pytest.mark.parametrize("seed", range(8))
@on_virtual_clock
async def test_a_slow_network_gives_no_evidence_against_an_honest_vehicle(seed):
    hall, rng = await Hall(seed=seed).connected(), Random(seed)
    least, most = rng.choice([0.5, 1, 6, 20]), []
    hall.latencies = lambda: [least + rng.expovariate(2)] * (rng.random() < 0.7)
    hall.driving(circling)
    hall.watching(circling)
    hall.every(1, lambda: most.append(hall.why.evidence_against))
    await sleep(40)
    least = 0
    await sleep(10)
    assert hall.why.readings
    assert max(most) < 1


@versions
@pytest.mark.parametrize("fault", [{"valid": False}, {"mapId": "upstairs"}, None])
@on_virtual_clock
async def test_a_position_that_is_invalid_missing_or_on_another_map_is_no_claim(version, fault):
    hall = await Hall(version).connected()
    hall.driving(parked, "me", seconds=10)
    hall.driving(parked if fault else lambda time: None, seconds=1, **fault or {})
    hall.watching(parked)
    await sleep(35)
    assert hall.why.readings == 0
    assert list(hall.me.core.warnings()) == ["no_claims"]


@on_virtual_clock
async def test_another_makers_vehicle_with_the_same_serial_cannot_frame_it():
    hall = await Hall().connected()
    hall.driving(parked)
    hall.driving(lambda time: 50j, maker="rival", seconds=0.3)
    hall.watching(parked)
    await sleep(20)
    assert hall.history() == []
    assert "MAKER/SERIAL" in hall.me.core.warnings()["vda5050_serial"]


@on_virtual_clock
async def test_names_with_makers_tell_such_vehicles_apart():
    hall = await Hall(name="acme/me").connected()
    hall.driving(parked)
    hall.driving(lambda time: 50j, maker="rival")
    for name in ("acme/it", "rival/it"):
        hall.every(1, lambda name=name: hall.me.take(subject=name, seen=xy(parked(0))))
    hall.send("me", 0j, node="dock")
    await sleep(20)
    assert (hall.me.verdict("acme/it"), hall.me.verdict("rival/it")) == ("trusted", "distrusted")
    assert hall.me.core.exchange.site == "dock"


@on_virtual_clock
async def test_bad_messages_are_counted_and_the_first_is_named():
    hall = await Hall().connected()
    topic, payload = message("3.0.0", "it", hall.date, 0j)
    body = json.loads(payload)
    changes = [{"timestamp": "2026-01-01T00:00:00"}, {"timestamp": None}, {"lastNodeId": 7}]
    changes += [
        {"mobileRobotPosition": body["mobileRobotPosition"] | {"x": x}} for x in ("1", 1e99)
    ]
    bad = [json.dumps(body | change).encode() for change in [*changes, {"serialNumber": "me"}]]
    await hall.replay((topic, each) for each in [*bad, b"", b"\xff", b"[" * 9999, b" " * 2**21])
    assert hall.me.core.drops == {"malformed": 7, "forged": 1, "oversized": 1}
    assert "timestamp" in hall.me.core.warnings()["vda5050_message"]
    await sleep(60)
    assert "vda5050_own" in hall.me.core.warnings()


@on_virtual_clock
async def test_a_flood_of_vehicles_displaces_none_that_is_heard():
    hall = await Hall().connected()
    hall.driving(parked)
    hall.watching(parked)
    await sleep(2)
    for number in range(300):
        hall.send(f"ghost{number}", 0j, kind="visualization")
    await sleep(20)
    assert hall.history() == ["trusted"]
    assert hall.me.core.drops["flood"] == 301 - hall.me.core.table.names_max
