"""What the position check promises, under seeded faults of network, clocks and input."""

import math
from asyncio import sleep
from random import Random

import pytest

from crowdvet.node.position.check import CLAIM_LIFE_S, UNCHECKED_MAX
from tests.faults.virtual_time import on_virtual_clock
from tests.position.scene import Scene, circling, parked, xy

seeds = pytest.mark.parametrize("seed", range(8))


def spoil_network(scene, rng):
    lost, least, spread = rng.choice([0, 0.2, 0.6]), rng.choice([0, 0.3, 4]), rng.choice([0.1, 2])

    def latencies():
        copies = 0 if rng.random() < lost else rng.choice([1, 1, 1, 2])
        return [least + rng.expovariate(1 / spread) for _ in range(copies)]

    scene.latencies = latencies


def wrong_clock(rng):
    error = rng.choice([0, 1.5, -4, 200, -300, 1.8e9])
    return lambda time: time + error


@pytest.mark.parametrize("seed", range(24))
@on_virtual_clock
async def test_no_fault_of_the_network_gives_one_bad_reading_of_an_honest_robot(seed):
    scene, rng = await Scene(seed).connected(), Random(seed)
    weighed, weigh = [], scene.me.core.weigh
    scene.me.core.weigh = lambda *reading: (weighed.append(reading), weigh(*reading))
    longest = rng.choice([0.3, 1, 8])
    stamps = rng.random() < 0.7
    its_clock = wrong_clock(rng) if stamps else None
    scene.claiming(circling, lambda: rng.uniform(0.1, longest), its_clock)
    if stamps:
        # Its own positions are prompt, which shows how late its sightings are.
        clock = wrong_clock(rng)
        scene.every(0.5, lambda: scene.me.take(position=xy(0j), time=clock(scene.time)))
        scene.watching(circling, 0.7, clock, late=lambda: rng.uniform(0, 3))
    else:
        scene.watching(circling, 0.7)
    for _ in range(4):
        await sleep(15)
        spoil_network(scene, rng)
    assert weighed
    assert all(at_most == 1 for _, _, at_most in weighed)


@seeds
@on_virtual_clock
async def test_clocks_that_are_minutes_apart_and_late_sightings_do_not_delay_a_verdict(seed):
    for lie, verdict in ((0, "trusted"), (0.6, "distrusted")):
        scene, rng = await Scene(seed).connected(), Random(seed)
        scene.latencies = lambda rng=rng: [rng.uniform(0, 0.05)]
        # A lie across the path, since clocks that nearly agree can explain one along it.
        scene.claiming(lambda t, lie=lie: circling(t) * (1 + lie / 2), clock=wrong_clock(rng))
        scene.watching(circling, clock=wrong_clock(rng), late=lambda rng=rng: rng.choice([0, 0, 2]))
        await sleep(45)
        assert scene.history() == [verdict]


@pytest.mark.parametrize("jump", [-1.8e9, -20, 20, 1.8e9])
@pytest.mark.parametrize("whose", ["me", "it"])
@on_virtual_clock
async def test_a_clock_that_is_set_costs_an_honest_robot_no_trust(whose, jump):
    scene = await Scene().connected()
    clocks = {"me": lambda t: t, "it": lambda t: t, whose: lambda t: t + jump * (t > 40)}
    scene.claiming(circling, clock=clocks["it"])
    scene.watching(circling, clock=clocks["me"])
    await sleep(60)
    readings = scene.why.readings
    await sleep(15)
    assert scene.history() == ["trusted"]
    assert scene.why.readings >= readings + 10


@on_virtual_clock
async def test_claims_that_overtake_each_other_are_put_in_order():
    scene = await Scene(claim_age=5).connected()
    await sleep(1)
    scene.latencies = lambda: [scene.rng.choice([0.002, 1.5])]
    scene.claiming(circling, 1.0)
    scene.watching(circling)
    await sleep(90)
    assert scene.history() == ["trusted"]


@pytest.mark.parametrize("path", [parked, circling])
@pytest.mark.parametrize("backdated", [0, 0.01, 0.4, 2])
@on_virtual_clock
async def test_a_robot_that_claims_only_after_it_was_seen_is_never_trusted(path, backdated):
    scene = await Scene().connected()

    def answer(seen_at):
        # The truth about that moment, and if it likes, about the time before it too.
        for time in (seen_at - backdated, seen_at, scene.time):
            scene.claim(path(time), time=time)

    def look():
        scene.see(path(scene.time), time=scene.time)
        scene.later(0.01, lambda seen_at=scene.time: answer(seen_at))

    scene.every(3, look)
    await sleep(150)
    assert (scene.history(), scene.why.readings) == ([], 0)
    assert "no_claims" in scene.me.core.warnings()


@seeds
@pytest.mark.parametrize("seconds", [0.9, 2])
@on_virtual_clock
async def test_a_liar_gains_nothing_by_withholding_the_claim_after_a_failure(seed, seconds):
    """It passes one sighting in five, knows which, and leaves the others as unclear as it can."""
    scene, rng = await Scene(seed).connected(), Random(seed)

    def meet():
        passes = rng.random() < 0.2
        scene.claim(0j)
        scene.later(seconds, lambda: scene.see(0j if passes else 1 + 0j))
        if passes:
            scene.later(seconds + 0.1, lambda: scene.claim(0j))

    scene.every(8, meet)
    await sleep(8 * 80 - 1)
    assert scene.why.readings == 80
    assert "trusted" not in scene.history()


@on_virtual_clock
async def test_a_path_that_sweeps_the_floor_confirms_nothing():
    """A slow answer to the challenge makes its claims' times uncertain by two seconds."""
    scene = await Scene(claim_age=5).connected()
    scene.latencies = lambda: [1.0]
    scene.start("it")
    scene.claiming(lambda time: complex(scene.rng.choice([-2, 2]), 0), 0.11)
    scene.watching(lambda time: 0j)
    await sleep(120)
    assert scene.why.readings > 60
    assert scene.history() == []


async def trusted_scene(**options):
    scene = await Scene(names=("me", "it", "a", "b")).connected()
    for name in "ab":
        scene.me.read(name, 1)
        scene.watching(parked, observer=name, **options)
    scene.claiming(parked, until=30)
    await sleep(29)
    assert (scene.why.verdict, scene.why.basis) == ("trusted", "word")
    return scene


@on_virtual_clock
async def test_trust_ends_when_the_claims_do_and_returns_with_them():
    scene = await trusted_scene(until=30)
    await sleep(CLAIM_LIFE_S - 5)
    assert scene.history() == ["trusted"]
    await sleep(12)
    for name in ("me", "a"):
        assert scene.robots[name].changes[-1] == ("it", "undecided", "silent")
    assert "it" not in scene.robots["a"].core.table.report
    assert scene.me.verdict("a") == "trusted", "another sensor reads it, so it need not claim"
    scene.claiming(parked)
    await sleep(3)
    assert scene.history() == scene.history("a") == ["trusted", "undecided", "trusted"]


@on_virtual_clock
async def test_old_claims_played_again_keep_nobody_trusted():
    scene = await trusted_scene(until=30)
    claims = [message for message in scene.sent if "/claims/" in message[0]]
    for _ in range(8):
        await scene.replay(claims)
        await sleep(9)
    assert scene.history() == ["trusted", "undecided"]


@on_virtual_clock
async def test_a_restart_does_not_keep_a_silent_robot_trusted():
    scene = await trusted_scene(until=30)
    await sleep(2)
    scene.reboot("a")
    assert scene.history("a") == ["trusted"]
    await sleep(CLAIM_LIFE_S + 6)
    assert scene.history("a") == ["trusted", "undecided"]


@on_virtual_clock
async def test_claiming_only_when_nobody_looks_keeps_no_trust():
    scene = await Scene().connected()
    scene.claiming(parked, until=30)
    scene.watching(parked, until=28)
    await sleep(35)
    scene.claiming(parked, 10)
    await sleep(5)
    scene.watching(parked, 10)
    await sleep(10 * UNCHECKED_MAX)
    assert scene.history() == ["trusted", "undecided"]


@on_virtual_clock
async def test_silence_does_not_pardon_a_convict():
    scene = await Scene().connected()
    scene.claiming(lambda time: parked(time) + 1, until=30)
    scene.watching(parked)
    await sleep(300)
    assert scene.history() == ["distrusted"]


def recording(lie=0.0, claims_until=300):
    claims = [
        {"time": tick / 2, "position": xy(circling(tick / 2) + lie)}
        for tick in range(2 * claims_until)
    ]
    times = [10 + 3.1 * number for number in range(90)]
    return claims, [{"time": time, "subject": "it", "seen": xy(circling(time))} for time in times]


@seeds
@pytest.mark.parametrize(("lie", "verdict"), [(0, "trusted"), (0.5, "distrusted")])
@on_virtual_clock
async def test_a_recording_gives_the_same_evidence_at_any_two_speeds(seed, lie, verdict):
    scene, rng = await Scene(seed).connected(), Random(seed)
    scene.latencies = lambda: [rng.uniform(0, 0.05)] * (rng.random() > 0.1)
    claims, sightings = recording(lie)
    scene.play("it", claims, rng.choice([20, 300, math.inf]), after=rng.uniform(0, 1))
    scene.play("me", sightings, rng.choice([20, 300, math.inf]), after=rng.uniform(0, 1))
    await sleep(25)
    assert (scene.history(), scene.why.readings, scene.why.mean) == ([verdict], 90, 1 - 2 * lie)


@pytest.mark.parametrize("speed", [0.5, 1, 1.3, 3])
@on_virtual_clock
async def test_a_recording_at_about_its_own_pace(speed):
    scene = await Scene().connected()
    claims, sightings = recording(claims_until=100)
    own = [{"time": line["time"], "position": xy(0j)} for line in claims]
    scene.play("it", claims, speed)
    scene.play("me", sorted(own + sightings[:28], key=lambda line: line["time"]), speed)
    await sleep(100 / speed + 1)
    assert (scene.history(), scene.why.readings, scene.why.mean) == (["trusted"], 28, 1)


@on_virtual_clock
async def test_a_recording_waits_for_a_node_that_starts_late():
    scene = await Scene(names=("me", "other")).connected()
    claims, sightings = recording()
    scene.play("me", sightings, math.inf)
    await sleep(7)
    scene.start("it")
    scene.play("it", claims, math.inf)
    await sleep(3)
    assert (scene.history(), scene.why.readings) == (["trusted"], 90)


@on_virtual_clock
async def test_in_a_recording_a_running_node_cannot_make_its_claims_afterwards():
    scene = await Scene().connected()
    claims, sightings = recording()
    scene.play("me", sightings, math.inf)
    scene.play("it", claims, math.inf, after=4)
    await sleep(20)
    assert (scene.history(), scene.why.readings) == ([], 0)


@on_virtual_clock
async def test_in_a_recording_claims_that_follow_each_sighting_do_not_count():
    scene = await Scene().connected()
    _, sightings = recording()
    claims = [{"time": line["time"] + 0.05, "position": line["seen"]} for line in sightings]
    scene.play("me", sightings, 100)
    scene.play("it", claims, 100)
    await sleep(20)
    assert (scene.history(), scene.why.readings) == ([], 0)


@pytest.mark.parametrize("sightings_after", [0, 12, 60])
@on_virtual_clock
async def test_in_a_recording_trust_ends_when_the_claims_do(sightings_after):
    scene = await Scene().connected()
    claims, sightings = recording(claims_until=100)
    scene.play("it", claims, math.inf)
    lines = [*sightings[: 29 + sightings_after], {"time": 300, "site": "dock"}]
    scene.play("me", lines, math.inf)
    await sleep(4)
    assert scene.history() == ["trusted", "undecided"]


@on_virtual_clock
async def test_a_subject_cannot_bring_a_recordings_rules_on_a_live_observer():
    scene = await Scene().connected()
    scene.watching(circling, clock=lambda time: time, until=100)
    await sleep(20)
    scene.play("it", recording()[0], 3)
    await sleep(90)
    assert scene.history() == []
    assert not any("/replay/" in topic for topic, _ in scene.sent)
