"""The rules of docs/algorithm.md, one at a time."""

import math

import pytest

from tests.protocol.helpers import evidence, finish, hear, read, robot

# At epsilon 1/4 a reading multiplies the evidence by 3 or by 1/3. With 4 or 5 robots the bar is
# 640 or 1,250, and with 12 it is 17,280: a lead of 6, 7 or 9 readings.
# A weak opinion takes a lead of 5.
SURE, WEAK = 9, 5
QUORUM_OF_12 = 4


def sequential(size, trusting="", weakly_trusting="", **rules):
    vetter = robot(size, protocol="sequential", **rules)
    for subjects, lead in ((trusting, SURE), (weakly_trusting, WEAK)):
        if subjects:
            read(vetter, **dict.fromkeys(subjects, "1" * lead))
    return vetter


def on_last(claim):
    """A vector of weak opinions, in a team of 12, that speaks of robot l alone."""
    return "?" * 11 + claim


def test_a_verdict_is_in_force_as_soon_as_the_evidence_reaches_the_bar():
    vetter = sequential(4)
    read(vetter, b="1011111", c="0100000")
    assert vetter.verdict == "1???"
    vetter.observe("b", 1.0)
    vetter.observe("c", 0.0)
    assert (vetter.verdict, vetter.done) == ("110?", False)
    why = evidence(vetter, "b")
    assert (why.basis, why.readings, why.mean, why.interim) == ("readings", 8, 7 / 8, "1")


def test_a_verdict_is_final():
    vetter = sequential(4, trusting="bc")
    read(vetter, b="0" * 30)
    hear(vetter, c="101?")
    assert vetter.verdict == "111?"


@pytest.mark.parametrize("claim", "01")
def test_a_trusted_robots_verdict_is_adopted(claim):
    vetter = sequential(4, trusting="b")
    hear(vetter, b=f"?1{claim}?")
    assert vetter.verdict == f"11{claim}?"
    why = evidence(vetter, "c")
    assert (why.basis, why.interim, why.said_trust + why.said_distrust) == ("word", "?", ("b",))


def test_the_word_of_a_stranger_or_a_distrusted_robot_is_worth_nothing():
    vetter = sequential(4)
    read(vetter, b="0" * SURE)
    hear(vetter, b="1111", c="1111")
    assert vetter.verdict == "10??"


def test_what_a_robot_said_counts_once_it_is_trusted():
    vetter = sequential(5, trusting="b")
    hear(vetter, d="???10", c="??11?")
    assert vetter.verdict == "11???"
    hear(vetter, b="?11??")
    assert (vetter.verdict, vetter.done) == ("11110", True)


def test_with_f_insiders_it_takes_f_plus_one_tellers():
    vetter = sequential(5, trusting="bcd", insiders=2)
    for _ in range(3):
        hear(vetter, b="11110", c="11110")
    assert vetter.verdict == "1111?"
    hear(vetter, d="11110")
    assert vetter.verdict == "11110"


def test_f_insiders_cannot_block_the_word_of_the_others():
    vetter = sequential(5, trusting="bcd", insiders=1)
    hear(vetter, b="11111", c="11111", d="00010")
    assert vetter.verdict == "11111"


def test_enough_tellers_on_both_sides_leave_it_to_the_robots_own_readings():
    vetter = sequential(4, trusting="bc")
    hear(vetter, b="1111", c="1110")
    assert vetter.verdict == "111?"
    read(vetter, d="0" * SURE)
    assert vetter.verdict == "1110"


def test_a_sender_cannot_take_back_its_word():
    vetter = sequential(4)
    hear(vetter, b="?10?")
    hear(vetter, b="?111")
    read(vetter, b="1" * SURE)
    assert vetter.verdict == "1101"


def test_a_robot_that_nobody_meets_is_undecided_at_the_cap():
    vetter = sequential(3, trusting="b", max_steps=SURE + 1)
    assert not vetter.done
    assert finish(vetter) == "11?"
    read(vetter, c="1" * SURE)
    assert (vetter.verdict, evidence(vetter, "c").basis) == ("11?", "undecided")


def test_a_robot_that_is_done_goes_on_reporting():
    vetter = sequential(3, trusting="bc")
    assert (vetter.done, vetter.report) == (True, "111")


def test_a_robot_alone_is_done_at_once():
    vetter = sequential(1)
    assert (vetter.done, vetter.verdict) == (True, "1")


def test_a_perfect_sensor_gives_finite_evidence():
    vetter = sequential(3, epsilon=0.5)
    read(vetter, b="11", c="00")
    assert vetter.verdict == "110"
    assert all(math.isfinite(one.mean) for one in vetter.explain()[1:])


def test_a_weak_opinion_is_reported_but_is_no_verdict():
    vetter = sequential(12)
    read(vetter, b="1" * (WEAK - 1), c="0" * (WEAK - 1))
    assert vetter.report is None
    read(vetter, b="1", c="0")
    assert vetter.report == "?10" + "?" * 9
    assert vetter.verdict == vetter.leaning == "1" + "?" * 11


def test_verdicts_and_weak_opinions_take_turns_in_company_only():
    vetter = sequential(12, trusting="b", weakly_trusting="c")
    verdicts, weak_opinions = "11" + "?" * 10, "?11" + "?" * 9
    reports = []
    for meeting in "10--1":
        reports.append(vetter.report)
        read(vetter, l=meeting)
    assert reports == [weak_opinions, verdicts, weak_opinions, weak_opinions, weak_opinions]


def test_a_trusted_robots_weak_opinion_is_not_its_word():
    vetter = sequential(12, trusting="b")
    hear(vetter, b=on_last("1"))
    assert vetter.verdict[-1] == "?"


@pytest.mark.parametrize("insiders", [0, 2])
@pytest.mark.parametrize("claim", "01")
def test_a_quorum_of_weak_opinions_decides(claim, insiders):
    *early, last = voters = "bcdefg"[: QUORUM_OF_12 + insiders]
    vetter = sequential(12, weakly_trusting=voters, insiders=insiders)
    for _ in range(2):
        hear(vetter, **dict.fromkeys(early, on_last(claim)))
    assert vetter.verdict[-1] == "?"
    hear(vetter, **{last: on_last(claim)})
    why = evidence(vetter, "l")
    assert (why.final, why.basis) == (claim, "vote")
    assert why.said_trust + why.said_distrust == tuple(voters)


def test_only_a_robot_of_which_there_is_a_good_weak_opinion_votes():
    vetter = sequential(12, weakly_trusting="bcd")
    read(vetter, e="0" * WEAK)
    hear(vetter, **dict.fromkeys("bcdefghijk", on_last("1")))
    assert vetter.verdict[-1] == "?"
    read(vetter, f="1" * WEAK)
    assert vetter.verdict[-1] == "1"


def test_a_weak_opinion_and_a_verdict_from_one_robot_are_one_vote():
    vetter = sequential(12, weakly_trusting="bcd")
    hear(vetter, **dict.fromkeys("bcd", on_last("1")))
    hear(vetter, **dict.fromkeys("bcd", "?111" + "?" * 7 + "1"))
    assert vetter.verdict[-1] == "?"


def test_the_robots_own_weak_opinion_is_a_vote_and_the_subjects_own_word_is_not():
    vetter = sequential(12, weakly_trusting="bcdl")
    hear(vetter, b=on_last("1"), c=on_last("1"), l=on_last("1"))
    assert vetter.verdict[-1] == "?"
    hear(vetter, d=on_last("1"))
    assert evidence(vetter, "l").said_trust == ("a", "b", "c", "d")
