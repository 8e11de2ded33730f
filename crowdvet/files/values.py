"""Names and numbers, as people type them."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from crowdvet import limits
from crowdvet.files.text import TextFile, quoted

# Terminal colours, controls, halves of a character, and marks that turn the text around.
_UNSHOWABLE = re.compile(
    r"\x1b\[[0-9;]*m|[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\u200b\u200e\u200f\u202a-\u202e"
    r"\u2066-\u2069\ufffe\uffff]"
)
_SPACED_THOUSANDS = re.compile(r"-?\d{1,3}( \d{3})+(\.\d+)?")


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


class Names:
    """Numbers the names in a table's cells, in the order of their first use."""

    def __init__(self, file: TextFile, kind: str, count_max: int) -> None:
        self._file, self._kind, self._count_max = file, kind, count_max
        self._by_cell: dict[str, int] = {}
        self._by_name: dict[str, int] = {}
        self._first_lines: list[int] = []

    def index(self, cell: str, line: int) -> int:
        index = self._by_cell.get(cell)
        if index is None:
            index = self._by_cell[cell] = self._register(cell, line)
        return index

    def indices(self, cells: Sequence[str], lines: Sequence[int]) -> list[int]:
        try:
            return list(map(self._by_cell.__getitem__, cells))
        except KeyError:
            return list(map(self.index, cells, lines))

    def finish(self) -> list[str]:
        """The names, with a note if two may be one name misspelt."""
        names = list(self._by_name)
        seen: dict[str, str] = {}
        for name, line in zip(names, self._first_lines, strict=True):
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".").lstrip("0")
            if (other := seen.setdefault(plain, name)) != name:
                self._file.note(
                    f"{quoted(name)} on line {line} and {quoted(other)} look alike, "
                    f"and are taken as two {self._kind}s"
                )
                break
        return names

    def _register(self, cell: str, line: int) -> int:
        # A spreadsheet writes 12 as 12.0 once its column has had a gap.
        name = re.sub(r"^(\d+)[.,]0$", r"\1", clean_name(cell))
        if not name:
            raise self._file.error(f"the name of a {self._kind} is missing", line)
        if len(name) > limits.NAME_CHARACTERS_MAX:
            cause = f"{quoted(name)} is past the limit of {limits.NAME_CHARACTERS_MAX} characters"
            raise self._file.error(cause, line)
        if re.fullmatch(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!)", name):
            raise self._file.error(f"{name} is a spreadsheet's error, not a {self._kind}", line)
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
