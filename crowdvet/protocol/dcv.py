"""Dynamic Crowd Vetting (the paper's Algorithm 2): the Individual Protocol, then a vote.

The voters are the robot itself and each robot that it trusted after the first window and heard
in the second. A voter's first valid vector counts, once. A tie means trust.
"""

from collections.abc import Sequence
from dataclasses import replace
from operator import add

from crowdvet.protocol.descriptor import Descriptor, register
from crowdvet.protocol.individual import Individual, readings_to_tie
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import (
    DISTRUSTED,
    TRUSTED,
    UNDECIDED,
    Evidence,
    MalformedVectorError,
)

_AS_NUMBERS = bytes.maketrans((DISTRUSTED + TRUSTED).encode(), bytes([0, 1]))


class DynamicCrowdVetting(Individual):
    def __init__(self, me: str, robots: Sequence[str], rules: Rules) -> None:
        super().__init__(me, robots, rules)
        self._ballots: dict[int, str] = {}
        self._in_favour = [0] * len(self._robots)
        self._tally: str | None = None

    def end_step(self) -> None:
        super().end_step()
        if self._step == self._window + 1:
            self._count(self._me, "".join(self._own))

    @property
    def report(self) -> str | None:
        return None if self.done else self._ballots.get(self._me)

    @property
    def wanted(self) -> frozenset[str]:
        if self._step < self._window or self.done:
            return frozenset()
        # In the window's last step, a reading may yet change whom it trusts.
        is_open = self._step == self._window
        return frozenset(
            robot
            for voter, robot in enumerate(self._robots)
            if (is_open or self._own[voter] == TRUSTED)
            and voter not in self._ballots
            and voter != self._me
        )

    @property
    def leaning(self) -> str:
        if not self._ballots:
            return super().leaning
        if self._tally is None:
            half = (len(self._ballots) + 1) // 2
            tally = [TRUSTED if yes >= half else DISTRUSTED for yes in self._in_favour]
            tally[self._me] = TRUSTED
            self._tally = "".join(tally)
        return self._tally

    def explain(self) -> list[Evidence]:
        ballots = [(self._robots[voter], vector) for voter, vector in sorted(self._ballots.items())]
        return [
            replace(
                own,
                basis="vote" if self.done and subject != self._me else own.basis,
                said_trust=tuple(v for v, vector in ballots if vector[subject] == TRUSTED),
                said_distrust=tuple(v for v, vector in ballots if vector[subject] == DISTRUSTED),
            )
            for subject, own in enumerate(super().explain())
        ]

    def _take_report(self, sender: int, vector: str) -> None:
        if UNDECIDED in vector:
            raise MalformedVectorError(f"{self._robots[sender]} left a robot undecided")
        sharing = self._step > self._window
        if sharing and self._own[sender] == TRUSTED and sender not in self._ballots:
            self._count(sender, vector)

    def _count(self, voter: int, vector: str) -> None:
        self._ballots[voter] = vector
        self._in_favour = list(map(add, self._in_favour, vector.encode().translate(_AS_NUMBERS)))
        self._tally = None


DCV = register(
    Descriptor(
        name="dcv",
        vetter=DynamicCrowdVetting,
        windows=("observe", "share"),
        theorem=2,
        readings_to_trust=readings_to_tie,
        kernel="windowed",
    )
)
