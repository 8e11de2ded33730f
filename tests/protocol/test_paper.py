"""Algorithms 1 and 2 of the paper, and the decisions that docs/algorithm.md lists for them."""

import pytest

from crowdvet.protocol.vetter import MalformedVectorError
from tests.protocol.helpers import evidence, finish, hear, read, robot


def voter(size, trusting):
    """Robot a after Phase 1, with three steps of Phase 2 to come."""
    vetter = robot(size, protocol="dcv", window=3)
    read(vetter, **{name: "111" if name in trusting else "000" for name in "bcdefg"[: size - 1]})
    return vetter


def test_the_individual_protocol_goes_by_the_sign_of_beta():
    vetter = robot(3, protocol="individual", window=3)
    read(vetter, b="101", c="010")
    assert vetter.done
    assert vetter.verdict == "110"


def test_a_reading_weighs_by_its_distance_from_one_half():
    vetter = robot(2, protocol="individual", window=3)
    for value in (0.6, 0.6, 0.2):
        vetter.observe("b", value)
        vetter.end_step()
    assert vetter.verdict == "10"


def test_a_beta_of_zero_means_trust():
    vetter = robot(2, protocol="individual", window=2)
    read(vetter, b="10")
    assert vetter.verdict == "11"


def test_fewer_than_n_alpha_readings_mean_distrust():
    vetter = robot(4, protocol="individual", window=3, min_readings=2)
    read(vetter, b="11-", c="1--")
    assert vetter.verdict == "1100"
    bases = [one.basis for one in vetter.explain()]
    assert bases == ["self", "readings", "too_few_readings", "too_few_readings"]


def test_the_individual_protocol_neither_talks_nor_listens():
    vetter = robot(3, protocol="individual", window=2)
    read(vetter, b="1", c="0")
    assert vetter.report is None
    hear(vetter, b="111")
    assert vetter.verdict == "110"


def test_dcv_reports_its_interim_vector_in_phase_2_only():
    vetter = robot(3, protocol="dcv", window=2)
    reports = []
    while not vetter.done:
        vetter.observe("b", 1.0)
        reports.append(vetter.report)
        hear(vetter, b="111")
    assert reports == [None, None, "110", "110"]
    assert (vetter.verdict, vetter.report) == ("111", None)


def test_there_is_no_verdict_before_the_end():
    vetter = voter(3, trusting="b")
    assert (vetter.verdict, vetter.leaning) == ("1??", "110")


def test_readings_in_phase_2_and_reports_in_phase_1_do_not_count():
    vetter = robot(3, protocol="dcv", window=2)
    read(vetter, b="1", c="0")
    hear(vetter, b="111")
    read(vetter, c="11")
    assert vetter.verdict == "110"
    assert evidence(vetter, "c").readings == 1


def test_the_vote_overrules_the_robots_own_readings_both_ways():
    vetter = voter(5, trusting="bcd")
    hear(vetter, b="11101", c="11101")
    assert finish(vetter) == "11101"
    why = evidence(vetter, "d")
    assert (why.interim, why.final, why.basis) == ("1", "0", "vote")
    assert (why.said_trust, why.said_distrust) == (("a",), ("b", "c"))


def test_a_distrusted_robot_has_no_vote():
    vetter = voter(4, trusting="b")
    hear(vetter, c="0011", d="0011")
    assert finish(vetter) == "1100"


def test_a_trusted_robot_that_was_not_heard_is_no_voter():
    vetter = voter(6, trusting="bcde")
    hear(vetter, b="111111")
    assert finish(vetter) == "111111"


def test_the_robot_itself_votes():
    vetter = voter(4, trusting="bc")
    hear(vetter, b="1111", c="1110")
    assert finish(vetter) == "1110"


def test_a_trusted_robot_votes_on_itself():
    vetter = voter(4, trusting="bcd")
    hear(vetter, b="1110", c="1110", d="1111")
    assert evidence(vetter, "d").said_trust == ("a", "d")
    assert finish(vetter) == "1111"


def test_a_tied_vote_means_trust():
    vetter = voter(4, trusting="bc")
    hear(vetter, b="1101")
    assert finish(vetter) == "1111"


def test_a_robot_trusts_itself_whatever_it_reads_and_hears():
    vetter = robot(3, protocol="dcv", window=1)
    read(vetter, a="0", b="1", c="1")
    hear(vetter, b="011", c="011")
    assert vetter.verdict == "111"


def test_a_sender_that_is_met_many_times_votes_once():
    vetter = voter(4, trusting="bc")
    hear(vetter, b="1111", c="1110")
    hear(vetter, b="1111")
    hear(vetter, b="1111")
    assert vetter.verdict == "1110"


def test_a_senders_first_vector_counts():
    vetter = voter(3, trusting="b")
    hear(vetter, b="110")
    hear(vetter, b="111")
    assert finish(vetter) == "110"


def test_an_invalid_vector_does_not_use_up_the_vote():
    vetter = voter(3, trusting="b")
    for invalid in ("11", "11?", "1x1"):
        with pytest.raises(MalformedVectorError):
            vetter.hear("b", invalid)
    hear(vetter, b="111")
    assert finish(vetter) == "111"
