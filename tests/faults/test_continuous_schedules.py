"""Fault schedules for a fleet without rounds, and proof that they find what they are meant to."""

import pytest

from crowdvet_agent.node_robot import NodeRobot
from crowdvet_coordinator.continuous.run import ContinuousRun
from crowdvet_coordinator.storage.timeline import Timeline
from tests.faults.continuous_schedule import play

SEEDS = range(40)


def test_no_schedule_breaks_an_invariant():
    for seed in SEEDS:
        play(seed)


def take_any_step(monkeypatch):
    def handle(robot, message):
        if message.kind == "readings":
            robot.core.enter(str(message.site))
            robot.take_step(message)

    monkeypatch.setattr(NodeRobot, "handle", handle)


def forget_the_verdicts_at_a_restart(monkeypatch):
    monkeypatch.setattr(Timeline, "verdicts", lambda timeline: {})


def overlook_insiders(monkeypatch):
    monkeypatch.setattr(ContinuousRun, "insiders", lambda run: 0)


@pytest.mark.parametrize(
    ("break_it", "finding"),
    [
        (take_any_step, "counts twice"),
        (forget_the_verdicts_at_a_restart, "a gap before"),
        (overlook_insiders, "a false guarantee"),
    ],
)
def test_the_schedules_find_a_fault_that_is_put_in(monkeypatch, break_it, finding):
    break_it(monkeypatch)
    with pytest.raises(AssertionError, match=finding):
        for seed in SEEDS:
            play(seed)
