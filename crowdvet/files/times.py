"""A column of times: plain numbers, or timestamps in one of the usual spellings.

Every spelling that fits the first row is followed until a row rules it out. If two are left that
disagree, as with 01/02/2024, the file is refused. The unit of a number comes from the user, else
from the column's name, else from its size if that is a time since 1970. Otherwise it has none.
"""

import functools
import itertools
import re
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import Literal

from crowdvet.files.text import TextFile, quoted
from crowdvet.files.values import is_number, number

Spelling = Callable[[str], float]

_DAY_S = 86_400
UNITS = {
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
    "min": Fraction(60),
    "h": Fraction(3_600),
    "d": Fraction(_DAY_S),
}
"""The seconds in each."""
_UNIT_NAMES = {
    "s": ("seconds", "sec"),
    "ms": ("milliseconds", "msec", "milli"),
    "us": ("microseconds", "usec", "micro"),
    "ns": ("nanoseconds", "nsec", "nanosec", "nano"),
    "min": ("minutes",),
    "h": ("hours",),
    "d": ("days",),
}
_EPOCH = datetime(1970, 1, 1)
_ZONED_EPOCH = _EPOCH.replace(tzinfo=UTC)
_EPOCH_SECONDS = (9.4e8, 4.2e9)  # The years 2000 to 2100.
_GAP_S_MAX = 10 * 365 * _DAY_S
_NUMBER_MAX = 1e20
_NAME_CHARACTERS_MAX = 200
_SPREADSHEET_DAYS = (40_000, 55_000)  # The years 2009 to 2050.
_CLOCK = re.compile(r"(?:^|[ T,]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?$", re.I)
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")
_TWO_NUMBERS = re.compile(r"\d\D+\d")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DATES = (
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y", "%d.%m.%Y"),
    *("%d.%m.%y", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y"),
    *("%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y"),
)


def is_time(text: str) -> bool:
    return bool(_spellings_of(text.strip()))


def is_clock(text: str) -> bool:
    """Whether it is a time of day with no date."""
    return _reads(_time_of_day, text.strip())


def is_date(text: str) -> bool:
    """Whether it is a date with no time of day."""
    return not is_number(text) and ":" not in text and is_time(text)


def is_epoch(value: float) -> bool:
    return _epoch_unit(value) is not None


def unit_named(word: str) -> str | None:
    word = re.sub("[µμ]", "u", word.strip().lower())
    for unit, names in _UNIT_NAMES.items():
        if word == unit or word.removesuffix("s") in (name.removesuffix("s") for name in names):
            return unit
    return None


def split_unit(name: str) -> tuple[str, str | None]:
    """A column's name without its unit, and the unit if it is one of time: `time_ms`, `t (s)`."""
    name = name[-_NAME_CHARACTERS_MAX:]
    if name == "%time":  # As rostopic writes it.
        return name, "ns"
    if found := re.fullmatch(r"(.*?\w)\s?[(\[]([^)\]]*).*", name, re.DOTALL):
        return found[1], unit_named(found[2])
    found = re.fullmatch(r"(.*\w)[_ ](\w+)", name) or re.fullmatch(r"(.*[a-z])([A-Z][a-z]+)", name)
    if found and (unit := unit_named(found[2])):
        return found[1], unit
    return name, None


@dataclass(frozen=True)
class Timeline:
    """What the times of one file mean."""

    start: float = 0
    """The earliest, from which the others count."""
    kind: Literal["date", "time of day", "seconds", "number"] = "number"
    """All but a number are in seconds. A date counts from 1970, and a time of day from midnight."""
    written_as: str = "numbers with no unit"
    is_utc: bool = False

    def text(self, elapsed: float) -> str:
        """A time as the user would know it."""
        time = self.start + elapsed
        if self.kind in ("seconds", "number") or not -6e10 < time < 2.5e11:
            return f"{time:.12g}"
        moment = _EPOCH + timedelta(milliseconds=round(time * 1_000))
        text = moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
        return text.partition("T")[2] if self.kind == "time of day" else text + "Z" * self.is_utc

    def describe(self, span: float) -> str:
        unit = "" if self.kind == "number" else " s"
        return f"times are {self.written_as}, and span {span:,.10g}{unit} from {self.text(0)}"


class Times:
    """Add a table's rows, then `finish`.

    It reads the roles time, date, nanoseconds, and end or duration. With one of the last two, each
    row gives two times: its start, and then its end.
    """

    def __init__(
        self,
        file: TextFile,
        names: Mapping[str, str],
        unit: str | None,
        *,
        has_thousands: bool = True,
    ) -> None:
        self._file, self._names, self._given_unit = file, names, unit
        self._named_unit = split_unit(names["time"])[1]
        self._readings: dict[Spelling, array[float]] = {}
        self._lines: list[Sequence[int]] = []
        self._first = (0, "")
        self._origin = 0
        self._is_number = self._joins_dates = False
        self._nanoseconds, self._durations = array("d"), array("d")
        self._durations_are_clocks = False
        self._days: list[str] = []
        self._grouped: tuple[int, str] | None = None
        self._may_be_grouped = has_thousands
        self._has_small_whole = False

    def add(self, cells: Mapping[str, Sequence[str]], lines: Sequence[int]) -> None:
        texts = self._texts(cells, "time")
        if "nanoseconds" in cells:
            self._nanoseconds.fromlist(self._amounts(cells, "nanoseconds", lines, 1e9 - 1))
        if "end" in cells:
            texts = list(itertools.chain(*zip(texts, self._texts(cells, "end"), strict=True)))
            lines = [line for line in lines for _ in range(2)]
        elif "duration" in cells:
            if not self._lines:
                self._durations_are_clocks = cells["duration"][0].count(":") == 2
            self._durations.fromlist(self._amounts(cells, "duration", lines, _NUMBER_MAX))
        if not self._lines:
            self._start(texts[0], lines[0])
        self._lines.append(lines)
        self._parse(texts, lines)

    def finish(self) -> tuple["array[float]", Timeline]:
        """Each time since the earliest, and what that means."""
        if self._may_be_grouped and self._grouped:
            self._check_thousands(*self._grouped)
        times, *others = self._readings.values()
        low, high = min(times), max(times)
        unit = self._unit(low + self._origin, high + self._origin)
        self._check_gap(times, low, high)
        elapsed = _since(low, times)
        if any(_since(min(other), other) != elapsed for other in others):
            line, text = self._first
            cause = f"{quoted(text)} may have the day or the month first; write dates as 2024-01-31"
            raise self._file.error(cause, line)
        timeline = self._timeline(low + self._origin, unit)
        if not self._nanoseconds:
            self._check_rounding(times, low, high)
        self._check_days(elapsed, timeline)
        if unit not in (None, "s"):
            top, bottom = UNITS[unit].as_integer_ratio()
            elapsed = array("d", [time * top / bottom for time in elapsed])
        if self._nanoseconds:
            elapsed, timeline = self._with_nanoseconds(elapsed, timeline)
        if self._durations:
            elapsed = self._with_durations(elapsed, unit)
        if "end" in self._names:
            for row in range(0, len(elapsed), 2):
                if elapsed[row + 1] < elapsed[row]:
                    raise self._file.error("the end is before the start", self._line_of(row))
        return elapsed, timeline

    def _texts(self, cells: Mapping[str, Sequence[str]], role: str) -> list[str]:
        texts = list(map(str.strip, cells[role]))
        if "date" not in cells:
            return texts
        dates = [_MIDNIGHT.sub("", date.strip()) for date in cells["date"]]
        if not self._lines and role == "time":
            self._joins_dates = not is_number(texts[0]) and is_time(f"{dates[0]} {texts[0]}")
        if self._joins_dates:
            return [f"{date} {text}" for date, text in zip(dates, texts, strict=True)]
        if role == "time":
            self._days += dates
        return texts

    def _amounts(
        self, cells: Mapping[str, Sequence[str]], role: str, lines: Sequence[int], limit: float
    ) -> list[float]:
        amounts = []
        read = _time_of_day if self._durations_are_clocks and role == "duration" else number
        for cell, line in zip(cells[role], lines, strict=True):
            if not (_reads(read, cell.strip()) and 0 <= (amount := read(cell.strip())) <= limit):
                raise self._file.error(f"{quoted(cell)} cannot be the {role}", line)
            amounts.append(amount)
        return amounts

    def _start(self, text: str, line: int) -> None:
        self._first = (line, text)
        if not (spellings := _spellings_of(text)):
            cause = f"the time {quoted(text)} is neither a number nor like 2024-01-31T09:30:00"
            raise self._file.error(cause, line)
        self._is_number = spellings == [_plain]
        if self._is_number and _plain(text) > 2**53:
            self._origin = int(text) if text.isdigit() and len(text) <= 20 else int(_plain(text))
            spellings = [functools.partial(_exactly_since, self._origin)]
        self._readings = {spelling: array("d") for spelling in spellings}

    def _parse(self, texts: list[str], lines: Sequence[int]) -> None:
        distinct = dict.fromkeys(texts)
        for text in distinct:
            if not self._may_be_grouped:
                break
            self._watch_for_thousands(text, texts, lines)
        failures = []
        for spelling, times in list(self._readings.items()):
            try:
                known = dict(zip(distinct, map(spelling, distinct), strict=True))
            except (ValueError, TypeError):
                del self._readings[spelling]
                failures.append(next(k for k, t in enumerate(texts) if not _reads(spelling, t)))
            else:
                times.fromlist(list(map(known.__getitem__, texts)))
        if not self._readings:
            (first_line, first), row = self._first, max(failures)
            cause = (
                f"the time {quoted(texts[row])} is not like {quoted(first)} on line {first_line}"
            )
            raise self._file.error(cause, lines[row])

    def _line_of(self, row: int) -> int:
        return next(itertools.islice(itertools.chain(*self._lines), row, None))

    def _unit(self, low: float, high: float) -> str | None:
        if not self._is_number:
            return None
        by_size = _epoch_unit(low) if _epoch_unit(low) == _epoch_unit(high) else None
        if by_size and self._named_unit not in (None, by_size, "ns") and not self._given_unit:
            raise self._file.error(
                f"{quoted(self._names['time'])} says {self._named_unit}, but "
                f"{quoted(self._first[1])} looks like {by_size} since 1970; add --time-unit",
                self._first[0],
            )
        unit = self._given_unit or self._named_unit or by_size
        if "nanoseconds" in self._names:
            return unit or "s"
        first, last = _SPREADSHEET_DAYS
        if not unit and first < low < last and high - low < 366 and (low % 1 or high % 1):
            self._file.note(
                f"if {quoted(self._first[1])} on line {self._first[0]} is a spreadsheet's number "
                "for a date, the unit of time is the day; add --time-unit d to get seconds"
            )
        return unit

    def _timeline(self, low: float, unit: str | None) -> Timeline:
        if _time_of_day in self._readings:
            return Timeline(low, "time of day", "times of day")
        if not self._is_number:
            return Timeline(low, "date", "timestamps", _zoned_iso in self._readings)
        if unit is None:
            return Timeline(low)
        start, name = float(Fraction(low) * UNITS[unit]), _UNIT_NAMES[unit][0]
        if _epoch_unit(low) == unit:
            return Timeline(start, "date", f"{name} since 1970", is_utc=True)
        return Timeline(start, "seconds", name)

    def _check_gap(self, times: "array[float]", low: float, high: float) -> None:
        """Times in two groups that are decades apart come from two clocks, or have two units."""
        if high - low < _GAP_S_MAX:
            return
        before, after = max(itertools.pairwise(sorted(times)), key=lambda pair: pair[1] - pair[0])
        units = [_epoch_unit(time + self._origin) for time in (before, after)]
        stated = self._given_unit or self._named_unit
        unit = (units[0] or units[1]) if self._is_number else "s"
        if unit is None or (self._is_number and stated not in (None, *units)):
            return
        if after - before < max(0.9 * (high - low), _GAP_S_MAX / float(UNITS[unit])):
            return
        is_late = [time >= after for time in times]
        odd = 2 * sum(is_late) < len(times)
        lines = [self._line_of(is_late.index(side)) for side in (odd, not odd)]
        if self._is_number and all(units) and units[0] != units[1]:
            own, usual = (_UNIT_NAMES[units[side] or "s"][0] for side in (odd, not odd))
            cause = f"the time is in {own}, but that on line {lines[1]} is in {usual}; use one unit"
        else:
            in_1970 = not odd and abs(before + self._origin) * UNITS[unit] < 365 * _DAY_S
            when = "in 1970, long before" if in_1970 else "over ten years from"
            cause = (
                f"the time is {when} that on line {lines[1]}, as from a clock that was not set; "
                "correct or remove such rows"
            )
        raise self._file.error(cause, lines[0])

    def _check_rounding(self, times: "array[float]", low: float, high: float) -> None:
        """A spreadsheet saves a long number with six digits, and a timestamp without seconds."""
        line, text = self._first

        def is_short(time: float) -> bool:
            whole = time + self._origin
            return is_epoch(whole) and abs(float(f"{whole:.5e}") - whole) <= whole * 1e-15

        if self._is_number:
            is_rounded = is_short(low) and is_short(high) and all(map(is_short, set(times)))
            rows_min = 2 if "e" in text.lower() else 3
            is_rounded = is_rounded and len(times) >= rows_min * len(set(times))
        else:
            has_seconds = re.search(r":\d\d:\d\d", text)
            is_rounded = low == high and len(times) > 2 and not has_seconds
        if is_rounded:
            raise self._file.error(
                f"the times were rounded to values like {quoted(text)}, as a spreadsheet does, so "
                "their order is lost; export them again in full",
                line,
            )

    def _check_days(self, elapsed: "array[float]", timeline: Timeline) -> None:
        """A date that could not be joined to the time must add nothing to it."""
        if timeline.kind == "time of day" and any(
            earlier - later > _DAY_S / 2 for earlier, later in itertools.pairwise(elapsed)
        ):
            raise self._file.error("the times seem to pass midnight; give their dates too")
        if not self._days or timeline.kind == "date":
            return
        starts = elapsed[:: 1 + ("end" in self._names)]
        spans: dict[str, tuple[float, float]] = {}
        for day, time in zip(self._days, starts, strict=True):
            low, high = spans.get(day, (time, time))
            spans[day] = (min(low, time), max(high, time))
        for earlier, later in itertools.pairwise(sorted(spans, key=spans.__getitem__)):
            if timeline.kind == "time of day" or spans[later][0] <= spans[earlier][1]:
                raise self._file.error(
                    f"the times start again for each {quoted(self._names['date'])}; write them "
                    "like 2024-01-31T09:30:00, or ignore the days with --columns date=none",
                    self._line_of(self._days.index(later) * (1 + ("end" in self._names))),
                )

    def _with_nanoseconds(
        self, elapsed: "array[float]", timeline: Timeline
    ) -> tuple["array[float]", Timeline]:
        if "end" in self._names:
            raise self._file.error("has nanoseconds and an end; give each time in one column")
        parts = zip(elapsed, self._nanoseconds, strict=True)
        times = array("d", [whole + fraction / 1e9 for whole, fraction in parts])
        low = min(times)
        return _since(low, times), replace(timeline, start=timeline.start + low)

    def _with_durations(self, elapsed: "array[float]", time_unit: str | None) -> "array[float]":
        name = self._names["duration"]
        unit = "s" if self._durations_are_clocks else split_unit(name)[1] or self._given_unit
        if unit is None and time_unit not in (None, "s"):
            raise self._file.error(
                f"the times are in {time_unit}, and the duration has no unit; call its column "
                f"duration_s or duration_{time_unit}"
            )
        top, bottom = UNITS[unit or "s"].as_integer_ratio()
        rows = zip(elapsed, self._durations, strict=True)
        return array(
            "d", [t for start, length in rows for t in (start, start + length * top / bottom)]
        )

    def _watch_for_thousands(self, text: str, texts: list[str], lines: Sequence[int]) -> None:
        if text.isdigit() and len(text) < 4:
            self._has_small_whole = True
        else:
            self._may_be_grouped = _GROUPED.fullmatch(text) is not None
            self._grouped = self._grouped or (lines[texts.index(text)], text)

    def _check_thousands(self, line: int, text: str) -> None:
        """Is 1.000 one, or a thousand? Beside 950 that changes the order, and else the unit."""
        if self._has_small_whole:
            cause = f"{quoted(text)} may be a fraction or have a thousands separator"
            raise self._file.error(f"{cause}; write times like 1234 or 1.2340", line)
        self._file.note(f"times like {quoted(text)} on line {line} are read as fractions")


def _since(start: float, times: "array[float]") -> "array[float]":
    return array("d", [time - start for time in times])


def _epoch_unit(value: float) -> str | None:
    first, last = _EPOCH_SECONDS
    sizes = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
    return next((unit for unit, size in sizes.items() if first * size <= value < last * size), None)


def _spellings_of(text: str) -> list[Spelling]:
    if is_number(text):
        families: list[list[Spelling]] = [[_plain]]
    elif _TWO_NUMBERS.search(text[:80]):
        dated: list[Spelling] = [functools.partial(_dated, form) for form in _DATES]
        families = [[_iso], [_zoned_iso], [_time_of_day], dated]
    else:
        return []
    fitting = ([spelling for spelling in family if _reads(spelling, text)] for family in families)
    return next(filter(None, fitting), [])


def _reads(spelling: Spelling, text: str) -> bool:
    try:
        spelling(text)
    except (ValueError, TypeError):
        return False
    return True


def _plain(text: str) -> float:
    if abs(time := number(text)) > _NUMBER_MAX:
        raise ValueError(text)
    return time


def _exactly_since(origin: int, text: str) -> float:
    """A float cannot hold the nanoseconds since 1970, but it can those since the first row."""
    if text.isdigit() and len(text) <= 20:
        return int(text) - origin
    return _plain(text) - origin


def _iso(text: str) -> float:
    """With no zone given, the machine's own must not matter."""
    return (datetime.fromisoformat(text) - _EPOCH).total_seconds()


def _zoned_iso(text: str) -> float:
    zoned = datetime.fromisoformat(text.replace(" UTC", "Z"))
    return (zoned - _ZONED_EPOCH).total_seconds()


def _time_of_day(text: str) -> float:
    return _seconds(_CLOCK.match(text))


def _dated(form: str, text: str) -> float:
    if clock := _CLOCK.search(text[:80]):
        return _midnight(form, text[: clock.start()]) + _seconds(clock)
    return _midnight(form, text)


@functools.lru_cache(maxsize=64)
def _midnight(form: str, date: str) -> float:
    return (datetime.strptime(date, form) - _EPOCH).total_seconds()


def _seconds(clock: re.Match[str] | None) -> float:
    if clock is None:
        raise ValueError("no time of day")
    hours, minutes, seconds = int(clock[1]), int(clock[2]), number(clock[3] or "0")
    if hours > 23 or minutes > 59 or seconds >= 61:
        raise ValueError("no time of day")
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].upper() == "PM")
    return hours * 3600 + minutes * 60 + seconds
