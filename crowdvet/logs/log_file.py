"""A user's own log: rows of `time,observer,subject,value`."""

from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crowdvet import limits
from crowdvet.files.tables import Form, Table
from crowdvet.files.text import counted, open_text
from crowdvet.files.times import Times, is_time
from crowdvet.files.values import Names, in_natural_order, is_number, sensor_values

_FORM = Form(
    {
        "time": ("timestamp", "step", "t", "datetime", "stamp", "date"),
        "observer": ("observerid", "from", "source", "i"),
        "subject": ("subjectid", "observed", "to", "target", "j"),
        "value": ("reading", "score", "alpha"),
    },
    fits=lambda cells: len(cells) == 4 and is_time(cells[0]) and is_number(cells[3].rstrip("%")),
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
    stamped: bool
    notes: tuple[str, ...] = ()


def read_log(path: Path) -> Log:
    file = open_text(path, limits.LOG_FILE_BYTES_MAX)
    names, clock = Names(file, "robot", limits.RECORDED_ROBOTS_MAX), Times(file)
    seeing, seen, read = array("h"), array("h"), array("d")
    table = Table(file, _FORM)
    if table.header and {"date", "time"} <= {cell.lower() for cell in table.first_cells}:
        raise file.error("the date and the time are in two columns; join them", table.first_line)
    for lines, (moments, seers, seen_ones, values) in table.batches():
        clock.add(moments, lines)
        seeing.fromlist(names.indices(seers, lines))
        seen.fromlist(names.indices(seen_ones, lines))
        read.fromlist(sensor_values(values, file, lines))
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
    columns = (times[rows], observers[rows], subjects[rows], np.asarray(read)[rows])
    return Log(robots, *columns, stamped=clock.stamped, notes=tuple(file.notes))
