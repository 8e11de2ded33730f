"""Text cut into rows of cells, a little at a time to spare memory: separated text or JSON Lines."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.text import TextFile, quoted

SPACES = " "
"""As a separator: any run of white space."""
# A comma is late because it may also be a decimal comma, and spaces because names have them.
SEPARATORS = ("\t", ";", "|", ",", SPACES)
COMMENT = re.compile(r"\s*((#+|%+|//)(\s|$)|#(group|datatype|default)\b)")
"""The start of a comment, or of one of InfluxDB's annotations."""

COLUMNS_MAX = 1_000

_CHUNK_CHARACTERS = 2**16
_BATCH_ROWS = 500

Rows = list[list[str]]
Batches = Iterator[tuple[Sequence[int], Rows]]


def row_batches(file: TextFile, separator: str, skipping: int, width: int) -> Batches:
    """The rows after the first `skipping` lines, and the line on which each starts."""
    lines: Iterator[str] = itertools.islice(lines_of(file), skipping, None)
    if separator == SPACES:
        lines = (line.strip() + "\n" for line in lines)
    has_quotes = '"' in file.text
    reader: Iterator[list[str]] = (
        map(str.split, lines)
        if separator == SPACES and not has_quotes
        else csv.reader(lines, delimiter=separator, skipinitialspace=True)
    )
    line = skipping + 1
    while True:
        rows: Rows = []
        try:
            rows.extend(itertools.islice(reader, _BATCH_ROWS))
        except csv.Error:
            *_, line = _starts(file, rows, line, separator, width)
            raise file.error("a quotation mark is never closed", line) from None
        if not rows:
            return
        starts: Sequence[int] = range(line, line + len(rows) + 1)
        if has_quotes and "\n" in "".join(itertools.chain.from_iterable(rows)):
            starts = _starts(file, rows, line, separator, width)
        yield starts[:-1], rows
        line = starts[-1]


def _starts(file: TextFile, rows: Rows, line: int, separator: str, width: int) -> list[int]:
    """Where each row starts, and the next. A cell may span lines, but not swallow whole rows."""
    starts = [line]
    for cells in rows:
        later = [part for cell in cells for part in cell.split("\n")[1:]]
        if any(part.count(separator) >= width - 1 for part in later):
            raise file.error("a quotation mark is not closed on its line", starts[-1])
        starts.append(starts[-1] + 1 + len(later))
    return starts


def lines_of(file: TextFile) -> Iterator[str]:
    """Each line with its end."""
    if file.text.count("\n") > limits.TABLE_LINES_MAX:
        raise file.error(f"more lines than the limit of {limits.TABLE_LINES_MAX:,}")
    return itertools.chain.from_iterable(map(io.StringIO, _chunks(file)))


def filled_lines(file: TextFile) -> Iterator[tuple[int, str]]:
    """Each line that has more than separators in it, with its number."""
    return ((n, line) for n, line in enumerate(lines_of(file), 1) if line.strip(' \t\n,;|"'))


def _chunks(file: TextFile) -> Iterator[str]:
    text, start = file.text, 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        if end - start > 2 * _CHUNK_CHARACTERS:
            line = text.count("\n", 0, end - 1) + 1
            raise file.error(f"longer than {_CHUNK_CHARACTERS:,} characters", line)
        yield text[start:end]
        start = end


def split(line: str, separator: str) -> list[str]:
    """One line's cells, without empty ones at the end."""
    if separator == SPACES and '"' not in line:
        return line.split()
    if '"' in line and separator in line and separator not in re.sub(r'"[^"]*"', "", line):
        return [line.strip().strip('"')]  # The separator is only inside quotes.
    return trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))


def trimmed(cells: Iterable[str]) -> list[str]:
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def json_records(file: TextFile) -> Iterator[tuple[int, dict[str, str]]]:
    """Each line's object as cells by name. The key `b` inside the key `a` is called `a.b`."""
    # Numbers stay text, so that nanoseconds keep every digit.
    decoder = json.JSONDecoder(
        object_pairs_hook=_flattened, parse_int=str, parse_float=str, parse_constant=str
    )
    for line, text in filled_lines(file):
        if COMMENT.match(text):
            continue
        try:
            record = decoder.decode(text)
        except InputError as error:
            raise file.error(str(error), line) from None
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            cause = f"expected one JSON object on each line, not {quoted(text)}"
            raise file.error(f"{cause}; `jq -c` writes JSON that way", line)
        yield line, record


def _flattened(pairs: list[tuple[str, Any]]) -> dict[str, str]:
    cells = []
    for key, value in pairs:
        if isinstance(value, dict):
            cells += [(f"{key}.{inner}", cell) for inner, cell in value.items()]
        else:
            cells.append((key, "" if value is None or isinstance(value, list) else str(value)))
    if len(cells) > COLUMNS_MAX:
        raise InputError(f"more keys than the limit of {COLUMNS_MAX:,}")
    if any(len(name) > limits.NAME_CHARACTERS_MAX for name, _ in cells):
        raise InputError(f"a key is past the limit of {limits.NAME_CHARACTERS_MAX} characters")
    if len(record := dict(cells)) < len(cells):
        raise InputError("a key is given twice in one object")
    return record
