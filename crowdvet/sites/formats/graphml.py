"""GraphML, with the dialects of yEd, OSMnx, Gephi and Graph Online.

Read here and not by networkx, which gives an empty graph for one dialect and fails on others.
Attribute types are ignored: only names and positions are wanted.
"""

import re

from crowdvet import limits
from crowdvet.files.documents import Element
from crowdvet.files.text import TextFile, quoted
from crowdvet.files.values import clean_name, is_number, number
from crowdvet.sites.map_builder import MapBuilder, Vertex, position_of
from crowdvet.sites.site_map import Position

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
_POINTS = ("coords", "coordinates", "pos", "position")
_NAMES = ("label", "name", "maintext")
_WANTED = {*_POINTS, *_NAMES, *(axis for axes in _AXES for axis in axes)}


def read(file: TextFile, root: Element) -> MapBuilder:
    if root.tag != "graphml":
        raise file.error(f"XML that starts with {quoted(root.tag)} is not GraphML", root.line)
    builder = MapBuilder(file)
    builder.format = "GraphML"
    meanings, defaults = _declarations(root)
    # Groups hold graphs of their own, and an edge may come before its nodes.
    elements = list(root.descendants(skipping="data"))
    for node in (element for element in elements if element.tag == "node"):
        key = clean_name(node.attributes.get("id", ""))
        builder.add_vertex(key, _vertex(node, key, meanings, defaults), node.line)
    directed = "false"
    for element in elements:
        given = element.attributes
        if element.tag == "graph":
            directed = str(given.get("edgedefault") == "directed")
        elif element.tag == "edge":
            start = clean_name(given.get("source", given.get("vertex1", "")))
            end = clean_name(given.get("target", given.get("vertex2", "")))
            one_way = given.get("directed", given.get("isdirect", directed)).lower() == "true"
            builder.add_path(start, end, element.line, one_way=one_way)
        elif element.tag in ("hyperedge", "locator", "include"):
            raise file.error(f"a <{element.tag}> cannot be read as sites and paths", element.line)
    return builder


def _declarations(root: Element) -> tuple[dict[str, str], dict[str, str]]:
    """What each key of the nodes stands for, and the values that a node has unless it says."""
    meanings, defaults = {}, {}
    for key in root.children:
        if key.tag == "key" and key.attributes.get("for", "all") in ("node", "all"):
            key_id = key.attributes.get("id", "")
            meaning = meanings[key_id] = key.attributes.get("attr.name", key_id).strip().lower()
            for child in key.children:
                if child.tag == "default" and meaning in _WANTED:
                    defaults[meaning] = child.text[: limits.NAME_CHARACTERS_MAX]
    return meanings, defaults


def _vertex(node: Element, key: str, meanings: dict[str, str], defaults: dict[str, str]) -> Vertex:
    values = defaults | node.attributes
    drawn: list[Element] = []
    for data in (child for child in node.children if child.tag == "data"):
        key_id = data.attributes.get("key", "")
        values[meanings.get(key_id, key_id.lower())] = data.text
        drawn += data.descendants()
    labels = [values.get(name, "") for name in _NAMES]
    labels += [part.text for part in drawn if part.tag in ("nodelabel", "text", "label.text")]
    name = next(filter(None, map(clean_name, labels)), key)
    return Vertex(name, _stated_position(values) or _drawn_position(values, drawn))


def _stated_position(values: dict[str, str]) -> Position | None:
    pairs = [[values.get(x, ""), values.get(y, "")] for x, y in _AXES]
    pairs += [
        re.split(r"[,;\s]+", values.get(point, "").strip("()[] "), maxsplit=2) for point in _POINTS
    ]
    for pair in pairs:
        if len(pair) >= 2 and is_number(pair[0]) and is_number(pair[1]):
            return position_of(number(pair[0]), number(pair[1]))
    return None


def _drawn_position(values: dict[str, str], drawn: list[Element]) -> Position | None:
    """The middle of a node's box in an editor, whose y points down."""
    corner = {"x": values.get("positionx", ""), "y": values.get("positiony", "")}
    box = next((part.attributes for part in drawn if part.tag == "geometry"), corner)
    sizes = [box.get("x", ""), box.get("y", ""), box.get("width", "0"), box.get("height", "0")]
    if not all(map(is_number, sizes)):
        return None
    x, y, width, height = map(number, sizes)
    return position_of(x + width / 2, -y - height / 2)
