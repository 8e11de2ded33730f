"""Rows and columns, however they were saved.

The separator and the header are found from the first lines, and `column_finder` says what each
column is. After that every line is a row, is blank, or is skipped with a note: a row that does not
fit is an error, never left out.
"""

import itertools
import re
from collections.abc import Iterator, Sequence

from crowdvet.files import rows as text_rows
from crowdvet.files.column_finder import Column, ColumnFinder
from crowdvet.files.columns import (
    DATE,
    FIELD,
    NO_COLUMN,
    Form,
    TableOptions,
    named_places,
    place_of,
)
from crowdvet.files.rows import (
    COLUMNS_MAX,
    COMMENT,
    SEPARATORS,
    SPACES,
    Batches,
    Rows,
    split,
    trimmed,
)
from crowdvet.files.text import TextFile, counted, listed, quoted
from crowdvet.files.times import Times, is_time, split_unit
from crowdvet.files.values import Names, is_number, is_placeholder, keyword

_HEADER_LINES = 60
_SAMPLE_LINES = 1_000
_SAMPLE_CELLS = 100_000
_ODD_START = re.compile(r"\n[#%/ \t]")
_JSON_LINES = "json"

Cells = dict[str, Sequence[str]]
"""Some hundred rows as one column for each role. A cell may have spaces around it."""


class Table:
    """A table whose columns have their roles. Making one fails if they are not certain."""

    def __init__(self, file: TextFile, form: Form, options: TableOptions) -> None:
        self._file, self._form, self._options = file, form, options
        self._chosen = form.chosen(options, file)
        self._sample = list(itertools.islice(text_rows.filled_lines(file), _SAMPLE_LINES))
        self._header: list[str] | None = None
        self._skipped = self._dropped = self._unrelated = 0
        self.separator, self.first_line = "", 1
        """The line of the header, or else of the first row."""
        rows = self._find_json_keys() or self._find_known_header() or self._find_first_row()
        self._columns = self._sampled_columns(rows)
        finder = ColumnFinder(file, form, self._columns, self.first_line, self._chosen)
        self.roles = finder.find()
        self._refuse_rows_above()
        self._series = self._choose_series(finder.wanted_field)

    @property
    def has_header(self) -> bool:
        return self._header is not None

    @property
    def further(self) -> list[Column]:
        """The columns that are not read."""
        return [c for c in self._columns if c.distinct and c not in self.roles.values()]

    def names(self, kind: str, count_max: int) -> Names:
        keep = self._options.placeholders == "keep"
        return Names(self._file, kind, count_max, keep_placeholders=keep)

    def times(self, *, brackets: bool = True) -> Times:
        """`brackets` is whether a unit in them, as in `time (ms)`, makes the times seconds."""
        names = {role: column.name or "" for role, column in self.roles.items()}
        if not brackets and split_unit(names["time"])[1] != "s":
            names["time"] = re.split(r"[(\[]", names["time"])[0]
        return Times(self._file, names, self._options.time_unit)

    def batches(self, may_be_empty: Sequence[str] = ()) -> Iterator[tuple[Sequence[int], Cells]]:
        """The rows, some hundred at a time, with the line of each."""
        found = False
        for lines, columns in self._column_batches(may_be_empty):
            if keep := self._rows_to_keep(columns):
                lines = list(itertools.compress(lines, keep))
                columns = [tuple(itertools.compress(column, keep)) for column in columns]
            if lines:
                found = True
                yield lines, {role: columns[column.place] for role, column in self.roles.items()}
        if not found:
            raise self._file.error("no row is left to read", self.first_line)
        if self._skipped:
            self._file.note(f"skipped {counted(self._skipped, 'line')} of titles or comments")
        if self._unrelated:
            self._file.note(f"skipped {counted(self._unrelated, 'row')} with other data only")
        if self._dropped:
            self._file.note(
                f"skipped {counted(self._dropped, 'row')} with a placeholder for a name"
            )

    def describe(self) -> str:
        """The columns that were read, and those that were not."""
        read = ", ".join(
            role if column.name == role else f"{role} from {column}"
            for role, column in self.roles.items()
        )
        if self._series:
            read += f", rows of {quoted(' '.join(self._series.values()))}"
        ignored = f" (ignoring {listed(map(str, self.further))})" if self.further else ""
        return f"{'columns' if self._header else 'no header, so'} {read}{ignored}"

    # Where the header and the rows are.

    def _find_json_keys(self) -> Rows:
        first = next((text for _, text in self._sample if not COMMENT.match(text)), "")
        if re.match(r"\s*\[\s*(\{|$)", first):
            raise self._file.error("is one JSON list; write an object a line with `jq -c '.[]'`")
        if not re.match(r'\s*\{\s*("|$)', first):
            return []
        records = list(itertools.islice(text_rows.json_records(self._file), _SAMPLE_LINES))
        self.separator, self.first_line = _JSON_LINES, records[0][0]
        self._header = list(dict.fromkeys(key for _, record in records for key in record))
        self._check_width(len(self._header))
        return [[record.get(key, "").strip() for key in self._header] for _, record in records]

    def _find_known_header(self) -> Rows:
        """The first line that names every needed column, and the rows below it."""
        for separator in SEPARATORS:
            for line, text in self._sample[:_HEADER_LINES]:
                cells = split(_uncommented(text), separator)
                if not len(self._form.needed) <= len(cells) <= COLUMNS_MAX:
                    continue
                named = self._named(cells)
                numbered = [role for role, column in self._chosen.items() if column.isdigit()]
                if len(named) < 2 or self._form.lacking([*named, *numbered]):
                    continue
                if any(map(is_time, cells if numbered else cells[:1])):
                    continue  # A row, whose robots are called `a` and `b`.
                rows = self._rows_below(line, separator, cells)
                # A title may have the right words in it; its rows then have another width.
                is_title = rows and len(rows[0]) - len(cells) not in (0, '"' in self._file.text)
                if (separator == SPACES and is_title) or self._are_names(cells, named, separator):
                    continue
                return self._start(line, separator, cells, rows)
        return []

    def _named(self, cells: list[str]) -> dict[str, int]:
        named = {role: places[0] for role, places in named_places(self._form, cells).items()}
        chosen = {role: place_of(name, cells) for role, name in self._chosen.items()}
        return named | {
            role: place
            for role, place in chosen.items()
            if place is not None and not self._chosen[role].isdigit()
        }

    def _are_names(self, cells: list[str], named: dict[str, int], separator: str) -> bool:
        """Whether a line such as `v1,v2` is a path, because other paths end at those sites."""
        is_chosen = any(not column.isdigit() for column in self._chosen.values())
        if len(self._form.needed) > len(self._form.pair) or is_chosen:
            return False
        places = [named[role] for role in self._form.pair]
        if keyword(cells[places[0]]).startswith(("source", "from")):
            return False
        one, other = (cells[place] for place in places)
        for text in text_rows.lines_of(self._file):
            if (one in text or other in text) and not COMMENT.match(text):
                row = split(text, separator)
                if row != cells and any(row[p] in (one, other) for p in places if p < len(row)):
                    return True
        return False

    def _find_first_row(self) -> Rows:
        """With no header of known names, the table starts at the first line that is wide enough."""
        needed = [role.name for role in self._form.needed]
        sample = [(line, text) for line, text in self._sample if not COMMENT.match(text)]
        for separator in SEPARATORS:
            rows = [(line, split(text, separator)) for line, text in sample[:_HEADER_LINES]]
            wide = [(line, cells) for line, cells in rows if len(cells) >= len(needed)]
            if not wide or 2 * len(wide) < len(rows):
                continue
            while len(wide) > 1 and self._is_title(wide[0][1], [cells for _, cells in wide[1:]]):
                del wide[0]
            line, cells = wide[0]
            unquoted = re.sub(r'"[^"]*"', "", dict(sample)[line])
            if separator == SPACES and re.search(r"[,;](?!\d)", unquoted):
                raise self._file.error("the cells are separated in more than one way", line)
            below = self._rows_below(line, separator, cells)
            if self._is_header(cells, below):
                return self._start(line, separator, cells, below)
            for above, text in [row for row in self._sample if row[0] < line][-1:]:
                words = split(_uncommented(text), separator)
                if len(words) == len(cells) and len(self._named(words)) >= len(needed) - 1 > 1:
                    return self._start(above, separator, words, self._rows_below(above, separator))
            return self._start(line, separator, None, self._rows_below(line - 1, separator))
        line, text = (sample or self._sample or [(1, "")])[0]
        for cells in (split(text, separator) for separator in SEPARATORS):
            if len(named := self._named(cells[:COLUMNS_MAX])) > 1:
                lacking = " or ".join(repr(role.name) for role in self._form.lacking(named))
                cause = f"the header has no column called {lacking}"
                is_wide = len(cells) >= len(needed) or not lacking
                raise self._file.error("the rows below it lack cells" if is_wide else cause, line)
        cause = f"expected a header or rows of {', '.join(needed)}, not {quoted(text)}"
        raise self._file.error(cause, line)

    def _is_title(self, cells: list[str], below: Rows) -> bool:
        """A line that is not as wide as any row, and does not start like one."""
        fits = any(len(row) in (len(cells), len(cells) + 1) for row in below)
        is_like_a_row = is_time(cells[0]) or any(cells[0] in row[:2] for row in below)
        return not (fits or is_like_a_row or len(self._named(cells[:COLUMNS_MAX])) > 1)

    def _is_header(self, cells: list[str], below: Rows) -> bool:
        self._check_width(len(cells))
        if any(map(is_time, cells)):
            return False
        has_known_name = bool(self._named(cells))
        come_back = not set(filter(None, cells)).isdisjoint(itertools.chain.from_iterable(below))
        if len(self._form.needed) > len(self._form.pair):
            return has_known_name or not come_back
        # A row of a map is two names, like a header. It takes a sign to tell them apart.
        columns = itertools.zip_longest(*below, fillvalue="")
        is_above_numbers = any(all(map(is_number, column)) for column in columns)
        return bool(below) and not come_back and (has_known_name or is_above_numbers)

    def _rows_below(self, line: int, separator: str, header: list[str] | None = None) -> Rows:
        texts = (text for n, text in self._sample if n > line and not COMMENT.match(text))
        rows, room = [], _SAMPLE_CELLS
        for cells in (split(text, separator) for text in texts):
            if cells and cells != header and not _is_comment(cells):
                rows.append(cells)
                if (room := room - len(cells)) < 0:
                    break
        return rows

    def _start(self, line: int, separator: str, header: list[str] | None, rows: Rows) -> Rows:
        self.first_line, self.separator, self._header = line, separator, header
        self._skipped = sum(n < line for n, _ in self._sample)
        if not rows:
            raise self._file.error("there are no rows below the header", line)
        if header and self._has_row_names(header, rows):
            self._header = ["", *header]
        return rows

    def _has_row_names(self, header: list[str], rows: Rows) -> bool:
        """R's write.table gives each row a name, and the header no cell above it."""
        names = [row[0] for row in rows]
        if {len(row) for row in rows} != {len(header) + 1} or len(set(names)) < len(names):
            return False
        first = next(text for line, text in self._sample if line > self.first_line)
        heading = next(text for line, text in self._sample if line == self.first_line)
        if first.startswith('"') and heading.startswith('"'):
            return True
        # Without quotes they could be times or sites, beside a last column that has no name.
        is_counted = names == [str(count) for count in range(1, len(rows) + 1)]
        return is_counted and "value" in self._named(header)

    def _sampled_columns(self, rows: Rows) -> list[Column]:
        names: Sequence[str | None] = self._header or [None] * len(rows[0])
        self._check_width(len(names))
        # A row of another width is reported later, with its line, and must not mislead now.
        rows = [row for row in rows if len(row) == len(names)] or rows
        return [
            Column(place, name, [row[place] if place < len(row) else "" for row in rows])
            for place, name in enumerate(names)
        ]

    def _check_width(self, width: int) -> None:
        if width > COLUMNS_MAX:
            raise self._file.error(f"more columns than the limit of {COLUMNS_MAX:,}")

    def _refuse_rows_above(self) -> None:
        """A line above the table is a title only if it cannot be a row."""
        needed = [role for role in self._form.needed if role.name in self.roles]
        typed = [role for role in needed if role.name not in self._form.pair]
        names = {name for role in self._form.pair for name in self.roles[role].distinct}
        for line, text in self._sample:
            if line >= self.first_line or COMMENT.match(text):
                continue
            cells = split(text, self.separator)
            has_types = all(any(map(role.fits, cells)) for role in typed)
            is_row = len(cells) >= len(needed) and has_types and not _is_comment(cells)
            if not typed:
                is_row = is_row and not names.isdisjoint(cells[:2])
            elif len(cells) != len(self._columns):
                is_row = is_row and len(names.intersection(cells)) > 1
            if is_row and self._header:
                cause = (
                    f"is a row, but the header is on line {self.first_line}; move that to the top"
                )
                raise self._file.error(cause, line)
            if is_row or (not self._header and all(map(is_number, cells))):
                raise self._file.error(f"expected {', '.join(role.name for role in needed)}", line)

    # Which rows are read.

    def _choose_series(self, wanted: str | None) -> dict[int, str]:
        """An export with a row for each field has other quantities among the readings."""
        if FIELD.name not in self.roles:
            return {}
        places = [c.place for c in self.further if c.name == "_measurement"]
        places.append(self.roles[FIELD.name].place)
        counts, series = (self._skipped, self._unrelated), dict[tuple[str, ...], None]()
        for _, columns in self._column_batches(list(self.roles)):
            series |= dict.fromkeys(zip(*(map(str.strip, columns[p]) for p in places), strict=True))
        self._skipped, self._unrelated = counts
        known = self._form.roles["value"].ranks
        matching = [
            one
            for one in series
            if (wanted in (*one, " ".join(one)) if wanted else keyword(one[-1]) in known)
        ]
        if len(matching) != 1 and (wanted or len(series) > 1):
            found = listed(quoted(" ".join(one)) for one in series)
            raise self._file.error(
                f"{self.roles[FIELD.name]} names the fields {found}; pick the readings with "
                f"--columns value=FIELD, or use every row with --columns field={NO_COLUMN}",
                self.first_line,
            )
        chosen = (matching or list(series))[0]
        if others := [quoted(" ".join(one)) for one in series if one != chosen]:
            self._file.note(f"skipped the rows of the other fields: {listed(others)}")
        return dict(zip(places, chosen, strict=True))

    def _rows_to_keep(self, columns: list[tuple[str, ...]]) -> list[bool] | None:
        tests = [[cell.strip() == name for cell in columns[p]] for p, name in self._series.items()]
        if self._options.placeholders == "skip" and self._form.pair:
            pairs = zip(*(columns[self.roles[role].place] for role in self._form.pair), strict=True)
            tests.append([not (is_placeholder(a) or is_placeholder(b)) for a, b in pairs])
            self._dropped += tests[-1].count(False)
        return list(map(all, zip(*tests, strict=True))) if tests else None

    def _column_batches(
        self, may_be_empty: Sequence[str]
    ) -> Iterator[tuple[Sequence[int], list[tuple[str, ...]]]]:
        for lines, rows in self._row_batches():
            if (columns := self._plain_columns(rows)) is None:
                lines, rows = self._tidied(lines, rows, may_be_empty)
                columns = list(zip(*rows, strict=True))
            if rows:
                yield lines, columns

    def _row_batches(self) -> Batches:
        if self.separator != _JSON_LINES:
            before = self.first_line - (self._header is None)
            yield from text_rows.row_batches(self._file, self.separator, before, len(self._columns))
            return
        keys, records = self._header or [], text_rows.json_records(self._file)
        seen = set(keys)
        while batch := dict(itertools.islice(records, _SAMPLE_LINES)):
            for line, record in batch.items():
                if not record.keys() <= seen and self._named(new := sorted(record.keys() - seen)):
                    raise self._file.error(f"has {listed(map(quoted, new))}, unlike line 1", line)
            yield list(batch), [[record.get(key, "") for key in keys] for record in batch.values()]

    def _plain_columns(self, rows: Rows) -> list[tuple[str, ...]] | None:
        """None if any row may be blank, short, a comment or the header again."""
        if set(map(len, rows)) != {len(self._columns)}:
            return None
        columns = list(zip(*rows, strict=True))
        read = list(self.roles.values())
        if any("" in columns[column.place] for column in read):
            return None
        if _ODD_START.search("\n" + "\n".join(columns[0])):
            return None
        return None if read[0].name in columns[read[0].place] else columns

    def _tidied(
        self, lines: Sequence[int], rows: Rows, may_be_empty: Sequence[str]
    ) -> tuple[list[int], Rows]:
        kept = {}
        is_json = self.separator == _JSON_LINES
        for line, cells in zip(lines, map(trimmed, rows), strict=True):
            # The header comes again where two exports were joined.
            if cells and not is_json and (_is_comment(cells) or self._is_the_header(cells)):
                self._skipped += 1
            elif self._is_about_something_else(cells):
                self._unrelated += 1
            elif cells or is_json:
                kept[line] = self._padded(cells, line, may_be_empty)
        return list(kept), list(kept.values())

    def _is_about_something_else(self, cells: list[str]) -> bool:
        """A row with a time and none of our cells, as where PlotJuggler merges several topics."""
        filled = {place for place, cell in enumerate(cells) if cell}
        own = {role for role, column in self.roles.items() if column.place in filled}
        return own == {"time"} and len(filled) > 1 and len(cells) <= len(self._columns)

    def _is_the_header(self, cells: list[str]) -> bool:
        header = self._header or []
        return header in (cells, ["", *cells], [_uncommented(cells[0]), *cells[1:]])

    def _padded(self, cells: list[str], line: int, may_be_empty: Sequence[str]) -> list[str]:
        width = len(self._columns)
        if len(cells) > width:
            cause = f"{len(cells)} cells where line {self.first_line} has {width}"
            hint = "; put a decimal comma in quotes" if self.separator == "," else ""
            raise self._file.error(cause + hint * cells[-1].isdigit(), line)
        cells = cells + [""] * (width - len(cells))
        names = (cells[self.roles[role].place] for role in self._form.pair)
        if self._options.placeholders == "skip" and any(map(is_placeholder, names)):
            return cells
        for role, column in self.roles.items():
            if not cells[column.place] and role not in (*may_be_empty, DATE.name):
                raise self._file.error(f"the {role} is missing", line)
        return cells


def _is_comment(cells: list[str]) -> bool:
    return (cells[0].startswith("#") and len(cells) == 1) or COMMENT.match(cells[0]) is not None


def _uncommented(text: str) -> str:
    """A header may be written as a comment. rostopic's `%time` keeps its sign, for its unit."""
    return text if text.startswith("%time") else text.lstrip("#% ")
