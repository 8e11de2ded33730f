"""How each of many trials ended, whichever simulator played them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED
from crowdvet.world.scoring import Round

# Past the steps: pairs of a legitimate robot and another, by the subject's nature and the verdict.
COLUMNS = (
    "steps",
    "legitimate_trusted",
    "legitimate_distrusted",
    "legitimate_undecided",
    "malicious_trusted",
    "malicious_distrusted",
    "malicious_undecided",
)


@dataclass(frozen=True)
class Outcomes:
    """A row for each trial, with the columns of `COLUMNS`."""

    table: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.table)

    def column(self, name: str) -> NDArray[np.int64]:
        return self.table[:, COLUMNS.index(name)]

    @property
    def steps(self) -> NDArray[np.int64]:
        return self.column("steps")

    @property
    def wrong(self) -> NDArray[np.bool_]:
        """The trials with a wrong verdict. To leave a robot undecided is not wrong."""
        return self.column("legitimate_distrusted") + self.column("malicious_trusted") > 0

    @property
    def failed(self) -> NDArray[np.bool_]:
        """The trials that are not `correct`."""
        return self.wrong | (self.column("legitimate_undecided") > 0)


def join(parts: Iterable[Outcomes]) -> Outcomes:
    return Outcomes(np.concatenate([part.table for part in parts]))


def outcome_of(played: Round) -> Outcomes:
    """One round as a table of one row."""
    verdicts = np.array([np.frombuffer(v.encode(), np.uint8) for v in played.vectors.values()])
    legitimate = np.array([nature == TRUSTED for nature in played.truth])
    exposed = ~legitimate & ~np.isin(played.robots, played.disguised)
    counts = [
        np.count_nonzero(verdicts[:, subjects] == ord(verdict))
        for subjects in (legitimate, exposed)
        for verdict in (TRUSTED, DISTRUSTED, UNDECIDED)
    ]
    counts[0] -= len(verdicts)  # A robot's trust in itself is no verdict.
    return Outcomes(np.array([[played.steps, *counts]], np.int64))
