"""Edge lists: CSV with a header, such as Gephi's, or bare pairs of names.

Almost any text can be taken for bare pairs, so a file with no header has to pass more checks.
"""

import re

from crowdvet import limits
from crowdvet.files.tables import Form, Table
from crowdvet.files.text import TextFile, quoted
from crowdvet.files.values import Names, is_number, keyword
from crowdvet.sites.map_builder import MapBuilder, Vertex

_KINDS = ("", "id", "node", "nodeid", "name", "site", "vertex", "station", "waypoint")
_ENDS = [("source", "target"), ("from", "to")]
# These could as well be the names of two sites.
_LOOSE_ENDS = [
    *[("src", "dst"), ("src", "dest"), ("source", "destination"), ("origin", "destination")],
    *[("start", "end"), ("u", "v"), ("i", "j"), ("von", "nach"), ("quelle", "ziel")],
    *[("origen", "destino"), ("source", "cible")],
    *[(f"{kind}1", f"{kind}2") for kind in ("v", "n", *_KINDS[1:])],
    *[(f"{kind}a", f"{kind}b") for kind in _KINDS[1:]],
]

Link = tuple[int, int, int]


def read(file: TextFile) -> MapBuilder:
    # networkx writes a path's data after its ends.
    file.text = re.sub(r"(?m) \{('[^{\n]{0,400})?\}$", "", file.text)
    notes = list(file.notes)
    table = Table(file, _form(_ENDS + _LOOSE_ENDS))
    names, paths = _paths(file, table)
    if _header_names_sites(table, names):
        file.notes[:] = notes
        table = Table(file, _form(_ENDS))
        names, paths = _paths(file, table)
    builder = MapBuilder(file)
    if table.header is None:
        paths = _check_bare_rows(builder, table, names, paths)
    used = {end for path in paths for end in path[:2]}
    for index in sorted(used):
        builder.add_vertex(index, Vertex(names[index]), table.first_line)
    directed = _says_directed(file, table)
    for start, end, line in paths:
        builder.add_path(start, end, line, one_way=line in directed)
    return builder


def _form(ends: list[tuple[str, str]]) -> Form:
    starts, finishes = ([pair[k] + kind for pair in ends for kind in _KINDS] for k in (0, 1))
    return Form({"source": starts, "target": finishes}, fits=lambda cells: True)


def _paths(file: TextFile, table: Table) -> tuple[list[str], list[Link]]:
    names = Names(file, "site", limits.MAP_VERTICES_MAX)
    paths = []
    for line, (start, end) in table:
        paths.append((names.index(start, line), names.index(end, line), line))
        if len(paths) > 4 * limits.EDGES_MAX:
            raise file.error(f"more paths than the limit of {limits.EDGES_MAX:,}", line)
    return names.finish(), paths


def _header_names_sites(table: Table, names: list[str]) -> bool:
    """Whether a row such as `v1,v2` was taken for a header, and is a path."""
    if table.header is None or keyword(table.header[0]).startswith(("source", "from")):
        return False
    above = [cell.strip(' "\n') for line in table.above for cell in line.split(table.separator)]
    return not set(table.header).isdisjoint(names + above)


def _check_bare_rows(
    builder: MapBuilder, table: Table, names: list[str], paths: list[Link]
) -> list[Link]:
    file, first, line = builder.file, table.first_cells, table.first_line
    advice = "add a header that names the source and target columns"
    if len(first) > 2 and len(paths) == len(first) and set(first) <= {"0", "1", "0.0", "1.0"}:
        raise file.error("this looks like an adjacency matrix; give one path a row", line)
    apart = len(paths) > 1 and all(min(start, end) > 1 for start, end, _ in paths[1:])
    if apart and not any(map(is_number, first)) and all(name.isdigit() for name in names[2:]):
        if len(first) > 2:
            raise file.error(f"cannot tell which columns are the ends of a path; {advice}", line)
        file.note(f"line {line} is taken as a header, since all other names are numbers")
        return paths[1:]
    if len(first) > 2 and (table.separator == " " or first[2] in names) and not is_number(first[2]):
        raise file.error(f"not a map, or {quoted(first[2])} is a third site; {advice}", line)
    if apart:
        builder.pieces_hint = f"If line {line} is a header, call its columns source and target. "
    file.note(f"has no header; from line {line} on, a row's first two cells are taken as a path")
    return paths


def _says_directed(file: TextFile, table: Table) -> set[int]:
    """The lines that Gephi's Type column marks as one-way."""
    if table.header is None or "type" not in map(keyword, table.first_cells):
        return set()
    marked = re.compile(r'(?i)(^|[,;\t| ])"?directed"?\s*($|[,;\t| ])')
    return {line for line, text in enumerate(file.text.split("\n"), 1) if marked.search(text)}
