"""The compiled simulator against the state machines, which define a round."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdvet.planning.windows import rules_for
from crowdvet.scenario import load_scenario
from crowdvet.simulator.kernels.pair_counts import COUNT_MAX
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.simulator.outcomes import outcome_of
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.attacks import BEHAVIOURAL_ATTACKS
from crowdvet.world.experiment import Experiment, load_experiment
from crowdvet.world.sensors import Sensor, load_sensor

PROTOCOLS = ["individual", "dcv", "sequential"]
SENSORS = {
    (name, epsilon): load_sensor(name, epsilon)
    for name, epsilon in [
        ("bernoulli", 0.1),
        ("bernoulli", 0.25),
        ("bernoulli", 0.5),
        ("uniform", 0.3),
        ("beta", 0.2),
    ]
}


class Lopsided(Sensor):
    def read(self, legitimate, draw):
        return float(draw < 0.9 if legitimate else draw > 0.6)


SENSORS["lopsided", 0.1] = Lopsided(0.1)


def hold_to_the_state_machines(rounds, sensor=("bernoulli", 0.25), **options):
    scenario = load_scenario(epsilon=sensor[1], **options)
    experiment = Experiment(scenario, load_experiment(scenario).site_map, SENSORS[sensor])
    rules = rules_for(experiment, scenario.robots)
    played = [play_round(experiment, rules, number) for number in rounds]
    batch = Batch(experiment, rules, experiment.roster(rounds[0]), scenario.seed)
    # Several rounds in one call, so that whatever one leaves behind would spoil the next.
    table = batch.play(rounds).table
    assert table.tolist() == [outcome_of(expected).table[0].tolist() for expected in played]
    assert batch.vectors(rounds[-1]) == (played[-1].vectors, played[-1].steps)
    return played


@pytest.mark.parametrize("attack", BEHAVIOURAL_ATTACKS)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_attack_gives_the_same_vectors_also_when_they_are_wrong(protocol, attack):
    played = hold_to_the_state_machines(
        range(3, 7), protocol=protocol, attack=attack, window=20, max_steps=60, delta=0.9, seed=1
    )
    assert not all(one.correct for one in played)


@settings(max_examples=150)
@given(
    sensor=st.sampled_from(list(SENSORS)),
    first_round=st.sampled_from([1, 3]),
    protocol=st.sampled_from(["dcv", "sequential", "individual"]),
    map=st.sampled_from(["grid:3x3", "line:1", "line:4", "star:6", "ba:12,2", "complete:19"]),
    legitimate=st.integers(1, 7),
    malicious=st.integers(0, 7),
    attack=st.lists(st.sampled_from(list(BEHAVIOURAL_ATTACKS)), min_size=1, max_size=4),
    window=st.integers(4, 40),
    min_readings=st.integers(1, 4),
    insiders=st.integers(0, 2),
    max_steps=st.integers(1, 200),
    delta=st.sampled_from([0.1, 0.99]),
    loss=st.sampled_from([0, 0.3, 0.9, 1]),
    delay=st.sampled_from([0, 1, 3, 4, 32]),
    seed=st.integers(0, 2**53 - 1),
)
def test_any_scenario_gives_the_same_vectors(first_round, **options):
    hold_to_the_state_machines(range(first_round, first_round + 2), **options)


@pytest.mark.parametrize("insiders", [0, 1, 2])
@pytest.mark.parametrize("attack", ["insider", "insider,sleeper,random"])
def test_insiders_mislead_sequential_alike(attack, insiders):
    hold_to_the_state_machines(
        range(1, 3),
        protocol="sequential",
        attack=attack,
        insiders=insiders,
        malicious=6,
        delay=2,
        loss=0.2,
        max_steps=400,
        seed=2,
    )


@pytest.mark.parametrize("protocol", ["dcv", "sequential"])
def test_a_team_wider_than_one_word_gives_the_same_vectors(protocol):
    hold_to_the_state_machines(
        range(1, 3),
        protocol=protocol,
        legitimate=40,
        malicious=91,
        attack=list(BEHAVIOURAL_ATTACKS),
        window=10,
        max_steps=70,
        delay=1,
        seed=3,
    )


@pytest.mark.parametrize("site_map", ["line:1", "star:6"])
def test_a_crowd_with_more_pairs_than_one_list_holds_gives_the_same_vectors(site_map):
    played = hold_to_the_state_machines(
        range(1, 3),
        sensor=("bernoulli", 0.1),
        map=site_map,
        legitimate=40,
        malicious=30,
        attack="liar,two-faced,framer,mute,insider",
        window=4,
        min_readings=2,
        seed=3,
    )
    assert len(set(played[-1].vectors.values())) > 5


@pytest.mark.parametrize("window", [COUNT_MAX, COUNT_MAX + 1])
def test_robots_that_meet_in_every_step_of_a_long_window_are_counted_in_full(window):
    options = {"map": "line:1", "legitimate": 2, "malicious": 1, "min_readings": window}
    (played,) = hold_to_the_state_machines(
        range(1, 2), ("bernoulli", 0.5), protocol="individual", window=window, **options
    )
    assert played.correct


def test_a_yes_or_no_sensor_that_errs_more_on_one_side_gives_the_same_vectors():
    hold_to_the_state_machines(
        range(1, 4), ("lopsided", 0.1), protocol="individual", map="line:2", window=6, seed=1
    )


@pytest.mark.parametrize("protocol", ["dcv", "sequential"])
def test_results_do_not_depend_on_the_number_of_workers(protocol):
    scenario = load_scenario(protocol=protocol, attack="shy,random", window=40, seed=4)
    experiment = load_experiment(scenario)
    batch = Batch(experiment, rules_for(experiment, 12), experiment.roster(1), scenario.seed)
    alone, *shared = (batch.play(range(1, 301), workers).table for workers in (1, 2, 7))
    assert len(np.unique(alone, axis=0)) > 5
    assert all(np.array_equal(alone, table) for table in shared)
