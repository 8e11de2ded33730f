"""The paper's Lemma 1: if event E holds and 3 rho_2 + rho_3 + rho_4 < 1, every vector is right.

E bounds the mistakes that each robot makes. The proof also needs the same bound on the mistakes
that are made about each robot, so the property assumes both, and a counterexample shows why.
"""

from hypothesis import given, settings
from hypothesis import strategies as st

from crowdvet.protocol import start_vetting
from crowdvet.protocol.rules import Rules


def final_vectors(legitimate, malicious, mistakes, unmet=(), lie=None):
    """Robots below `legitimate` are legitimate. `mistakes` and `unmet` have (robot, other)."""
    truth = "1" * legitimate + "0" * malicious
    robots = [str(k) for k in range(len(truth))]
    vetters = [start_vetting(me, robots, Rules(window=1)) for me in robots[:legitimate]]
    for me, vetter in enumerate(vetters):
        for other, nature in enumerate(truth):
            vetter.observe(robots[other], float((nature == "1") != ((me, other) in mistakes)))
        vetter.end_step()
    inverse = "0" * legitimate + "1" * malicious
    reports = [vetter.report for vetter in vetters] + [lie or inverse] * malicious
    for me, vetter in enumerate(vetters):
        for other, vector in enumerate(reports):
            if (me, other) not in unmet:
                vetter.hear(robots[other], vector)
        vetter.end_step()
    return truth, [vetter.verdict for vetter in vetters]


def pick_pairs(rng, robots, others, by_each, about_each):
    """As many pairs as the two bounds leave room for, in a random order."""
    pairs = [(me, other) for me in robots for other in others if me != other]
    rng.shuffle(pairs)
    by, about, picked = dict.fromkeys(robots, 0), dict.fromkeys(others, 0), set()
    for me, other in pairs:
        if by[me] < by_each and about[other] < about_each:
            by[me] += 1
            about[other] += 1
            picked.add((me, other))
    return picked


@settings(max_examples=200)
@given(st.data(), st.integers(1, 16), st.integers(0, 24), st.randoms(use_true_random=True))
def test_event_e_implies_right_vectors(data, legitimate, malicious, rng):
    # Each is a rho times L, and together they are as large as the lemma allows.
    second = data.draw(st.integers(0, (legitimate - 1) // 3))
    third = data.draw(st.integers(0, legitimate - 1 - 3 * second))
    fourth = legitimate - 1 - 3 * second - third
    good, bad = range(legitimate), range(legitimate, legitimate + malicious)
    mistakes = pick_pairs(rng, good, good, second, second)
    mistakes |= pick_pairs(rng, good, bad, third, second)
    unmet = pick_pairs(rng, good, good, fourth, legitimate)
    size = legitimate + malicious
    lie = data.draw(st.none() | st.text("01", min_size=size, max_size=size))
    truth, vectors = final_vectors(legitimate, malicious, mistakes, unmet, lie)
    assert vectors == [truth] * legitimate


def test_the_inequality_must_be_strict():
    # L = 4, with rho_2 L = 1 and rho_3 L = 1. Robot 0's votes on robots 4 and 5 are ties.
    mistakes = {(0, 1), (0, 5), (2, 4)}
    assert final_vectors(4, 2, mistakes)[1][0] == "111111"
    truth, vectors = final_vectors(4, 2, mistakes - {(0, 5)})
    assert vectors == [truth] * 4


def test_event_e_as_it_is_written_is_not_enough():
    # Each robot makes one mistake in ten, so 3 rho_2 is 0.3, but all make it about robot 0.
    truth, vectors = final_vectors(10, 0, {(me, 0) for me in range(1, 10)})
    assert vectors == [truth] + ["0" + truth[1:]] * 9
