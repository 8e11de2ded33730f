"""Labelled readings (`truth,value`, and perhaps `encounter`), and what they say about epsilon."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist, StatisticsError, correlation, fmean
from typing import NamedTuple

from crowdvet import limits
from crowdvet.files.columns import ENCOUNTER, FIELD, NO_OPTIONS, VALUE, Form, Role, TableOptions
from crowdvet.files.tables import Table
from crowdvet.files.text import counted, open_text, quoted
from crowdvet.files.values import Labels, is_number, keyword, number, sensor_values

_LEGITIMATE = ("legitimate", "legit", "honest", "benign", "genuine", "good", "true", "yes")
_MALICIOUS = ("malicious", "illegitimate", "spoofed", "attacker", "bad", "false", "no")
_TRUTH = Role(
    "truth",
    ("label", "class", "groundtruth", "islegitimate", "islegit"),
    fits=lambda cell: _is_legitimate(cell) is not None,
    # Under an unknown name, a 1 or a `true` may as well mean malicious.
    evident=lambda cell: keyword(cell) in _LEGITIMATE[:-2] + _MALICIOUS[:-2],
)
SENSOR_FILE = Form(needed=(_TRUTH, VALUE), optional=(ENCOUNTER, FIELD))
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
    legitimate_encounters: Sequence[Sequence[float]] | None = None
    """The same readings by encounter, all in the file's order. None without that column."""
    malicious_encounters: Sequence[Sequence[float]] | None = None

    def samples(self) -> tuple[Sequence[float], Sequence[float]]:
        """The legitimate and the malicious values that count as independent: each encounter's
        mean, so that a long encounter weighs no more than a short one, or else every row."""
        if self.legitimate_encounters is None or self.malicious_encounters is None:
            return self.legitimate, self.malicious
        legitimate, malicious = self.legitimate_encounters, self.malicious_encounters
        return list(map(fmean, legitimate)), list(map(fmean, malicious))

    @property
    def sample_name(self) -> str:
        return "reading" if self.legitimate_encounters is None else "encounter"


class Estimate(NamedTuple):
    """Epsilon, with an interval that holds it about 95% of the time if samples are independent."""

    epsilon: float
    low: float
    high: float


def read_labelled(path: Path, options: TableOptions = NO_OPTIONS) -> LabelledReadings:
    file = open_text(path, limits.SENSOR_FILE_BYTES_MAX)
    legitimate, malicious = array("d"), array("d")
    natures: dict[str, bool | None] = {}
    labels = Labels(file)
    encounters: tuple[dict[int, list[float]], ...] = ({}, {})
    table = Table(file, SENSOR_FILE, options)
    for lines, cells in table.batches():
        truths, values = cells["truth"], sensor_values(cells["value"], file, lines)
        for line, truth, value in zip(lines, truths, values, strict=True):
            if truth not in natures:
                natures[truth] = _is_legitimate(truth)
            if natures[truth] is None:
                cause = f"the truth {quoted(truth)} should be legitimate or malicious (or 1 or 0)"
                raise file.error(cause, line)
            (legitimate if natures[truth] else malicious).append(value)
        if "encounter" in cells:
            for truth, label, value in zip(
                truths, labels.indices(cells["encounter"], lines), values, strict=True
            ):
                encounters[bool(natures[truth])].setdefault(label, []).append(value)
    if not (legitimate and malicious):
        absent = "malicious" if legitimate else "legitimate"
        raise file.error(f"has no {absent} rows; a sensor needs readings of both kinds")
    counts = f"{len(legitimate):,} legitimate and {len(malicious):,} malicious readings"
    file.account(f"{table.describe()}; {counts}")
    grouped = (list(encounters[nature].values()) or None for nature in (True, False))
    return LabelledReadings(path.name, legitimate, malicious, tuple(file.notes), *grouped)


def estimate_epsilon(readings: LabelledReadings) -> Estimate:
    """The smaller of the two means' distances from 1/2. It is negative on the wrong side."""
    legitimate, malicious = readings.samples()
    sides = [
        (fmean(legitimate) - 0.5, _margin(legitimate)),
        (0.5 - fmean(malicious), _margin(malicious)),
    ]
    return Estimate(
        epsilon=min(distance for distance, _ in sides),
        low=max(-0.5, min(distance - margin for distance, margin in sides)),
        high=min(0.5, *(distance + margin for distance, margin in sides)),
    )


def describe(readings: LabelledReadings, epsilon: float) -> tuple[str, ...]:
    """The estimate, and a warning for each way in which the readings undo the guarantees."""
    found = estimate_epsilon(readings)
    legitimate, malicious = readings.samples()
    summary = (
        f"epsilon is about {found.epsilon:.3f} (95% interval {found.low:.3f} to {found.high:.3f}), "
        f"from {len(legitimate):,} legitimate {readings.sample_name}s of mean "
        f"{fmean(legitimate):.3f} and {len(malicious):,} malicious of mean {fmean(malicious):.3f}"
    )
    remarks = [summary, *_against_epsilon(readings, found, epsilon), *_against_rows(readings)]
    return readings.notes + tuple(f"{readings.source}: {remark}" for remark in remarks)


def _against_epsilon(readings: LabelledReadings, found: Estimate, epsilon: float) -> list[str]:
    if found.epsilon <= 0:
        legitimate, malicious = readings.samples()
        swapped = fmean(legitimate) < 0.5 < fmean(malicious)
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
    warnings, sample = [], readings.sample_name
    for nature, values in zip(("legitimate", "malicious"), readings.samples(), strict=True):
        if len(values) < _FEW_ROWS:
            rows = counted(len(values), f"{nature} {sample}")
            warnings.append(f"warning: only {rows}; resampling so few hides a sensor's rare errors")
        elif (likeness := _likeness_to_next(values)) > max(
            _CORRELATION_MAX, 3 / len(values) ** 0.5
        ):
            warnings.append(
                f"warning: each {nature} {sample} is like the one before (correlation "
                f"{likeness:.2f}); if the rows are in time order, {sample}s are not independent as "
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
