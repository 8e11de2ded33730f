"""What each built-in attack says, and where it goes."""

from dataclasses import replace

import numpy as np
import pytest

from crowdvet.errors import InputError
from crowdvet.protocol.rules import Rules
from crowdvet.simulator.stepwise import play_round
from crowdvet.sites.loading import load_map
from crowdvet.world.attack import Intel
from crowdvet.world.attacks import (
    BEHAVIOURAL_ATTACKS,
    IN_MODEL_ATTACKS,
    SLEEPER_ROUNDS,
    WIRE_ATTACKS,
    load_attack,
    shy_quota,
)
from tests.world.teams import SEQUENTIAL, experiment_of, track

INTEL = Intel(
    me=0, truth="01101", neighbours=load_map("line:5").neighbours, rules=SEQUENTIAL, seed=1
)


def reports(name, steps=2, **changes):
    attack = load_attack(name)(replace(INTEL, **changes))
    return [attack.report(step, [0] * 5) for step in range(1, steps + 1)]


def meetings(history, roster):
    """For each step, whether the one malicious robot is with each legitimate one."""
    sites, good = np.array(history), np.array([member.legitimate for member in roster])
    return sites[:, good] == sites[:, ~good]


@pytest.mark.parametrize(
    "name", ["liar", "stalker", "shy", "hider", "sybil", "insider", "sleeper", *WIRE_ATTACKS]
)
def test_a_liar_reports_the_inverse_of_the_truth(name):
    assert reports(name) == ["10010", "10010"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("framer", ["00101", "00101"]), ("two-faced", ["10010", "01101"]), ("mute", [None, None])],
)
def test_what_the_others_report(name, expected):
    assert reports(name) == expected


def test_random_tosses_fair_coins_from_its_own_seed():
    tossed = reports("random", 100, truth="01" * 50)
    assert len(set(tossed)) == 100
    ones = np.array([[claim == "1" for claim in vector] for vector in tossed])
    assert ones.shape == (100, 100)
    assert ones.mean() == pytest.approx(0.5, abs=0.02)
    assert reports("random", 9) == reports("random", 9) != reports("random", 9, seed=2)


@pytest.mark.parametrize("name", ["liar", "framer", "two-faced", "random", "mute", "insider"])
def test_these_walk_as_a_legitimate_robot_would(name):
    assert track(30, attack=name)[0] == track(30, legitimate=12, malicious=0)[0]


def test_a_stalker_stays_on_its_victims_heels():
    history, roster = track(300, map="line:20", legitimate=2, malicious=1, attack="stalker")
    stalker = next(place for place, member in enumerate(roster) if member.attack)
    victim = next(place for place, member in enumerate(roster) if member.legitimate)
    assert all(history[t + 1][stalker] == history[t][victim] for t in range(60, 299))


def test_a_hider_is_met_far_less_than_a_walker():
    hider, walker = (
        meetings(*track(1_000, legitimate=4, malicious=1, attack=name)).sum()
        for name in ("hider", "liar")
    )
    assert hider < walker / 3


def test_shy_is_read_just_often_enough_and_then_comes_back_to_vote():
    rules = Rules(window=150, min_readings=4)
    for number in range(1, 6):
        met = meetings(*track(300, rules, number, legitimate=2, malicious=1, attack="shy"))
        readings, votes = met[:150].sum(axis=0), met[150:].sum(axis=0)
        assert all(readings >= 4) and all(readings <= 8), readings  # A walker would get 17.
        assert all(votes >= 1)


def test_shys_quota_is_its_best_chance():
    assert [shy_quota(Rules(window=9, min_readings=n), 12) for n in (1, 2, 3)] == [2, 2, 4]
    assert shy_quota(SEQUENTIAL, 12) == 9  # 3^8 < 12^3 / 0.1 < 3^9


def test_shy_beats_a_small_n_alpha_where_a_liar_does_not():
    rules = Rules(protocol="individual", window=300)
    fooled = {
        name: sum(
            play_round(experiment, rules, number).false_trust
            for experiment in [
                experiment_of(map="grid:4x4", legitimate=1, malicious=8, attack=name)
            ]
            for number in range(1, 9)
        )
        for name in ("shy", "liar")
    }
    assert fooled["shy"] > 10 and fooled["liar"] < 5, fooled


def test_sybils_move_as_one_and_other_attackers_do_not_join_them():
    history, roster = track(50, malicious=6, attack="sybil,liar")
    paths = {name: set() for name in ("sybil", "liar", None)}
    for member, path in zip(roster, zip(*history, strict=True), strict=True):
        paths[member.attack].add(path)
    assert [len(found) for found in paths.values()] == [1, 3, 8]
    assert len(set(*paths["sybil"])) > 3


def verdicts_on_attackers(played):
    places = [played.robots.index(robot) for robot in played.attacks]
    return {vector[place] for vector in played.vectors.values() for place in places}


def test_a_sleeper_tells_the_truth_while_it_is_disguised():
    assert reports("sleeper", disguised=True) == ["01101", "01101"]


@pytest.mark.parametrize("rules", [Rules(protocol="sequential", insiders=2), Rules(window=400)])
def test_a_sleeper_is_distrusted_in_the_first_round_after_it_turns(rules):
    experiment = experiment_of(attack="sleeper", malicious=2)
    asleep, turned = (play_round(experiment, rules, SLEEPER_ROUNDS + n) for n in (0, 1))
    assert (verdicts_on_attackers(asleep), len(asleep.disguised)) == ({"1"}, 2)
    assert (verdicts_on_attackers(turned), turned.disguised) == ({"0"}, [])
    assert asleep.correct and turned.correct


def test_an_insider_is_trusted_for_ever_and_is_scored_on_the_others():
    rules = Rules(protocol="sequential", insiders=2)
    played = play_round(experiment_of(attack="insider", malicious=2), rules, 1_000)
    assert (verdicts_on_attackers(played), played.correct) == ({"1"}, True)


def test_only_the_disguised_are_outside_the_papers_model():
    assert BEHAVIOURAL_ATTACKS.keys() - set(IN_MODEL_ATTACKS) == {
        "insider",
        "sleeper",
        "intermittent",
    }


@pytest.mark.parametrize(
    ("name", "hint"), [("Lier", "did you mean 'liar'"), ("xyz", "choose from liar, framer")]
)
def test_an_unknown_attack_gets_a_hint(name, hint):
    with pytest.raises(InputError, match=hint):
        load_attack(name)
