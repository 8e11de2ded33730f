"""Which rows of a log count: the first of each encounter.

The encounters come from the log's own labels, from a gap that the user gives, or from a gap found
here. That is the shortest silence after which an error no longer repeats the one before it.

A move begins no encounter here, even if the log has positions. A tracker that locks on to the
wrong thing keeps its error for metres, and counting each metre would convict an honest robot.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from crowdvet.logs.correlation import CORRELATION_MAX, Correlation, Flags, Indices, Series
from crowdvet.logs.log_file import Log
from crowdvet.protocol.encounters import Encounters
from crowdvet.simulator.recorded_round import rows_of

Gap = float | Literal["auto"]
Source = Literal["column", "given", "found"]

# Once errors are known to repeat, less evidence is asked for that they outlast a silence.
_STANDARD_ERRORS = 2.5
_DISTINCT_SILENCE = 4
_CONTRADICTING_SHARE_MAX = 0.04  # So few pairs outvote nobody.
_FEW_ENCOUNTERS = 20
_SPACING_OBSERVERS_MIN = 2


@dataclass(frozen=True, eq=False)
class Counting:
    counted: Flags
    """For each row of the log."""
    source: Source
    gap: float | None
    spacing: float | None = None
    """If set, a reading also counts this long after the last one that did."""


def count_readings(log: Log, gap: Gap, epsilon: float) -> Counting:
    """Labels take precedence over any gap but 0, which counts every reading."""
    if gap == 0:
        return Counting(np.ones(len(log.times), bool), "given", 0.0)
    series = Series(log, epsilon)
    if log.encounters is not None:
        return Counting(_by_row(series, _new_labels(series, log.encounters)), "column", None)
    if gap != "auto":
        return Counting(_by_row(series, _beginnings(series, gap)), "given", gap)
    found = _find_gap(series)
    begins = _beginnings(series, found)
    spacing, spaced = _space_out(series, begins) if found else (None, begins)
    return Counting(_by_row(series, spaced), "found", found, spacing)


def round_between(low: float, high: float) -> float:
    """A number with few digits, above `low` and at most `high`, near their geometric mean."""
    middle = math.sqrt(low * high) if low else high / 2
    return next(
        (near for digits in range(17) if low < (near := float(f"{middle:.{digits}e}")) <= high),
        high,
    )


def _by_row(series: Series, flags: Flags) -> Flags:
    counted = np.empty_like(flags)
    counted[series.rows] = flags
    return counted


def _new_labels(series: Series, labels: Indices) -> Flags:
    labels = labels[series.rows]
    begins: Flags = series.begins_pair | (np.diff(labels, prepend=-1) != 0)
    changes, encounters = np.flatnonzero(begins), Encounters()
    begins[changes] = [
        encounters.counts(str(pair), 0.0, label=str(label))
        for pair, label in rows_of(series.pairs[changes], labels[changes])
    ]
    return begins


def _beginnings(series: Series, gap: float) -> Flags:
    # Times are decimal fractions, whose differences can fall short by a rounding error.
    slack = 2 * np.spacing(abs(series.log.start) + series.times.max())
    return np.asarray(series.silences >= gap - min(slack, gap / 1000))


def _find_gap(series: Series) -> float:
    if series.serial_correlation() is None:
        return 0.0
    first_free = 1
    while series.by_silence.pooled_from(first_free).is_clear(_STANDARD_ERRORS).any():
        first_free += 1
    short = series.silence_classes < first_free
    if _comes_from_few_robots(series, short):
        return 0.0
    silences = series.silences[series.later]
    longest = float(silences[short].max())
    if short.all():  # No silence in the log is long enough, so any longer gap will do.
        return round_between(longest, 4 * longest or 2)
    return round_between(longest, float(silences[~short].min()))


def _comes_from_few_robots(series: Series, short: Flags) -> bool:
    """Whether the correlation belongs to a minority of the subjects, and not to the sensor.

    A robot that misbehaves on and off is no reason to drop everyone's readings. It is told from
    bursts of errors because no silence ends it, or because all observers see it at once and it
    only fades as the silences grow. No behaviour makes observers contradict each other throughout.
    """
    sound = ~series.faulty_pairs
    if series.contradicting_pairs[sound].sum() > _CONTRADICTING_SHARE_MAX * sound.sum():
        return False
    within, across = series.later[short], series.later[~short]
    overall = float(series.with_previous(within).value[0])
    by_subject = series.with_previous(within, series.subjects[within])
    if np.median(by_subject.value[by_subject.couples > 0]) > max(overall / 3, CORRELATION_MAX):
        return False
    margin = _STANDARD_ERRORS / math.sqrt(max(len(across), 1))
    if not len(across) or series.with_previous(across).value[0] + margin >= overall:
        return bool(series.lasting_pairs.mean() > 0.5)
    if series.silences[across].min() >= _DISTINCT_SILENCE * series.silences[within].max():
        return False
    shared = series.across_observers()
    return bool(shared.is_clear()[0] and shared.value[0] > overall / 2)


def _space_out(series: Series, begins: Flags) -> tuple[float | None, Flags]:
    """For pairs that are hardly ever apart: count a reading now and then, if errors fade.

    Two robots parked behind a pillar must not convict each other, so this needs evidence that no
    pair keeps an error of its own. That takes two observers of each subject to compare.
    """
    encounters = float(np.median(np.bincount(series.pairs, begins)))
    observers = np.bincount(series.subjects[series.begins_pair])
    silences = np.where(begins, 0, series.silences)
    if (
        encounters >= _FEW_ENCOUNTERS
        or np.median(observers[observers > 0]) < _SPACING_OBSERVERS_MIN
        or not silences.any()
    ):
        return None, begins
    clock, errors = np.cumsum(silences), series.errors_by_subject
    ends = np.append(np.flatnonzero(begins)[1:], len(begins))[np.cumsum(begins) - 1]
    spacing = float(np.median(silences[silences > 0]))
    while True:
        spacing = round_between(1.3 * spacing, 1.7 * spacing)
        following = np.minimum(np.searchsorted(clock, clock + spacing), ends)
        paired = following < ends
        if paired.mean() < 0.75 or spacing < np.spacing(clock[-1]):
            return None, begins
        if Correlation.of(errors[paired], errors[following[paired]]).value[0] <= CORRELATION_MAX:
            break
    spaced, row = begins.copy(), 0
    while row < len(spaced):
        spaced[row], row = True, following[row]
    return spacing, spaced
