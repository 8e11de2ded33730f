"""The line that sums up a round says what happened."""

import pytest

from crowdvet.protocol.rules import Rules
from crowdvet.world.roster import Member
from crowdvet.world.scoring import score_round
from crowdvet_cli.tables import outcome_of

TEAM = [Member(1), Member(2), Member(3), Member(4, "liar")]


def headline(vectors, roster=TEAM):
    given = {f"r{number}": vector for number, vector in enumerate(vectors.split(), 1)}
    return outcome_of(
        score_round(roster, given, Rules(window=5), number=1, seed=1, steps=10, seconds=2)
    )


@pytest.mark.parametrize(
    ("vectors", "verdict", "counts"),
    [
        ("1110 1110 1110", "every vector is right", ""),
        ("1110 1111 1010", "some vectors are wrong", " (false trust 1, false distrust 1)"),
        ("1110 1110 1?10", "no verdict is wrong, but not all were reached", " (undecided 1)"),
        ("1110 1110", "r3 gave no answer, and every other vector is right", ""),
        ("1111", "r2, r3 gave no answer, and some other vectors are wrong", " (false trust 1)"),
        (
            "1110 111?",
            "r3 gave no answer, and no other robot has a wrong verdict",
            " (undecided 1)",
        ),
    ],
)
def test_a_robot_with_no_answer_is_told_from_a_wrong_verdict(vectors, verdict, counts):
    assert headline(vectors) == f"Round 1: {verdict}, after 10 steps in 2.0 s{counts}"


def test_an_insider_is_said_to_be_unscored():
    line = headline("1111 1111 1111", [*TEAM[:3], Member(4, "insider", disguised=True)])
    assert "every vector is right" in line
    assert line.endswith("1 robot (r4) cannot be detected and was not scored")
