"""A user's own log: rows of `time,observer,subject,value`.

It may also have an `encounter` column, and two positions in place of the value.
"""

import math
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crowdvet import limits
from crowdvet.files.tables import Form, Table
from crowdvet.files.text import counted, open_text
from crowdvet.files.times import Times, is_time
from crowdvet.files.values import Labels, Names, in_natural_order, is_number, numbers, sensor_values

_POSITIONS = ("seen_x", "seen_y", "claimed_x", "claimed_y")
_FORM = Form(
    {
        "time": ("timestamp", "step", "t", "datetime", "stamp", "date"),
        "observer": ("observerid", "from", "source", "i"),
        "subject": ("subjectid", "observed", "to", "target", "j"),
        "value": ("reading", "score", "alpha"),
    },
    fits=lambda cells: len(cells) == 4 and is_time(cells[0]) and is_number(cells[3].rstrip("%")),
    optional={"encounter": ("encounterid",)},
    instead={"value": _POSITIONS},
)


@dataclass(frozen=True, eq=False)
class Log:
    """The rows as columns, in the order of time. A robot is known by its place in `robots`."""

    robots: tuple[str, ...]
    times: NDArray[np.float64]
    """Since the earliest row: in seconds if `stamped`, else in the log's own unit."""
    observers: NDArray[np.intp]
    subjects: NDArray[np.intp]
    values: NDArray[np.float64]
    """All NaN if the log has `errors` in their place, until a tolerance is applied."""
    stamped: bool
    notes: tuple[str, ...] = ()
    encounters: NDArray[np.intp] | None = None
    """A number for each row's label in the `encounter` column. Two pairs may share a label."""
    errors: NDArray[np.float64] | None = None
    """How far from its claimed position the subject was seen, if the log gives positions."""


def read_log(path: Path, *, positions: bool = False) -> Log:
    """A log with positions in place of values is refused, unless `positions` is set."""
    file = open_text(path, limits.LOG_FILE_BYTES_MAX)
    names, clock = Names(file, "robot", limits.RECORDED_ROBOTS_MAX), Times(file)
    seeing, seen, read = array("h"), array("h"), array("d")
    table = Table(file, _FORM)
    if table.header and {"date", "time"} <= {cell.lower() for cell in table.first_cells}:
        raise file.error("the date and the time are in two columns; join them", table.first_line)
    has_values = "value" in table.columns
    if not (has_values or positions):
        raise file.error("gives positions in place of values, and needs a tolerance to judge them")
    labels, labelled = Labels(file), array("q")
    for lines, batch in table.batches():
        cells = dict(zip(table.columns, batch, strict=True))
        clock.add(cells["time"], lines)
        seeing.fromlist(names.indices(cells["observer"], lines))
        seen.fromlist(names.indices(cells["subject"], lines))
        if has_values:
            read.fromlist(sensor_values(cells["value"], file, lines))
        else:
            x, y, claimed_x, claimed_y = (numbers(cells[c], c, file, lines) for c in _POSITIONS)
            read.fromlist(
                list(map(math.dist, zip(x, y, strict=True), zip(claimed_x, claimed_y, strict=True)))
            )
        if "encounter" in cells:
            labelled.fromlist(labels.indices(cells["encounter"], lines))
    robots, places = in_natural_order(names.finish())
    observers, subjects = (np.array(places)[np.asarray(column)] for column in (seeing, seen))
    times = np.asarray(clock.finish())
    rows = np.flatnonzero(observers != subjects)
    if not len(rows):
        raise file.error("no robot observes another")
    if len(rows) < len(times):
        file.note(f"dropped {counted(len(times) - len(rows), 'reading')} of a robot by itself")
    pairs = (observers * len(robots) + subjects)[rows]
    order = np.lexsort((pairs, times[rows]))
    rows = rows[order]
    if repeats := int(np.sum((np.diff(times[rows]) == 0) & (np.diff(pairs[order]) == 0))):
        file.note(
            f"found {counted(repeats, 'row')} with the time, observer and subject of another; "
            "each counts as a reading of its own, so remove any that are copies"
        )
    measured = np.asarray(read)[rows]
    return Log(
        robots,
        times[rows],
        observers[rows],
        subjects[rows],
        values=measured if has_values else np.full(len(rows), np.nan),
        stamped=clock.stamped,
        notes=tuple(file.notes),
        encounters=np.asarray(labelled, np.intp)[rows] if labelled else None,
        errors=None if has_values else measured,
    )
