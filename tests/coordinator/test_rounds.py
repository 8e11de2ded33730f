"""A live round against the offline one, and what a round says when things go wrong."""

import asyncio
import random
import re

import pytest

from crowdvet.planning.calibration import cache
from crowdvet.planning.windows import rules_for
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.attacks import BEHAVIOURAL_ATTACKS
from crowdvet_coordinator.api import views
from tests.support.memory_fleet import memory_fleet, timeless
from tests.support.waiting import eventually

SMALL = {"map": "grid:2x2", "legitimate": 4, "malicious": 3, "seed": 5}
CLEAR = {"map": "line:2", "legitimate": 3, "malicious": 1, "epsilon": 0.5, "window": 40, "seed": 5}


def offline(memory, number=1):
    experiment = memory.fleet.experiment
    return timeless(
        play_round(experiment, rules_for(experiment, experiment.scenario.robots), number)
    )


@pytest.mark.parametrize("protocol", ["dcv", "sequential"])
@pytest.mark.parametrize("attack", BEHAVIOURAL_ATTACKS)
async def test_a_live_round_is_the_offline_round(tmp_path, protocol, attack):
    options = SMALL | {"protocol": protocol, "attack": attack, "window": 12, "max_steps": 90}
    async with memory_fleet(tmp_path, **options) as memory:
        assert timeless(await memory.round()) == offline(memory)


@pytest.mark.parametrize(
    "options",
    [
        {"protocol": "individual", "window": 20, "min_readings": 3},
        {"window": 15, "sensor": "beta", "attack": "liar,two-faced,shy"},
        {"window": 15, "loss": 0.4},
        {"window": 15, "delay": 5, "attack": "random"},
        {"protocol": "sequential", "loss": 0.3, "delay": 3, "sensor": "uniform"},
        {"protocol": "sequential", "insiders": 1, "attack": "insider,liar,liar"},
        {"protocol": "sequential", "legitimate": 1, "malicious": 0},
        {"window": 1, "legitimate": 1, "malicious": 0, "map": "line:1"},
    ],
    ids=str,
)
async def test_so_it_is_with_any_option(tmp_path, options):
    async with memory_fleet(tmp_path, **SMALL | options) as memory:
        assert timeless(await memory.round()) == offline(memory)


@pytest.mark.parametrize(
    "options",
    [{}, {"loss": 0.3, "delay": 2}, {"protocol": "sequential"}],
    ids=str,
)
async def test_so_it_is_in_a_crowd_where_robots_listen_by_name(tmp_path, options):
    crowd = {"map": "grid:2x2", "legitimate": 10, "malicious": 14, "window": 12, "seed": 5}
    async with memory_fleet(tmp_path, **crowd | options, attack="liar,random") as memory:
        links = [robot.connection.transport for robot in memory.robots.values()]
        by_name = set()

        def note_how_it_was_heard(topic, payload, deliver):
            if "/site/" in topic:
                by_name.update(link for link in links if topic in link.following)
            memory.network.soon(topic, payload, deliver)

        memory.network.carry = note_how_it_was_heard
        assert timeless(await memory.round()) == offline(memory)
        assert not memory.fleet.registry.drops.rows()
    assert len(by_name) >= 5


async def test_a_sleeper_is_distrusted_in_the_first_round_after_it_turns(tmp_path):
    async with memory_fleet(tmp_path, rounds=3, **CLEAR, attack="sleeper") as memory:
        rounds = [await memory.round(number) for number in (1, 2, 3)]
        assert [timeless(result) for result in rounds] == [offline(memory, n) for n in (1, 2, 3)]
    assert set(rounds[1].vectors.values()) == {"1111"}
    assert set(rounds[2].vectors.values()) == {rounds[2].truth}


@pytest.mark.parametrize("protocol", ["dcv", "sequential"])
@pytest.mark.parametrize("seed", range(3))
async def test_held_duplicated_and_reordered_messages_each_act_once(tmp_path, protocol, seed):
    rng, loop = random.Random(seed), asyncio.get_running_loop()

    def hold_and_repeat(topic, payload, deliver):
        if payload.startswith(b"briefing"):
            return loop.call_soon(deliver)
        return [loop.call_later(rng.random() * most, deliver) for most in (0.004, 0.05)]

    async with memory_fleet(tmp_path, **SMALL, protocol=protocol, window=15) as memory:
        memory.network.carry = hold_and_repeat
        assert timeless(await memory.round()) == offline(memory)
        assert {reason for _, reason, _ in memory.fleet.registry.drops.rows()} <= {
            "stale",
            "replayed",
        }


async def test_lost_steps_answers_briefings_and_accounts_are_sent_again(tmp_path):
    to_lose = [b"briefing", b"step", b"answer", b"close", b"account"]

    async with memory_fleet(tmp_path, **SMALL, window=15) as memory:

        def lose_one_of_each(topic, payload, deliver):
            if (kind := payload.partition(b" ")[0]) in to_lose:
                to_lose.remove(kind)
            else:
                memory.network.soon(topic, payload, deliver)

        memory.network.carry = lose_one_of_each
        assert timeless(await memory.round()) == offline(memory)
    assert not to_lose


async def test_a_report_that_the_broker_lost_is_counted_and_said_again(tmp_path):
    lost = []
    async with memory_fleet(tmp_path, **CLEAR | {"map": "line:1", "malicious": 0}) as memory:

        def lose_the_first(topic, payload, deliver):
            if payload.startswith(b"report") and topic.endswith("/r1") and len(lost) < 3:
                lost.append(payload)
            else:
                memory.network.soon(topic, payload, deliver)

        memory.network.carry = lose_the_first
        result = await memory.round()
        account = memory.fleet.store.account_of("r2")
    assert result.missed_reports == 2
    assert account.grounds[2].said == "111"


async def test_a_reply_that_comes_before_its_waiter_is_not_lost(tmp_path):
    async with memory_fleet(tmp_path, **SMALL, window=15) as memory:

        def answer_at_once(topic, payload, deliver):
            deliver()

        memory.network.carry = answer_at_once
        assert timeless(await memory.round()) == offline(memory)


async def test_a_missing_vector_is_never_scored_as_right(tmp_path):
    async with memory_fleet(tmp_path, **CLEAR, settings={"rate": 200}) as memory:
        await memory.step(5)
        leaver = next(iter(memory.fleet.rounds.live.state.leanings))
        memory.robots.pop(leaver).leave()
        result = await memory.round()
    assert result.missing == [leaver]
    assert leaver in result.missed_deadlines
    assert leaver not in result.vectors
    assert not result.correct
    assert result.steps == 80


async def test_a_round_that_no_legitimate_robot_answers_is_cut_short(tmp_path):
    settings = {"rate": 200, "deadline_s": 0.1}
    async with memory_fleet(tmp_path, **CLEAR, settings=settings) as memory:
        await memory.step(5)
        for robot in memory.robots.values():
            robot.connection.transport.is_connected = False
        result = await memory.round()
        assert memory.fleet.rounds.last_whole is None
    assert "no legitimate robot answered" in result.cut_short
    assert not result.correct
    assert result.steps < 80


async def test_a_newcomer_waits_for_the_next_round_and_nobody_trusts_it(tmp_path):
    async with memory_fleet(tmp_path, rounds=3, **CLEAR, settings={"rate": 200}) as memory:
        await memory.step(5, round=2)
        newcomer = memory.join("liar").connection.id

        def seen():
            return next(robot for robot in views.robots(memory.fleet) if robot.id == newcomer)

        assert newcomer not in (await memory.round(2)).robots
        assert (seen().trusted_by, seen().distrusted_by) == (0, 0)
        assert newcomer in (await memory.round(3)).robots
        assert (seen().trusted_by, seen().distrusted_by) == (0, 3)


async def test_a_sequential_verdict_is_in_force_before_the_round_ends(tmp_path):
    options = SMALL | {"protocol": "sequential", "attack": "liar,hider", "map": "grid:3x3"}
    async with memory_fleet(tmp_path, **options, settings={"rate": 300}) as memory:
        await eventually(lambda: any(r.distrusted_by for r in views.robots(memory.fleet)), "one")
        assert not memory.results


async def test_the_first_round_goes_ahead_once_enrolment_is_quiet(tmp_path):
    async with memory_fleet(tmp_path, team=False, **CLEAR, settings={"quiet_s": 0.2}) as memory:
        memory.join()
        memory.join()
        assert len((await memory.round()).robots) == 2
        missing, seeded = views.status(memory.fleet).warnings
    assert "2, where 3 were declared" in missing
    assert "foresee" in seeded


async def test_rounds_go_on_past_those_that_the_robots_saw_before_a_state_was_restored(tmp_path):
    async with memory_fleet(tmp_path, team=False, **CLEAR) as memory:
        memory.fleet.rounds.number = 40
        memory.join_team()
        assert (await memory.round()).round == 41
        memory.fleet.rounds.number = 0
        heard = len(memory.network.received[memory.fleet.messenger])
        for robot in memory.robots.values():
            robot.say_hello()
        await eventually(
            lambda: len(memory.network.received[memory.fleet.messenger]) >= heard + 4, "hellos"
        )
        again = await memory.fleet.rounds.play_round()
    assert (again.round, again.correct) == (42, True)


async def test_the_window_is_calibrated_again_for_a_new_size_and_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "load", lambda key: None)
    options = CLEAR | {"window": "calibrated"}
    async with memory_fleet(tmp_path, rounds=0, **options) as memory:
        fleet = memory.fleet
        await eventually(lambda: views.status(fleet).state == "calibrating", "a calibration")
        assert (await memory.round()).window == rules_for(fleet.experiment, 4).window
        memory.join("liar")
        await eventually(lambda: len(memory.results[-1].robots) == 5, "its round", 200)
        assert memory.results[-1].window == rules_for(fleet.experiment, 5).window
    async with memory_fleet(tmp_path, team=False, **options) as memory:
        assert memory.fleet.calibrator.is_settled(5)


async def test_a_second_reply_to_a_repeated_close_is_no_fault_in_the_next_round(tmp_path):
    async with memory_fleet(tmp_path, rounds=3, **CLEAR, settings={"rate": 200}) as memory:
        messenger, drops = memory.fleet.messenger, memory.fleet.registry.drops
        await memory.step(1, round=2)
        account = next(m for m in memory.network.received[messenger] if m[1].startswith(b"account"))
        messenger.receive(*account)
        assert drops.rows() == []
        await memory.step(1, round=3)
        messenger.receive(*account)
        assert drops.rows() == [("unknown", "stale", 1)]


async def test_the_debug_log_says_why_a_step_waited_and_why_a_round_was_given_up(tmp_path, caplog):
    caplog.set_level("DEBUG")
    settings = {"rate": 200, "deadline_s": 0.1}
    async with memory_fleet(tmp_path, **CLEAR, settings=settings) as memory:
        await memory.step(2)
        first, *others = memory.robots.values()
        first.connection.transport.is_connected = False
        await eventually(lambda: "closed without r1" in caplog.text, "the slow step")
        for robot in others:
            robot.connection.transport.is_connected = False
        await memory.round()
    assert re.search(r"round 1 is given up in step \d+: no legitimate robot answered", caplog.text)
