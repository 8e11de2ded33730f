"""The position check over a log of sightings, and help in choosing its tolerance."""

import math
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, Field

from crowdvet.errors import InputError
from crowdvet.logs.correlation import Floats
from crowdvet.logs.log_file import Log
from crowdvet.protocol.position import position_reading

PERCENTILES = (50, 75, 90, 95, 99)
_HEADROOM = 1.5
_TOLERANCE_MIN_M = 0.01
_ERROR_MAX_M = 1e12  # Two finite positions can be an infinite distance apart.
_FEW_SIGHTINGS = 30


class ErrorSummary(BaseModel):
    """How far from its claimed position a robot was seen, in metres."""

    sightings: int
    percentiles: dict[str, float] = Field(description="By percent; 100 is the largest error.")
    within_suggested: float = Field(description="The share within the suggested tolerance.")


class PositionErrors(BaseModel):
    """What `vet` tells of a log of sightings that has no tolerance yet."""

    rows: int
    suggested_tolerance: float
    errors: ErrorSummary
    subjects: dict[str, ErrorSummary]
    warnings: list[str]


def with_tolerance(log: Log, tolerance_m: float) -> Log:
    """The log with the reading of each sighting as its value."""
    if log.errors is None:
        raise InputError("--tolerance needs a log with seen_x, seen_y, claimed_x and claimed_y")
    readings = (position_reading(error, tolerance_m) for error in log.errors.tolist())
    return replace(log, values=np.fromiter(readings, float, len(log.errors)))


def errors_by_subject(log: Log) -> dict[str, Floats]:
    assert log.errors is not None
    order = np.argsort(log.subjects, kind="stable")
    subjects, starts = np.unique(log.subjects[order], return_index=True)
    parts = np.split(np.minimum(log.errors[order], _ERROR_MAX_M), starts[1:])
    return {log.robots[subject]: part for subject, part in zip(subjects, parts, strict=True)}


def describe_errors(log: Log, epsilon: float) -> PositionErrors:
    """The suggestion rests on the median robot, so lies by up to half of them cannot inflate it
    past what the worst honest robot needs."""
    by_subject = errors_by_subject(log)
    share = min(max(0.9, 0.55 + epsilon), 0.99)
    well_seen = [errors for errors in by_subject.values() if len(errors) >= _FEW_SIGHTINGS]
    needs = sorted(np.quantile(errors, share) for errors in well_seen or by_subject.values())
    suggested = _rounded_up(max(_HEADROOM * needs[(len(needs) - 1) // 2], _TOLERANCE_MIN_M))
    subjects = {robot: _summary(errors, suggested) for robot, errors in by_subject.items()}
    warnings = [
        f"only {found.within_suggested:.0%} of the sightings of {robot} are within {suggested:g} "
        "m, so it would not be trusted; if it is honest, choose a wider tolerance"
        for robot, found in subjects.items()
        if found.within_suggested < 0.5 + epsilon and found.sightings >= _FEW_SIGHTINGS
    ]
    if not well_seen:
        warnings.append(f"no robot was seen {_FEW_SIGHTINGS} times, so the suggestion is rough")
    return PositionErrors(
        rows=len(log.times),
        suggested_tolerance=suggested,
        errors=_summary(np.concatenate(list(by_subject.values())), suggested),
        subjects=subjects,
        warnings=warnings,
    )


def _summary(errors: Floats, tolerance_m: float) -> ErrorSummary:
    percents = (*PERCENTILES, 100)
    found = np.percentile(errors, percents).round(6).tolist()
    return ErrorSummary(
        sightings=len(errors),
        percentiles=dict(zip(map(str, percents), found, strict=True)),
        within_suggested=float(np.mean(errors <= tolerance_m)),
    )


def _rounded_up(length: float) -> float:
    """To 1, 1.5, 2, 2.5 and so on, times a power of ten."""
    step = 10 ** math.floor(math.log10(length)) / 2
    return float(f"{math.ceil(length / step) * step:.2g}")
