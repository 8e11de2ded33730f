"""Run a protocol over readings that were really taken. Nobody knows the truth here."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from crowdvet.errors import InputError
from crowdvet.files.values import clean_name
from crowdvet.logs.assumptions import broken_assumptions
from crowdvet.logs.counting import Counting, Gap, Source, count_readings
from crowdvet.logs.log_file import Log
from crowdvet.logs.positions import with_tolerance
from crowdvet.logs.timeline import VerdictChange, play_to_the_end
from crowdvet.protocol.descriptor import ProtocolName, descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED, Evidence, Vetter
from crowdvet.simulator.recorded_round import RecordedRound, rows_of

EXPLAINED_ROBOTS_MAX = 12
"""With more robots than this, the evidence is given only for the observers that are asked for."""

_REPORTS = (
    "A log holds no reports, so each observer is taken to report its own vector truthfully, and "
    "to be heard by a robot whenever that robot reads it. A robot that observes nobody says "
    "nothing. A malicious robot could lie instead, and sway any robot that trusts it."
)
_NO_REPORTS = "This protocol uses no reports: each observer goes by its own readings alone."
_CHARACTERS = {"trusted": TRUSTED, "distrusted": DISTRUSTED, "undecided": UNDECIDED}


class SubjectSummary(BaseModel):
    """What the other observers made of one robot."""

    trusted_by: int
    distrusted_by: int
    undecided_by: int
    readings: int = Field(description="How often it was read, in the whole log.")
    mean: float | None
    counted: int = Field(description="How many of those readings counted.")


class LogVerdicts(BaseModel):
    """Who trusts whom, by a log."""

    protocol: ProtocolName
    window: float | None = Field(description="The length of a phase, in the log's unit of time.")
    rows: int
    counted: int = Field(description="The rows that were the first of their encounter.")
    encounters: Source = Field(description="From the log's column, or by a gap given or found.")
    gap: float | None = Field(description="The silence that ends an encounter. 0 counts all rows.")
    spacing: float | None = Field(description="If set, a row also counts this long after the last.")
    tolerance: float | None = Field(description="Of the position check, in metres.")
    robots: list[str]
    vectors: dict[str, str] = Field(description="Each observer's verdicts, ordered as `robots`.")
    subjects: dict[str, SubjectSummary]
    evidence: dict[str, list[Evidence]] = Field(description="For each explained observer.")
    changes: list[VerdictChange] | None = Field(description="Null if verdicts cannot change.")
    warnings: list[str] = Field(description="The assumptions that the readings contradict.")
    assumes: str
    notes: list[str] = Field(exclude=True)


def vet_log(
    log: Log,
    rules: Rules,
    *,
    window: float | None = None,
    explain: Sequence[str] = (),
    gap: Gap | None = None,
    tolerance: float | None = None,
) -> LogVerdicts:
    """`window` stands in for that of `rules`. It is a length of the log's own time, from its
    first row; by default the phases share the log equally. With no `gap`, every reading counts,
    unless the protocol counts encounters."""
    observers = np.unique(log.observers).tolist()
    explained = _explained(log, observers, explain)
    protocol, notes = descriptor_of(rules.protocol), list(log.notes)
    if tolerance is not None:
        log = with_tolerance(log, tolerance)
    if gap is None:
        gap = "auto" if protocol.counts_encounters else 0.0
    counting = count_readings(log, gap, rules.epsilon)
    notes += _counting_notes(log, counting, gap)
    vetters: Mapping[int, Vetter]
    if protocol.endless:
        vetters, changes = play_to_the_end(log, counting.counted, observers, explained, rules)
        window, vectors = None, _last_verdicts(log, observers, changes)
    else:
        window, vetters = _play_round(log, counting, observers, rules, window, notes)
        changes, vectors = None, {robot: vetter.verdict for robot, vetter in vetters.items()}
    return LogVerdicts(
        protocol=rules.protocol,
        window=window,
        rows=len(log.times),
        counted=int(counting.counted.sum()),
        encounters=counting.source,
        gap=counting.gap,
        spacing=counting.spacing,
        tolerance=tolerance,
        robots=list(log.robots),
        vectors={log.robots[robot]: vector for robot, vector in vectors.items()},
        subjects=_subject_summaries(log, counting, vectors),
        evidence={log.robots[robot]: vetters[robot].explain() for robot in explained},
        changes=changes,
        warnings=broken_assumptions(log, counting, rules),
        assumes=_REPORTS if protocol.uses_reports else _NO_REPORTS,
        notes=notes,
    )


def _play_round(
    log: Log,
    counting: Counting,
    observers: list[int],
    rules: Rules,
    window: float | None,
    notes: list[str],
) -> tuple[float | None, dict[int, Vetter]]:
    protocol, counted = descriptor_of(rules.protocol), counting.counted
    if protocol.stops_by_itself:
        window = None
        steps = np.cumsum(np.append(True, np.diff(log.times) > 0))
        rules = replace(rules, max_steps=int(steps[-1]))
    else:
        window, steps = _phases(log, len(protocol.windows), window, notes)
        rules = replace(rules, window=1)
        notes += _scarcity(log, (steps == 1) & counted, len(observers), rules.min_readings)
    values = log.values if counted.all() else np.where(counted, log.values, np.array(None))
    current_round = RecordedRound(log.robots, observers, rules)
    current_round.play(rows_of(steps, log.observers, log.subjects, values))
    return window, current_round.vetters


def _last_verdicts(log: Log, observers: list[int], changes: list[VerdictChange]) -> dict[int, str]:
    verdicts = {log.robots[robot]: dict.fromkeys(log.robots, UNDECIDED) for robot in observers}
    for observer, own in verdicts.items():
        own[observer] = TRUSTED
    for change in changes:
        verdicts[change.observer][change.subject] = _CHARACTERS[change.verdict]
    return {robot: "".join(verdicts[log.robots[robot]].values()) for robot in observers}


def _counting_notes(log: Log, counting: Counting, gap: Gap) -> list[str]:
    if counting.source == "column" and gap != "auto":
        return ["--gap is not used, because the encounter column says which readings count"]
    pairs = np.count_nonzero(np.bincount(log.observers * len(log.robots) + log.subjects))
    if counting.source == "found" and counting.gap and counting.counted.sum() == pairs:
        return [
            "the readings are correlated and no silence in the log ends that, so only the first "
            "of each pair counts; give an encounter column, or --gap 0 if the runs of good and "
            "bad readings come from the robots' behaviour and not from the sensor"
        ]
    return []


def _phases(
    log: Log, phases: int, window: float | None, notes: list[str]
) -> tuple[float, NDArray[np.int64]]:
    """The window, and the phase of each row from 1. Rows past the last phase get the next."""
    gaps = np.diff(log.times)
    # The last time lasts as long as any other, so steps 1 to 400 are two windows of 200.
    length = float(log.times[-1] + (gaps[gaps > 0].min() if gaps.any() else 1))
    window = window or length / phases
    steps = np.searchsorted(window * np.arange(phases + 1), log.times, side="right")
    if late := int(np.sum(steps > phases)):
        notes.append(f"{late:,} of the {len(steps):,} rows are after the round's end, and not used")
    if phases == 2 and not np.any(steps == 2):
        notes.append("no row falls in the second window, so no vector is shared and nobody votes")
    return window, steps


def _scarcity(log: Log, used: NDArray[np.bool_], observers: int, min_readings: int) -> list[str]:
    counts = np.bincount((log.observers * len(log.robots) + log.subjects)[used])
    pairs = observers * (len(log.robots) - 1)
    if not (scarce := pairs - int(np.sum(counts >= min_readings))):
        return []
    return [
        f"in {scarce:,} of the {pairs:,} pairs the observer took too few readings in the first "
        "window, which counts as distrust; --protocol sequential does not hold that against a robot"
    ]


def _explained(log: Log, observers: list[int], wanted: Sequence[str]) -> list[int]:
    if not wanted:
        return observers if len(log.robots) <= EXPLAINED_ROBOTS_MAX else []
    by_name = {log.robots[robot]: robot for robot in observers}
    for name in map(clean_name, wanted):
        if name not in by_name:
            close = difflib.get_close_matches(name, by_name, n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{name!r} is not an observer in the log{hint}")
    return [by_name[clean_name(name)] for name in wanted]


def _subject_summaries(
    log: Log, counting: Counting, vectors: dict[int, str]
) -> dict[str, SubjectSummary]:
    counted = np.bincount(log.subjects[counting.counted], minlength=len(log.robots)).tolist()
    counts = np.bincount(log.subjects, minlength=len(log.robots)).tolist()
    sums = np.bincount(log.subjects, log.values, minlength=len(log.robots)).tolist()
    return {
        log.robots[robot]: SubjectSummary(
            trusted_by=verdicts.count(TRUSTED) - (robot in vectors),
            distrusted_by=verdicts.count(DISTRUSTED),
            undecided_by=verdicts.count(UNDECIDED),
            readings=counts[robot],
            mean=sums[robot] / counts[robot] if counts[robot] else None,
            counted=counted[robot],
        )
        for robot, verdicts in enumerate(zip(*vectors.values(), strict=True))
    }
