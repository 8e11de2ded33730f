"""Rows and columns, however they were saved.

The separator and the header are found from the first lines. After that every line is a row, is
blank, or is skipped with a note: a row that does not fit is an error, never left out.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from crowdvet.files.rows import SPACES, Rows, lines_of, row_batches, split, trimmed
from crowdvet.files.text import TextFile, counted, quoted
from crowdvet.files.values import is_number, keyword

# A comma is late because it may also be a decimal comma, and spaces because names have them.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_LINES = 60
_COMMENT = re.compile(r"\s*(#+|%+|//)(\s|$)")
_ODD_START = re.compile(r"\n[#%/ \t]")


@dataclass(frozen=True)
class Form:
    """What a kind of table holds."""

    columns: Mapping[str, Sequence[str]]
    """Each column that is needed, in the order of a file with no header, and its other names."""
    fits: Callable[[list[str]], bool]
    """Whether a row with enough cells could be data, in a file with no header."""
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Columns that are read if the header names them."""
    instead: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a needed column, the columns that may together stand in for it."""


class Table:
    """Iterate for each row's line number and its needed cells, which may have spaces around."""

    def __init__(self, file: TextFile, form: Form) -> None:
        self._file, self._form = file, form
        filled = ((n, line) for n, line in enumerate(lines_of(file), 1) if line.strip(' \t\n,;|"'))
        self._sample = list(itertools.islice(filled, _SAMPLE_LINES))
        self.header: list[str] | None = None
        """The names that the file gives to the needed columns, if it has a header."""
        self.columns = list(form.columns)
        """What each cell of a row that is given out holds."""
        self._places = list(range(len(form.columns)))
        self.separator, self.first_line, self.first_cells = self._header() or self._first_row()
        self.above = [line for n, line in self._sample if n < self.first_line]
        self._skipped = len(self.above)

    def __iter__(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        for lines, columns in self.batches():
            yield from zip(lines, zip(*columns, strict=True), strict=True)

    def batches(self) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """The same as columns, some hundred rows at a time, which is much faster."""
        before, found = self.first_line - (self.header is None), False
        for lines, rows in row_batches(self._file, self.separator, before, len(self.first_cells)):
            if (columns := self._plain_columns(rows)) is None:
                lines, rows = self._tidied(lines, rows)
                columns = list(zip(*rows, strict=True))
            if rows:
                found = True
                yield lines, [columns[place] for place in self._places]
        if not found:
            raise self._file.error("there are no rows below the header", self.first_line)
        if self._skipped:
            self._file.note(f"skipped {counted(self._skipped, 'line')} of titles or comments")

    def _plain_columns(self, rows: Rows) -> list[tuple[str, ...]] | None:
        """None if any row may be blank, short, a comment or the header again."""
        if set(map(len, rows)) != {len(self.first_cells)}:
            return None
        columns = list(zip(*rows, strict=True))
        if "" in columns[0] or _ODD_START.search("\n" + "\n".join(columns[0])):
            return None
        return None if self.header and self.header[0] in columns[self._places[0]] else columns

    def _tidied(self, lines: Sequence[int], rows: Rows) -> tuple[list[int], Rows]:
        kept = {}
        for line, cells in zip(lines, map(trimmed, rows), strict=True):
            if cells and self._is_comment_or_header(cells):
                self._skipped += 1
            elif cells:
                kept[line] = self._padded(cells, line)
        return list(kept), list(kept.values())

    def _header(self) -> tuple[str, int, list[str]] | None:
        for separator in _SEPARATORS:
            for place, (line, text) in enumerate(self._sample):
                cells = split(text.lstrip("#% "), separator)
                found = self._find_columns(cells, line)
                if len(found) < len(self._form.columns):
                    continue
                # A title may have the right words in it; its rows then have another width.
                below = self._sample[place + 1 : place + 2]
                if separator == SPACES and any(len(t.split()) != len(cells) for _, t in below):
                    continue
                words = list(map(keyword, cells))
                for column, others in self._form.optional.items():
                    if name := next((name for name in (column, *others) if name in words), None):
                        found[column] = words.index(name)
                self.columns, self._places = list(found), list(found.values())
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
        for column, group in self._form.instead.items():
            alone = len(found) == len(self._form.columns) - 1 and column not in found
            if alone and all(keyword(name) in words for name in group):
                found |= {name: words.index(keyword(name)) for name in group}
        twice = [place for place in found.values() if words.count(words[place]) > 1]
        if twice and len(found) >= len(self._form.columns):
            raise self._file.error(f"two columns are called {quoted(cells[twice[0]])}", line)
        return found

    def _first_row(self) -> tuple[str, int, list[str]]:
        """With no header of known names, the columns are taken in their usual order."""
        columns = list(self._form.columns)
        sample = [(line, text) for line, text in self._sample if not _COMMENT.match(text)]
        for separator in _SEPARATORS:
            rows = [(line, split(text, separator)) for line, text in sample]
            wide = [(line, cells) for line, cells in rows if len(cells) >= len(columns)]
            for line, cells in rows[:1] + wide[:1]:
                self._refuse_half_a_header(cells, line)
            if not wide or 2 * sum(self._form.fits(cells) for _, cells in wide) < len(rows):
                continue
            line, cells = wide[0]
            if separator == SPACES and re.search(r"[,;](?!\d)", " ".join(cells)):
                raise self._file.error("the cells are separated in more than one way", line)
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

    def _is_comment_or_header(self, cells: list[str]) -> bool:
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
        for column, place in zip(self.columns, self._places, strict=True):
            if place >= len(cells) or not cells[place]:
                raise self._file.error(f"the {column} is missing", line)
        return cells + [""] * (width - len(cells))
