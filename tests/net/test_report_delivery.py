"""Each party's share in the invariant of report_delivery.py."""

import pytest

from crowdvet.net.messages import Close, Report, Step
from crowdvet.net.report_delivery import FAILED_WAITS_MAX, AwaitedReports, DeliveryGaps, SentReports

TO_R1 = {"run": "0" * 16, "to": "r1", "round": 1}


def step(number, beside=(), **fields):
    readings = dict.fromkeys(beside, 1.0)
    return Step(**TO_R1, step=number, site=0, next_site=0, readings=readings, **fields)


def report(sender, number):
    return Report(run="0" * 16, sender=sender, round=1, step=number, site=0, vector="111")


@pytest.mark.parametrize(
    ("beside", "vector", "gaps", "is_needed"),
    [
        (["r2", "r3"], "111", {}, False),
        ([], "110", {}, False),
        (["r2"], "110", {}, True),
        (["r2", "r4"], "111", {}, True),
        (["r2"], "111", {"r1": 1}, True),
        (["r2"], "111", {"r2": 1}, True),
        (["r3"], "111", {"r1": 1, "r3": 1}, False),
        (["r2"], "111", {"r3": 2}, False),
    ],
)
def test_a_vector_is_sent_only_if_a_neighbour_may_lack_it(beside, vector, gaps, is_needed):
    sent = SentReports("r1", lossy=False)
    sent.note_sent(step(1, ["r2"]), "111")
    sent.note_sent(step(2, ["r3"]), "111")
    now = step(3, beside, gaps=gaps)
    assert sent.is_needed(now, vector, repeats_for=lambda robot: True) == is_needed


def test_only_some_neighbours_gaps_earn_a_repeat_but_a_lossy_link_always_does():
    sent, lossy = SentReports("r1", lossy=False), SentReports("r1", lossy=True)
    for each in (sent, lossy):
        each.note_sent(step(1, ["r2", "r3"]), "111")
    repeats = [step(2, ["r2", "r3"], gaps={robot: 1}) for robot in ("r2", "r3")]
    assert [sent.is_needed(now, "111", "r2".__eq__) for now in repeats] == [True, False]
    assert lossy.is_needed(step(2, ["r2"]), "111", "r2".__eq__)


def test_a_robot_waits_for_those_who_spoke_are_wanted_and_were_not_heard():
    awaited, spoke = AwaitedReports(), ["r2", "r3", "r4"]
    awaited.note_arrival(report("r2", 5))  # Ahead of its step.
    awaited.begin_step(step(5), frozenset({"r2", "r3", "r5"}))
    awaited.note_arrival(report("r3", 4))
    for ending in (step(6, spoke=spoke), Close(**TO_R1, step=5, spoke=spoke)):
        assert (awaited.outstanding(ending), awaited.should_wait(ending)) == (["r3"], True)
    assert awaited.outstanding(step(7, spoke=spoke)) == []
    awaited.note_arrival(report("r3", 5))
    assert not awaited.should_wait(step(6, spoke=spoke))


def test_a_liar_can_make_a_robot_wait_in_vain_only_so_often():
    awaited, waits = AwaitedReports(), 0
    awaited.begin_step(step(1), frozenset({"r2"}))
    while awaited.should_wait(step(2, spoke=["r2"])) and waits < 99:
        awaited.failed_waits += 1
        waits += 1
    assert waits == FAILED_WAITS_MAX


def test_a_report_that_the_next_step_overtook_is_excused_once():
    awaited = AwaitedReports()
    awaited.begin_step(step(5, spoke=["r2"]), frozenset())
    late = [report("r2", 3), report("r3", 4), report("r2", 4), report("r2", 4)]
    assert [awaited.excuse_if_overtaken(each) for each in late] == [False, False, True, False]


def test_the_coordinator_names_the_neighbours_that_spoke():
    gaps = DeliveryGaps(["r1", "r2", "r3"])
    assert gaps.spoke == [[], [], []]
    gaps.close_step({1}, [[1, 2], [0, 2], [0, 1]])
    assert gaps.spoke == [["r2"], [], ["r2"]]
    gaps.close_step(set(), [[1], [0], []])
    assert gaps.spoke == [[], [], []]


def test_the_coordinator_tells_the_latest_gap_of_a_robot_and_its_neighbours_alone():
    gaps = DeliveryGaps(["r1", "r2", "r3", "r4"])
    assert gaps.gaps_among(0, [1]) == {}
    for robot, number in [(0, 7), (0, 4), (1, 0), (3, 9)]:
        gaps.note_gap(robot, number)
    assert gaps.gaps_among(0, [1, 2]) == {"r1": 7, "r2": 0}
