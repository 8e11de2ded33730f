"""Recorded contacts: who was beside whom, and when.

SocioPatterns has a row `t i j` for each slot of contact, and a step is that slot. The ONE has an
event when a link goes up or down, and a step is 20 s, so that the two kinds are comparable.
"""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crowdvet import limits
from crowdvet.files.rows import lines_of
from crowdvet.files.tables import Form, Table
from crowdvet.files.text import TextFile, counted, open_text, quoted
from crowdvet.files.times import Times, is_time
from crowdvet.files.values import Names, in_natural_order, is_number, number

LINK_STEP_S = 20
_TICKS_PER_S = 1_000
_SPAN_S_MAX = 1e15
_STEMS = ("id", "node", "person", "robot", "user")
_SLOTS = Form(
    {
        "t": ("time", "timestamp", "step", "contacttime"),
        "i": ("a", "source", "from", *(stem + end for stem in _STEMS for end in "1ai")),
        "j": ("b", "target", "to", *(stem + end for stem in _STEMS for end in "2bj")),
    },
    fits=lambda cells: is_time(cells[0]),
)
_LINK_EVENT = re.compile(r"""(?im)^[ \t"]*[\d.,e+-]{1,40}[ \t,;"]+CONN\b""")
_MESSAGE_EVENTS = ("C", "S", "DE", "A", "DR", "R")

Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Trace:
    names: tuple[str, ...]
    contacts: Ints
    """Rows of (step, robot, a later robot), sorted and each once. Steps count from 1."""
    step_length: float
    """In the file's unit of time, which is usually the second."""
    notes: tuple[str, ...] = ()

    @property
    def steps(self) -> int:
        return int(self.contacts[-1, 0])


def read_trace(path: Path) -> Trace:
    file = open_text(path, limits.TRACE_FILE_BYTES_MAX)
    names = Names(file, "robot", limits.RECORDED_ROBOTS_MAX)
    read = _read_links if _LINK_EVENT.search(file.text) else _read_slots
    steps, pairs, step_length = read(file, names)
    ordered, places = in_natural_order(names.finish())
    pairs = np.sort(np.array(places, dtype=np.int64)[pairs], axis=1)
    apart = pairs[:, 0] != pairs[:, 1]
    if not apart.any():
        raise file.error("has no contact between two robots")
    if alone := len(apart) - int(apart.sum()):
        file.note(f"dropped {counted(alone, 'contact')} of a robot with itself")
    contacts = np.column_stack([steps, pairs])[apart]
    contacts = contacts[np.lexsort(contacts.T[::-1])]
    contacts = contacts[np.append(True, np.diff(contacts, axis=0).any(axis=1))]
    file.note(
        f"{len(ordered):,} robots have {counted(len(contacts), 'contact')} in "
        f"{counted(int(contacts[-1, 0]), 'step')} of {step_length:g} s"
    )
    return Trace(ordered, contacts, step_length, tuple(file.notes))


def _read_slots(file: TextFile, names: Names) -> tuple[Ints, Ints, float]:
    times, ones, others = Times(file), array("q"), array("q")
    table = Table(file, _SLOTS)
    for lines, (moments, firsts, seconds) in table.batches():
        times.add(moments, lines)
        ones.fromlist(names.indices(firsts, lines))
        others.fromlist(names.indices(seconds, lines))
    # SocioPatterns may add each person's group. Numbers there are another layout, such as
    # `i j start end`, which would be misread.
    if table.header is None and any(map(is_number, table.first_cells[3:])):
        cause = f"{len(table.first_cells)} columns and no header; add one that names t, i and j"
        raise file.error(cause, table.first_line)
    elapsed = np.frombuffer(times.finish())
    if elapsed.max() > _SPAN_S_MAX:
        raise file.error(f"the times span more than {_SPAN_S_MAX:g}; give them in seconds")
    ticks = np.rint(elapsed * _TICKS_PER_S).astype(np.int64)
    slot = int(np.gcd.reduce(ticks)) or _TICKS_PER_S
    return ticks // slot + 1, np.column_stack([ones, others]), slot / _TICKS_PER_S


def _read_links(file: TextFile, names: Names) -> tuple[Ints, Ints, float]:
    events = sorted(_link_events(file, names), key=lambda event: event[0])
    if not events:
        raise file.error("has no contact between two robots")
    start, end = events[0][0], events[-1][0]
    up_since: dict[tuple[int, int], float] = {}
    spans = []
    strays = 0
    for time, pair, is_up in events:
        if is_up:
            up_since.setdefault(pair, time)
        elif pair in up_since:
            spans.append((*_steps_of(up_since.pop(pair) - start, time - start), *pair))
        else:
            strays += 1
    spans += [(*_steps_of(time - start, end - start), *pair) for pair, time in up_since.items()]
    if strays:
        file.note(f"dropped {counted(strays, 'down event')} for links that were not up")
    if up_since:
        file.note(f"{counted(len(up_since), 'link')} with no down event lasted to the last event")
    if sum(span[1] for span in spans) > limits.TRACE_CONTACTS_MAX:
        raise file.error(f"more steps of contact than the limit of {limits.TRACE_CONTACTS_MAX:,}")
    table = np.array(spans, dtype=np.int64).reshape(-1, 4)
    firsts, lengths = table[:, 0], table[:, 1]
    steps = np.repeat(firsts - (lengths.cumsum() - lengths), lengths) + np.arange(lengths.sum())
    return steps, np.repeat(table[:, 2:], lengths, axis=0), LINK_STEP_S


def _steps_of(up_s: float, down_s: float) -> tuple[int, int]:
    """The first step that a link touches, and how many it touches."""
    first = math.floor(up_s / LINK_STEP_S)
    return first + 1, max(1, math.ceil(down_s / LINK_STEP_S) - first)


def _link_events(file: TextFile, names: Names) -> Iterator[tuple[float, tuple[int, int], bool]]:
    started, skipped = False, 0
    for line, text in enumerate(lines_of(file), 1):
        cells = _cells(text)
        if not cells:
            continue
        timed = is_number(cells[0]) and abs(number(cells[0])) < _SPAN_S_MAX
        kind = cells[1].upper() if len(cells) > 1 else ""
        is_title = not (started or timed or (len(cells) > 4 and cells[4].lower() in ("up", "down")))
        if is_title or cells[0].startswith("#") or (timed and kind in _MESSAGE_EVENTS):
            skipped += 1
            continue
        state = cells[4].lower() if len(cells) > 4 else ""
        if not (timed and kind == "CONN" and state in ("up", "down")):
            raise file.error(f"expected `time CONN a b up|down`, not {quoted(text)}", line)
        started = True
        one, other = sorted(names.index(cell, line) for cell in cells[2:4])
        yield number(cells[0]), (one, other), state == "up"
    if skipped:
        file.note(f"skipped {counted(skipped, 'line')} of titles, comments or message events")


def _cells(text: str) -> list[str]:
    """A comma separates cells only where nothing else does, since it may be a decimal comma."""
    separator = next(
        (mark for mark in ";\t" if mark in text.strip()), "," if text.count(",") > 2 else None
    )
    return [cell for part in text.split(separator) if (cell := part.strip(' "\n'))]
