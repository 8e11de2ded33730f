"""The continuous protocol in whole fleets: its targets on a small scale, `simulate` and `plan`."""

import numpy as np
import pytest

from crowdvet import load_scenario, plan, simulate
from crowdvet.planning.continuous_waits import continuous_waits
from crowdvet.planning.windows import rules_for
from crowdvet.simulator.confidence import upper_bound
from crowdvet.simulator.long_runs import play_long
from crowdvet.world.attack import FOREVER
from crowdvet.world.disguise import Disguise, Schedule
from crowdvet.world.experiment import load_experiment
from tests.support.command import crowdvet, crowdvet_json

QUICK = ["--protocol", "continuous", "--map", "line:2", "--legitimate", 4, "--malicious", 2]


def scenario_of(robots, *first, **options):
    half = robots // 2
    attack = [*first, *["liar"] * (half - len(first))]
    team = {"legitimate": half, "malicious": half, "attack": attack, "seed": 1}
    return load_scenario(protocol="continuous", **team | options)


def runs_of(scenario, count, steps, **conditions):
    experiment = load_experiment(scenario)
    rules = rules_for(experiment, scenario.robots)
    return list(play_long(experiment, rules, range(1, count + 1), steps, **conditions))


@pytest.mark.parametrize(("robots", "trials", "most"), [(8, 300, 260), (32, 50, 225)])
def test_every_verdict_is_right_within_the_target(robots, trials, most):
    result = simulate(scenario_of(robots), trials)
    assert result.success_rate >= 0.99
    assert result.mean_steps <= most
    assert "whole life of the fleet" in result.basis


@pytest.mark.parametrize(("robots", "count", "most"), [(8, 100, 85), (32, 20, 55)])
@pytest.mark.parametrize("good_steps", [600, 3_000])
def test_a_long_good_record_does_not_keep_a_turned_robot_trusted(robots, count, most, good_steps):
    schedule = Schedule(good_steps, FOREVER)
    runs = runs_of(scenario_of(robots, "sleeper"), count, good_steps + 400, schedule=schedule)
    assert 20 < np.mean([run.steps_to_drop() for run in runs]) <= most
    assert np.mean([run.undecided_share(500, good_steps) for run in runs]) <= 0.002


def test_shared_errors_and_an_insider_keep_the_guarantee():
    runs = runs_of(scenario_of(8, "insider"), 600, 1_500, shared_errors=True)
    assert upper_bound(sum(run.wrong.any() for run in runs), len(runs)) <= 0.1 / 8


def test_too_many_insiders_mislead_at_first_and_the_fleet_heals():
    runs = runs_of(scenario_of(32, *["insider"] * 7), 20, 1_000)
    assert sum(run.wrong.any() for run in runs) > 10
    assert not any(run.wrong[600:].any() for run in runs)
    assert np.mean([run.right[600:].mean() for run in runs]) > 0.9


def test_a_disguise_comes_off_once_enough_trust_it_and_returns():
    disguise = Disguise(Schedule(good_steps=2, bad_steps=3, trusted_percent=75), first_step=11)
    trusted_by = [4, 4, 2, 3, 0, 0, 4, 4, 4]
    is_on = [disguise.is_on(step, count, 4) for step, count in enumerate(trusted_by, start=11)]
    assert is_on == [True] * 3 + [False] * 3 + [True] * 2 + [False]


def test_simulate_says_how_often_a_robot_that_turns_was_trusted():
    sleeper, intermittent = (
        simulate(scenario_of(8, attack), 20).turned for attack in ("sleeper", "intermittent")
    )
    assert (sleeper.runs, sleeper.bad_steps) == (20, 4_400)
    assert 20 < sleeper.trusted_bad_steps < 85
    assert intermittent.trusted_bad_steps > 1_000
    assert intermittent.trusted_share > 0.9
    assert simulate(scenario_of(8), 1).turned is None
    shown = crowdvet("simulate", *QUICK, "--attack", "sleeper,liar", "--trials", 3).stdout
    assert "of its bad steps" in shown


def test_a_sweep_gives_each_protocol_its_own_default_of_insiders():
    options = ["--vary", "protocol=sequential,continuous", "--trials", 20, "--seed", 1]
    rows = crowdvet_json("sweep", *options)["rows"]
    assert [row["mean_steps"] for row in rows] == [
        simulate(load_scenario(protocol=name, insiders=insiders, seed=1), 20).mean_steps
        for name, insiders in (("sequential", 0), ("continuous", 1))
    ]


def waits(**options):
    return continuous_waits(load_experiment(load_scenario(protocol="continuous", **options)), 7, 1)


def test_the_planned_waits_are_those_of_other_runs():
    found = waits(legitimate=4, malicious=4)
    joined = runs_of(scenario_of(8), 200, 1_400, arrival=601)
    newcomer = np.mean([run.steps_to_trust_newcomer(601) for run in joined])
    turned = runs_of(scenario_of(8, "sleeper"), 200, 1_400)
    assert found.newcomer.mean == pytest.approx(newcomer, rel=0.1)
    assert found.turned.mean == pytest.approx(
        np.mean([run.steps_to_drop_for_good() for run in turned]), rel=0.12
    )
    assert found.turned.mean < found.turned.percentile_95 < found.convicted.mean
    assert found.failure_bound == 0.1 / 8


def test_a_plan_says_when_its_runs_were_too_short():
    found = waits(max_steps=30)
    assert found.start.unfinished == found.newcomer.unfinished == found.runs


@pytest.mark.parametrize("team", [(1, 0), (1, 2), (3, 0)])
def test_the_smallest_teams_have_a_plan(team):
    found = waits(legitimate=team[0], malicious=team[1], map="line:1")
    assert 0 < found.turned.mean < found.convicted.mean


def test_plan_shows_the_waits_for_this_protocol_only():
    shown = crowdvet("plan", *QUICK, "--epsilon", 0.5).stdout
    assert "A newcomer" in shown and "A robot that turns" in shown
    team = {"map": "line:2", "legitimate": 4, "malicious": 2, "epsilon": 0.5}
    with_it, without = (plan(load_scenario(**team, **o)) for o in ({"protocol": "continuous"}, {}))
    assert with_it.model_copy(update={"continuous": None}) == without != with_it
