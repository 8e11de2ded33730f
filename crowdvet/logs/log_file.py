"""A user's own log: rows of `time,observer,subject,value`.

It may also have an `encounter` column, and two positions beside the value or in its place.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.columns import (
    DATE,
    ENCOUNTER,
    FIELD,
    NANOSECONDS,
    NO_OPTIONS,
    VALUE,
    Form,
    Role,
    TableOptions,
    pair_names,
    time_role,
)
from crowdvet.files.tables import Cells, Table
from crowdvet.files.text import TextFile, counted, open_text
from crowdvet.files.times import Timeline
from crowdvet.files.values import Labels, in_natural_order, numbers, sensor_values

_POSITIONS = ("seen_x", "seen_y", "claimed_x", "claimed_y")
_OBSERVER = (
    *("observerid", "from", "source", "i", "observername", "reporter", "rater", "src"),
    *("beobachter", "observateur", "observador", "osservatore", *pair_names("1ai")),
)
_SUBJECT = (
    *("subjectid", "observed", "to", "target", "j", "subjectname", "targetid", "peer", "peerid"),
    *("neighbour", "neighbor", "neighbourid", "neighborid", "other", "dst", "subjekt"),
    *("beobachtet", "beobachteter", "sujet", "sujeto", "soggetto", *pair_names("2bj")),
)
LOG = Form(
    needed=(
        time_role("timestamp", "step", "t", "datetime", "stamp", "date"),
        Role("observer", _OBSERVER),
        Role("subject", _SUBJECT),
        VALUE,
    ),
    optional=(ENCOUNTER, DATE, NANOSECONDS, FIELD),
    instead={"value": [Role(name) for name in _POSITIONS]},
    pair=("observer", "subject"),
    directed=True,
)

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Log:
    """The rows as columns, in the order of time. A robot is known by its place in `robots`."""

    robots: tuple[str, ...]
    times: Floats
    """Since the earliest row: in seconds if `stamped`, else in the log's own unit."""
    observers: NDArray[np.intp]
    subjects: NDArray[np.intp]
    values: Floats
    """All NaN if the log has `errors` in their place, until a tolerance is applied."""
    stamped: bool
    notes: tuple[str, ...] = ()
    encounters: NDArray[np.intp] | None = None
    """A number for each row's label in the `encounter` column. Two pairs may share a label."""
    errors: Floats | None = None
    """How far from its claimed position the subject was seen, if the log gives positions."""
    seen: Floats | None = None
    """An x and a y for each row, like `claimed`."""
    claimed: Floats | None = None
    timeline: Timeline = field(default_factory=Timeline)

    @property
    def start(self) -> float:
        """The earliest time, which was subtracted from `times`."""
        return self.timeline.start

    def time_text(self, time: float) -> str:
        """One of `times`, as the user would know it."""
        return self.timeline.text(time)


def read_log(path: Path, *, positions: bool = False, options: TableOptions = NO_OPTIONS) -> Log:
    """A log with positions in place of values is refused, unless `positions` is set."""
    file = open_text(path, limits.LOG_FILE_BYTES_MAX)
    table = Table(file, LOG, options)
    has_values = "value" in table.roles
    if not (has_values or positions):
        raise file.error("gives positions in place of values, and needs a tolerance to judge them")
    # `--window` is in the log's own unit, also where its header says `time (ms)`.
    names, clock = table.names("robot", limits.RECORDED_ROBOTS_MAX), table.times(brackets=False)
    seeing, seen, values = array("h"), array("h"), array("d")
    labels, labelled = Labels(file), array("q")
    points = _Points(file, needed=not has_values)
    for lines, cells in table.batches(may_be_empty=_POSITIONS if has_values else ()):
        clock.add(cells, lines)
        seeing.fromlist(names.indices(cells["observer"], lines, "observer"))
        seen.fromlist(names.indices(cells["subject"], lines, "subject"))
        if has_values:
            values.fromlist(sensor_values(cells["value"], file, lines))
        if positions and cells.keys() >= set(_POSITIONS):
            points.add(cells, lines)
        if "encounter" in cells:
            labelled.fromlist(labels.indices(cells["encounter"], lines))
    robots, places = in_natural_order(names.finish())
    observers, subjects = (np.array(places)[np.asarray(column)] for column in (seeing, seen))
    elapsed, timeline = clock.finish()
    times = np.asarray(elapsed)
    rows = _in_order_of_time(file, times, observers, subjects, len(robots))
    file.account(
        f"{table.describe()}; {timeline.describe(times.max())}; "
        f"{counted(len(rows), 'reading')} among {len(robots):,} robots"
    )
    at = points.finish(rows)
    return Log(
        robots,
        times[rows],
        observers[rows],
        subjects[rows],
        values=np.asarray(values)[rows] if has_values else np.full(len(rows), np.nan),
        stamped=timeline.kind != "number",
        notes=tuple(file.notes),
        encounters=np.asarray(labelled, np.intp)[rows] if labelled else None,
        errors=None if at is None else _distances(at[:, :2], at[:, 2:]),
        seen=None if at is None else at[:, :2],
        claimed=None if at is None else at[:, 2:],
        timeline=timeline,
    )


def _in_order_of_time(
    file: TextFile,
    times: Floats,
    observers: NDArray[np.intp],
    subjects: NDArray[np.intp],
    robots: int,
) -> NDArray[np.intp]:
    """The rows in which a robot reads another."""
    rows = np.flatnonzero(observers != subjects)
    if not len(rows):
        raise file.error("no robot observes another")
    if len(rows) < len(times):
        file.note(f"dropped {counted(len(times) - len(rows), 'reading')} of a robot by itself")
    pairs = (observers * robots + subjects)[rows]
    order = np.lexsort((pairs, times[rows]))
    rows = rows[order]
    if repeats := int(np.sum((np.diff(times[rows]) == 0) & (np.diff(pairs[order]) == 0))):
        file.note(
            f"found {counted(repeats, 'row')} with the time, observer and subject of another; "
            "remove any that are copies"
        )
    return rows


class _Points:
    """The seen and the claimed positions. Beside values, a bad one only puts them out of use."""

    def __init__(self, file: TextFile, *, needed: bool) -> None:
        self._file, self._needed = file, needed
        self._columns = {name: array("d") for name in _POSITIONS}

    def add(self, cells: Cells, lines: Sequence[int]) -> None:
        try:
            for name, column in self._columns.items():
                column.fromlist(numbers(cells[name], name, self._file, lines))
        except InputError as error:
            if self._needed:
                raise
            self._file.note(f"the positions are not used, because of {error}")
            self._columns = {}

    def finish(self, rows: NDArray[np.intp]) -> Floats | None:
        columns = list(self._columns.values())
        return np.column_stack(columns)[rows] if any(columns) else None


def _distances(seen: NDArray[np.float64], claimed: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(over="ignore"):  # Absurd positions are infinitely far apart.
        distances: NDArray[np.float64] = np.hypot(*(seen - claimed).T)
    return distances
