"""A file of labelled readings (`truth,value`), and what it says about epsilon."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist, StatisticsError, correlation, fmean
from typing import NamedTuple

from crowdvet import limits
from crowdvet.files.tables import Form, Table
from crowdvet.files.text import counted, open_text, quoted
from crowdvet.files.values import is_number, keyword, number, sensor_values

_LEGITIMATE = ("legitimate", "legit", "honest", "benign", "genuine", "good", "true", "yes")
_MALICIOUS = ("malicious", "illegitimate", "spoofed", "attacker", "bad", "false", "no")
_FORM = Form(
    {"truth": ("label", "class", "groundtruth"), "value": ("reading", "score", "alpha")},
    fits=lambda cells: len(cells) == 2 and is_number(cells[1].rstrip("%")),
)
# Two means, each with a two-sided interval: four ways to be wrong share the 5%.
_STANDARD_ERRORS = NormalDist().inv_cdf(1 - 0.05 / 4)
_FEW_ROWS = 30
_CORRELATION_MAX = 0.3


@dataclass(frozen=True)
class LabelledReadings:
    source: str
    legitimate: Sequence[float]
    malicious: Sequence[float]
    notes: tuple[str, ...] = ()


class Estimate(NamedTuple):
    """Epsilon, with an interval that holds it about 95% of the time if rows are independent."""

    epsilon: float
    low: float
    high: float


def read_labelled(path: Path) -> LabelledReadings:
    file = open_text(path, limits.SENSOR_FILE_BYTES_MAX)
    legitimate, malicious = array("d"), array("d")
    natures: dict[str, bool | None] = {}
    for lines, (truths, cells) in Table(file, _FORM).batches():
        for line, truth, value in zip(
            lines, truths, sensor_values(cells, file, lines), strict=True
        ):
            if truth not in natures:
                natures[truth] = _is_legitimate(truth)
            if natures[truth] is None:
                cause = f"the truth {quoted(truth)} should be legitimate or malicious (or 1 or 0)"
                raise file.error(cause, line)
            (legitimate if natures[truth] else malicious).append(value)
    if not (legitimate and malicious):
        absent = "malicious" if legitimate else "legitimate"
        raise file.error(f"has no {absent} rows; a sensor needs readings of both kinds")
    return LabelledReadings(path.name, legitimate, malicious, tuple(file.notes))


def estimate_epsilon(readings: LabelledReadings) -> Estimate:
    """The smaller of the two means' distances from 1/2. It is negative on the wrong side."""
    sides = [
        (fmean(readings.legitimate) - 0.5, _margin(readings.legitimate)),
        (0.5 - fmean(readings.malicious), _margin(readings.malicious)),
    ]
    return Estimate(
        epsilon=min(distance for distance, _ in sides),
        low=max(-0.5, min(distance - margin for distance, margin in sides)),
        high=min(0.5, *(distance + margin for distance, margin in sides)),
    )


def describe(readings: LabelledReadings, epsilon: float) -> tuple[str, ...]:
    """The estimate, and a warning for each way in which the readings undo the guarantees."""
    found = estimate_epsilon(readings)
    summary = (
        f"epsilon is about {found.epsilon:.3f} (95% interval {found.low:.3f} to {found.high:.3f}), "
        f"from {len(readings.legitimate):,} legitimate readings of mean "
        f"{fmean(readings.legitimate):.3f} and {len(readings.malicious):,} malicious of mean "
        f"{fmean(readings.malicious):.3f}"
    )
    remarks = [summary, *_against_epsilon(readings, found, epsilon), *_against_rows(readings)]
    return readings.notes + tuple(f"{readings.source}: {remark}" for remark in remarks)


def _against_epsilon(readings: LabelledReadings, found: Estimate, epsilon: float) -> list[str]:
    if found.epsilon <= 0:
        swapped = fmean(readings.legitimate) < 0.5 < fmean(readings.malicious)
        return [
            "warning: the readings break the paper's assumption that the legitimate mean is above "
            "1/2 and the malicious mean below it, so no window is long enough; "
            + ("are the labels swapped?" if swapped else "rescale the values about 1/2")
        ]
    if found.low < 0.001:
        advice = (
            "the interval reaches 0, so the paper's assumption may not hold; take more readings"
        )
    else:
        advice = f"--epsilon {math.floor(found.low * 1000) / 1000:g} is supported"
    if epsilon > found.high:
        return [
            f"warning: the readings contradict --epsilon {epsilon:g}, which is too high; {advice}"
        ]
    if epsilon > found.epsilon + 1e-9:
        return [
            f"warning: --epsilon {epsilon:g} is above that estimate, so the proved guarantees do "
            f"not cover these readings; {advice}"
        ]
    if found.low < 0.001:
        return [f"warning: {advice}"]
    if epsilon < 0.8 * found.low:
        return [f"--epsilon {epsilon:g} is safe, but more cautious than need be; {advice}"]
    return []


def _against_rows(readings: LabelledReadings) -> list[str]:
    warnings = []
    for nature, values in (("legitimate", readings.legitimate), ("malicious", readings.malicious)):
        if len(values) < _FEW_ROWS:
            rows = counted(len(values), f"{nature} reading")
            warnings.append(f"warning: only {rows}; resampling so few hides a sensor's rare errors")
        elif (likeness := _likeness_to_next(values)) > max(
            _CORRELATION_MAX, 3 / len(values) ** 0.5
        ):
            warnings.append(
                f"warning: each {nature} reading is like the one before (correlation "
                f"{likeness:.2f}); if the rows are in time order, readings are not independent as "
                "the paper assumes, and results here are too hopeful"
            )
    return warnings


def _is_legitimate(truth: str) -> bool | None:
    if is_number(truth):
        return {1.0: True, 0.0: False}.get(number(truth))
    word = keyword(truth)
    return word in _LEGITIMATE if word in _LEGITIMATE + _MALICIOUS else None


def _margin(values: Sequence[float]) -> float:
    """Two made-up readings at each end keep a few equal values from seeming certain."""
    padded = [*values, 0.0, 0.0, 1.0, 1.0]
    mean = fmean(padded)
    variance = fmean([(value - mean) ** 2 for value in padded])
    return _STANDARD_ERRORS * math.sqrt(variance / len(values))


def _likeness_to_next(values: Sequence[float]) -> float:
    try:
        return correlation(values[:-1], values[1:]) if min(values) < max(values) else 0.0
    except StatisticsError:
        return 0.0
