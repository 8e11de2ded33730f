"""The map formats. A file's content says which it is in; its extension is never looked at."""

import re

from crowdvet.files.documents import Cursor, parse_json, parse_xml, parse_yaml
from crowdvet.files.text import TextFile
from crowdvet.sites.formats import edge_list, graphml, lif, nav2, node_link, patrolling, rmf
from crowdvet.sites.map_builder import MapBuilder

_KNOWN = "Open-RMF, Nav2 GeoJSON, VDMA LIF, patrolling .graph, GraphML, node-link JSON, CSV edges"
_HEAD_CHARACTERS = 8_192
_JSON = re.compile(r'(\s*//.*\n)*\s*(\{|\[\s*[\[\]{"\d])')
_XML = re.compile(r"\s*<([?!]|[\w:]+(\s+[\w:]+\s*=|\s*/?>\s*(<|$)))")
_YAML_LINE = re.compile(r"""\s*(-( |$)|---|["']?[\w -]+["']?:( |$))""")
_OTHER_GRAPH_LANGUAGES = re.compile(
    r"(?im)^\s*((strict +)?(di)?graph\b[^,;\n]*\s*[{\[]|\*vertices\b|type octile|version https:)"
)


def read_map_file(file: TextFile, graph: int | None) -> MapBuilder:
    head = file.text.lstrip()[:_HEAD_CHARACTERS]
    if _JSON.match(head) or _is_yaml(file.text, head):
        document = Cursor(file, parse_json(file) if _JSON.match(head) else parse_yaml(file))
        if rmf.is_building(document):
            return rmf.read_building(document, graph)
        builder = _read_document(document)
    elif _XML.match(head):
        builder = graphml.read(file, parse_xml(file))
    elif patrolling.recognises(head):
        builder = patrolling.read(file)
    elif _OTHER_GRAPH_LANGUAGES.search(head):
        raise file.error(f"not in a map format that can be read ({_KNOWN})")
    else:
        builder = edge_list.read(file)
    if graph is not None:
        raise file.error("--graph is for an Open-RMF building, and this file is not one")
    return builder


def _is_yaml(text: str, head: str) -> bool:
    if re.search(r"""(?m)^["']?levels["']? *: *($|[#{&])""", text):
        return True
    lines = [line for line in head.splitlines() if line.strip() and not line.startswith("#")]
    return sum(bool(_YAML_LINE.match(line)) for line in lines) > len(lines) * 2 / 3


def _read_document(document: Cursor) -> MapBuilder:
    if document.get("levels").value and not document.get("nodes"):
        return rmf.read_nav_graph(document)
    if document.get("features"):
        return nav2.read(document)
    if document.get("layouts", "origins"):
        return lif.read(document)
    for holder in (document, document.get("graph")):
        if holder.get("nodes"):
            return node_link.read(holder)
    if document.get("image") and document.get("resolution"):
        raise document.error("this is an occupancy grid; give the route graph that goes with it")
    raise document.error(f"has no levels, features, layouts or nodes, so is not a map ({_KNOWN})")
