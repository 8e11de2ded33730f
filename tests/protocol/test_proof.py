"""Each inequality in the proof of docs/algorithm.md, computed or held against a worst case."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from crowdvet.protocol.evidence import WEAK_OPINION_ODDS, log_bar, log_factors, quorum
from tests.protocol.helpers import robot

shares = st.floats(0, 1)


@given(st.floats(0.001, 0.5), shares, shares, shares)
def test_wrong_evidence_does_not_grow_on_average(epsilon, slack, below, above):
    # Every distribution with a given mean is a mixture of two-point ones with that mean.
    mean = (0.5 - epsilon) * slack
    low, high = mean * below, mean + (1 - mean) * above
    chance = (mean - low) / (high - low) if high > low else 0
    points = ((low, 1 - chance), (high, chance))
    in_favour = sum(p * math.exp(log_factors(value, epsilon)[0]) for value, p in points)
    against = sum(p * math.exp(log_factors(1 - value, epsilon)[1]) for value, p in points)
    assert max(in_favour, against) <= 1 + 1e-12


@pytest.mark.parametrize("delta", [0.99, 0.1, 1e-12])
@pytest.mark.parametrize("robots", [2, 3, 8, 12, 32, 128, 512, 4096])
def test_the_quorum_is_the_least_that_keeps_the_total_within_delta_over_n(robots, delta):
    def too_many_wrong(votes):
        return binom.sf(votes - 1, robots - 1, 1 / WEAK_OPINION_ODDS)

    needed = quorum(robots, delta)
    assert too_many_wrong(needed) <= delta / robots**4 < too_many_wrong(needed - 1)
    for_one_pair = math.exp(-log_bar(robots, delta)) + too_many_wrong(needed)
    assert robots * (robots - 1) * for_one_pair <= delta / robots


def test_a_liar_that_may_stop_at_any_moment_is_trusted_as_often_as_ville_allows():
    # With N = 2 and delta = 0.9 the bar is just under 3 * 3, where the inequality is tight.
    rng, trials, trusted = random.Random(1), 4_000, 0
    for _ in range(trials):
        vetter = robot(2, protocol="sequential", delta=0.9)
        while not vetter.done:
            vetter.observe("b", float(rng.random() < 0.25))
        trusted += vetter.verdict == "11"
    # A walk from 0 reaches +2 before -2 once in 1 + 9 times.
    assert trusted / trials == pytest.approx(1 / 10, abs=0.015)
    assert trusted / trials <= 0.9 / 2**3
