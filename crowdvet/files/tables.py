"""Rows and columns, however they were saved.

The separator and the header are found from the first lines. After that every line is a row, is
blank, or is skipped with a note: a row that does not fit is an error, never left out.
"""

import csv
import io
import itertools
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from crowdvet import limits
from crowdvet.files.text import TextFile, counted, quoted
from crowdvet.files.values import is_number, keyword

SPACES = " "
# A comma is late because it may also be a decimal comma, and spaces because names have them.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_LINES = 60
_CHUNK_CHARACTERS = 2**16
_COMMENT = re.compile(r"\s*(#+|%+|//)(\s|$)")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Form:
    """What a kind of table holds."""

    columns: Mapping[str, Sequence[str]]
    """Each column that is needed, in the order of a file with no header, and its other names."""
    fits: Callable[[list[str]], bool]
    """Whether a row with enough cells could be data, in a file with no header."""


class Table:
    """Iterate for each row's line number and its needed cells, which may have spaces around."""

    def __init__(self, file: TextFile, form: Form) -> None:
        self._file, self._form = file, form
        filled = ((n, line) for n, line in enumerate(lines_of(file), 1) if line.strip(' \t\n,;|"'))
        self._sample = list(itertools.islice(filled, _SAMPLE_LINES))
        self.header: list[str] | None = None
        """The names that the file gives to the needed columns, if it has a header."""
        self._places = list(range(len(form.columns)))
        self.separator, self.first_line, self.first_cells = self._header() or self._first_row()
        self.above = [line for n, line in self._sample if n < self.first_line]

    def __iter__(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        pick, width = operator.itemgetter(*self._places), len(self.first_cells)
        lead = self._places[0]
        heading = self.header[0] if self.header else None
        skipped, rows = len(self.above), 0
        for line, cells in self._rows():
            if len(cells) != width or cells[0][:1] in "#%/ \t" or cells[lead] == heading:
                cells = _trimmed(cells)
                if not cells:
                    continue
                if self._is_aside(cells):
                    skipped += 1
                    continue
                cells = self._padded(cells, line)
            rows += 1
            yield line, pick(cells)
        if not rows:
            raise self._file.error("there are no rows below the header", self.first_line)
        if skipped:
            self._file.note(f"skipped {counted(skipped, 'line')} of titles or comments")

    def _header(self) -> tuple[str, int, list[str]] | None:
        for separator in _SEPARATORS:
            for place, (line, text) in enumerate(self._sample):
                cells = _split(text.lstrip("#% "), separator)
                found = self._find_columns(cells, line)
                if len(found) < len(self._form.columns):
                    continue
                # A title may have the right words in it; its rows then have another width.
                below = self._sample[place + 1 : place + 2]
                if separator == SPACES and any(len(t.split()) != len(cells) for _, t in below):
                    continue
                self._places = list(found.values())
                self.header = [cells[place] for place in self._places]
                return separator, line, cells
        return None

    def _find_columns(self, cells: list[str], line: int) -> dict[str, int]:
        # A unit in brackets is no part of a column's name.
        words = [keyword(re.split(r"(?<=\w)\s?[(\[]", cell)[0]) for cell in cells]
        found = {}
        for column, others in self._form.columns.items():
            if name := next((name for name in (column, *others) if name in words), None):
                found[column] = words.index(name)
        twice = [place for place in found.values() if words.count(words[place]) > 1]
        if twice and len(found) == len(self._form.columns):
            raise self._file.error(f"two columns are called {quoted(cells[twice[0]])}", line)
        return found

    def _first_row(self) -> tuple[str, int, list[str]]:
        """With no header of known names, the columns are taken in their usual order."""
        columns = list(self._form.columns)
        sample = [(line, text) for line, text in self._sample if not _COMMENT.match(text)]
        for separator in _SEPARATORS:
            rows = [(line, _split(text, separator)) for line, text in sample]
            wide = [(line, cells) for line, cells in rows if len(cells) >= len(columns)]
            for line, cells in rows[:1] + wide[:1]:
                self._refuse_half_a_header(cells, line)
            if not wide or 2 * sum(self._form.fits(cells) for _, cells in wide) < len(rows):
                continue
            line, cells = wide[0]
            for short_line, short in rows:
                if short_line < line and all(map(is_number, short)):
                    raise self._file.error(f"expected {', '.join(columns)}", short_line)
            if not self._form.fits(cells) and not any(map(is_number, cells)):
                self.header = cells[: len(columns)]
                self._file.note(f"the columns of line {line} are taken as {', '.join(columns)}")
            return separator, line, cells
        line, text = (sample or self._sample or [(1, "")])[0]
        raise self._file.error(
            f"expected a header or rows of {', '.join(columns)}, not {quoted(text)}", line
        )

    def _refuse_half_a_header(self, cells: list[str], line: int) -> None:
        named = [column for column in self._form.columns if column in map(keyword, cells)]
        missing = [c for c in self._form.columns if c not in self._find_columns(cells, line)]
        if named and missing and len(cells) > 1:
            raise self._file.error(f"the header has no column called {missing[0]!r}", line)

    def _rows(self) -> Iterator[Row]:
        before = self.first_line - (self.header is None)
        lines: Iterator[str] = itertools.islice(lines_of(self._file), before, None)
        if self.separator == SPACES and '"' not in self._file.text:
            yield from enumerate(map(str.split, lines), before + 1)
            return
        if self.separator == SPACES:
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        line = before + 1
        try:
            for cells in reader:
                following = before + reader.line_num + 1
                if following > line + 1:
                    self._refuse_swallowed_rows(cells, line)
                yield line, cells
                line = following
        except csv.Error:
            raise self._file.error("a quotation mark is never closed", line) from None

    def _refuse_swallowed_rows(self, cells: Iterable[str], line: int) -> None:
        for cell in cells:
            for later in cell.split("\n")[1:]:
                if later.count(self.separator) >= len(self.first_cells) - 1:
                    raise self._file.error("a quotation mark is not closed on its line", line)

    def _is_aside(self, cells: list[str]) -> bool:
        """A comment, or the header again, as where two exports were joined."""
        if self.header and cells == self.first_cells:
            return True
        lone = cells[0].startswith("#") and len(cells) == 1
        return lone or _COMMENT.match(cells[0]) is not None

    def _padded(self, cells: list[str], line: int) -> list[str]:
        width = len(self.first_cells)
        if len(cells) > width:
            cause = f"{len(cells)} cells where line {self.first_line} has {width}"
            hint = "; put a decimal comma in quotes" if self.separator == "," else ""
            raise self._file.error(cause + hint * cells[-1].isdigit(), line)
        for column, place in zip(self._form.columns, self._places, strict=True):
            if place >= len(cells) or not cells[place]:
                raise self._file.error(f"the {column} is missing", line)
        return cells + [""] * (width - len(cells))


def lines_of(file: TextFile) -> Iterator[str]:
    """Each line with its end, made a chunk at a time to spare memory."""
    if file.text.count("\n") > limits.TABLE_LINES_MAX:
        raise file.error(f"more lines than the limit of {limits.TABLE_LINES_MAX:,}")
    return itertools.chain.from_iterable(map(io.StringIO, _chunks(file)))


def _chunks(file: TextFile) -> Iterator[str]:
    text, start = file.text, 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        if end - start > 2 * _CHUNK_CHARACTERS:
            line = text.count("\n", 0, end - 1) + 1
            raise file.error(f"longer than {_CHUNK_CHARACTERS:,} characters", line)
        yield text[start:end]
        start = end


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES and '"' not in line:
        return line.split()
    return _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))


def _trimmed(cells: Iterable[str]) -> list[str]:
    trimmed = [cell.strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed
