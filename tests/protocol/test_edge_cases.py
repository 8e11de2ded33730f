"""Boundaries and coincidences: another place in the roster, two events in a step, a restart."""

import json

import pytest

from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.encounters import Encounters
from crowdvet.protocol.position import position_reading
from crowdvet.protocol.rules import Rules
from tests.protocol.helpers import evidence, finish, hear, read, robot
from tests.protocol.test_sequential import SURE, WEAK, on_last, sequential


@pytest.mark.parametrize("rules", [{"epsilon": 0.51}, {"delta": 0}, {"max_steps": 0}])
def test_rules_just_out_of_range_are_refused(rules):
    with pytest.raises(ValueError, match=next(iter(rules))):
        Rules(protocol="sequential", **rules)


def test_one_step_is_a_valid_round():
    assert Rules(protocol="sequential", max_steps=1).last_step == 1


def test_insiders_default_to_the_protocols_own_number():
    assert [Rules(protocol=name).insiders for name in ("sequential", "continuous")] == [0, 1]
    assert Rules(protocol="continuous", insiders=0).insiders == 0


@pytest.mark.parametrize(
    ("protocol", "phases"),
    [("individual", "oooooooo"), ("dcv", "oooossss"), ("sequential", "vvvvvvvv")],
)
def test_the_phase_of_each_step_from_zero_to_past_the_end(protocol, phases):
    rules, names = Rules(protocol=protocol, window=3), {"o": "observe", "s": "share", "v": "vet"}
    assert [rules.phase_at(step) for step in range(8)] == [names[letter] for letter in phases]


def test_the_readings_after_which_luck_is_likeliest_to_win_trust():
    def readings(**rules):
        return descriptor_of(rules["protocol"]).readings_to_trust(Rules(**rules), 12)

    assert [readings(protocol="dcv", window=9, min_readings=n) for n in (1, 2, 3)] == [2, 2, 4]
    assert readings(protocol="sequential") == SURE


def test_a_sighting_at_exactly_the_tolerance_is_good():
    assert [position_reading(error, 0.5) for error in (0, 0.5, 0.51)] == [1, 1, 0]


@pytest.mark.parametrize("protocol", ["individual", "dcv", "sequential"])
def test_a_robot_in_the_middle_of_the_roster_starts_with_itself_alone(protocol):
    vetter = robot(4, me="c", protocol=protocol, window=5)
    assert (vetter.verdict, vetter.report) == ("??1?", None)
    assert [one.basis for one in vetter.explain()] == [*["undecided"] * 2, "self", "undecided"]


def test_too_few_readings_count_at_the_end_of_the_window_and_not_before():
    vetter = robot(2, protocol="individual", window=3, min_readings=3)
    read(vetter, b="11")
    assert (vetter.leaning, evidence(vetter, "b").mean) == ("11", 1)
    assert finish(vetter) == "10"


def test_a_vote_that_comes_after_the_end_changes_nothing():
    vetter = robot(4, protocol="dcv", window=1)
    read(vetter, b="1", c="1", d="1")
    assert evidence(vetter, "b").basis == "undecided"
    assert finish(vetter) == "1111"
    hear(vetter, b="1110", c="1110")
    assert vetter.verdict == "1111"
    assert [one.basis for one in vetter.explain()] == ["self", "vote", "vote", "vote"]


def test_a_robot_is_done_once_it_has_decided_on_all_others_wherever_it_stands():
    vetter = sequential(4, trusting="bd", me="c")
    assert not vetter.done
    read(vetter, a="1" * SURE)
    assert vetter.done


def test_a_sender_cannot_take_back_its_word_after_speaking_of_another():
    vetter = sequential(5)
    for vector in ("?10??", "?1?1?", "?11??"):
        hear(vetter, b=vector)
    read(vetter, b="1" * SURE)
    assert vetter.verdict == "1101?"


def test_a_strangers_report_does_not_hide_a_trusted_one_in_the_same_step():
    vetter = sequential(5, trusting="b")
    hear(vetter, b="?11??", d="???10")
    assert vetter.verdict == "111??"


def test_a_word_counts_although_another_robot_is_trusted_in_the_same_step():
    vetter = sequential(5)
    hear(vetter, b="?1??0")
    read(vetter, b="1" * 7, c="1" * 7)
    assert vetter.verdict == "111?0"


def test_a_quorum_counts_although_another_voter_is_admitted_in_the_same_step():
    vetter = sequential(12)
    hear(vetter, **dict.fromkeys("bcde", on_last("1")))
    read(vetter, **dict.fromkeys("bcdef", "1" * WEAK))
    assert vetter.verdict[-1] == "1"


def test_a_verdict_from_readings_outranks_a_word_heard_in_the_same_step():
    vetter = sequential(4, trusting="b", weakly_trusting="c")
    vetter.hear("b", "?10?")
    read(vetter, c="1")
    assert (vetter.verdict, evidence(vetter, "c").basis) == ("111?", "readings")


def test_the_robots_own_bad_weak_opinion_is_a_vote_against():
    vetter = sequential(12, weakly_trusting="bcd")
    read(vetter, l="0" * WEAK)
    hear(vetter, **dict.fromkeys("bcd", on_last("0")))
    why = evidence(vetter, "l")
    assert (why.final, why.interim, why.said_distrust) == ("0", "?", ("a", "b", "c", "d"))


def test_a_word_is_explained_by_trusted_robots_alone():
    vetter = sequential(12, trusting="b", weakly_trusting="c")
    hear(vetter, b="?1" + "?" * 9 + "1", c=on_last("1"))
    assert evidence(vetter, "l").said_trust == ("b",)


@pytest.mark.parametrize("idle_steps", [0, 1])
def test_a_weak_opinion_is_still_reported_after_a_later_verdict(idle_steps):
    vetter = sequential(12)
    for _ in range(idle_steps):
        vetter.end_step()
    read(vetter, l="1" * WEAK)
    read(vetter, b="1" * SURE)
    assert vetter.report == "?1" + "?" * 9 + "1"


def restarted(encounters, **options):
    return Encounters.restore(json.loads(json.dumps(encounters.state())), **options)


def test_a_restart_keeps_the_site_and_whether_it_was_left():
    encounters = Encounters()
    encounters.enter("hall")
    encounters.counts("left", 0)
    encounters.enter("yard")
    encounters.counts("here", 1)
    encounters = restarted(encounters)
    assert encounters.readings("here") == 1
    assert [restarted(encounters).counts(name, 2) for name in ("left", "here")] == [True, False]
    encounters.enter("hall")
    assert [encounters.counts(name, 2) for name in ("left", "here")] == [True, True]


def test_a_restart_keeps_where_the_subject_was_and_takes_the_new_settings():
    encounters = Encounters()
    encounters.counts("a", 0, subject_at=(3, 4))
    assert restarted(encounters).counts("a", 1, subject_at=(3, 6))
    assert not restarted(encounters, distance=5).counts("a", 1, subject_at=(3, 6))
    assert restarted(encounters, gap=0).counts("a", 1)


def test_a_distance_of_zero_is_refused_since_every_reading_would_count():
    with pytest.raises(ValueError, match="distance"):
        Encounters(distance=0)


def test_a_forgotten_subject_begins_a_new_encounter():
    encounters = Encounters()
    encounters.counts("a", 0)
    for name in ("a", "never read"):
        encounters.forget(name)
    assert encounters.counts("a", 1)
