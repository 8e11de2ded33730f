"""The paper's bounds, and the decisions that we took where it is unclear about them."""

import json
import math

import pytest

from crowdvet.errors import InputError
from crowdvet.planning.bounds import dcv_bound, hitting_bound, individual_bound, meeting_bound
from crowdvet.planning.windows import assurance_for, rules_for
from crowdvet.scenario import load_scenario
from crowdvet.simulator.confidence import interval, upper_bound
from crowdvet.sites.loading import load_map
from crowdvet.sites.walk import WalkTimes, walk_times
from crowdvet.studies.simulation import simulate
from crowdvet.world.experiment import load_experiment
from tests.support.needs import shared

GRID = walk_times(load_map("grid:3x3"))


def theory(robots=32, **options):
    scenario = load_scenario(**{"window": "theory", "legitimate": 16, "malicious": 16} | options)
    return assurance_for(load_experiment(scenario), robots)


def test_the_bounds_equal_those_of_an_independent_implementation():
    cases = json.loads(shared("paper/reference-values.json").read_text())["theory"]
    assert cases
    for case in cases:
        times, robots = walk_times(load_map(case["map"])), case["robots"]
        quality = case["epsilon"], case["delta"]
        for name, bound in {
            "individual": individual_bound(times, robots, *quality),
            "meeting": meeting_bound(times, robots, *quality),
            "hitting": hitting_bound(times, robots, case["legitimate"], *quality),
        }.items():
            expected = case[f"{name}_steps"], case[f"{name}_readings"]
            assert bound == pytest.approx(expected, abs=0.0051), name


def test_the_meeting_window_comes_with_its_own_readings_both_rounded_up():
    rules, basis = theory()
    assert (rules.window, rules.min_readings, rules.last_step) == (14_241, 113, 28_482)
    assert "Theorem 2" in basis


def test_the_hitting_window_comes_with_its_own_readings_where_it_is_shorter():
    slow_to_meet = WalkTimes(hitting=1.0, meeting=10_000.0, mixing=1, exact=True)
    assert dcv_bound(slow_to_meet, 32, 16, 0.25, 0.1).min_readings == 13_741


def test_the_papers_own_pairing_makes_everyone_distrust_everyone_and_ours_does_not():
    team = {"legitimate": 16, "malicious": 16, "window": "theory", "seed": 1}
    as_printed = hitting_bound(GRID, 32, 16, 0.25, 0.1).min_readings
    lonely = simulate(load_scenario(min_readings=as_printed, **team), trials=2)
    assert lonely.pairs.distrusted == 1
    assert "does not cover" in lonely.basis
    assert simulate(load_scenario(**team), trials=2).success_rate == 1


def test_the_individual_protocol_gets_theorem_1():
    rules, basis = theory(protocol="individual")
    assert (rules.window, rules.min_readings, rules.last_step) == (13_540, 108, 13_540)
    assert "Theorem 1" in basis


def test_a_high_epsilon_keeps_the_formula_and_is_flagged():
    rules, basis = theory(epsilon=0.4)
    assert rules.min_readings == math.ceil(math.log(4 * 32**3 / 0.1) / (2 * 0.4**2))
    assert "above 0.35" in basis
    assert "above 0.35" not in theory(epsilon=0.35)[1]


def test_the_window_follows_the_roster_and_never_the_true_number_of_malicious_robots():
    assert theory(malicious=0) == theory(malicious=99, attack="shy")
    assert theory(robots=64)[0].window > theory()[0].window
    assert theory(robots=3)[0].window < theory()[0].window  # Fewer than were declared legitimate.


def test_on_one_site_the_window_is_as_long_as_the_readings_take():
    rules, _ = theory(map="line:1")
    assert rules.window == rules.min_readings == 113


def test_a_window_past_the_limit_is_refused():
    experiment = load_experiment(load_scenario(window="theory", epsilon=0.001))
    with pytest.raises(InputError, match="limit of 50,000,000"):
        rules_for(experiment, 12)


@pytest.mark.parametrize(("events", "trials"), [(0, 10), (3, 50), (997, 1000), (20, 20)])
def test_intervals_are_clopper_pearson(events, trials):
    from scipy.stats import binomtest

    two_sided = binomtest(events, trials).proportion_ci(method="exact")
    one_sided = binomtest(events, trials, alternative="less").proportion_ci(method="exact")
    assert interval(events, trials) == pytest.approx(tuple(two_sided))
    assert upper_bound(events, trials) == pytest.approx(one_sided.high)
