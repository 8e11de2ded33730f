"""Who is dealt which role, and how vectors are held against the truth."""

from collections import Counter

import pytest

from crowdvet.protocol.rules import Rules
from crowdvet.world.roster import Member, deal_roles
from crowdvet.world.scoring import score_round

ROSTER = [Member(1), Member(2, "liar"), Member(3), Member(7, "insider", disguised=True)]


def score(**vectors):
    return score_round(ROSTER, vectors, Rules(window=5), number=1, seed=1, steps=10, seconds=0)


@pytest.mark.parametrize(
    ("vector", "false_trust", "false_distrust", "undecided", "correct"),
    [
        ("1010", 0, 0, 0, True),
        ("1110", 1, 0, 0, False),
        ("1000", 0, 1, 0, False),
        ("10?0", 0, 0, 1, False),
        ("1?10", 0, 0, 1, True),  # Undecided is not trusted, which is right for a liar.
        ("1011", 0, 0, 0, True),  # Verdicts on a disguised robot are left out.
        ("101?", 0, 0, 0, True),
    ],
)
def test_each_kind_of_error_is_counted(vector, false_trust, false_distrust, undecided, correct):
    scored = score(r1=vector, r3="1010")
    found = (scored.false_trust, scored.false_distrust, scored.undecided, scored.correct)
    assert found == (false_trust, false_distrust, undecided, correct)


def test_a_missing_vector_is_never_right():
    scored = score(r1="1010")
    assert (scored.missing, scored.correct, list(scored.vectors)) == (["r3"], False, ["r1"])


def test_a_malicious_robots_vector_is_left_out():
    scored = score(r1="1010", r2="0101", r3="1010")
    assert (scored.correct, list(scored.vectors)) == (True, ["r1", "r3"])
    assert (scored.robots, scored.truth) == (["r1", "r2", "r3", "r7"], "1010")
    assert (scored.attacks, scored.disguised) == ({"r2": "liar", "r7": "insider"}, ["r7"])


def test_attacks_are_dealt_out_in_turn():
    roles = deal_roles(1, 4, 5, ["liar", "mute"])
    assert len(roles) == 9
    assert [role for role in roles if role] == ["liar", "mute", "liar", "mute", "liar"]


def test_an_id_tells_nothing_of_a_robots_nature():
    hostile = Counter(
        place
        for seed in range(2_000)
        for place, role in enumerate(deal_roles(seed, 3, 1, ["liar"]))
        if role
    )
    assert hostile == pytest.approx(dict.fromkeys(range(4), 500), abs=70)
