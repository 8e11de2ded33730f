"""Square adjacency and distance matrices, and the other layouts that look like an edge list.

A matrix is told from a list of paths by its shape and its diagonal, and from an occupancy grid by
its labels or its symmetry. Where that does not settle it, the file is refused.
"""

import functools
import itertools
import re
from typing import NamedTuple

from crowdvet.errors import InputError
from crowdvet.files.rows import COMMENT, SEPARATORS, filled_lines, split
from crowdvet.files.text import OCCUPANCY_GRID_ADVICE, TextFile, quoted
from crowdvet.files.values import clean_name, is_number, number
from crowdvet.sites.map_builder import MapBuilder, Vertex, Where

_NO_PATH = re.compile(r"(?i)|-|na|nan|null|none|x|false|\+?inf(inity)?|∞")
_ENDLESS = re.compile(r"9{4,}(\.0)?|1e\+?(0?[6-9]|[1-9]\d+)|2147483647")
_GRID_VALUES = {-1, 0, 1, 100, 205, 254, 255}
_CELLS_MAX = 4_000_000
_SAMPLE_LINES = 60
_IF_EDGES = "If the first two cells of each row are a path, add --columns source=1,target=2"
ADJACENCY_LIST = (
    "this is an adjacency list; write one path a row, as networkx does with "
    "write_edgelist(read_adjlist(FILE), NEW_FILE)"
)


class Line(NamedTuple):
    where: Where
    cells: list[str]


def split_lines(file: TextFile) -> list[Line]:
    """The lines as cells, from the first that has several, as far as they tell the layout."""
    filled = ((n, text) for n, text in filled_lines(file) if not COMMENT.match(text))
    sample = list(itertools.islice(filled, _SAMPLE_LINES))
    for separator in SEPARATORS:
        if 3 * sum(len(split(text, separator)) > 1 for _, text in sample) >= max(1, len(sample)):
            break
    rows = [split(text, separator) for _, text in sample]
    # A narrow table is no long matrix, and one whose first cells repeat is no adjacency list.
    is_narrow = all(len(row) < _SAMPLE_LINES / 2 for row in rows)
    is_settled = is_narrow and len({tuple(row[:1]) for row in rows}) < len(rows)
    lines, cells = [], 0
    for line, text in itertools.chain(sample, () if is_settled else filled):
        lines.append(Line(line, split(text, separator)))
        if (cells := cells + len(lines[-1].cells) + 1) > _CELLS_MAX:
            if len(lines[-1].cells) > _SAMPLE_LINES:
                raise file.error(f"a matrix of over {_CELLS_MAX:,} cells; give one path a row")
            return []
    return list(itertools.dropwhile(lambda line: len(line.cells) < 2, lines))


def read(file: TextFile, lines: list[Line]) -> MapBuilder | None:
    """None if the lines are no matrix."""
    for start in range(min(3, len(lines) - 1)):  # Past a title.
        if start and (any(map(is_number, lines[start - 1].cells[:1])) or len(lines) - start < 3):
            break
        if start and len(lines[start - 1].cells) == len(lines[start].cells):
            break
        if found := _labelled(file, lines[start:]) or _unlabelled(file, lines[start:]):
            return _map_of(file, *found)
    return None


def refuse_other_layouts(file: TextFile, lines: list[Line]) -> None:
    """Occupancy grids and adjacency lists have no header, so their rows would pass for paths."""
    rows = [line.cells for line in lines if line.cells]
    if len(rows) < 2:
        return
    if _is_adjacency_list(rows):
        raise file.error(f"{ADJACENCY_LIST}. {_IF_EDGES}", lines[0].where)
    if _has_a_diagonal(rows):
        cause = "this looks like a matrix, but it is not square, a cell is no number, or the names"
        raise file.error(f"{cause} above and beside it differ. {_IF_EDGES}", lines[0].where)
    body = rows[1:]
    if min(map(len, body)) < 3 or not all(is_number(cell) for row in body for cell in row):
        return
    values = {_weight(cell) for row in body for cell in row[1:]}
    loops = sum(row[0] == row[1] for row in body)
    is_wide = len(body[0]) > 3 and all(map(is_number, rows[0][1:]))
    if (is_wide and values <= _GRID_VALUES) or (
        len(body) > 1 and 2 * loops >= len(body) and is_number(rows[0][0])
    ):
        raise _grid_error(file, lines[0].where)
    if len(body[0]) > 8 and is_wide:
        cause = f"{len(rows):,} rows of {len(body[0]):,} numbers are not a square matrix"
        raise file.error(f"{cause}; it may be an occupancy grid. {_IF_EDGES}", lines[0].where)


def _grid_error(file: TextFile, line: Where) -> InputError:
    cause = f"this looks like an occupancy grid; {OCCUPANCY_GRID_ADVICE}"
    other = "If it is an adjacency matrix, it must be square, with names above and beside it"
    return file.error(f"{cause}. {other}", line)


def _has_a_diagonal(rows: list[list[str]]) -> bool:
    """Whether a nearly square table has zeros down its diagonal, and is not all zeros and ones."""
    width = max(map(len, rows))
    if width < 4 or abs(width - len(rows)) > 2:
        return False
    zeros = sum(row[k : k + 1] in (["0"], ["0.0"]) for k, row in enumerate(rows))
    is_grid = {_weight(cell) for row in rows for cell in row} <= _GRID_VALUES
    return zeros >= max(3, min(width, len(rows)) - 2) and not is_grid


def _is_adjacency_list(rows: list[list[str]]) -> bool:
    """Each site heads one row, and what follows it are sites too."""
    heads = {row[0].removesuffix(":") for row in rows}
    further = [cell for row in rows for cell in row[2:]]
    if len(heads) < len(rows) or not further:
        return False
    if len({len(row) for row in rows}) > 1:
        sites = heads | {row[1] for row in rows if len(row) > 1}
        is_simple = all(len(set(row)) == len(row) for row in rows)
        return is_simple and 2 * sum(cell in sites for cell in further) >= len(further)
    moves = {(row[0].removesuffix(":"), cell) for row in rows for cell in row[1:]}
    is_simple = all(len(set(row)) == len(row) for row in rows)
    return is_simple and all((end, start) in moves for start, end in moves)


@functools.lru_cache(maxsize=4_096)
def _weight(cell: str) -> float | None:
    """0 for no path, and None for a cell that no matrix has."""
    if _NO_PATH.fullmatch(cell) or _ENDLESS.fullmatch(cell):
        return 0
    return number(cell) if is_number(cell) else 1 if cell.lower() == "true" else None


class _Row(NamedTuple):
    line: Where
    weights: list[float]


def _weights(lines: list[Line], skip: int) -> list[_Row] | None:
    """The square of numbers after the first `skip` cells of each line, if there is one."""
    size, rows = len(lines), []
    if size < 2 or max(len(line.cells) for line in lines) - skip not in (size, size - 1):
        return None
    if size * size > _CELLS_MAX:
        return None
    for line, cells in lines:
        weights = [weight for weight in map(_weight, cells[skip:]) if weight is not None]
        if len(weights) < len(cells[skip:]):
            return None
        rows.append(_Row(line, weights + [0] * (size - len(weights))))
    return rows


def _labelled(file: TextFile, lines: list[Line]) -> tuple[list[str], list[_Row]] | None:
    """A matrix with the names of its sites above it and beside it."""
    (_, header), *body = lines
    above, beside = header[-len(body) :], [line.cells[0] if line.cells else "" for line in body]
    if len(header) - len(body) not in (0, 1) or len(set(above)) < len(body):
        return None
    # R calls the columns V1 or X1, and the rows 1.
    if [re.sub(r"^[VX](?=\d+$)", "", name) for name in above] == beside:
        above = beside
    # With no corner cell, only rows that are longer than the header show that it is one.
    is_longer = all(len(line.cells) > len(header) for line in body)
    # A symmetric matrix's first row equals its first column, so a garbled 0 must be no corner.
    is_cell = is_number(header[0]) or (all(map(is_number, above)) and "0" in header[0])
    is_header = is_longer if len(header) == len(body) else not is_cell
    if set(above) != set(beside) or "" in above or not is_header:
        return None
    if (rows := _weights(body, 1)) is None:
        bad = next((ln for ln in body if None in map(_weight, ln.cells[1:])), None)
        if bad and len(body) > 2:
            raise file.error("a cell of the matrix is not a number", bad.where)
        return None
    by_name = dict(zip(beside, rows, strict=True))
    return above, [by_name[name] for name in above]


def _unlabelled(file: TextFile, lines: list[Line]) -> tuple[list[str], list[_Row]] | None:
    """A matrix with names on one side at most, which its diagonal must confirm."""
    first, beside = lines[0].cells, [line.cells[0] if line.cells else "" for line in lines]
    layouts = [([str(site) for site in range(len(lines))], lines, 0), (first, lines[1:], 0)]
    if not any(map(is_number, beside)):
        layouts.append((beside, lines, 1))
    for names, body, skip in layouts:
        size = len(body)
        if size < 3 or len(set(names)) != size or len(names) != size:
            continue
        is_full = all(len(line.cells) - skip == size for line in body)
        if not (rows := _weights(body, skip)):
            continue
        diagonal = {row.weights[site] for site, row in enumerate(rows)}
        cells = [row.weights for row in rows]
        is_symmetric = cells == [list(column) for column in zip(*cells, strict=True)]
        if not (is_full or (is_symmetric and "" in first)):
            continue
        if is_symmetric and diagonal in ({0}, {1}):
            return names, rows
        is_triangle = not any(any(row[:site]) for site, row in enumerate(cells))
        is_triangle |= not any(any(row[site:]) for site, row in enumerate(cells))
        if body is lines and not skip and {w for row in cells for w in row} <= _GRID_VALUES:
            if not (is_triangle and diagonal == {0}):
                raise _grid_error(file, lines[0].where)
            return names, rows
        if diagonal == {0} and (size > 3 or is_triangle or skip):
            return names, rows
        if body is lines and not skip and (is_symmetric or diagonal == {0}) and size > 2:
            cause = "may be a matrix or a list of paths. If it is a matrix, put names above and"
            raise file.error(f"{cause} beside it. {_IF_EDGES}", lines[0].where)
    return None


def _map_of(file: TextFile, names: list[str], rows: list[_Row]) -> MapBuilder:
    builder = MapBuilder(file)
    builder.format = f"a matrix of {len(rows):,} by {len(rows):,}, where a cell above 0 is a path"
    for site, (name, row) in enumerate(zip(names, rows, strict=True)):
        builder.add_vertex(site, Vertex(clean_name(name)), row.line)
    paths = 0
    for site, (line, weights) in enumerate(rows):
        if any(weight < 0 and weight != -1 for weight in weights):
            raise file.error(f"the matrix has the negative distance {quoted(min(weights))}", line)
        for other in (other for other, weight in enumerate(weights) if weight > 0):
            builder.add_path(site, other, line, one_way=True)
            paths += site != other
    if paths == len(rows) * (len(rows) - 1) > 6:
        file.note(
            "warning: every two sites have a distance, so each is taken as one move from every "
            "other; put 0 where there is no direct path"
        )
    return builder
