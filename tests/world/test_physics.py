"""Moves, meetings, readings and lost or late reports."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from crowdvet.sites.loading import load_map
from crowdvet.world.physics import World
from crowdvet.world.roster import Member
from tests.world.teams import SEQUENTIAL, experiment_of, track, world_of


def test_a_robot_stays_half_the_time_and_else_takes_a_uniform_other_neighbour():
    history, _ = track(1_500, legitimate=30, malicious=0)
    moves = Counter(move for steps in pairwise(history) for move in zip(*steps, strict=True))
    for site, others in enumerate(load_map("grid:3x3").neighbours):
        targets = {to: count for (start, to), count in moves.items() if start == site}
        shares = {to: count / sum(targets.values()) for to, count in targets.items()}
        expected = {site: 0.5} | dict.fromkeys(others, 0.5 / len(others))
        assert shares == pytest.approx(expected, abs=0.03)


def test_with_one_site_a_robot_stays():
    history, _ = track(20, map="line:1", legitimate=2, malicious=1)
    assert history == [[0, 0, 0]] * 20


def test_robots_start_at_uniform_sites_and_have_not_met():
    world, _ = world_of(legitimate=3_600, malicious=0)
    assert np.bincount(world.sites) == pytest.approx([400] * 9, abs=70)
    assert not any(world.readings())


def test_a_robot_reads_exactly_the_others_at_its_site():
    world, _ = world_of()
    for _ in range(30):
        world.advance({})
        for me, readings in enumerate(world.readings()):
            here = {other for other, site in enumerate(world.sites) if site == world.sites[me]}
            assert readings.keys() == here - {me}


def test_readings_have_the_subjects_mean_and_are_uncorrelated():
    world, roster = world_of(map="line:1", legitimate=2, malicious=2, attack="liar,insider")
    rows = []
    for _ in range(4_000):
        world.advance({})
        rows.append({(me, k): v for me, got in enumerate(world.readings()) for k, v in got.items()})
    values = np.array([list(row.values()) for row in rows])
    means = [0.25 if roster[subject].attack == "liar" else 0.75 for _, subject in rows[0]]
    assert values.mean(axis=0) == pytest.approx(means, abs=0.03)
    with_the_next_step = np.corrcoef(np.hstack([values[:-1], values[1:]]).T)
    assert abs(with_the_next_step - np.eye(24)).max() < 0.07


def test_only_a_malicious_robot_chooses_its_move_and_only_along_an_edge():
    experiment, roster = (
        experiment_of(map="ring:9"),
        [Member(1), Member(2, "liar"), Member(3, "liar")],
    )
    world = World(experiment, roster, 1)
    for _ in range(20):
        (one, two, three), walked = world.sites, list(world.next_sites)
        world.advance({0: (one + 1) % 9, 1: (two + 1) % 9, 2: (three + 2) % 9})
        assert world.sites == [walked[0], (two + 1) % 9, walked[2]]


def test_the_seed_and_the_round_fix_the_moves_and_report_loss_does_not():
    first, _ = track(20)
    assert track(20)[0] == track(20, loss=0.5, delay=3)[0] == first
    assert track(20, seed=2)[0] != first != track(20, round_number=2)[0]


def test_a_newcomer_changes_nothing_between_the_others():
    experiment = experiment_of(map="line:2")
    pair = World(experiment, [Member(1), Member(5)], 1)
    three = World(experiment, [Member(1), Member(3, "liar"), Member(5)], 1)
    for _ in range(40):
        pair.advance({})
        three.advance({})
        assert pair.sites == three.sites[::2]
        assert pair.readings()[0].get(1) == three.readings()[0].get(2)


def test_reports_are_lost_and_delayed_at_the_stated_rates():
    world, _ = world_of(loss=0.3, delay=1)
    lags = Counter()
    for _ in range(1_000):
        world.advance({})
        lags.update(world.lag(0, receiver) for receiver in range(1, 11))
    assert lags == pytest.approx({None: 3_000, 0: 3_500, 1: 3_500}, abs=200)


@pytest.mark.parametrize(("loss", "lag"), [(0, 0), (1, None)])
def test_no_loss_and_total_loss_are_exact(loss, lag):
    world, _ = world_of(loss=loss)
    assert {world.lag(one, other) for one in range(12) for other in range(12)} == {lag}


def test_each_attacker_has_its_own_seed():
    world, _ = world_of()
    assert len({world.intel(robot, SEQUENTIAL).seed for robot in range(12)}) == 12
