"""The state machines under reports that are reordered, duplicated, late and dropped."""

import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdvet.protocol import start_vetting
from crowdvet.protocol.rules import Rules

seeds = st.integers(0, 2**32)
teams = st.text("110", min_size=2, max_size=10).map(lambda rest: "1" + rest)
any_rules = st.builds(
    Rules,
    protocol=st.sampled_from(["sequential", "dcv", "individual"]),
    window=st.integers(1, 8),
    min_readings=st.integers(1, 2),
    insiders=st.integers(0, 1),
    max_steps=st.just(30),
)


def play(truth, rules, seed, channel, error=0.3, disguised=(), choosy=False):
    """Random meetings and random lies. `channel` turns one step's reports into those that arrive.

    A `choosy` robot hears only those that it wanted a step earlier, and still wants.
    Returns each legitimate robot's verdict and report after each step, and its last evidence.
    """
    rng, robots = random.Random(seed), [f"r{k}" for k in range(len(truth))]
    looks = {name: truth[k] == "1" or k in disguised for k, name in enumerate(robots)}
    vetters = {
        me: start_vetting(me, robots, rules) for k, me in enumerate(robots) if truth[k] == "1"
    }
    letters, history = "01?" if rules.protocol == "sequential" else "01", []
    wanted = dict.fromkeys(vetters, frozenset(robots))
    for _ in range(rules.last_step):
        sites = {name: rng.randrange(2) for name in robots}
        met = [(me, k) for me in vetters for k in robots if k != me and sites[k] == sites[me]]
        for me, other in met:
            vetters[me].observe(other, float(looks[other] != (rng.random() < error)))
        if choosy:
            before, wanted = wanted, {me: vetter.wanted for me, vetter in vetters.items()}
            met = [(me, k) for me, k in met if k in before[me] & wanted[me]]
        said = {name: "".join(rng.choices(letters, k=len(robots))) for name in robots}
        said |= {me: vetter.report for me, vetter in vetters.items()}
        for me, sender, vector in channel([(me, k, said[k]) for me, k in met if said[k]]):
            vetters[me].hear(sender, vector)
        for vetter in vetters.values():
            vetter.end_step()
        history.append([(vetter.verdict, vetter.report) for vetter in vetters.values()])
    return history, [vetter.explain() for vetter in vetters.values()]


def shuffling(rng):
    return lambda reports: rng.sample(reports, len(reports))


def echoing(rng):
    """Delivers everything, and then some of it again."""
    return lambda reports: reports + rng.choices(reports, k=len(reports))


def replaying(rng):
    """Delivers everything, and then some of what it delivered in earlier steps."""
    earlier = []

    def channel(reports):
        earlier.extend(reports)
        return reports + rng.choices(earlier, k=min(len(earlier), 20))

    return channel


def hostile(rng):
    """Drops a third, and delivers the rest in any order, at any later time, any number of times."""
    held = []

    def channel(reports):
        held.extend(report for report in reports if rng.random() > 1 / 3)
        rng.shuffle(held)
        arriving = [report for report in held if rng.random() < 0.4]
        del held[: len(held) // 3]
        return arriving

    return channel


@pytest.mark.parametrize("fault", [shuffling, echoing])
@settings(max_examples=60)
@given(teams, any_rules, seeds)
def test_order_and_repeats_within_a_step_change_nothing(fault, truth, rules, seed):
    assert play(truth, rules, seed, fault(random.Random(seed))) == play(truth, rules, seed, list)


@settings(max_examples=150)
@given(teams, any_rules, seeds, st.sampled_from([0.1, 0.3, 0.5]))
def test_reports_that_a_robot_did_not_want_change_nothing(truth, rules, seed, error):
    choosy = play(truth, rules, seed, list, error, choosy=True)
    assert choosy == play(truth, rules, seed, list, error)


@settings(max_examples=40)
@given(teams, seeds)
def test_reports_heard_again_in_later_steps_change_nothing_in_sequential(truth, seed):
    rules = Rules(protocol="sequential", max_steps=30)
    replayed = play(truth, rules, seed, replaying(random.Random(seed)))
    assert replayed == play(truth, rules, seed, list)


@settings(max_examples=60)
@given(teams, any_rules, seeds)
def test_no_channel_makes_a_robot_change_a_verdict_or_distrust_itself(truth, rules, seed):
    history, _ = play(truth, rules, seed, hostile(random.Random(seed)))
    places = [place for place, nature in enumerate(truth) if nature == "1"]
    for earlier, later in pairwise(history):
        for place, (before, _), (after, _) in zip(places, earlier, later, strict=True):
            assert after[place] == "1"
            assert all(old in ("?", new) for old, new in zip(before, after, strict=True))
    assert rules.protocol == "sequential" or all("?" not in vector for vector, _ in history[-1])


@settings(max_examples=60)
@given(teams, st.integers(0, 2), seeds)
def test_right_readings_give_right_verdicts_despite_any_channel_and_f_insiders(truth, f, seed):
    rules = Rules(protocol="sequential", insiders=f, max_steps=60)
    insiders = [place for place, nature in enumerate(truth) if nature == "0"][:f]
    history, _ = play(truth, rules, seed, hostile(random.Random(seed)), 0, insiders)
    others = [place for place in range(len(truth)) if place not in insiders]
    for vector, _ in history[-1]:
        assert [vector[place] for place in others] == [truth[place] for place in others]


@settings(max_examples=40)
@given(teams, st.integers(1, 8), seeds)
def test_dcv_without_any_report_is_the_individual_protocol(truth, window, seed):
    alone, _ = play(truth, Rules(protocol="individual", window=window), seed, list)
    deaf, _ = play(truth, Rules(protocol="dcv", window=window), seed, lambda reports: [])
    assert deaf[-1] == alone[-1]
