"""Each step of the proof in docs/continuous.md, computed or held against a worst case."""

import itertools
import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdvet.protocol.continuous import TrustTable
from crowdvet.protocol.continuous_opinion import (
    DOUBT_BAR,
    OPINION_OF,
    UNEASE_BAR,
    Opinion,
    Record,
    strong_bar,
)

shares = st.floats(0, 1)


def after(record, value, epsilon=0.25, bar=1e6):
    copy = replace(record)
    copy.add(value, epsilon, bar)
    return copy


@given(st.floats(0.001, 0.5), shares, shares, shares, st.integers(0, 10**6), st.floats(0, 1e8))
def test_step_1_wrong_evidence_and_the_terms_to_come_do_not_grow_on_average(
    epsilon, slack, below, above, readings, evidence
):
    # Every distribution with a given mean is a mixture of two-point ones with that mean.
    mean = (0.5 - epsilon) * slack
    low, high = mean * below, mean + (1 - mean) * above
    chance = (mean - low) / (high - low) if high > low else 0
    points = ((low, 1 - chance), (high, chance))
    record = Record(1, readings, in_favour=evidence, against=evidence)
    in_favour = sum(p * after(record, value, epsilon).in_favour for value, p in points)
    against = sum(p * after(record, 1 - value, epsilon).against for value, p in points)
    before = evidence + 1 / (readings + 1)
    assert max(in_favour, against) + 1 / (readings + 2) <= before * (1 + 1e-12)


@pytest.mark.parametrize("bar", [5, 40])
@pytest.mark.parametrize(
    ("chance_of_1", "wrong"), [(0.25, "in_favour"), (0.75, "against")], ids=["liar", "honest"]
)
def test_step_2_the_bar_is_ever_reached_by_mistake_at_most_once_in_b_times(bar, chance_of_1, wrong):
    # Every sequence of 13 readings, and Ville's bound for whatever follows them.
    paths, reached = [(Record(1), 1.0)], 0.0
    for _ in range(13):
        paths = [
            (after(record, value, bar=bar), weight * chance)
            for record, weight in paths
            for value, chance in ((1.0, chance_of_1), (0.0, 1 - chance_of_1))
        ]
        reached += sum(weight for record, weight in paths if getattr(record, wrong) >= bar)
        paths = [path for path in paths if getattr(path[0], wrong) < bar]
    later = sum(weight * (getattr(record, wrong) + 1 / 14) / bar for record, weight in paths)
    assert 0.3 / bar < reached < reached + later <= 1 / bar


@pytest.mark.parametrize("declared", [2, 8, 32])
def test_step_3_the_bars_of_all_pairs_add_up_within_the_bound(declared):
    def total(identities):
        chances = 0.0
        for ordinal in range(1, identities + 1):
            table = TrustTable("me", fleet_size=declared, delta=0.1, ordinal=ordinal)
            for subject in map(str, range(identities - 1)):
                table.observe(subject, 0.5)
                chances += 1 / table.explain(subject).bar
        return chances

    assert total(declared) == pytest.approx(declared * (declared - 1) / strong_bar(declared, 0.1))
    assert total(declared) < 0.1 / declared
    # The k-th identity adds less than 2 delta / k^2, so all past the 80th add 2 delta / 80 at most.
    assert 0.1 / declared < total(80) + 2 * 0.1 / 80 < 3 * 0.1 / declared


def wrong_verdicts(rng, insiders, tolerated):
    """A fleet in which no strong opinion is wrong, and all else is as bad as chance makes it."""
    honest, exposed = ["a", "b", "c"], ["x", "y", "z"]
    disguised = [f"i{number}" for number in range(insiders)]
    names = honest + exposed + disguised
    tables = {me: TrustTable(me, fleet_size=99, insiders=tolerated) for me in honest}
    lie = dict.fromkeys(names, 5) | dict.fromkeys(honest, 1)
    sent = {me: [{}] for me in honest}
    for _ in range(250):
        table, other = tables[rng.choice(honest)], rng.choice(names)
        if rng.random() < 0.4:
            value = float(rng.random() < 0.8)
            for _ in range(rng.choice([1, 6, 20])):
                why = table.explain(other)
                wrong = why.evidence_for if other in exposed else why.evidence_against
                if (wrong + 1) * 3 < why.bar:
                    table.observe(other, value)
            sent[table.me].append(table.report)
        elif other in honest:
            table.hear(other, rng.choice(sent[other]))  # However old.
        else:
            table.hear(other, lie | {rng.choice(names): rng.choice(list(OPINION_OF)[1:])})
        yield from (k for k in honest if table.verdict(k) == "distrusted")
        yield from (k for k in exposed if table.verdict(k) == "trusted")


@settings(max_examples=30)
@given(st.integers(0, 2), st.integers(0, 2**32))
def test_step_4_with_no_wrong_strong_opinion_no_verdict_is_wrong(insiders, seed):
    assert list(wrong_verdicts(random.Random(seed), insiders, tolerated=insiders)) == []


@pytest.mark.parametrize("tolerated", [0, 1, 2])
def test_step_4_needs_its_limit_on_insiders(tolerated):
    runs = (wrong_verdicts(random.Random(seed), tolerated + 1, tolerated) for seed in range(20))
    assert next(itertools.chain.from_iterable(runs), None) is not None


@pytest.mark.parametrize("epsilon", [0.1, 0.25])
def test_an_honest_robot_is_doubted_at_most_one_time_in_80(epsilon):
    rng, record, readings = random.Random(1), Record(1), 100_000
    doubts = []
    for _ in range(readings):
        record.add(float(rng.random() < 0.5 + epsilon), epsilon, 5_120)
        doubts.append(record.doubt)
    for bar in (UNEASE_BAR, DOUBT_BAR):
        share = sum(doubt >= bar for doubt in doubts) / readings
        assert 0.4 / bar < share < 1.15 / bar  # The margin is for sampling error.
    assert record.opinion(5_120) > Opinion.BAD
