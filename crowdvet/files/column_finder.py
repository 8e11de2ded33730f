"""The one rule for what each column of a table is, in maps, traces, sensor files and logs.

1. `--columns` decides first, and then the names in the header.
2. A column that is still lacking is found by its content, if that leaves one way to read the table.
3. Only a table with no known name at all is taken in the usual order, and only if its content fits.
4. Any other is refused, with the columns that it has and the option that would settle it.
"""

import itertools
import math
import re
import shlex
from collections.abc import Callable, Sequence
from functools import cached_property

from crowdvet.errors import InputError
from crowdvet.files.columns import (
    DATE,
    ENCOUNTER,
    FIELD,
    NANOSECONDS,
    NO_COLUMN,
    Form,
    Role,
    named_places,
    place_of,
    words_of,
)
from crowdvet.files.text import TextFile, did_you_mean, quoted
from crowdvet.files.times import is_clock, is_date, is_epoch, is_time
from crowdvet.files.values import is_number, number

_CELLS_TESTED = 25
_CANDIDATES_MAX = 12
_COLUMNS_LISTED = 20
_ROWS_FOR_A_SIGN = 4
_ROWS_FOR_A_TREND = 30
# Names that say what a column is not. Some of these are high for a malicious robot.
_OTHER_NAMES = re.compile(
    r"|id|x|y|z|idx|index|row|rowid|seq|unnamed\d*|frameid|result|table|weight|cost|length|dist"
    r"|distance|range|rssi|snr|speed|battery|count|type|kind|color|colour|notes?|comments?|loss|err"
    r"|.*(anomal|attack|distrust|error|fake|malicious|risk|spoof|suspici|sybil).*"
)
_COARSE_TIME_PARTS = ("hour", "hours", "minute", "minutes")
_FINE_TIME_PARTS = ("msec", "millis", "millisecond", "milliseconds", "usec", "microseconds")


class Column:
    """The first cells of one column, and the signs of what they are."""

    def __init__(self, place: int, name: str | None, cells: Sequence[str]) -> None:
        self.place, self.name, self.cells = place, name, cells
        self.distinct = set(cells) - {""}
        self.words = words_of(name) if name is not None else ()
        self._verdicts: dict[Callable[[str], bool], bool] = {}

    def __str__(self) -> str:
        return quoted(self.name) if self.name else f"column {self.place + 1}"

    def holds(self, fits: Callable[[str], bool]) -> bool:
        """Most cells are enough, so that a bad row is reported as a bad row."""
        if fits not in self._verdicts:
            tested = self.cells[:: 1 + len(self.cells) // _CELLS_TESTED]
            self._verdicts[fits] = 2 * sum(map(fits, tested)) >= max(1, len(tested))
        return self._verdicts[fits]

    @cached_property
    def numbers(self) -> list[float]:
        """Empty unless every cell is one."""
        return list(map(number, self.cells)) if all(map(is_number, set(self.cells))) else []

    @cached_property
    def is_whole(self) -> bool:
        return bool(self.numbers) and all(value.is_integer() for value in self.numbers)

    @cached_property
    def is_absolute(self) -> bool:
        """Whether it holds timestamps, or numbers that look like a time since 1970."""
        return is_epoch(self.numbers[0]) if self.numbers else self.holds(is_time)

    @cached_property
    def rises(self) -> bool:
        return (
            len(self.distinct) > 2 and bool(self.numbers) and self.numbers == sorted(self.numbers)
        )

    @cached_property
    def stride(self) -> int:
        """What all its differences are multiples of, or 1 if it has too few to tell."""
        if len(self.distinct) < 3 or not self.is_whole:
            return 1
        return math.gcd(*(int(value) - int(self.numbers[0]) for value in self.numbers))

    @property
    def seldom_repeats(self) -> bool:
        return len(self.distinct) >= 0.9 * len(self.cells)

    def share_in(self, other: "Column") -> float:
        """The share of its names that the other column has too."""
        return len(self.distinct & other.distinct) / max(1, len(self.distinct))

    def overlap(self, other: "Column") -> float:
        return min(self.share_in(other), other.share_in(self))


Way = dict[str, Column]
"""One way to read a table: the column of each role."""


class ColumnFinder:
    """Applies the rule to the header and first rows of one table. It never returns a guess."""

    def __init__(
        self, file: TextFile, form: Form, columns: list[Column], line: int, chosen: dict[str, str]
    ) -> None:
        self._file, self._form, self._columns, self._line = file, form, columns, line
        self._header = [column.name for column in columns if column.name is not None]
        self._chosen = dict(chosen)
        self._declined = {role for role, name in chosen.items() if name.lower() == NO_COLUMN}
        self._found: Way = {}
        self.wanted_field: str | None = None
        """The rows to keep, if the user's choice of a value names a field and not a column."""

    def find(self) -> Way:
        named = named_places(self._form, self._header)
        self._take_chosen(has_fields=FIELD.name in named or FIELD.name in self._chosen)
        self._take_named(named)
        self._take_date_and_clock()
        if self._form.lacking(self._found):
            self._found |= self._by_content()
        self._check_parts_of_time()
        self._check_contact_lengths()
        return {role: self._found[role] for role in self._form.roles if role in self._found}

    def refusal(self, cause: str, way: Way | None = None) -> InputError:
        listed = ", ".join(
            f"{column.place + 1} {quoted(column.name if self._header else column.cells[0])}"
            for column in self._columns[:_COLUMNS_LISTED]
        ) + ", ..." * (len(self._columns) > _COLUMNS_LISTED)
        choices = self._chosen | {role: self._option_for(col) for role, col in (way or {}).items()}
        advice = "add" if way is None else "if that is what they hold, add"
        if way is None:
            choices = {role.name: "COLUMN" for role in self._form.lacking(self._found)}
        option = shlex.quote(",".join(f"{role}={column}" for role, column in choices.items()))
        which = "The columns are" if self._header else "There is no header, and the columns begin"
        return self._file.error(
            f"{cause}. {which} {listed}; {advice} --columns {option}", self._line
        )

    def _option_for(self, column: Column) -> str:
        name = column.name or ""
        is_plain = re.fullmatch(r"[^\W\d][\w./]{0,40}", name) and name.lower() != NO_COLUMN
        return name if is_plain and self._header.count(name) == 1 else str(column.place + 1)

    def _spare(self, way: Way | None = None) -> list[Column]:
        used = {column.place for column in (self._found | (way or {})).values()}
        return [c for c in self._columns if c.place not in used and c.distinct]

    def _take_chosen(self, *, has_fields: bool) -> None:
        for role, name in self._chosen.items():
            if role in self._declined:
                continue
            is_place = re.fullmatch(r"[0-9]{1,9}", name)
            place = int(name) - 1 if is_place else place_of(name, self._header)
            if place is None and role == "value" and has_fields:
                self.wanted_field = name
            elif place is None or not 0 <= place < len(self._columns):
                hint = did_you_mean(name, self._header).replace("; did", " (did").replace("?", "?)")
                raise self.refusal(f"there is no column {quoted(name)}{hint} for the {role}")
            elif self._columns[place] in self._found.values():
                raise self.refusal(f"--columns gives {self._columns[place]} two roles")
            else:
                self._found[role] = self._columns[place]

    def _take_named(self, named: dict[str, list[int]]) -> None:
        for role, places in named.items():
            free = [
                self._columns[p] for p in places if self._columns[p] not in self._found.values()
            ]
            if role in self._found or role in self._declined or not free:
                continue
            is_vital = role in ("end", "duration") or any(r.name == role for r in self._form.needed)
            if len(free) > 1 and is_vital:
                cause = f"two columns are called {quoted(role)}: {free[0]} and {free[1]}"
                raise self.refusal(cause, {role: free[0]})
            if free[0].distinct or is_vital or role == ENCOUNTER.name:
                self._found[role] = free[0]

    def _take_date_and_clock(self) -> None:
        """A column of dates and a column of times of day belong together, whatever their names."""
        if DATE.name not in self._form.roles or DATE.name in self._declined:
            return
        spare = self._spare()
        held = [self._found[role] for role in ("time", DATE.name) if role in self._found]
        dates, clocks = (
            [c for c in held if c.holds(test)] or [c for c in spare if c.holds(test)]
            for test in (is_date, is_clock)
        )
        if dates and clocks and self._found.get("time") in (None, dates[0], clocks[0]):
            way = {"time": clocks[0], DATE.name: dates[0]}
            if len(dates) > 1 or len(clocks) > 1:
                raise self.refusal("cannot tell which date and time of day belong together", way)
            self._found |= way

    def _by_content(self) -> Way:
        lacking, spare = self._form.lacking(self._found), self._spare()
        is_known = [c for c in spare if c.words and _OTHER_NAMES.fullmatch(c.words[-1])]
        is_known += [c for c in spare if self._has_a_roles_name(c)]
        ways = self._ways(lacking, [column for column in spare if column not in is_known])
        sound = [way for way in ways if not self._doubt(way)]
        is_one = len(sound) == 1 and all(sound[0][r.name].holds(r.evident) for r in lacking)
        if self._header and is_one:
            return sound[0]
        names = [f"the {role.name}" for role in lacking]
        cause = "cannot tell which column is " + " or ".join(names)
        if not self._chosen and not (self._header and (self._is_partly_known() or is_known)):
            usual = dict(zip((role.name for role in lacking), spare, strict=False))
            if not (problem := self._problem_with(usual, lacking)):
                self._warn_of_the_order(usual)
                return usual
            cause = problem
        elif is_one:
            return sound[0]
        elif not ways:
            cause = "no column holds " + " or ".join(names)
        raise self.refusal(cause, self._likeliest(ways))

    def _is_partly_known(self) -> bool:
        return bool(named_places(self._form, self._header))

    def _has_a_roles_name(self, column: Column) -> bool:
        """Such as `step` beside `time`: a second time is not a robot."""
        return any(
            word in role.ranks for role in self._form.roles.values() for word in column.words
        )

    def _ways(self, lacking: list[Role], columns: list[Column]) -> list[Way]:
        if len(columns) > _CANDIDATES_MAX:
            return []
        fitting = [[column for column in columns if column.holds(role.fits)] for role in lacking]
        names = [role.name for role in lacking]
        ways = [
            dict(zip(names, choice, strict=True))
            for choice in itertools.product(*fitting)
            if len(set(choice)) == len(choice)
        ]
        if self._form.pair and not self._form.directed and set(self._form.pair) <= set(names):
            one, other = self._form.pair
            return [way for way in ways if way[one].place < way[other].place]
        return ways

    def _problem_with(self, usual: Way, lacking: list[Role]) -> str | None:
        """Why the usual order cannot be assumed."""
        order = ", ".join(role.name for role in self._form.needed)
        if len(usual) < len(lacking):
            return f"expected the columns {order}"
        for role in lacking:
            if not usual[role.name].holds(role.fits):
                return f"expected the order {order}, but {usual[role.name]} is no {role.name}"
        further = self._spare(usual)
        for column in further:
            may_be_names = column.numbers or any(map(column.overlap, usual.values()))
            if not column.holds(self._form.further) or (self._header and may_be_names):
                return f"cannot tell what {column} means"
        if doubt := self._doubt(usual) or self._better_pair(usual, further):
            return f"expected the order {order}, but {doubt}"
        return None

    def _warn_of_the_order(self, way: Way) -> None:
        if self._header and self._form.directed:
            first, second = self._form.pair
            swapped = f"{first}={way[second].place + 1},{second}={way[first].place + 1}"
            self._file.note(
                f"warning: no name in the header is known, so {way[first]} is taken as the "
                f"{first}; if it is the {second}, add --columns {swapped}"
            )

    def _doubt(self, way: Way) -> str | None:
        """A sign that a column taken for robots holds times or values."""
        whole = self._found | way
        if "time" not in whole:
            return None
        one, other = self._form.pair
        for role, partner in ((one, other), (other, one)):
            if role in way and (sign := _not_robots(whole[role], whole[partner], whole["time"])):
                return f"{whole[role]} {sign}"
        return None

    def _better_pair(self, way: Way, further: list[Column]) -> str | None:
        """A sign that the names are in other columns: the two of a pair share most of theirs."""
        if not self._form.pair or len(self._columns[0].cells) < _ROWS_FOR_A_SIGN:
            return None
        one, other = (way[role] for role in self._form.pair)
        if not one.overlap(other) and not any(column.numbers for column in further[:1]):
            rivals = [one, other, *further[:_CANDIDATES_MAX]]
        else:  # Weights look like sites, so only a row number in front is a sign.
            counts = one.numbers[:1] in ([0], [1]) and one.is_whole and one.rises
            is_numbered = counts and one.numbers[-1] - one.numbers[0] + 1 == len(one.distinct)
            rivals = [other, *further[:1]] if is_numbered and one.seldom_repeats else []
        for first, second in itertools.combinations(rivals, 2):
            differ = all(a != b for a, b in zip(first.cells, second.cells, strict=True))
            if differ and 0.5 <= first.overlap(second) > one.overlap(other):
                return f"{first} and {second} look more like the pair"
        return None

    def _likeliest(self, ways: list[Way]) -> Way | None:
        """The way to suggest. It is never used unless the user passes it back."""

        def likelihood(way: Way) -> tuple[bool, bool, float, bool]:
            whole = self._found | way
            pair, time = [whole[role] for role in self._form.pair], whole.get("time")
            overlap = pair[0].overlap(pair[1]) if pair else 0
            is_absolute, rises = (time.is_absolute, time.rises) if time else (False, False)
            return not self._doubt(way), is_absolute, overlap, rises

        if not ways:
            return None
        way = max(ways, key=likelihood)
        if (time := (self._found | way).get("time")) is None:
            return way
        for column in self._spare(way):
            if "end" in self._form.roles and _may_end(time, column):
                return way | {"end": column}
            if column.place == time.place + 1 and _may_be_nanoseconds(time, column):
                return way | {NANOSECONDS.name: column}
        return way

    def _check_parts_of_time(self) -> None:
        if (time := self._found.get("time")) is None:
            return
        is_seconds = time.is_whole and max(time.numbers) < 1e11
        if not is_seconds and NANOSECONDS.name not in self._chosen:
            self._found.pop(NANOSECONDS.name, None)  # The time is complete without them.
        if "time" in self._chosen:
            return
        is_partial = time.holds(is_date) or (bool(time.numbers) and max(time.numbers) < 60)
        for column in self._spare():
            word = column.words[-1] if column.words else ""
            if (word in _COARSE_TIME_PARTS and is_partial) or (
                word in _FINE_TIME_PARTS and is_seconds
            ):
                raise self._file.error(
                    f"{column} seems to be a part of the time in {time}; join them in one column, "
                    f"or ignore it with --columns time={self._option_for(time)}",
                    self._line,
                )

    def _check_contact_lengths(self) -> None:
        """A trace that says how long contacts last must not be read as one of single moments."""
        if "end" not in self._form.roles or {"end", "duration"} & self._declined:
            return
        time = self._found["time"]
        if {"end", "duration"} & self._found.keys():
            starts = [column for column in self._spare() if _is_start(column)]
            if starts and not _is_start(time) and "time" not in self._chosen:
                cause = f"cannot tell whether a contact begins at {time} or at {starts[0]}"
                raise self.refusal(cause, {"time": starts[0]})
            return
        for column in self._spare():
            if {cell.lower() for cell in column.distinct} in ({"up", "down"}, {"start", "end"}):
                cause = (
                    f"{column} holds events, not contacts; write each as `time CONN a b up|down`"
                )
                raise self._file.error(cause, self._line)
            word = column.words[0] if column.words else ""
            if "duration" in word or (_is_start(time) and _may_end(time, column)):
                role = "duration" if "duration" in word else "end"
                cause = f"{column} may be the {role} of a contact ({role}={NO_COLUMN} ignores it)"
                raise self.refusal(cause, {role: column})
        if _is_start(time):
            self._file.note(f"has {time} but no end or duration, so each contact is one moment")


def _is_start(column: Column) -> bool:
    return any(re.search("start|begin|onset", word) for word in column.words)


def _not_robots(column: Column, partner: Column, time: Column) -> str | None:
    """Robots come back, and most are in both columns of the pair. Times do neither."""
    shared, rows = column.share_in(partner), len(column.cells)
    if not shared:
        if column.is_absolute and not (
            column.numbers and (partner.is_absolute or time.is_absolute)
        ):
            return "holds times, not robots"
        if column.numbers and not column.is_whole and (partner.is_whole or not partner.numbers):
            return "holds fractions, not robots"
    if rows < _ROWS_FOR_A_SIGN:
        return None
    is_long = rows >= _ROWS_FOR_A_TREND and shared < 0.1 and 2 * len(partner.distinct) < rows
    if is_long and column.seldom_repeats:
        return "has a new name in nearly every row"
    could_swap = column.numbers and time.is_whole and not time.is_absolute
    return _swapped_with_time(column, partner, time) if could_swap else None


def _swapped_with_time(column: Column, partner: Column, time: Column) -> str | None:
    """Where all three hold numbers: a sign that `column` is the time, and `time` a robot."""
    shared, time_shared = column.share_in(partner), time.share_in(partner)
    outnumbers = len(column.distinct) > len(time.distinct)
    is_in_order = time.numbers == sorted(time.numbers)
    is_long = len(column.cells) >= 2 * _ROWS_FOR_A_SIGN
    if column.rises and not is_in_order and len(partner.distinct) > 1:
        never_meet = all(a != b for a, b in zip(time.cells, partner.cells, strict=True))
        # A table may be sorted by its first robot, but hardly by its second.
        is_second = is_long and column.place > partner.place
        is_apart = not shared and outnumbers and (is_long or time_shared)
        if is_apart or (never_meet and (is_second or time_shared >= 0.5)):
            return "only rises, as times do"
    # Times that are in order are believed, unless the column's numbers are of another size.
    is_larger = max(column.numbers) > 2 * max(time.numbers + partner.numbers)
    if shared < 0.5 <= time_shared and outnumbers and (is_larger or not is_in_order):
        if column.seldom_repeats:
            return "has a new name in nearly every row"
        return "has few of the other column's robots"
    if shared < 0.5 and column.stride >= 10 > max(time.stride, partner.stride):
        return f"counts in steps of {column.stride}, as times do"
    return None


def _may_end(time: Column, column: Column) -> bool:
    if time.numbers and column.numbers:
        return all(start <= end for start, end in zip(time.numbers, column.numbers, strict=True))
    return not (time.numbers or column.numbers) and column.holds(is_time)


def _may_be_nanoseconds(time: Column, column: Column) -> bool:
    return time.is_whole and column.is_whole and 1e6 <= max(column.numbers) < 1e9
