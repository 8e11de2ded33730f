"""The three sensors that need no file."""

import numpy as np
import pytest
from scipy import stats

from crowdvet.errors import InputError
from crowdvet.world.sensors import load_sensor, reading_levels
from tests.world.teams import sensor_of


@pytest.mark.parametrize("epsilon", [0.001, 0.1, 0.5])
@pytest.mark.parametrize("name", ["bernoulli", "uniform", "beta"])
def test_the_mean_is_epsilon_away_from_one_half(name, epsilon):
    malicious, legitimate = reading_levels(sensor_of(name, epsilon))
    assert np.mean(legitimate) == pytest.approx(0.5 + epsilon, abs=1e-5)
    assert np.mean(malicious) == pytest.approx(0.5 - epsilon, abs=1e-5)


def test_bernoulli_says_yes_or_no():
    assert [set(side) for side in reading_levels(sensor_of("bernoulli", 0.1))] == [{0, 1}] * 2


@pytest.mark.parametrize(
    ("name", "of_malicious", "of_legitimate"),
    [
        ("uniform", stats.uniform(0, 0.8), stats.uniform(0.2, 0.8)),
        ("beta", stats.beta(1.6, 2.4), stats.beta(2.4, 1.6)),
    ],
)
def test_the_others_have_their_distributions(name, of_malicious, of_legitimate):
    malicious, legitimate = reading_levels(sensor_of(name, 0.1))
    assert stats.kstest(malicious, of_malicious.cdf, method="asymp").statistic < 1e-4
    assert stats.kstest(legitimate, of_legitimate.cdf, method="asymp").statistic < 1e-4


def test_an_unknown_sensor_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"'gauss'.*bernoulli, uniform, beta"):
        load_sensor("gauss", 0.25)
