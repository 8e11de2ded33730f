import pytest

from crowdvet_coordinator.membership.step_timeout import BUDGET_REFILL, Lateness, StepTimeout

DEADLINE_S = 2.0
QUICK_S = 0.02


def play_step(latenesses, answer_s):
    """Robot 3 is malicious. Returns how long the step took."""
    timeout, now = StepTimeout(latenesses, {0, 1, 2}, DEADLINE_S, 0.0), 0.0
    for robot, seconds in sorted(answer_s.items(), key=lambda answer: answer[1]):
        if seconds > timeout.ends_s:
            break
        timeout.answered(robot, now := seconds)
    now = max(now, timeout.ends_s)
    timeout.settle(now)
    return now


@pytest.fixture
def latenesses():
    return {robot: Lateness() for robot in range(4)}


def with_fourth(seconds):
    return dict.fromkeys(range(3), QUICK_S) | {3: seconds}


def test_a_step_closes_when_all_have_answered(latenesses):
    assert play_step(latenesses, with_fourth(0.03)) == 0.03


def test_one_hiccup_is_waited_for(latenesses):
    assert play_step(latenesses, with_fourth(1.5)) == 1.5
    assert not latenesses[3].lagging


def test_a_silent_robot_costs_one_deadline_and_is_then_left_behind(latenesses):
    assert [play_step(latenesses, with_fourth(99)) for _ in range(3)] == [2.0, QUICK_S, QUICK_S]


def test_it_is_waited_for_again_once_it_has_caught_up(latenesses):
    play_step(latenesses, with_fourth(99))
    play_step(latenesses, with_fourth(0.01))
    assert play_step(latenesses, with_fourth(0.5)) == 0.5


def test_answering_just_inside_the_deadline_soon_stops_working(latenesses):
    total_s = sum(play_step(latenesses, with_fourth(0.99 * DEADLINE_S)) for _ in range(1000))
    assert total_s < 1000 * QUICK_S + 2 * DEADLINE_S


def test_nor_does_stalling_and_catching_up_in_turn(latenesses):
    total_s = sum(
        play_step(latenesses, with_fourth(0.01 if step % 2 else 1.9)) for step in range(2000)
    )
    usual_s = 3 * QUICK_S + 0.007
    assert total_s < (1000 * (QUICK_S + usual_s) + 2 * DEADLINE_S) / (1 - BUDGET_REFILL)


def test_a_fleet_that_is_slow_all_over_leaves_nobody_behind(latenesses):
    for _ in range(100):
        assert play_step(latenesses, {0: 0.6, 1: 0.7, 2: 0.9, 3: 1.8}) == 1.8
