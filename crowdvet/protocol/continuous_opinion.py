"""What one robot's own readings say of another. docs/continuous.md derives the numbers.

Only sums and products of floats are used, so the compiled kernel gets the same bits.
"""

from dataclasses import dataclass
from enum import IntEnum

from crowdvet.protocol.evidence import odds_of

WEAK_BAR = 120.0
DOUBT_BAR = 80.0
UNEASE_BAR = 8.0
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


UNEASY = 8
"""Added to a good opinion in a report, while the doubt is at `UNEASE_BAR` or above."""
OPINION_OF = {int(opinion): opinion for opinion in Opinion} | {
    opinion + UNEASY: opinion for opinion in (Opinion.GOOD, Opinion.STRONGLY_GOOD)
}
"""The opinion in each entry of a report. A report leaves out the entries that are 0."""


def strong_bar(robots: int, delta: float) -> float:
    return robots**3 / delta


def factors(value: float, epsilon: float) -> tuple[float, float]:
    """By how much a reading multiplies the evidence for its subject, and against it."""
    odds = odds_of(epsilon)
    return value * odds + (1 - value) / odds, value / odds + (1 - value) * odds


def doubt_cap(epsilon: float) -> float:
    """Two good readings above the bar."""
    odds = odds_of(epsilon)
    return DOUBT_BAR * odds * odds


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

    @property
    def mean(self) -> float | None:
        return self.total / self.readings if self.readings else None

    def add(self, value: float, epsilon: float, bar: float, at_most: float | None = None) -> None:
        good, bad = factors(value, epsilon)
        if at_most is not None:  # Each side takes the end of the range that is worse for it.
            bad, value = factors(at_most, epsilon)[1], (value + at_most) / 2
        self.readings += 1
        self.total += value
        restart = 1.0 / (self.readings * (self.readings + 1.0))
        self.in_favour = min(CAP_OVER_BAR * bar, (self.in_favour + restart) * good)
        self.against = min(CAP_OVER_BAR * bar, (self.against + restart) * bad)
        self.doubt = min(doubt_cap(epsilon), max(self.doubt, 1.0) * bad)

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

    def entry(self, bar: float) -> int:
        """What a report says of the subject."""
        opinion = self.opinion(bar)
        return opinion + UNEASY * (opinion >= Opinion.GOOD and self.doubt >= UNEASE_BAR)
