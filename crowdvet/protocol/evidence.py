"""The numbers behind the sequential protocol. docs/algorithm.md derives each of them."""

import functools
import math
from fractions import Fraction

WEAK_OPINION_ODDS = 240
"""Evidence this strong is wrong at most once in so many times. Any value above 1 is valid."""
LOG_WEAK_OPINION_BAR = math.log(WEAK_OPINION_ODDS)

# At epsilon 1/2 the odds are infinite. Any smaller margin is valid too.
_EPSILON_MAX = 0.49


def odds_of(epsilon: float) -> float:
    """p / q: the most by which one reading multiplies the evidence."""
    margin = min(epsilon, _EPSILON_MAX)
    return (0.5 + margin) / (0.5 - margin)


def log_factors(value: float, epsilon: float) -> tuple[float, float]:
    """What one reading adds to the log evidence for its subject, and against it."""
    odds = odds_of(epsilon)
    return (
        math.log(value * odds + (1 - value) / odds),
        math.log(value / odds + (1 - value) * odds),
    )


def log_bar(robots: int, delta: float) -> float:
    """The log evidence at which a robot decides by itself."""
    return math.log(robots**3 / delta)


@functools.lru_cache(maxsize=16)
def quorum(robots: int, delta: float) -> int:
    """The least m with P(Binomial(N - 1, 1 / HUNCH_ODDS) >= m) <= delta / N^4, exactly."""
    voters, right = robots - 1, WEAK_OPINION_ODDS - 1
    # Count the HUNCH_ODDS^voters equally likely outcomes, by how many votes are wrong in them.
    tail, ways = WEAK_OPINION_ODDS**voters, right**voters
    allowed = math.floor(tail * Fraction(delta) / robots**4)
    wrong = 0
    while tail > allowed:
        tail -= ways
        ways = ways * (voters - wrong) // ((wrong + 1) * right)
        wrong += 1
    return wrong
