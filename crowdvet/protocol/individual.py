"""The paper's Individual Protocol (Algorithm 1): one window of readings, and nobody's word."""

from collections.abc import Sequence

from crowdvet.protocol.descriptor import Descriptor, register
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, Basis, Evidence, Vetter


class Individual(Vetter):
    def __init__(self, me: str, robots: Sequence[str], rules: Rules) -> None:
        super().__init__(me, robots, rules)
        self._window = rules.window or 0
        self._own = list(self._blank())

    def end_step(self) -> None:
        if self._step == self._window:
            # Too few readings mean distrust, because a hider must gain nothing by hiding.
            for subject in range(len(self._robots)):
                if self._own_basis(subject) == "too_few_readings":
                    self._own[subject] = DISTRUSTED
        super().end_step()

    @property
    def leaning(self) -> str:
        return "".join(self._own)

    def explain(self) -> list[Evidence]:
        verdict = self.verdict
        return [
            Evidence(
                subject=robot,
                readings=self._readings[subject],
                mean=self._mean(subject),
                interim=self._own[subject],
                final=verdict[subject],
                basis=self._own_basis(subject) if self.done or subject == self._me else "undecided",
            )
            for subject, robot in enumerate(self._robots)
        ]

    def _own_basis(self, subject: int) -> Basis:
        if subject == self._me:
            return "self"
        enough = self._readings[subject] >= self._rules.min_readings
        return "readings" if enough else "too_few_readings"

    def _wants_reading(self, subject: int) -> bool:
        return self._step <= self._window

    def _weigh(self, subject: int, value: float) -> None:
        self._own[subject] = TRUSTED if self._beta[subject] >= 0 else DISTRUSTED

    def _take_report(self, sender: int, vector: str) -> None:
        """This protocol listens to nobody."""


def readings_to_tie(rules: Rules, robots: int) -> int:
    """An even number of yes-or-no readings can tie, and a tie means trust."""
    return rules.min_readings + rules.min_readings % 2


INDIVIDUAL = register(
    Descriptor(
        name="individual",
        vetter=Individual,
        windows=("observe",),
        theorem=1,
        readings_to_trust=readings_to_tie,
        kernel="windowed",
    )
)
