"""The simulated fleet without rounds: real nodes and the real coordinator, on the virtual clock."""

import asyncio
import json

import pytest

from crowdvet.world.attacks import IN_MODEL_ATTACKS, Sleeper
from crowdvet.world.physics import World
from crowdvet_agent.node_robot import EVIDENCE_FILE
from crowdvet_coordinator.continuous.flow_control import UNANSWERED_MAX
from tests.continuous.fleets import (
    continuous_fleet,
    record,
    robots_of,
    settled,
    step_of,
    steps,
    table_of,
)
from tests.faults.virtual_time import on_virtual_clock, until


@pytest.mark.parametrize("attack", IN_MODEL_ATTACKS)
@on_virtual_clock
async def test_every_attack_is_caught(tmp_path, attack):
    # On one site, even a robot that hides is read.
    options = {"map": "line:1"} if attack in ("hider", "shy") else {}
    async with continuous_fleet(tmp_path, attack=attack, malicious=2, **options) as virtual:
        reports = record(virtual, "opinions")
        await settled(virtual)
        shown = robots_of(virtual)
        for robot in virtual.robots:
            found = shown[robot.id]
            expected = ("distrusted", 0, 3) if robot.attack else ("trusted", 3, 0)
            assert (found.verdict, found.trusted_by, found.distrusted_by) == expected
        assert not virtual.calibrations and not virtual.results
        intruders = tuple(f"/{robot.id}" for robot in virtual.robots if robot.attack)
        told = [body.get("opinions") for topic, body, _ in reports if topic.endswith(intruders)]
        assert any(told) == (attack != "mute")


@pytest.mark.parametrize(
    ("attack", "reason"),
    [
        ("forger", "forged"),
        ("replayer", "replayed"),
        ("garbler", "malformed"),
        ("flooder", "flood"),
        ("staller", None),
    ],
)
@on_virtual_clock
async def test_a_wire_attack_is_counted_and_changes_neither_verdicts_nor_pace(
    tmp_path, attack, reason
):
    async with continuous_fleet(tmp_path, attack=attack) as virtual:
        await settled(virtual)
        before = step_of(virtual)
        await asyncio.sleep(8)
        assert step_of(virtual) - before in (79, 80, 81)
        await settled(virtual)
        reasons = {reason for _, reason, _ in virtual.fleet.registry.drops.rows()}
        assert reason in reasons if reason else not reasons


@on_virtual_clock
async def test_a_stalker_steers(tmp_path):
    async with continuous_fleet(tmp_path, attack="stalker", map="ring:12") as virtual:
        await steps(virtual, 40)
        stalker = next(robot.id for robot in virtual.robots if robot.attack)
        victim = min((robot.id for robot in virtual.legitimate), key=lambda id: int(id[1:]))
        for _ in range(20):
            await steps(virtual, 1)
            sites = virtual.fleet.continuous.world.sites
            assert (sites[stalker] - sites[victim]) % 12 in (0, 1, 11)


@on_virtual_clock
async def test_a_sybil_that_comes_later_joins_its_machine(tmp_path):
    async with continuous_fleet(tmp_path, attack="sybil", map="grid:6x6") as virtual:
        await steps(virtual, 30)
        first, second = next(r for r in virtual.robots if r.attack), virtual.add_robot("sybil")
        world = virtual.fleet.continuous.world
        await until(lambda: second.id in world, "the second")
        for _ in range(10):
            assert world.sites[first.id] == world.sites[second.id]
            await steps(virtual, 1)


@on_virtual_clock
async def test_a_newcomer_is_read_from_its_first_step_and_nobody_stands_still(tmp_path):
    async with continuous_fleet(tmp_path, map="line:1") as virtual:
        await settled(virtual)
        sent, before, began = (
            record(virtual, "readings"),
            step_of(virtual),
            virtual.coordinator.now(),
        )
        liar = virtual.add_robot("liar")
        await settled(virtual)
        first = min(body["step"] for _, body, _ in sent if body["to"] == liar.id)
        readers = {
            b["to"] for _, b, _ in sent if b["step"] == first and liar.id in b.get("readings", ())
        }
        assert readers == {robot.id for robot in virtual.legitimate}
        assert step_of(virtual) - before == pytest.approx(
            10 * (virtual.coordinator.now() - began), abs=1
        )


@on_virtual_clock
async def test_a_legitimate_robot_is_told_nothing_of_who_is_malicious(tmp_path):
    async def told_to_r1(folder, roles):
        options = {"team": False, "has_seed": True, "settings": {"once": True}, "max_steps": 5}
        async with continuous_fleet(folder, **options) as virtual:
            virtual.fleet.registry.ids.release_reserved()
            sent = [record(virtual, "briefing"), record(virtual, "readings")]
            for role in roles:
                robot = virtual.add_robot(role)
                await until(lambda robot=robot: robot.id, "its id")
            await virtual.round()
        bodies = (body for each in sent for _, body, _ in each if body["to"] == "r1")
        return [body | {"run": None, "readings": list(body.get("readings", ()))} for body in bodies]

    one = await told_to_r1(tmp_path / "a", [None, None, None, "liar"])
    other = await told_to_r1(tmp_path / "b", [None, "insider", "liar", None])
    assert one == other and len(one) > 5


@pytest.mark.parametrize("has_seed", [True, False])
@on_virtual_clock
async def test_only_with_a_seed_can_the_readings_be_foreseen(tmp_path, has_seed):
    options = {"has_seed": has_seed, "settings": {"once": True, "rate": 0}, "epsilon": 0.25}
    async with continuous_fleet(tmp_path, **options) as virtual:
        sent, everything = record(virtual, "readings"), []
        virtual.broker.taps.append(lambda topic, payload: everything.append(payload))
        result = await virtual.round()
        assert any("foresee" in warning for warning in virtual.status.warnings) == has_seed

    def replay(secret):
        world = World(virtual.experiment, virtual.experiment.roster(1), 1, secret)
        for _ in range(result.steps):
            world.advance({})
            yield {f"r{subject + 1}": value for subject, value in world.readings()[place].items()}

    place = result.truth.index("1")
    got = [body.get("readings", {}) for _, body, _ in sent if body["to"] == result.robots[place]]
    assert got == list(replay(result.secret))
    assert (got == list(replay(None))) == has_seed
    assert has_seed or not any(result.secret.encode() in payload for payload in everything)


@on_virtual_clock
async def test_a_trial_ends_in_the_step_of_its_last_verdict_and_is_stored(tmp_path):
    async with continuous_fleet(tmp_path, settings={"once": True, "rate": 0}) as virtual:
        answers = record(virtual, "answer")
        result = await virtual.round()
        assert result.correct and set(result.vectors.values()) == {result.truth}
        assert (result.protocol, result.window, result.missing) == ("continuous", None, [])
        undecided = [body["step"] for _, body, _ in answers if "?" in body.get("leaning", "")]
        assert result.steps == max(undecided) + 1
        assert result.seconds < 0.02 * result.steps


@on_virtual_clock
async def test_a_trial_gives_up_at_max_steps(tmp_path):
    options = {"max_steps": 3, "settings": {"once": True, "rate": 0}}
    async with continuous_fleet(tmp_path, **options) as virtual:
        result = await virtual.round()
        assert (result.steps, result.correct, result.undecided) == (3, False, 9)


@on_virtual_clock
async def test_an_unpaced_fleet_waits_once_for_a_frozen_robot_and_never_for_an_intruder(tmp_path):
    async with continuous_fleet(tmp_path, attack="staller", settings={"rate": 0}) as virtual:
        await settled(virtual)
        before = step_of(virtual)
        await asyncio.sleep(0.4)
        assert step_of(virtual) - before > 30
        virtual.legitimate[0].process.freeze()
        before = step_of(virtual)
        await asyncio.sleep(0.5)
        assert step_of(virtual) - before <= 1
        await asyncio.sleep(0.6)
        assert step_of(virtual) - before > 30


@on_virtual_clock
async def test_a_frozen_robot_holds_up_no_step_and_gets_a_bounded_backlog(tmp_path):
    async with continuous_fleet(tmp_path, settings={"rate": 40}) as virtual:
        await settled(virtual)
        assert virtual.status.warnings == []
        frozen, sent, before = virtual.legitimate[0], record(virtual, "readings"), step_of(virtual)
        frozen.process.freeze()
        await asyncio.sleep(5)
        assert step_of(virtual) - before in (199, 200, 201)
        assert sum(body["to"] == frozen.id for _, body, _ in sent) <= UNANSWERED_MAX + 2 * 5
        [warning] = virtual.status.warnings
        assert "cannot keep up" in warning and warning.endswith(frozen.id)
        frozen.process.thaw()
        await until(lambda: not virtual.status.warnings, "the warning to end", 7)


@on_virtual_clock
async def test_a_restarted_robot_remembers_and_counts_no_reading_twice(tmp_path):
    async with continuous_fleet(tmp_path, map="line:1") as virtual:
        sent = record(virtual, "readings")
        await settled(virtual)
        robot, liar = virtual.legitimate[0], next(r for r in virtual.robots if r.attack)
        virtual.fleet.step_rate.pause()
        await asyncio.sleep(3)
        readings = table_of(robot).explain(liar.id).readings
        old = [(topic, payload) for topic, body, payload in sent if body["to"] == robot.id]
        assert readings == len(
            [1 for _, b, _ in sent if b["to"] == robot.id and liar.id in b.get("readings", ())]
        )
        for restarts in (False, True):
            if restarts:
                robot.process.kill()
                virtual.start_robot(robot)
                await until(lambda: robot.link.is_connected, "the robot")
            await asyncio.sleep(1)
            for message in old:
                virtual.broker.publish(*message)
            await asyncio.sleep(1)
            assert table_of(robot).explain(liar.id).readings == readings
            assert table_of(robot).verdict(liar.id) == "distrusted"


@pytest.mark.parametrize(
    "change",
    [lambda text: text[:40], lambda text: json.dumps(json.loads(text) | {"sensor": "another"})],
)
@on_virtual_clock
async def test_evidence_that_does_not_fit_is_set_aside(tmp_path, change, caplog):
    async with continuous_fleet(tmp_path) as virtual:
        await settled(virtual)
        robot = virtual.legitimate[0]
        await robot.process.stop()
        file = tmp_path / robot.name / EVIDENCE_FILE
        file.write_text(text := change(file.read_text()))
        virtual.fleet.step_rate.pause()
        virtual.start_robot(robot)
        await until(lambda: robot.link.is_connected, "the robot")
        assert table_of(robot).verdicts() == []
        assert file.with_suffix(".unused").read_text() == text
        assert "starting without the evidence" in caplog.text


@on_virtual_clock
async def test_a_seed_never_gives_the_same_readings_after_a_restart(tmp_path):
    async with continuous_fleet(tmp_path, has_seed=True) as virtual:
        await steps(virtual, 3)
        first = virtual.status.round
        virtual.coordinator.kill()
        virtual.start_coordinator()
        assert (first, virtual.status.round) == (1, 2)
        await settled(virtual)


@on_virtual_clock
async def test_only_the_first_reading_of_an_encounter_counts(tmp_path):
    rows = [f"{value},{value},{value}-{k}" for value in (0, 1) for k in range(20) for _ in "ab"]
    (sensor := tmp_path / "sensor.csv").write_text("\n".join(["value,truth,encounter", *rows]))
    async with continuous_fleet(tmp_path, map="line:1", sensor=str(sensor)) as virtual:
        await steps(virtual, 20)
        virtual.add_robot("liar")  # The others' meetings go on.
        await steps(virtual, 20)
        table = table_of(virtual.legitimate[0])
        assert [table.explain(robot).readings for robot in table.subjects()] == [1] * 4


@pytest.mark.parametrize("loss", [0, 1])
@on_virtual_clock
async def test_the_radio_loses_and_delays_reports(tmp_path, loss):
    async with continuous_fleet(tmp_path, loss=loss, delay=3) as virtual:
        await settled(virtual)
        await steps(virtual, 30)
        said = table_of(virtual.legitimate[0]).explain(virtual.legitimate[1].id).said
        assert bool(said) == (loss == 0)


@on_virtual_clock
async def test_a_sleeper_is_trusted_then_turns_for_good(tmp_path, monkeypatch):
    monkeypatch.setattr(Sleeper, "schedule", Sleeper.schedule._replace(good_steps=80))
    async with continuous_fleet(tmp_path, attack="sleeper") as virtual:
        await settled(virtual)
        sleeper = next(robot for robot in virtual.robots if robot.attack)
        history = virtual.fleet.store.timeline.standings(robot=sleeper.id, limit=50)
        assert (history[-1].verdict, history[0].verdict) == ("trusted", "distrusted")
        assert history[-1].step < 80 < history[0].step
        virtual.coordinator.kill()
        virtual.start_coordinator()
        world = virtual.fleet.continuous.world
        await until(lambda: sleeper.id in world, "the sleeper")
        assert not any(member.disguised for member in world.roster)


@on_virtual_clock
async def test_an_intermittent_liar_turns_once_it_is_trusted(tmp_path):
    async with continuous_fleet(tmp_path, attack="intermittent") as virtual:
        sent = record(virtual, "readings")

        def looks():
            return [b["surroundings"]["disguised"] for _, b, _ in sent if "surroundings" in b]

        await until(lambda: False in looks(), "it to turn")
        liar = next(robot for robot in virtual.robots if robot.attack)
        assert (
            virtual.fleet.store.timeline.changes(subject=liar.id, limit=9)[-1].verdict == "trusted"
        )
        await until(lambda: looks()[-1], "it to read well again")


@on_virtual_clock
async def test_the_guarantee_is_shown_only_while_it_holds(tmp_path):
    async with continuous_fleet(tmp_path, attack="insider") as virtual:
        await settled(virtual, leave_out=["insider"])
        assert "at most delta/N = 0.025;" in virtual.status.assurance
        virtual.add_robot("liar")
        await settled(virtual, leave_out=["insider"])
        assert "at most 3 delta/N = 0.075, as the fleet has had over" in virtual.status.assurance
        await next(robot for robot in virtual.robots if robot.attack == "insider").process.stop()
        second = virtual.add_robot("insider")
        await until(lambda: second.id, "its id")
        for _ in ("at once", "after a restart, as the first one's word may still stand"):
            await until(lambda: virtual.status.online == 5, "the robots")
            assert virtual.status.assurance.startswith("Nothing is promised: malicious robots")
            assert any("--insiders 2" in warning for warning in virtual.status.warnings)
            virtual.coordinator.kill()
            virtual.start_coordinator()
