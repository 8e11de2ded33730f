"""Text cut into lines, and lines into cells, a little at a time to spare memory."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence

from crowdvet import limits
from crowdvet.files.text import TextFile

SPACES = " "
"""As a separator: any run of white space."""

_CHUNK_CHARACTERS = 2**16
_BATCH_ROWS = 500

Rows = list[list[str]]


def row_batches(
    file: TextFile, separator: str, skipping: int, width: int
) -> Iterator[tuple[Sequence[int], Rows]]:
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
    if separator == SPACES and '"' not in line:
        return line.split()
    return trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))


def trimmed(cells: Iterable[str]) -> list[str]:
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept
