"""The map formats. A file's content says which it is in; its extension is never looked at."""

import re

from crowdvet.files.columns import TableOptions
from crowdvet.files.documents import Cursor, parse_json, parse_xml, parse_yaml
from crowdvet.files.text import OCCUPANCY_GRID_ADVICE, TextFile
from crowdvet.sites.formats import (
    edge_list,
    graphml,
    lif,
    matrix,
    nav2,
    node_link,
    patrolling,
    rmf,
    rmf_site,
)
from crowdvet.sites.map_builder import MapBuilder

_KNOWN = (
    "Open-RMF, Nav2 GeoJSON, VDMA LIF, VDA 5050, patrolling .graph, GraphML, node-link JSON, "
    "edge lists, matrices"
)
_HEAD_CHARACTERS = 8_192
_JSON = re.compile(r'(\s*//.*\n)*\s*(\{|\[\s*[\[\]{"\d])')
_XML = re.compile(r"\s*<([?!]|[\w:]+(\s+[\w:]+\s*=|\s*/?>\s*(<|$)))")
_YAML_LINE = re.compile(r"""\s*(-( |$)|---|["']?[\w -]+["']?:( |$))""")
_OCCUPANCY_GRID = f"this is an occupancy grid; {OCCUPANCY_GRID_ADVICE}"
_BY_NETWORKX = "not in a map format that can be read: this is {}; convert it with networkx's {}"
# The mark of each format that is not read, and what to say.
_REFUSED = {
    r"(?i)\A\W*%%MatrixMarket": (
        "this is Matrix Market; remove the lines that start with % and the line of sizes after "
        "them, and a `coordinate` file is an edge list"
    ),
    r"(?im)^type octile$|\A([01]{4,}\n){3}|\A([.#@TX01 ]{3,}\n(?<=[.#@TX]\n)){3}": _OCCUPANCY_GRID,
    r"(?m)^# GMT \w{3} \w{3} ": matrix.ADJACENCY_LIST,
    r"(?im)^[ \t]*graph\s*\[": _BY_NETWORKX.format("GML", "read_gml and write_graphml"),
    r"(?im)^[ \t]*(strict +)?(di)?graph\b[^,;\n]{0,200}\s{0,200}[{\[]": _BY_NETWORKX.format(
        "Graphviz DOT", "nx_pydot.read_dot and write_graphml"
    ),
    r"(?im)^[ \t]*\*vertices\b": _BY_NETWORKX.format("Pajek", "read_pajek and write_graphml"),
    r"(?m)^p (edge|sp|col) \d+ \d+": (
        "this is DIMACS; keep the lines that start with e or a, and add --columns source=2,target=3"
    ),
    r"(?m)^version https:": "this is a Git LFS pointer, not the map; fetch it with `git lfs pull`",
}


def read_map_file(file: TextFile, graph: int | None, options: TableOptions) -> MapBuilder:
    head = file.text.lstrip()[:_HEAD_CHARACTERS]
    if _JSON.match(head) or _is_yaml(file.text, head):
        document = Cursor(file, parse_json(file) if _JSON.match(head) else parse_yaml(file))
        if rmf_site.is_site(document) or rmf.is_building(document):
            read = rmf_site.read if rmf_site.is_site(document) else rmf.read_building
            builder, graph = read(document, graph), None
        else:
            builder = _read_document(document)
    elif _XML.match(head):
        builder = graphml.read(file, parse_xml(file))
    else:
        builder, options = _read_text(file, head, options), TableOptions()
    if options.columns:
        raise file.error(f"--columns is for an edge list, and this is {builder.format}")
    if graph is not None:
        raise file.error("--graph is for an Open-RMF building, and this file is not one")
    return builder


def _is_yaml(text: str, head: str) -> bool:
    if re.search(r"""(?m)^["']?levels["']? *: *($|[#{&])""", text):
        return True
    lines = [line for line in head.splitlines() if line.strip() and not line.startswith("#")]
    return sum(bool(_YAML_LINE.match(line)) for line in lines) > len(lines) * 2 / 3


def _read_text(file: TextFile, head: str, options: TableOptions) -> MapBuilder:
    if options.columns:
        file.text = edge_list.without_networkx_syntax(file.text)
        return edge_list.read(file, options)
    for mark, cause in _REFUSED.items():
        if re.search(mark, head):
            raise file.error(cause)
    if patrolling.recognises(head):
        return patrolling.read(file)
    if line := _tgf_divider(file.text):
        cause = "this is TGF; keep the lines after this #, which are an edge list, or save GraphML"
        raise file.error(cause, line)
    file.text = edge_list.without_networkx_syntax(file.text)
    lines = matrix.split_lines(file)
    if builder := matrix.read(file, lines):
        return builder
    if not edge_list.names_its_ends([line.cells for line in lines[:5]]):
        matrix.refuse_other_layouts(file, lines)
    return edge_list.read(file, options)


def _tgf_divider(text: str) -> int | None:
    """The line of the # between TGF's nodes, each with its label, and the edges that join them."""
    if not (divider := re.search(r"(?m)^#[ \t]*$", text)):
        return None
    nodes, edges = (
        [line.split() for line in part.split("\n") if line.strip() and not line.startswith("#")]
        for part in (text[: divider.start()], text[divider.end() :])
    )
    ids = {node[0] for node in nodes}
    are_paths = all(len(node) > 1 and node[1] != node[0] and node[1] in ids for node in nodes)
    if edges and len(ids) == len(nodes) and not are_paths:
        is_tgf = all(ids.issuperset(edge[:2]) for edge in edges)
        return text.count("\n", 0, divider.start()) + 1 if is_tgf else None
    return None


def _read_document(document: Cursor) -> MapBuilder:
    if document.get("levels").value and not document.get("nodes"):
        return rmf.read_nav_graph(document)
    if document.get("features"):
        return nav2.read(document)
    if document.get("layouts", "origins"):
        return lif.read(document)
    if any(node.get("node").get("edges") for node in (document.at(0), document.get("nodes").at(0))):
        raise document.error(
            "this is a topological map (tmap2); write an edge list with a row `source,target` for "
            "each node's name and the `node` of each of its edges"
        )
    if document.get("nodes") and document.get("adjacency"):
        raise document.error("this is an adjacency list; save it with networkx's node_link_data")
    for holder in (document, document.get("graph")):
        if holder.get("nodes").at(0).get("nodeId") and not holder.get("nodes").at(0).get("id"):
            return lif.read_order(holder)
        if holder.get("nodes"):
            return node_link.read(holder)
    return _read_plain_values(document)


def _read_plain_values(document: Cursor) -> MapBuilder:
    """A document with none of the formats' keys may still be a matrix."""
    rows = document.items() if isinstance(document.value, list) else []
    if rows and all(isinstance(row.value, list) for row in rows):
        cells = ([cell.text() for cell in row.items()] for row in rows)
        lines = [matrix.Line(f"[{place}]", row) for place, row in enumerate(cells)]
        if builder := matrix.read(document.file, lines):
            return builder
        matrix.refuse_other_layouts(document.file, lines)
    has_cells = document.get("info").get("resolution") and document.get("data")
    if has_cells or (document.get("image") and document.get("resolution")):
        raise document.error(_OCCUPANCY_GRID)
    if isinstance(document.value, dict) and _lists_neighbours(document.entries()):
        raise document.error(
            "this is an adjacency list; write one path a row, as networkx does with "
            "write_edgelist(Graph(DICTIONARY), NEW_FILE)"
        )
    raise document.error(f"has no levels, features, layouts or nodes, so is not a map ({_KNOWN})")


def _lists_neighbours(entries: dict[str, Cursor]) -> bool:
    def named(entry: Cursor) -> list[str]:
        return (
            list(entry.value) if isinstance(entry.value, dict) else re.split("[ ,]+", entry.text())
        )

    return 2 * sum(not entries.keys().isdisjoint(named(e)) for e in entries.values()) >= max(
        2, len(entries)
    )
