"""The self-stopping protocol. docs/sequential.md has the proof.

1. Trust or distrust a robot as soon as the evidence of one's own readings reaches N^3 / delta.
2. Report every verdict reached so far.
3. At the end of a step, adopt a verdict that `insiders` + 1 trusted robots have told, unless as
   many told the opposite.

Verdicts are final, and so is the first thing that a sender says of a subject. What a robot said
before it was trusted is kept, and counts from the moment that it is.
"""

import math
from collections.abc import Sequence

from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED, Basis, Evidence, Vetter

# At epsilon 1/2 the odds are infinite. Any smaller bet is valid too.
_BET_EPSILON_MAX = 0.49
_TRUST_BITS = str.maketrans(TRUSTED + DISTRUSTED + UNDECIDED, "100")
_DISTRUST_BITS = str.maketrans(TRUSTED + DISTRUSTED + UNDECIDED, "010")


def log_bar(robots: int, delta: float) -> float:
    """The log evidence at which a robot decides by itself."""
    return math.log(robots**3 / delta)


def log_factors(value: float, epsilon: float) -> tuple[float, float]:
    """What one reading adds to the log evidence for its subject, and against it."""
    bet = min(epsilon, _BET_EPSILON_MAX)
    odds = (0.5 + bet) / (0.5 - bet)
    return (
        math.log(value * odds + (1 - value) / odds),
        math.log(value / odds + (1 - value) * odds),
    )


def _members(bits: int) -> list[int]:
    found = []
    while bits:
        lowest = bits & -bits
        found.append(lowest.bit_length() - 1)
        bits ^= lowest
    return found


class Sequential(Vetter):
    def __init__(self, me: str, robots: Sequence[str], rules: Rules) -> None:
        super().__init__(me, robots, rules)
        size = len(self._robots)
        self._bar = log_bar(size, rules.delta)
        self._for = [0.0] * size
        self._against = [0.0] * size
        self._verdicts = list(self._blank())
        self._undecided = (1 << size) - 1 & ~(1 << self._me)
        # For each sender, the subjects it called trusted and distrusted, as sets of bits.
        self._said: dict[int, tuple[int, int]] = {}
        # For each subject, the trusted robots that called it so while it was undecided.
        self._vouchers: list[list[int]] = [[] for _ in range(size)]
        self._accusers: list[list[int]] = [[] for _ in range(size)]
        self._talked_of: set[int] = set()
        self._adopted: set[int] = set()

    def end_step(self) -> None:
        # In waves, so that the outcome does not depend on the order of the subjects.
        while self._talked_of and not self.done:
            wave = [(subject, self._word_on(subject)) for subject in self._talked_of]
            self._talked_of = set()
            for subject, word in wave:
                if word != UNDECIDED and self._verdicts[subject] == UNDECIDED:
                    self._adopted.add(subject)
                    self._decide(subject, word)
        super().end_step()

    @property
    def done(self) -> bool:
        return not self._undecided or super().done

    @property
    def report(self) -> str | None:
        # A robot that is done goes on reporting: the others may need its word.
        knows_something = self._undecided.bit_count() < len(self._robots) - 1
        return self.verdict if knows_something else None

    @property
    def verdict(self) -> str:
        return "".join(self._verdicts)

    @property
    def leaning(self) -> str:
        return self.verdict

    def explain(self) -> list[Evidence]:
        return [
            Evidence(
                subject=robot,
                readings=self._readings[subject],
                mean=self._mean(subject),
                interim=UNDECIDED if subject in self._adopted else self._verdicts[subject],
                final=self._verdicts[subject],
                basis=self._basis(subject),
                said_trust=tuple(self._robots[k] for k in sorted(self._vouchers[subject])),
                said_distrust=tuple(self._robots[k] for k in sorted(self._accusers[subject])),
            )
            for subject, robot in enumerate(self._robots)
        ]

    def _basis(self, subject: int) -> Basis:
        if subject == self._me:
            return "self"
        if self._verdicts[subject] == UNDECIDED:
            return "undecided"
        return "word" if subject in self._adopted else "readings"

    def _wants_reading(self, subject: int) -> bool:
        return self._verdicts[subject] == UNDECIDED and not self.done

    def _weigh(self, subject: int, value: float) -> None:
        in_favour, against = log_factors(value, self._rules.epsilon)
        self._for[subject] += in_favour
        self._against[subject] += against
        if self._for[subject] >= self._bar:
            self._decide(subject, TRUSTED)
        elif self._against[subject] >= self._bar:
            self._decide(subject, DISTRUSTED)

    def _take_report(self, sender: int, vector: str) -> None:
        trusted, distrusted = self._said.get(sender, (0, 0))
        unsaid = ~(trusted | distrusted)
        backwards = vector[::-1]
        newly_trusted = int(backwards.translate(_TRUST_BITS), 2) & unsaid
        newly_distrusted = int(backwards.translate(_DISTRUST_BITS), 2) & unsaid
        self._said[sender] = (trusted | newly_trusted, distrusted | newly_distrusted)
        if self._verdicts[sender] == TRUSTED:
            self._believe(sender, newly_trusted, newly_distrusted)

    def _decide(self, subject: int, verdict: str) -> None:
        self._verdicts[subject] = verdict
        self._undecided &= ~(1 << subject)
        if verdict == TRUSTED and subject in self._said:
            self._believe(subject, *self._said[subject])

    def _believe(self, sender: int, trusted: int, distrusted: int) -> None:
        for tellers, subjects in ((self._vouchers, trusted), (self._accusers, distrusted)):
            for subject in _members(subjects & self._undecided):
                tellers[subject].append(sender)
                self._talked_of.add(subject)

    def _word_on(self, subject: int) -> str:
        vouched = len(self._vouchers[subject]) > self._rules.insiders
        accused = len(self._accusers[subject]) > self._rules.insiders
        if vouched == accused:
            return UNDECIDED
        return TRUSTED if vouched else DISTRUSTED
