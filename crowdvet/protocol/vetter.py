"""What the protocols have in common.

A vector has one character for each robot of the roster, in the roster's order. A robot always
trusts itself. A step is: `observe` each neighbour, send `report`, `hear` theirs, `end_step`.
Within a step the order of the senders does not matter, and hearing a report twice changes nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from crowdvet.protocol.rules import Rules

TRUSTED = "1"
DISTRUSTED = "0"
UNDECIDED = "?"

Basis = Literal["self", "readings", "too_few_readings", "vote", "word", "undecided"]


class MalformedVectorError(ValueError):
    """A peer sent something that is no vector for this round. The round can go on."""


@dataclass(frozen=True)
class Evidence:
    """Why one robot thinks what it does of one subject."""

    subject: str
    readings: int
    mean: float | None
    interim: str
    """The verdict from the robot's own readings alone."""
    final: str
    basis: Basis
    said_trust: tuple[str, ...] = ()
    said_distrust: tuple[str, ...] = ()


class Vetter(ABC):
    """One robot's side of one round."""

    def __init__(self, me: str, robots: Sequence[str], rules: Rules) -> None:
        self._robots = tuple(robots)
        self._index = {robot: index for index, robot in enumerate(self._robots)}
        if len(self._index) != len(self._robots):
            raise ValueError("the roster names a robot twice")
        self._me = self._index_of(me)
        self._rules = rules
        self._step = 1
        self._last_step = rules.last_step
        self._readings = [0] * len(self._robots)
        self._beta = [0.0] * len(self._robots)

    def observe(self, subject: str, value: float) -> None:
        """Take one reading of a neighbour: near 1 if it seems legitimate, near 0 if not.

        Every call counts as fresh evidence. A real sensor repeats its error while two robots stay
        where they are, and such correlated readings void the guarantee of every protocol. So pass
        only the first reading of each encounter, and not their mean.
        """
        index = self._index_of(subject)
        if not 0.0 <= value <= 1.0:
            raise ValueError(f"a reading is between 0 and 1, not {value!r}")
        if index != self._me and self._wants_reading(index):
            self._readings[index] += 1
            self._beta[index] += value - 0.5
            self._weigh(index, value)

    def hear(self, sender: str, vector: str) -> None:
        """Take a neighbour's report. The caller has made sure that `sender` really sent it."""
        index = self._index_of(sender)
        self._check_vector(sender, vector)
        if index != self._me and not self.done:
            self._take_report(index, vector)

    def end_step(self) -> None:
        """Close the current step and begin the next."""
        self._step += 1

    @property
    def done(self) -> bool:
        """Whether `verdict` can no longer change."""
        return self._step > self._last_step

    @property
    def settled(self) -> bool:
        """Whether it is `done`, or under `continuous` has a verdict on every robot for now."""
        return self.done

    @property
    def report(self) -> str | None:
        """What to tell the neighbours in this step, if anything."""
        return None

    @property
    def wanted(self) -> frozenset[str]:
        """The robots whose reports can still count in this step or the next."""
        return frozenset()

    @property
    def verdict(self) -> str:
        """The decisions reached so far. Treat an undecided robot as not trusted."""
        return self.leaning if self.done else self._blank()

    @property
    @abstractmethod
    def leaning(self) -> str:
        """What the evidence so far points to. It is for display, and guarantees nothing."""

    @abstractmethod
    def explain(self) -> list[Evidence]:
        """The evidence on each robot of the roster."""

    @abstractmethod
    def _wants_reading(self, subject: int) -> bool: ...

    @abstractmethod
    def _weigh(self, subject: int, value: float) -> None: ...

    @abstractmethod
    def _take_report(self, sender: int, vector: str) -> None: ...

    def _check_vector(self, sender: str, vector: str) -> None:
        if len(vector) != len(self._robots) or vector.strip(TRUSTED + DISTRUSTED + UNDECIDED):
            raise MalformedVectorError(
                f"{sender} did not send {len(self._robots)} characters from '1', '0' and '?'"
            )

    def _blank(self) -> str:
        return UNDECIDED * self._me + TRUSTED + UNDECIDED * (len(self._robots) - self._me - 1)

    def _mean(self, subject: int) -> float | None:
        count = self._readings[subject]
        return 0.5 + self._beta[subject] / count if count else None

    def _index_of(self, robot: str) -> int:
        try:
            return self._index[robot]
        except KeyError:
            raise ValueError(f"{robot!r} is not on this round's roster") from None
