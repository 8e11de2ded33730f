"""Recorded contacts: who was beside whom, and when.

SocioPatterns has a row `t i j` for each slot of contact, and a step is that slot. Other traces say
how long each contact lasts: by an end, a duration, or The ONE's events when a link goes up or down.
A step is then 20 s, so that the two kinds are comparable.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdvet import limits
from crowdvet.files.columns import (
    DATE,
    NANOSECONDS,
    NO_OPTIONS,
    Form,
    Role,
    TableOptions,
    pair_names,
    time_role,
)
from crowdvet.files.rows import lines_of
from crowdvet.files.tables import Table
from crowdvet.files.text import TextFile, counted, open_text, quoted
from crowdvet.files.times import Times, is_time
from crowdvet.files.values import (
    Names,
    clean_name,
    in_natural_order,
    is_number,
    is_placeholder,
    number,
)

LINK_STEP_S = 20
_TICKS_PER_S = 1_000
_SPAN_S_MAX = 1e15


def _time_names(*words: str) -> list[str]:
    return [form.format(word) for word in words for form in ("{}", "{}time", "t{}", "time{}")]


TRACE = Form(
    needed=(
        time_role(
            *("t", "timestamp", "step", "contacttime", "datetime", "stamp"),
            *_time_names("start", "begin", "onset", "up", "firstseen", "contactstart"),
            "date",
        ),
        Role("i", ("a", "source", "from", *pair_names("1ai"), "observer", "src", "u")),
        Role("j", ("b", "target", "to", *pair_names("2bj"), "subject", "dst", "v", "peer")),
    ),
    optional=(
        Role(
            "end", _time_names("end", "stop", "finish", "until", "down", "lastseen", "contactend")
        ),
        Role("duration", ("contactduration", "dur", "dauer")),
        DATE,
        NANOSECONDS,
    ),
    pair=("i", "j"),
    # SocioPatterns may add each person's group. Numbers there are another layout.
    further=lambda cell: not is_time(cell),
)
_LINK_EVENT = re.compile(r"""(?im)^[ \t"]*[\d.,e+-]{1,40}[ \t,;"]+CONN\b""")
_MESSAGE_EVENTS = ("C", "S", "DE", "A", "DR", "R")
_HOST = re.compile(r"\D*([0-9]+)")

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Trace:
    names: tuple[str, ...]
    contacts: Ints
    """Rows of (step, robot, a later robot), sorted and each once. Steps count from 1."""
    step_length: float
    """In seconds. Times with no unit are taken as seconds."""
    notes: tuple[str, ...] = ()

    @property
    def steps(self) -> int:
        return int(self.contacts[-1, 0])


class _Contacts(NamedTuple):
    """A trace as its file has it. Times count from the earliest."""

    names: list[str]
    pairs: Ints
    starts: Floats
    ends: Floats | None
    understood: str


class _Event(NamedTuple):
    line: int
    time: str
    hosts: tuple[int, int]
    is_up: bool
    interface: str


def read_trace(path: Path, options: TableOptions = NO_OPTIONS, step: float | None = None) -> Trace:
    """`step` is the length of a step in seconds, in place of the one that the format gives."""
    file = open_text(path, limits.TRACE_FILE_BYTES_MAX)
    read = (_read_links if _LINK_EVENT.search(file.text) else _read_table)(file, options)
    if (read.starts if read.ends is None else read.ends).max(initial=0) > _SPAN_S_MAX:
        raise file.error(f"the times span more than {_SPAN_S_MAX:g}; give their --time-unit")
    if read.ends is None:
        steps, pairs, step = _slots(read.starts, read.pairs, step)
    else:
        step = step or LINK_STEP_S
        steps, pairs = _steps_touched(file, read.starts / step, read.ends / step, read.pairs)
    ordered, places = in_natural_order(read.names)
    pairs = np.sort(np.array(places, dtype=np.int64)[pairs], axis=1)
    apart = pairs[:, 0] != pairs[:, 1]
    if not apart.any():
        raise file.error("has no contact between two robots")
    if alone := len(apart) - int(apart.sum()):
        file.note(f"dropped {counted(alone, 'contact')} of a robot with itself")
    contacts = np.column_stack([steps, pairs])[apart]
    contacts = contacts[np.lexsort(contacts.T[::-1])]
    contacts = contacts[np.append(True, np.diff(contacts, axis=0).any(axis=1))]
    file.account(
        f"{read.understood}; {len(ordered):,} robots have {counted(len(contacts), 'contact')} in "
        f"{counted(int(contacts[-1, 0]), 'step')} of {step:g} s"
    )
    return Trace(ordered, contacts, step, tuple(file.notes))


def _slots(times: Floats, pairs: Ints, step: float | None) -> tuple[Ints, Ints, float]:
    ticks = np.rint(times * _TICKS_PER_S).astype(np.int64)
    slot = round(step * _TICKS_PER_S) if step else int(np.gcd.reduce(ticks)) or _TICKS_PER_S
    return ticks // slot + 1, pairs, slot / _TICKS_PER_S


def _steps_touched(file: TextFile, starts: Floats, ends: Floats, pairs: Ints) -> tuple[Ints, Ints]:
    """A contact counts in every step that it touches. The times are in steps."""
    firsts = np.floor(starts).astype(np.int64)
    lengths = np.maximum(1, np.ceil(ends).astype(np.int64) - firsts)
    if lengths.sum(dtype=float) > limits.TRACE_CONTACTS_MAX:
        cause = f"more steps of contact than the limit of {limits.TRACE_CONTACTS_MAX:,}"
        raise file.error(f"{cause}; check its --time-unit, or give a longer --trace-step")
    offsets = np.repeat(firsts + 1 - (lengths.cumsum() - lengths), lengths)
    return offsets + np.arange(lengths.sum()), np.repeat(pairs, lengths, axis=0)


def _read_table(file: TextFile, options: TableOptions) -> _Contacts:
    table = Table(file, TRACE, options)
    names, clock = table.names("robot", limits.RECORDED_ROBOTS_MAX), table.times()
    ones, others = array("q"), array("q")
    for lines, cells in table.batches():
        clock.add(cells, lines)
        ones.fromlist(names.indices(cells["i"], lines, "i"))
        others.fromlist(names.indices(cells["j"], lines, "j"))
    robots, pairs = names.finish(), np.column_stack([ones, others])
    elapsed, timeline = clock.finish()
    times = np.frombuffer(elapsed)
    understood = f"{table.describe()}; {timeline.describe(times.max())}"
    if table.roles.keys() & {"end", "duration"}:
        return _Contacts(robots, pairs, times[0::2], times[1::2], understood)
    return _Contacts(robots, pairs, times, None, understood)


def _read_links(file: TextFile, options: TableOptions) -> _Contacts:
    if options.columns:
        raise file.error("is in The ONE's format, whose columns are fixed; leave out --columns")
    keep = options.placeholders == "keep"
    names = Names(file, "robot", limits.RECORDED_ROBOTS_MAX, keep_placeholders=keep)
    events = list(_link_events(file, names, skip_placeholders=options.placeholders == "skip"))
    if not events:
        raise file.error("has no contact between two robots")
    clock = Times(file, {"time": "time"}, options.time_unit, has_thousands=False)
    clock.add({"time": [event.time for event in events]}, [event.line for event in events])
    times, timeline = clock.finish()
    hosts, places = _hosts(file, names.finish(), events)
    # With no interface named, The ONE uses a host's first.
    first_interface = next((event.interface for event in events if event.interface), "")
    links: dict[tuple[int, int, str], list[tuple[float, bool]]] = defaultdict(list)
    for time, event in sorted(zip(times, events, strict=True), key=lambda timed: timed[0]):
        one, other = sorted(places[host] for host in event.hosts)
        links[one, other, event.interface or first_interface].append((time, event.is_up))
    spans = np.array(_spans(file, links, max(times))).reshape(-1, 4)
    understood = f"The ONE's link events; {timeline.describe(max(times))}"
    return _Contacts(hosts, spans[:, 2:].astype(np.int64), spans[:, 0], spans[:, 1], understood)


def _hosts(file: TextFile, names: list[str], events: list[_Event]) -> tuple[list[str], list[int]]:
    """The hosts, and the place of each name among them. To The ONE, `p1` is the host 1."""
    addresses = [str(int(found[1])) if (found := _HOST.fullmatch(n)) else n for n in names]
    places = {address: place for place, address in enumerate(dict.fromkeys(addresses))}
    if len(places) == len(names):
        return names, list(range(len(names)))
    for event in events:
        one, other = event.hosts
        if one != other and addresses[one] == addresses[other]:
            file.note(
                f"{quoted(names[one])} meets {quoted(names[other])} on line {event.line}, so names "
                "with one number are different robots here, unlike in The ONE"
            )
            return names, list(range(len(names)))
    name, address = next(
        pair
        for pair in zip(names, addresses, strict=True)
        if pair[0] != pair[1] and addresses.count(pair[1]) > 1
    )
    file.note(f"a host is known by its number, as in The ONE, so {quoted(name)} is {address}")
    return list(places), [places[address] for address in addresses]


def _spans(
    file: TextFile, links: dict[tuple[int, int, str], list[tuple[float, bool]]], last: float
) -> list[tuple[float, float, int, int]]:
    """When each link was up. Where both hosts report it, it lasts until the later `down`."""
    spans, strays, endless = [], 0, 0
    for (one, other, _), events in links.items():
        # Each open `up`, with the first `down` after it: its end, should it have none of its own.
        ups: list[float] = []
        next_downs: list[float] = []
        for time, is_up in events:
            if is_up:
                ups.append(time)
            elif ups:
                spans.append((ups.pop(), time, one, other))
                next_downs[len(ups) :] = []
                next_downs += [time] * (len(ups) - len(next_downs))
            else:
                strays += 1
        endless += len(ups) > len(next_downs)
        next_downs += [last] * (len(ups) - len(next_downs))
        spans += [(up, down, one, other) for up, down in zip(ups, next_downs, strict=True)]
    if strays:
        file.note(f"dropped {counted(strays, 'down event')} for links that were not up")
    if endless:
        file.note(f"{counted(endless, 'link')} with no down event lasted to the last event")
    return spans


def _link_events(file: TextFile, names: Names, *, skip_placeholders: bool) -> Iterator[_Event]:
    started, skipped, dropped = False, 0, 0
    for line, text in enumerate(lines_of(file), 1):
        cells = _cells(text)
        if not cells:
            continue
        timed = is_number(cells[0]) and abs(number(cells[0])) < 1e20
        kind, state, interface = ("".join(cells[k : k + 1]) for k in (1, 4, 5))
        is_up = {"up": True, "down": False}.get(state.lower())
        is_title = not (started or timed or is_up is not None)
        if is_title or cells[0].startswith("#") or (timed and kind.upper() in _MESSAGE_EVENTS):
            skipped += 1
            continue
        if not timed or kind.upper() != "CONN" or is_up is None:
            raise file.error(f"expected `time CONN a b up|down`, not {quoted(text)}", line)
        started = True
        if skip_placeholders and any(map(is_placeholder, cells[2:4])):
            dropped += 1
            continue
        hosts = (names.index(cells[2], line), names.index(cells[3], line))
        is_interface = not (
            interface.startswith("#") or re.fullmatch(r"-?\d+[.,]\d+|-\d+", interface)
        )
        yield _Event(line, cells[0], hosts, is_up, clean_name(interface) * is_interface)
    if skipped:
        file.note(f"skipped {counted(skipped, 'line')} of titles, comments or message events")
    if dropped:
        file.note(f"skipped {counted(dropped, 'row')} with a placeholder for a name")


def _cells(text: str) -> list[str]:
    """A comma separates cells only where nothing else does, since it may be a decimal comma."""
    separator = next(
        (mark for mark in ";\t" if mark in text.strip()), "," if text.count(",") > 2 else None
    )
    return [cell for part in text.split(separator) if (cell := part.strip(' "\n'))]
