"""Claims on the wire, and the limits on what a node keeps of them."""

import json
from asyncio import sleep
from functools import partial

import jsonschema
import pytest

from crowdvet.errors import InputError
from crowdvet.node.inputs import parse_line
from crowdvet.node.position import check, replay
from crowdvet.node.position.comparison import Claim, Limits, compare
from crowdvet.node.position.messages import ClaimedPosition, Claims
from crowdvet.node.settings import NodeSettings
from tests.faults.virtual_time import on_virtual_clock
from tests.position.scene import Scene, circling, parked, xy
from tests.support.needs import ROOT


@pytest.mark.parametrize(
    ("seen", "second", "expected"),
    [
        ((1.0, 0.3), 2, (1, 1)),  # Within the tolerance of the point half way.
        ((1.0, 0.31), 2, (0, 1)),
        ((1.0, 1.29), 2, (0, 1)),  # In 2 s it can stray by 1 m and come back.
        ((1.0, 1.31), 2, (0, 0)),
        ((0.2, 0.0), None, (1, 1)),  # With no later claim, the earlier stands.
        ((2.29, 0.0), None, (0, 1)),
        ((2.31, 0.0), None, (0, 0)),
        ((5.0, 0.0), 10, (0, 1)),  # On the line, but out of reach of what it had claimed before.
    ],
)
def test_a_sighting_one_second_after_a_claim(seen, second, expected):
    claims = [Claim(0, (0, 0)), *([Claim(2, (second, 0))] if second else [])]
    assert compare(seen, claims, claims[0], [1], (1, 1), Limits(0.3, 2)) == expected


@on_virtual_clock
async def test_a_robot_with_no_tolerance_claims_but_takes_no_sighting():
    scene = await Scene(tolerance=None).connected()
    scene.claiming(parked, 0.01)
    await sleep(9.5)
    with pytest.raises(InputError, match="give it a tolerance"):
        scene.see(0j)
    bodies = [json.loads(data.partition(b"\n")[2]) for t, data in scene.sent if "/claims/" in t]
    assert len(bodies) == 10
    assert all(10 <= len(body["positions"]) <= 12 for body in bodies[1:])
    jsonschema.validate(bodies[-1], json.loads((ROOT / "docs/schemas/claims.json").read_text()))
    assert not scene.me.link.follows(scene.topics.claims(None, "it"))


@pytest.mark.parametrize(
    "settings",
    [{"tolerance": 0}, {"tolerance": float("nan")}, {"max_speed": -1}, {"claim_age": 31}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        NodeSettings(**settings)


@pytest.mark.parametrize("line", [{"position": xy(1e300 + 0j)}, {"site": "a", "time": 1.8e18}])
def test_numbers_that_cannot_be_metres_or_seconds_are_refused(line):
    with pytest.raises(InputError, match="less than or equal"):
        parse_line(line)


@on_virtual_clock
async def test_nobody_can_claim_for_another_robot():
    scene = await Scene(names=("me", "it", "liar")).connected()
    scene.claiming(parked)
    scene.watching(parked)
    topic, false = scene.topics.claims(None, "it"), [ClaimedPosition(x=50, y=0, age=0)]

    def frame():
        scene.publish(topic, scene.robots["liar"].core.signer.seal(Claims, positions=false))
        real = scene.it.core.signer.seal(Claims, positions=false)
        scene.publish(topic, real.replace(b'"x":50', b'"x":51'))

    scene.every(0.5, frame)
    await sleep(29.9)
    assert (scene.history(), scene.why.mean) == (["trusted"], 1)
    assert scene.me.core.drops["forged"] == 120


@on_virtual_clock
async def test_a_subject_that_restarts_is_heard_again():
    scene = await Scene().connected()
    scene.claiming(circling)
    scene.watching(circling)
    await sleep(20)
    before = scene.why.readings
    scene.reboot("it")
    await sleep(20)
    assert scene.history() == ["trusted"]
    assert scene.why.readings >= before + 13


@on_virtual_clock
async def test_one_slow_answer_to_a_challenge_does_not_shield_a_liar_for_good():
    scene = await Scene().connected()
    scene.latencies = lambda: [0.9]
    scene.start("it")
    await sleep(15)
    scene.latencies = lambda: [0.002]
    scene.claiming(lambda time: circling(time + 0.5))
    scene.watching(circling)
    await sleep(60)
    assert scene.history() == ["distrusted"]


@on_virtual_clock
async def test_claims_stay_at_their_site_except_for_those_who_see_the_robot():
    scene = await Scene(names=("me", "it", "far")).connected()
    heard, far = [], scene.robots["far"]
    receive = far.core.receive
    far.core.receive = lambda topic, payload: (heard.append(topic), receive(topic, payload))
    for name, robot in scene.robots.items():
        robot.take(site=f"by {name}")
    scene.reboot("me").take(site="by me")
    scene.claiming(circling)
    scene.watching(circling)
    await sleep(59)
    assert scene.history() == ["trusted"]
    assert sum("/claims/" in topic for topic in heard) == 5


@pytest.mark.parametrize(("latency", "most"), [(0.002, 0), (0.3, 0.5)])
@on_virtual_clock
async def test_a_settled_fleet_sends_little_but_claims(latency, most):
    scene = Scene(names=[f"r{number}" for number in range(6)])
    scene.latencies = lambda: [latency]
    await scene.connected()
    for robot in scene.robots.values():
        scene.every(0.5, lambda robot=robot: robot.take(position=xy(0j)))
        for other in scene.robots.keys() - {robot.name}:
            scene.every(5, partial(robot.take, subject=other, seen=xy(0j)))
    await sleep(15)
    scene.sent.clear()
    await sleep(30)
    assert sum("/direct/" in topic for topic, _ in scene.sent) <= most * 6 * 30


@on_virtual_clock
async def test_memory_is_bounded_and_a_flood_of_names_costs_no_trust(monkeypatch):
    monkeypatch.setattr(check, "WAITING_MAX", 300)
    monkeypatch.setattr(replay, "POSITIONS_MAX", 100)
    scene = await Scene().connected()
    scene.claiming(parked)
    scene.watching(parked)
    await sleep(30)
    source, position_check = scene.me.core.extensions
    burst = [ClaimedPosition(**xy(parked(0)), age=number / 100) for number in range(32)]
    for number in range(600):
        scene.me.take(subject=f"ghost {number}", seen=xy(0j), time=number)
        scene.me.take(position=xy(0j), time=number)
        if number < 150:
            flood = scene.it.core.signer.seal(Claims, positions=burst)
            scene.me.hear(scene.topics.claims(None, "it"), flood)
    for _ in range(100):
        scene.see(parked(0))
    assert len(position_check._subjects) == scene.me.core.table.names_max
    assert len(position_check._subjects["it"].claims) == check.CLAIMS_MAX
    assert sum(map(len, position_check.waiting.values())) == 300
    assert len(source._recording._positions) == 100
    assert scene.me.core.drops["flood"] > 80
    assert "sightings_dropped" in scene.me.core.warnings()
    assert scene.history() == ["trusted"]


@on_virtual_clock
async def test_with_a_gap_a_move_within_one_view_is_no_new_encounter():
    for gap, readings in ((2, 1), (None, 10)):
        scene = await Scene(gap=gap).connected()
        scene.claiming(parked)
        await sleep(1.2)
        for step in range(10):
            scene.me.take(position=xy(complex(step, 0)))
            scene.see(parked(0))
            await sleep(1.5)
        assert scene.why.readings == readings
