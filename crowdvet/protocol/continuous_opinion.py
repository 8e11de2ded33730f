"""What one robot's own readings say of another. docs/continuous.md derives the numbers.

Only sums and products of floats are used, so the compiled kernel gets the same bits.
"""

from dataclasses import dataclass
from enum import IntEnum

from crowdvet.protocol.evidence import odds_of

WEAK_BAR = 120.0
DOUBT_BAR = 80.0
CAP_OVER_BAR = 80.0
"""Evidence stops at this multiple of the bar, so a long good record buys no long bad one."""


class Opinion(IntEnum):
    NONE = 0
    STRONGLY_BAD = 1
    BAD = 2
    DOUBTFUL = 3
    GOOD = 4
    STRONGLY_GOOD = 5

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", " ")


ENTRIES = tuple(range(1, len(Opinion)))
"""Every value that a report may hold."""
STRONGEST_FOR, STRONGEST_AGAINST = int(Opinion.STRONGLY_GOOD), int(Opinion.STRONGLY_BAD)


def strong_bar(robots: int, delta: float) -> float:
    return robots**3 / delta


@dataclass(slots=True)
class Record:
    """One observer's evidence on one subject."""

    rank: int
    """The subject was the observer's `rank`-th. No rank is given out twice."""
    readings: int = 0
    total: float = 0.0
    in_favour: float = 0.0
    against: float = 0.0
    doubt: float = 0.0

    def add(self, value: float, epsilon: float, bar: float) -> None:
        odds = odds_of(epsilon)
        good = value * odds + (1 - value) / odds
        bad = value / odds + (1 - value) * odds
        self.readings += 1
        self.total += value
        restart = 1.0 / (self.readings * (self.readings + 1.0))
        self.in_favour = min(CAP_OVER_BAR * bar, (self.in_favour + restart) * good)
        self.against = min(CAP_OVER_BAR * bar, (self.against + restart) * bad)
        self.doubt = min(DOUBT_BAR * odds * odds, max(self.doubt, 1.0) * bad)

    def opinion(self, bar: float) -> Opinion:
        if self.against >= bar:
            return Opinion.STRONGLY_BAD
        if self.against >= WEAK_BAR:
            return Opinion.BAD
        if self.doubt >= DOUBT_BAR:
            return Opinion.DOUBTFUL
        if self.in_favour >= bar:
            return Opinion.STRONGLY_GOOD
        return Opinion.GOOD if self.in_favour >= WEAK_BAR else Opinion.NONE
