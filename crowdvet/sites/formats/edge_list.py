"""Edge lists: CSV with a header, such as Gephi's, or bare pairs of names, such as networkx's.

Almost any text can be taken for bare pairs, so a file with no header has to pass more checks.
"""

import re
import shlex

from crowdvet import limits
from crowdvet.files.columns import Form, Role, TableOptions, named_places
from crowdvet.files.tables import Table
from crowdvet.files.text import TextFile, quoted
from crowdvet.files.values import is_number, keyword
from crowdvet.sites.map_builder import MapBuilder, Vertex

_KINDS = ("", "id", "node", "nodeid", "name", "site", "vertex", "station", "waypoint")
_ENDS = [
    *[("source", "target"), ("from", "to")],
    *[("src", "dst"), ("src", "dest"), ("source", "destination"), ("origin", "destination")],
    *[("start", "end"), ("u", "v"), ("i", "j"), ("von", "nach"), ("quelle", "ziel")],
    *[("origen", "destino"), ("source", "cible")],
    *[(f"{kind}1", f"{kind}2") for kind in ("v", "n", *_KINDS[1:])],
    *[(f"{kind}a", f"{kind}b") for kind in _KINDS[1:]],
]
EDGE_LIST = Form(
    needed=[
        Role(role, [pair[k] + kind for pair in _ENDS for kind in _KINDS])
        for k, role in enumerate(("source", "target"))
    ],
    pair=("source", "target"),
    further=lambda cell: True,
)
_DATA = re.compile(r"(?m)^([^{\n]*)[ \t,;|]\{(?:'.*)?\}[ \t]*$")
_TUPLE = r'\([^()"\n,]{1,100},[^()"\n]{0,100}\)'
_TWO_TUPLES = re.compile(rf"(?m)^[ \t]*{_TUPLE}[ \t,;|]{{1,3}}{_TUPLE}")
_ARROWS = ("->", "<->", "--", "=>", "→")


def without_networkx_syntax(text: str) -> str:
    """networkx writes a path's data after its ends, and a site such as `(0, 1)` with no quotes."""
    text = _DATA.sub(r"\1", text) if "}" in text else text
    if _TWO_TUPLES.search(text):
        text = re.sub(rf"(?<![^\s,;|]){_TUPLE}(?![^\s,;|])", r'"\g<0>"', text)
    return text


def names_its_ends(rows: list[list[str]]) -> bool:
    """Whether one of these rows is a header that leaves no doubt of the format."""
    return any(len(named_places(EDGE_LIST, row[:100])) == 2 for row in rows)


def read(file: TextFile, options: TableOptions) -> MapBuilder:
    table = Table(file, EDGE_LIST, options)
    sites, paths = table.names("site", limits.MAP_VERTICES_MAX), []
    for lines, cells in table.batches():
        for line, start, end in zip(lines, cells["source"], cells["target"], strict=True):
            paths.append(
                (sites.index(start, line, "source"), sites.index(end, line, "target"), line)
            )
        if len(paths) > 4 * limits.EDGES_MAX:
            raise file.error(f"more paths than the limit of {limits.EDGES_MAX:,}", lines[-1])
    names = sites.finish()
    builder = MapBuilder(file)
    builder.format = f"an edge list; {table.describe()}"
    if not (table.has_header or options.columns):
        _check_bare_rows(file, table, names)
        if len(paths) > 1 and all(min(start, end) > 1 for start, end, _ in paths[1:]):
            option = shlex.quote(f"source={names[0]},target={names[paths[0][1]]}")
            builder.pieces_hint = f"If line {paths[0][2]} is a header, add --columns {option}. "
    for index, name in enumerate(names):
        builder.add_vertex(index, Vertex(name), table.first_line)
    directed = _says_directed(file, table)
    for one, other, line in paths:
        builder.add_path(one, other, line, one_way=line in directed)
    return builder


def _check_bare_rows(file: TextFile, table: Table, names: list[str]) -> None:
    if not table.further:
        return
    third = table.further[0].cells[0]
    if table.roles["target"].cells[0] in _ARROWS:
        cause = "the second cell is an arrow, not a site; add --columns source=1,target=3"
        raise file.error(cause, table.first_line)
    if third and not is_number(third) and (table.separator == " " or third in names):
        raise file.error(
            f"not a map, or {quoted(third)} is a third site; if the first two cells of a row are "
            "a path, add --columns source=1,target=2",
            table.first_line,
        )


def _says_directed(file: TextFile, table: Table) -> set[int]:
    """The lines that Gephi's Type column marks as one-way."""
    if all(keyword(column.name or "") != "type" for column in table.further):
        return set()
    marked = re.compile(r'(?i)(^|[,;\t| ])"?directed"?\s*($|[,;\t| ])')
    return {line for line, text in enumerate(file.text.split("\n"), 1) if marked.search(text)}
