"""A column of times: plain numbers, or timestamps in one of the usual spellings.

Every spelling that fits the first row is followed until a row rules it out. If two are left that
disagree, as with 01/02/2024, the file is refused.
"""

import functools
import itertools
import re
from array import array
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from crowdvet.files.text import TextFile, quoted
from crowdvet.files.values import is_number, number

Spelling = Callable[[str], float]

_EPOCH = datetime(1970, 1, 1)
_ZONED_EPOCH = _EPOCH.replace(tzinfo=UTC)
_DAY_S = 86_400
_NUMBER_MAX = 1e20
_SPREADSHEET_DAYS = (40_000, 55_000)  # The years 2009 to 2050.
_CLOCK = re.compile(r"(?:^|[ T,]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?$", re.I)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DATES = (
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y", "%d.%m.%Y"),
    *("%d.%m.%y", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y"),
    *("%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y"),
)


def is_time(text: str) -> bool:
    return bool(_spellings_of(text.strip()))


class Times:
    """Add the column's cells, then `finish`."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._readings: dict[Spelling, array[float]] = {}
        self._first = (0, "")
        self._grouped: tuple[int, str] | None = None
        self._may_be_grouped = True
        self._has_small_whole = False

    @property
    def stamped(self) -> bool:
        """Whether the times are timestamps, and so in seconds."""
        return _plain not in self._readings

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        texts = list(map(str.strip, cells))
        distinct = dict.fromkeys(texts)
        if not self._readings:
            self._start(texts[0], lines[0])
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

    def finish(self) -> "array[float]":
        """Each row's time since the earliest."""
        if self._may_be_grouped and self._grouped:
            self._check_thousands(*self._grouped)
        if not self.stamped:
            self._check_day_numbers(self._readings[_plain])
        first, *others = map(_since_earliest, self._readings.values())
        if any(other != first for other in others):
            line, text = self._first
            cause = f"{quoted(text)} may have the day or the month first; write dates as 2024-01-31"
            raise self._file.error(cause, line)
        if _time_of_day in self._readings and any(
            earlier - later > _DAY_S / 2 for earlier, later in itertools.pairwise(first)
        ):
            raise self._file.error("the times seem to pass midnight; give their dates too")
        return first

    def _start(self, text: str, line: int) -> None:
        self._first = (line, text)
        self._readings = {spelling: array("d") for spelling in _spellings_of(text)}
        if not self._readings:
            cause = f"the time {quoted(text)} is neither a number nor like 2024-01-31T09:30:00"
            raise self._file.error(cause, line)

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

    def _check_day_numbers(self, times: "array[float]") -> None:
        first, last = _SPREADSHEET_DAYS
        if first < times[0] < last and max(times) - min(times) < 366 and sum(times) % 1:
            self._file.note(
                f"if {quoted(self._first[1])} on line {self._first[0]} is a spreadsheet's number "
                "for a date, the unit of time is the day; save the column as dates to get seconds"
            )


def _since_earliest(times: "array[float]") -> "array[float]":
    earliest = min(times)
    return array("d", [time - earliest for time in times])


def _spellings_of(text: str) -> list[Spelling]:
    if is_number(text):
        families: list[list[Spelling]] = [[_plain]]
    else:
        dated: list[Spelling] = [functools.partial(_dated, form) for form in _DATES]
        families = [[_iso], [_zoned_iso], [_time_of_day], dated]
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
