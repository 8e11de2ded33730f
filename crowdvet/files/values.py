"""Names and numbers, as people type them."""

import contextlib
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from crowdvet import limits
from crowdvet.files.text import TextFile, quoted

# Terminal colours, controls, halves of a character, and marks that turn the text around.
_UNSHOWABLE = re.compile(
    r"\x1b\[[0-9;]*m|[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\u200b\u200e\u200f\u202a-\u202e"
    r"\u2066-\u2069\ufffe\uffff]"
)
_SPACED_THOUSANDS = re.compile(r"-?\d{1,3}( \d{3})+(\.\d+)?")
_NEGATIVE = re.compile(r"-\d+([.,]0)?")
_FRACTION = re.compile(r"\d+[.,]\d+")
_PLACEHOLDERS = {
    *("", "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NAN", "null", "Null", "NULL", "None", "none"),
    *("NONE", "nil", "undefined", "unknown", "Unknown", "UNKNOWN", "\\N", "-", "--", "?"),
}


def clean_name(text: str) -> str:
    """One spelling for a name, with nothing in it that a terminal would act on."""
    return " ".join(unicodedata.normalize("NFC", _UNSHOWABLE.sub("", text)).split())


def keyword(text: str) -> str:
    """A word without its case, width, spaces or punctuation: `Source ID` is `sourceid`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", clean_name(text)).casefold())


def number(text: str) -> float:
    """A finite number, with a decimal point or a decimal comma. Raises ValueError."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        plain = unicodedata.normalize("NFKC", text).strip().replace(",", ".").replace("−", "-")
        value = float(plain.replace(" ", "") if _SPACED_THOUSANDS.fullmatch(plain) else plain)
    if not math.isfinite(value) or "_" in text:
        raise ValueError(text)
    return value


def is_number(text: str) -> bool:
    try:
        number(text)
    except ValueError:
        return False
    return True


def is_placeholder(cell: str) -> bool:
    """Whether a cell says that there is nobody, where a name should be."""
    return cell.strip() in _PLACEHOLDERS or _NEGATIVE.fullmatch(cell.strip()) is not None


def is_reading(cell: str) -> bool:
    text = cell.strip().removesuffix("%")
    return is_number(text) and 0 <= number(text) <= (100 if "%" in cell else 1)


def sensor_values(cells: Sequence[str], file: TextFile, lines: Sequence[int]) -> list[float]:
    """A sensor's values: each from 0 to 1, or a percentage."""
    joined = "\0".join(cells)
    with contextlib.suppress(ValueError):
        values = list(map(float, joined.replace(",", ".").split("\0")))
        plain = len(values) == len(cells) and "_" not in joined and math.isfinite(sum(values))
        if plain and min(values) >= 0 and max(values) <= 1:
            return values
    return [_reading(cell, file, line) for cell, line in zip(cells, lines, strict=True)]


def _reading(text: str, file: TextFile, line: int) -> float:
    try:
        value = number(text.strip()[:-1]) / 100 if "%" in text[-2:] else number(text)
    except ValueError:
        raise file.error(f"the value {quoted(text)} is not a number", line) from None
    if not 0 <= value <= 1:
        raise file.error(f"the value {quoted(text)} is not between 0 and 1", line)
    return value


def numbers(cells: Sequence[str], column: str, file: TextFile, lines: Sequence[int]) -> list[float]:
    """Finite numbers of any size."""
    try:
        return list(map(number, cells))
    except ValueError:
        line, cell = next(row for row in zip(lines, cells, strict=True) if not is_number(row[1]))
        raise file.error(f"the {column} {quoted(cell)} is not a number", line) from None


class Labels:
    """Numbers the labels of encounters, of which there may be one for each row."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._numbers: dict[str, int] = {}

    def indices(self, cells: Sequence[str], lines: Sequence[int]) -> list[int]:
        labels, known = list(map(str.strip, cells)), self._numbers
        if "" in labels:
            raise self._file.error("the encounter is missing", lines[labels.index("")])
        return [known.setdefault(label, len(known)) for label in labels]


def _plain(name: str) -> str:
    """The same for spellings that a person may have meant as one name."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    if re.fullmatch(r"\d([.,]\d+)?e\+0\d", plain):
        plain = f"{float(plain.replace(',', '.')):.10g}"
    return plain.rstrip(".").lstrip("0")


class Names:
    """Numbers the names in a table's cells, in the order of their first use.

    A mark for "nobody" is no name unless `keep_placeholders`, and no two spellings become one name
    without a note.
    """

    def __init__(
        self, file: TextFile, kind: str, count_max: int, *, keep_placeholders: bool = False
    ) -> None:
        self._file, self._kind, self._count_max = file, kind, count_max
        self._keep_placeholders = keep_placeholders
        self._by_cell: dict[str, dict[str, int]] = defaultdict(dict)
        self._by_name: dict[str, int] = {}
        self._first_lines: list[int] = []
        self._spellings: dict[str, dict[tuple[str, str], int]] = defaultdict(dict)
        """For a name that is a whole number: the line of each spelling in each column."""

    def index(self, cell: str, line: int, column: str = "") -> int:
        known = self._by_cell[column]
        if (index := known.get(cell)) is None:
            index = known[cell] = self._register(cell, line, column)
        return index

    def indices(self, cells: Sequence[str], lines: Sequence[int], column: str) -> list[int]:
        try:
            return list(map(self._by_cell[column].__getitem__, cells))
        except KeyError:
            return [self.index(cell, line, column) for cell, line in zip(cells, lines, strict=True)]

    def finish(self) -> list[str]:
        """The names, with a note if two may be one name misspelt."""
        lines = dict(zip(self._by_name, self._first_lines, strict=True))
        # One or two negative numbers are marks. More are ids, as OpenStreetMap's editors give them.
        negative = [name for name in lines if _NEGATIVE.fullmatch(name)]
        if 0 < len(negative) < 3:
            self._check_placeholder(negative[0], lines[negative[0]])
        self._check_merged(has_fractions=any(map(_FRACTION.fullmatch, lines)))
        seen: dict[str, str] = {}
        for name, line in lines.items():
            if (other := seen.setdefault(_plain(name), name)) != name:
                self._file.note(
                    f"{quoted(name)} on line {line} and {quoted(other)} look alike, "
                    f"and are taken as two {self._kind}s"
                )
                break
        return list(lines)

    def _check_placeholder(self, name: str, line: int) -> None:
        if not self._keep_placeholders:
            raise self._file.error(
                f"{quoted(name)} seems to mean that there is no {self._kind}; add --placeholders "
                f"skip to leave out such rows, or --placeholders keep if it is a {self._kind}",
                line,
            )

    def _check_merged(self, *, has_fractions: bool) -> None:
        """A spreadsheet writes 12 as 12.0 all down a column that has had a gap."""
        merged = []
        for name, uses in self._spellings.items():
            if len({spelling for spelling, _ in uses}) == 1:
                continue
            (spelling, _), line = next(use for use in uses.items() if use[0][0] != name)
            in_one_column = len({column for _, column in uses}) < len(uses)
            if has_fractions or (in_one_column and self._kind == "site"):
                cause = f"{quoted(spelling)} and {quoted(name)} may be one {self._kind} or two"
                raise self._file.error(f"{cause}; spell them alike, or rename one", line)
            merged.append(f"{quoted(spelling)} on line {line} and {quoted(name)}")
        if merged:
            more = f", and so are {len(merged) - 1:,} more such pairs" * (len(merged) > 1)
            self._file.note(f"{merged[0]} are taken as one {self._kind}{more}")

    def _register(self, cell: str, line: int, column: str) -> int:
        spelling = clean_name(cell)
        name = re.sub(r"^(-?\d+)[.,]0$", r"\1", spelling)
        if not name:
            raise self._file.error(f"the name of a {self._kind} is missing", line)
        if len(name) > limits.NAME_CHARACTERS_MAX:
            cause = f"{quoted(name)} is past the limit of {limits.NAME_CHARACTERS_MAX} characters"
            raise self._file.error(cause, line)
        if re.fullmatch(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!)", name):
            raise self._file.error(f"{name} is a spreadsheet's error, not a {self._kind}", line)
        if re.fullmatch(r"\d([.,]\d{1,5})?E\+[1-9]\d", name):
            cause = f"a spreadsheet rounded a long name to {name}; export that column as text"
            raise self._file.error(cause, line)
        if name in _PLACEHOLDERS:
            self._check_placeholder(name, line)
        if name.isdigit():
            self._spellings[name].setdefault((spelling, column), line)
        if name not in self._by_name:
            if len(self._by_name) == self._count_max:
                cause = f"more {self._kind}s than the limit of {self._count_max:,}"
                raise self._file.error(cause, line)
            self._by_name[name] = len(self._by_name)
            self._first_lines.append(line)
        return self._by_name[name]


def in_natural_order(names: Iterable[str]) -> tuple[tuple[str, ...], list[int]]:
    """The names sorted so that r2 is before r10, and the new place of each."""
    given = list(names)
    ordered = sorted(given, key=lambda name: (re.sub(r"\d+", lambda m: m[0].zfill(40), name), name))
    places = {name: place for place, name in enumerate(ordered)}
    return tuple(ordered), [places[name] for name in given]
