"""The self-stopping protocol. docs/algorithm.md has the proof. With f = `insiders`, a robot

1. decides by itself when the evidence of its own readings reaches N^3 / delta,
2. takes the word of f + 1 robots that it trusts,
3. and follows the vote of f + `quorum` robots of which it has a good weak opinion.

A weak opinion is what weaker evidence first points to. Robots report their verdicts and their weak
opinions in turn, and a vector of weak opinions has `?` in the sender's own place. Both are final,
and so is the first of each that a sender tells of a subject.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

from crowdvet.protocol.descriptor import Descriptor, register
from crowdvet.protocol.evidence import LOG_WEAK_OPINION_BAR, log_bar, log_factors, quorum
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.testimony import Claims, Testimony, members
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED, Basis, Evidence, Vetter


def _with(vector: str, subject: int, entry: str) -> str:
    return vector[:subject] + entry + vector[subject + 1 :]


class Sequential(Vetter):
    def __init__(self, me: str, robots: Sequence[str], rules: Rules) -> None:
        super().__init__(me, robots, rules)
        size = len(self._robots)
        self._bar = log_bar(size, rules.delta)
        self._for = [0.0] * size
        self._against = [0.0] * size
        self._verdicts = self._blank()
        self._weak_opinions = UNDECIDED * size
        self._bases: dict[int, Basis] = {self._me: "self"}
        self._word = Testimony(size, rules.insiders + 1)
        self._vote = Testimony(size, rules.insiders + quorum(size, rules.delta))
        # Sets of subjects. `_told` is by sender, and by whether it told weak opinions.
        self._undecided = (1 << size) - 1 & ~(1 << self._me)
        self._has_weak_opinion = 0
        self._talked_of = 0
        self._told: dict[tuple[int, bool], int] = defaultdict(int)
        self._in_company = False
        self._weak_opinions_turn = True
        self._vote.admit(self._me, self._undecided)

    def observe(self, subject: str, value: float) -> None:
        super().observe(subject, value)
        self._in_company = True

    def end_step(self) -> None:
        # In waves, so that the outcome does not depend on the order of the subjects.
        while self._talked_of and not self.done:
            subjects, self._talked_of = members(self._talked_of & self._undecided), 0
            for subject, (verdict, basis) in [(s, self._hearsay_on(s)) for s in subjects]:
                if verdict != UNDECIDED:
                    self._decide(subject, verdict, basis)
        # Only a step in company uses up a turn, so a step in which nothing happens does nothing.
        self._weak_opinions_turn ^= self._in_company
        self._in_company = False
        super().end_step()

    @property
    def done(self) -> bool:
        return not self._undecided or self._step > self._last_step

    @property
    def report(self) -> str | None:
        # A robot that is done goes on reporting: the others may need its word.
        has_verdicts = len(self._bases) > 1
        if self._has_weak_opinion & self._undecided and (
            self._weak_opinions_turn or not has_verdicts
        ):
            return self._weak_opinions
        return self.verdict if has_verdicts else None

    @property
    def wanted(self) -> frozenset[str]:
        if self.done:
            return frozenset()
        # A good weak opinion admits a voter for good, whatever the verdict on it.
        return frozenset(
            robot
            for sender, robot in enumerate(self._robots)
            if sender != self._me
            and (self._verdicts[sender] != DISTRUSTED or self._weak_opinions[sender] == TRUSTED)
        )

    @property
    def verdict(self) -> str:
        return self._verdicts

    @property
    def leaning(self) -> str:
        return self.verdict

    def explain(self) -> list[Evidence]:
        return [self._evidence_on(subject) for subject in range(len(self._robots))]

    def _evidence_on(self, subject: int) -> Evidence:
        basis = self._bases.get(subject, "undecided")
        testimony = self._vote if basis == "vote" else self._word
        return Evidence(
            subject=self._robots[subject],
            readings=self._readings[subject],
            mean=self._mean(subject),
            interim=UNDECIDED if basis in ("word", "vote") else self._verdicts[subject],
            final=self._verdicts[subject],
            basis=basis,
            said_trust=tuple(self._robots[k] for k in sorted(testimony.vouchers[subject])),
            said_distrust=tuple(self._robots[k] for k in sorted(testimony.accusers[subject])),
        )

    def _wants_reading(self, subject: int) -> bool:
        return self._verdicts[subject] == UNDECIDED and not self.done

    def _weigh(self, subject: int, value: float) -> None:
        in_favour, against = log_factors(value, self._rules.epsilon)
        self._for[subject] += in_favour
        self._against[subject] += against
        if (weak_opinion := self._past(LOG_WEAK_OPINION_BAR, subject)) != UNDECIDED:
            self._form_weak_opinion(subject, weak_opinion)
        if (verdict := self._past(self._bar, subject)) != UNDECIDED:
            self._decide(subject, verdict, "readings")

    def _past(self, bar: float, subject: int) -> str:
        if self._for[subject] >= bar:
            return TRUSTED
        return DISTRUSTED if self._against[subject] >= bar else UNDECIDED

    def _take_report(self, sender: int, vector: str) -> None:
        tells_weak_opinions = vector[sender] == UNDECIDED
        # The proof needs each vote on a subject to rest on other readings: nobody votes on itself.
        news = Claims.of(vector).about(~self._told[sender, tells_weak_opinions] & ~(1 << sender))
        if not any(news):
            return
        self._told[sender, tells_weak_opinions] |= news.trusted | news.distrusted
        self._talked_of |= self._vote.note(sender, news, self._undecided)
        if not tells_weak_opinions:
            self._talked_of |= self._word.note(sender, news, self._undecided)

    def _form_weak_opinion(self, subject: int, weak_opinion: str) -> None:
        if self._weak_opinions[subject] != UNDECIDED:
            return
        self._weak_opinions = _with(self._weak_opinions, subject, weak_opinion)
        self._has_weak_opinion |= 1 << subject
        own = (
            Claims(trusted=1 << subject)
            if weak_opinion == TRUSTED
            else Claims(distrusted=1 << subject)
        )
        self._talked_of |= self._vote.note(self._me, own, self._undecided)
        if weak_opinion == TRUSTED:
            self._talked_of |= self._vote.admit(subject, self._undecided)

    def _decide(self, subject: int, verdict: str, basis: Basis) -> None:
        self._verdicts = _with(self._verdicts, subject, verdict)
        self._bases[subject] = basis
        self._undecided &= ~(1 << subject)
        self._form_weak_opinion(subject, verdict)
        if verdict == TRUSTED:
            self._talked_of |= self._word.admit(subject, self._undecided)

    def _hearsay_on(self, subject: int) -> tuple[str, Basis]:
        vouched, accused = self._word.enough_on(subject)
        voted_in, voted_out = self._vote.enough_on(subject)
        trust, distrust = vouched or voted_in, accused or voted_out
        if trust == distrust:
            return UNDECIDED, "undecided"
        return TRUSTED if trust else DISTRUSTED, "word" if vouched or accused else "vote"


def _fewest_readings(rules: Rules, robots: int) -> int:
    best_reading, _ = log_factors(1.0, rules.epsilon)
    return math.ceil(log_bar(robots, rules.delta) / best_reading)


SEQUENTIAL = register(
    Descriptor(
        name="sequential",
        vetter=Sequential,
        tolerates_insiders=True,
        basis=(
            "Proved: against any attack in the paper's model, some verdict of a round is wrong "
            "with probability at most delta/N = {bound:.2g}; a robot that is not read often "
            "enough stays undecided."
        ),
        readings_to_trust=_fewest_readings,
        kernel="sequential",
    )
)
