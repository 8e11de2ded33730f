"""How much one error in a log says about the next, measured without knowing who is malicious.

A reading's error is taken against the side of 1/2 on which its subject's readings lie. Readings
that are better than epsilon promises all count as equally good, because their ups and downs harm
no verdict.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from crowdvet.logs.log_file import Log

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

CORRELATION_MAX = 0.05
"""Less than this changes the chance of a wrong verdict too little to matter."""
ALARM_STANDARD_ERRORS = 3.5
_CONTRADICTION_ALARM_CHANCE = 0.001
_TURN_STANDARD_ERRORS = 5.0
_TURN_DEPTH = 2
_READINGS_PER_SAY = 10


@dataclass(frozen=True)
class Correlation:
    """Sums over couples of errors. Each entry of the arrays is one group of couples."""

    couples: Floats
    products: Floats
    squared_products: Floats
    variances: Floats

    @classmethod
    def of(cls, first: Floats, second: Floats, groups: Indices | None = None) -> Self:
        products = first * second
        terms = (np.ones(len(first)), products, products**2, (first**2 + second**2) / 2)
        groups = np.zeros(len(first), np.intp) if groups is None else groups
        return cls(*(np.bincount(groups, term, minlength=1).astype(float) for term in terms))

    def pooled_from(self, group: int) -> Self:
        """Entry k of the result pools the groups from `group` to `group + k`."""
        return type(self)(*(np.cumsum(sums[group:]) for sums in vars(self).values()))

    @property
    def value(self) -> Floats:
        return self.products / np.maximum(self.variances, 1e-12)

    def is_clear(self, standard_errors: float = ALARM_STANDARD_ERRORS) -> Flags:
        """The standard error comes from the products themselves, so that one coincidence of two
        rare errors raises no alarm."""
        unlikely = self.products > standard_errors * np.sqrt(self.squared_products) + 1e-12
        return unlikely & (self.value > CORRELATION_MAX)


class Series:
    """Some rows of a log, ordered by pair of observer and subject, and within a pair by time."""

    def __init__(self, log: Log, epsilon: float, used: Flags | None = None) -> None:
        rows = np.arange(len(log.times)) if used is None else np.flatnonzero(used)
        pairs = (log.observers * len(log.robots) + log.subjects)[rows]
        order = np.argsort(pairs, kind="stable")
        self.rows = rows[order]
        self.times = log.times[self.rows]
        self.begins_pair: Flags = np.append(True, np.diff(pairs[order]) != 0)
        self.silences: Floats = np.where(self.begins_pair, np.inf, np.diff(self.times, prepend=0))
        """The time since the pair's previous reading."""
        self.log = log
        self._epsilon = epsilon

    @cached_property
    def subjects(self) -> Indices:
        return self.log.subjects[self.rows]

    @cached_property
    def pairs(self) -> Indices:
        """The pairs are numbered from 0."""
        return np.cumsum(self.begins_pair) - 1

    @cached_property
    def support(self) -> Floats:
        """Each reading, or 1 less it if the subject looks malicious then: 1 is a perfect one."""
        support = self.log.values[self.rows]
        by_subject = self._by_subject
        for own in np.split(by_subject, np.flatnonzero(np.diff(self.subjects[by_subject])) + 1):
            for part in np.split(own, _turns(self.times[own], support[own], _TURN_DEPTH)):
                if _looks_malicious(support[part], self.pairs[part]):
                    support[part] = 1 - support[part]
        return support

    @cached_property
    def errors_by_subject(self) -> Floats:
        """Against the mean of all readings of the subject."""
        capped = np.minimum(self.support, 0.5 + self._epsilon)
        return capped - means(capped, self.subjects)[self.subjects]

    @cached_property
    def errors(self) -> Floats:
        """Against the pair's own mean where that can be relied on, since sensors may differ.

        It cannot if the pair met only in a short part of the log, or contradicts the others: the
        mean may then be one lasting error.
        """
        reliable = self.lasting_pairs & (self.faulty_pairs | ~self.contradicting_pairs)
        errors = self.errors_by_subject
        return errors - (means(errors, self.pairs) * reliable)[self.pairs]

    @cached_property
    def faulty_pairs(self) -> Flags:
        """For each pair, whether its observer contradicts the others about most robots.

        Such an observer is faulty or lying, which says nothing of how long errors last.
        """
        observers = self.log.observers[self.rows[self.begins_pair]]
        return means(self.contradicting_pairs.astype(float), observers)[observers] > 0.5

    @cached_property
    def lasting_pairs(self) -> Flags:
        """For each pair, whether its readings span at least half of the log."""
        starts = np.flatnonzero(self.begins_pair)
        spans = np.maximum.reduceat(self.times, starts) - self.times[starts]
        return np.asarray(spans >= np.ptp(self.times) / 2)

    @cached_property
    def contradicting_pairs(self) -> Flags:
        """For each pair, whether it is on the other side of 1/2 from the rest of its subject's
        readings, by more than chance (Hoeffding's inequality)."""
        counts = np.bincount(self.pairs)
        shortfall = np.maximum(0.5 - means(self.support, self.pairs), 0)
        bar = math.log(len(counts) / _CONTRADICTION_ALARM_CHANCE)
        return np.asarray(2 * counts * shortfall**2 > bar)

    @cached_property
    def later(self) -> Indices:
        """The readings that have a previous one in their pair."""
        return np.flatnonzero(~self.begins_pair)

    @cached_property
    def silence_classes(self) -> Indices:
        """For each of `later`, the rank of its silence among classes half an octave wide."""
        with np.errstate(divide="ignore"):
            classes = np.floor(2 * np.log2(self.silences[self.later]) + 0.5)
        return np.asarray(np.searchsorted(np.unique(classes), classes))

    def with_previous(self, later: Indices, groups: Indices | None = None) -> Correlation:
        return Correlation.of(self.errors[later - 1], self.errors[later], groups)

    @cached_property
    def by_silence(self) -> Correlation:
        return self.with_previous(self.later, self.silence_classes)

    def serial_correlation(self) -> float | None:
        """How like the previous reading of its pair a reading is, if clearly more than chance.

        Readings that follow quickly are also tested by themselves, so that a few bursts are found
        in a log that is otherwise sparse.
        """
        pooled = self.by_silence.pooled_from(0)
        clear = pooled.value[pooled.is_clear()]
        return float(clear[-1]) if len(clear) else None

    def across_observers(self) -> Correlation:
        """Of each reading with the previous one of its subject, if another observer took that."""
        first, second = self._by_subject[:-1], self._by_subject[1:]
        chosen = (self.subjects[first] == self.subjects[second]) & (
            self.pairs[first] != self.pairs[second]
        )
        return Correlation.of(self.errors[first[chosen]], self.errors[second[chosen]])

    @cached_property
    def _by_subject(self) -> Indices:
        return np.argsort(self.subjects * len(self.log.times) + self.rows)


def means(values: Floats, groups: Indices) -> Floats:
    return np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)


def _looks_malicious(values: Floats, pairs: Indices) -> bool:
    """Each observer has about the same say, so that one long encounter cannot outvote the rest."""
    _, observers, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    return bool(np.sum((values - 0.5) / np.maximum(counts, _READINGS_PER_SAY)[observers]) < 0)


def _turns(times: Floats, values: Floats, depth: int) -> list[int]:
    """Binary segmentation. It finds only a few turns, or it would explain every burst away."""
    if not depth or not (turn := _turn(times, values)):
        return []
    before = _turns(times[:turn], values[:turn], depth - 1)
    after = _turns(times[turn:], values[turn:], depth - 1)
    return [*before, turn, *(turn + later for later in after)]


def _turn(times: Floats, values: Floats) -> int:
    """The reading from which a robot's mean is clearly another, or 0.

    Without this, a robot that turned would look like one long error. A burst at either end of the
    log is no turn: it has far more than its share of the readings for its share of the time.
    """
    size = len(values)
    if size < 4:
        return 0
    before = np.arange(1, size)
    steps = np.abs(np.cumsum(values - values.mean())[:-1]) / np.sqrt(before * (1 - before / size))
    turn = int(np.argmax(steps)) + 1
    if steps[turn - 1] <= _TURN_STANDARD_ERRORS * values.std() + 1e-9:
        return 0
    half = (min(turn, size - turn) + 1) // 2
    span = times[half] - times[0] if 2 * turn < size else times[-1] - times[-1 - half]
    return turn if 2 * span * size >= half * (times[-1] - times[0]) else 0
