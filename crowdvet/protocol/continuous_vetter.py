"""The continuous protocol for a fixed roster, as the simulator and `start_vetting` need it.

A report has one character for each robot. `1` and `0` are the strongest opinions for and against,
`?` is none, and any other opinion is a letter.
"""

import math
from collections.abc import Sequence

from crowdvet.protocol.continuous import Change, TrustTable
from crowdvet.protocol.continuous_opinion import UNEASY, Opinion, strong_bar
from crowdvet.protocol.descriptor import Descriptor, register
from crowdvet.protocol.evidence import odds_of
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import (
    DISTRUSTED,
    TRUSTED,
    UNDECIDED,
    Basis,
    Evidence,
    MalformedVectorError,
    Vetter,
)

_CHARACTER_OF: dict[int, str] = {
    Opinion.STRONGLY_BAD.value: DISTRUSTED,
    Opinion.BAD.value: "b",
    Opinion.DOUBTFUL.value: "d",
    Opinion.GOOD.value: "g",
    Opinion.STRONGLY_GOOD.value: TRUSTED,
    Opinion.GOOD + UNEASY: "u",
    Opinion.STRONGLY_GOOD + UNEASY: "U",
}
_ENTRY_OF = {character: entry for entry, character in _CHARACTER_OF.items()}
_ALPHABET = "".join(_ENTRY_OF) + UNDECIDED
_VERDICTS = {"trusted": TRUSTED, "distrusted": DISTRUSTED, "undecided": UNDECIDED}
_INTERIM = {"strongly good": TRUSTED, "strongly bad": DISTRUSTED}
_BASES: dict[str, Basis] = {"self": "self", "readings": "readings", "word": "word"}


def opinions_in(vector: str, robots: Sequence[str]) -> dict[str, int]:
    """A vector as a report by name. Whatever is no opinion is left out."""
    return {robot: _ENTRY_OF[c] for robot, c in zip(robots, vector, strict=False) if c in _ENTRY_OF}


class Continuous(Vetter):
    """A `TrustTable` that takes a step's reports at its end, in the order of the roster.

    No verdict is final. The caller must not hand over a report that is older than the last one
    from the same sender.
    """

    def __init__(self, me: str, robots: Sequence[str], rules: Rules) -> None:
        super().__init__(me, robots, rules)
        self.table = TrustTable(
            me,
            fleet_size=len(self._robots),
            epsilon=rules.epsilon,
            delta=rules.delta,
            insiders=rules.insiders,
        )
        self.changes: list[Change] = []
        """The changes of verdict in the last step that ended, in the order in which they came."""
        self._new_changes: list[Change] = []
        self._verdicts = list(self._blank())
        self._undecided = len(self._robots) - 1
        self._arrived: dict[int, str] = {}
        self._parsed: dict[int, tuple[str, dict[str, int]]] = {}
        self._report: str | None = None
        self._report_revision = 0

    def end_step(self) -> None:
        for sender, vector in sorted(self._arrived.items()):
            if self.table.wants(name := self._robots[sender]):
                self._note(self.table.hear(name, self._parse(sender, vector)))
        self._arrived.clear()
        self.changes, self._new_changes = self._new_changes, []
        super().end_step()

    @property
    def settled(self) -> bool:
        return not self._undecided or self.done

    @property
    def report(self) -> str | None:
        if self._report_revision != self.table.revision:
            entries, self._report_revision = self.table.report, self.table.revision
            self._report = "".join(
                _CHARACTER_OF[entries[robot]] if robot in entries else UNDECIDED
                for robot in self._robots
            )
        return self._report

    @property
    def wanted(self) -> frozenset[str]:
        # A robot that is not wanted now may be after the next reading.
        return frozenset(() if self.done else self._robots) - {self.table.me}

    @property
    def verdict(self) -> str:
        return "".join(self._verdicts)

    @property
    def leaning(self) -> str:
        return self.verdict

    def explain(self) -> list[Evidence]:
        return [self._evidence_on(robot) for robot in self._robots]

    def _evidence_on(self, subject: str) -> Evidence:
        why = self.table.explain(subject)
        said = [(robot, why.said[robot]) for robot in self._robots if robot in why.said]
        return Evidence(
            subject=subject,
            readings=why.readings,
            mean=why.mean,
            interim=TRUSTED if why.basis == "self" else _INTERIM.get(why.opinion, UNDECIDED),
            final=_VERDICTS[why.verdict],
            basis=_BASES.get(why.basis, "undecided"),
            said_trust=tuple(robot for robot, words in said if "good" in words),
            said_distrust=tuple(robot for robot, words in said if "bad" in words),
        )

    def _check_vector(self, sender: str, vector: str) -> None:
        if len(vector) != len(self._robots) or vector.strip(_ALPHABET):
            raise MalformedVectorError(f"{sender} did not send {len(self._robots)} opinions")

    def _wants_reading(self, subject: int) -> bool:
        return not self.done

    def _weigh(self, subject: int, value: float) -> None:
        self._note(self.table.observe(self._robots[subject], value))

    def _take_report(self, sender: int, vector: str) -> None:
        self._arrived[sender] = vector

    def _parse(self, sender: int, vector: str) -> dict[str, int]:
        if sender not in self._parsed or self._parsed[sender][0] != vector:
            self._parsed[sender] = vector, opinions_in(vector, self._robots)
        return self._parsed[sender][1]

    def _note(self, changes: list[Change]) -> None:
        for change in changes:
            subject, verdict = self._index[change.subject], _VERDICTS[change.verdict]
            self._undecided += (verdict == UNDECIDED) - (self._verdicts[subject] == UNDECIDED)
            self._verdicts[subject] = verdict
            self._new_changes.append(change)


def _fewest_readings(rules: Rules, robots: int) -> int:
    # Half of the first reading's evidence is kept back for later starts.
    return math.ceil(math.log(2 * strong_bar(robots, rules.delta), odds_of(rules.epsilon)))


CONTINUOUS = register(
    Descriptor(
        name="continuous",
        vetter=Continuous,
        endless=True,
        tolerates_insiders=True,
        default_insiders=1,
        counts_encounters=True,
        basis=(
            "Proved: with no more insiders than --insiders, and however the observers' errors are "
            "related, some verdict in the whole life of the fleet is wrong with probability at "
            "most delta/N = {bound:.2g}; a robot that is not read often enough stays undecided."
        ),
        readings_to_trust=_fewest_readings,
        kernel="continuous",
    )
)
