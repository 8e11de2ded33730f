"""Whole sequential rounds. benchmarks/sequential_protocol.py has the same at full size."""

import pytest

from crowdvet.planning.windows import rules_for
from crowdvet.simulator.confidence import upper_bound
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.attacks import IN_MODEL_ATTACKS
from tests.world.teams import experiment_of


def set_up(**options):
    experiment = experiment_of(protocol="sequential", **options)
    return experiment, rules_for(experiment, experiment.scenario.robots)


def play(trials, **options):
    experiment, rules = set_up(**options)
    return Batch(experiment, rules, experiment.roster(1), 1).play(range(1, trials + 1))


@pytest.mark.parametrize(("robots", "trials"), [(8, 500), (32, 50), (128, 5)])
def test_all_decide_within_170_steps_on_average(robots, trials):
    played = play(trials, legitimate=robots // 2, malicious=robots // 2)
    assert played.steps.mean() <= 170


def test_a_larger_team_decides_sooner():
    small, large = (play(10, legitimate=half, malicious=half).steps.mean() for half in (8, 64))
    assert large < 0.7 * small


@pytest.mark.parametrize("sensor", ["bernoulli", "uniform"])
def test_all_attacks_in_the_model_together_stay_within_delta_over_n(sensor):
    played = play(1_000, legitimate=4, malicious=9, attack=IN_MODEL_ATTACKS, sensor=sensor)
    assert upper_bound(int(played.failed.sum()), 1_000) <= 0.1 / 13


def test_with_30_percent_loss_there_is_no_wrong_verdict():
    for number in range(1, 11):
        played = play_round(*set_up(loss=0.3, delay=2, attack="liar,framer,two-faced"), number)
        assert played.correct, f"round {number}"
    played = play(2_000, loss=0.3)
    assert upper_bound(int(played.failed.sum()), 2_000) <= 0.1 / 12


def test_with_every_report_lost_it_is_slower_and_still_right():
    deaf, hearing = (play(100, loss=loss) for loss in (1, 0))
    assert deaf.failed.sum() <= 3  # The bound allows 0.83 on average.
    assert deaf.steps.mean() > 2 * hearing.steps.mean()


def test_two_insiders_do_harm_unless_two_were_declared():
    attack = "insider,insider,liar,liar"
    assert play(100, attack=attack, insiders=1).wrong.mean() > 0.5
    assert upper_bound(int(play(1_000, attack=attack, insiders=2).failed.sum()), 1_000) <= 0.1 / 12
