"""A peer's bad report and the caller's own mistake raise different errors, and spoil nothing."""

import math

import pytest

from crowdvet.protocol import start_vetting
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import MalformedVectorError
from tests.protocol.helpers import read, robot

each_protocol = pytest.mark.parametrize("protocol", ["individual", "dcv", "sequential"])


@each_protocol
@pytest.mark.parametrize("vector", ["", "11", "1111", "1x1", "1_1", " 11", "11\n", "1١1", "-11"])
def test_a_malformed_vector_is_refused_and_changes_nothing(protocol, vector):
    vetter = robot(3, protocol=protocol, window=8)
    read(vetter, b="1" * 8)
    before = vetter.explain()
    with pytest.raises(MalformedVectorError, match="b did not send 3 characters"):
        vetter.hear("b", vector)
    assert vetter.explain() == before


@each_protocol
@pytest.mark.parametrize("value", [-0.01, 1.01, math.nan, math.inf])
def test_a_reading_outside_0_to_1_is_refused(protocol, value):
    vetter = robot(2, protocol=protocol, window=1)
    with pytest.raises(ValueError, match="between 0 and 1"):
        vetter.observe("b", value)
    assert vetter.explain()[1].readings == 0


def test_a_robot_must_be_on_the_roster_once():
    with pytest.raises(ValueError, match="twice"):
        start_vetting("a", ["a", "b", "b"], Rules(window=1))
    with pytest.raises(ValueError, match="'z' is not on"):
        robot(2, me="z", window=1)
    with pytest.raises(ValueError, match="'z' is not on"):
        robot(2, window=1).hear("z", "11")


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"protocol": "majority"}, "unknown protocol"),
        ({"window": None}, "needs a window"),
        ({"window": 0}, "needs a window"),
        ({"min_readings": 0}, "min_readings"),
        ({"max_steps": 0}, "max_steps"),
        ({"epsilon": 0}, "epsilon"),
        ({"epsilon": math.nan}, "epsilon"),
        ({"delta": 1}, "delta"),
        ({"insiders": -1}, "insiders"),
    ],
)
def test_rules_name_what_is_wrong_with_them(rules, cause):
    with pytest.raises(ValueError, match=cause):
        Rules(**{"window": 1} | rules)
