"""Node-link JSON, as networkx and d3 write it."""

from crowdvet.files.documents import Cursor
from crowdvet.sites.map_builder import MapBuilder, Vertex, position_of
from crowdvet.sites.site_map import Position


def read(document: Cursor) -> MapBuilder:
    builder = MapBuilder(document.file)
    builder.format = "node-link JSON"
    nodes, links = document.get("nodes").items(), _links(document)
    ends = [(_end(link, "source", "from"), _end(link, "target", "to")) for link in links]
    _refuse_places_as_ids(document, nodes, [end for pair in ends for end in pair])
    keys = _keys(nodes, [end for pair in ends for end in pair])
    for key, node in zip(keys, nodes, strict=True):
        name = node.get("name", "label").text() or _own_id(node) or key
        builder.add_vertex(key, Vertex(name, _position(node)), node.where)
    one_way = document.get("directed").flag()
    for link, (start, end) in zip(links, ends, strict=True):
        builder.add_path(start.text(), end.text(), link.where, one_way=one_way)
    return builder


def _refuse_places_as_ids(document: Cursor, nodes: list[Cursor], ends: list[Cursor]) -> None:
    """networkx 1.x gives a link's ends as places in the list, even where the ids are numbers."""
    ids, places = [_own_id(node) for node in nodes], [str(k) for k in range(len(nodes))]
    used = {end.text() for end in ends}
    if ids == places or not any(map(str.isdigit, ids)) or not used <= set(places):
        return
    # Its early versions also write the graph's attributes as a list.
    if not used <= set(ids) or isinstance(document.get("graph").value, list):
        raise document.error(
            "this looks like networkx 1.x JSON, whose links give places in the list of nodes and "
            "not ids; replace each link's source and target by the id of the node at that place"
        )


def _links(document: Cursor) -> list[Cursor]:
    links, edges = document.get("links"), document.get("edges")
    if not (links or edges):
        raise document.error("has nodes, but no list called links or edges")
    if links.value and edges.value and links.value != edges.value:
        raise document.error("has both links and edges, and they differ; keep one")
    return links.items() or edges.items()


def _end(link: Cursor, key: str, other_key: str) -> Cursor:
    if isinstance(link.value, list):
        return link.at(int(key == "target"))
    end = link.get(key, other_key)
    # d3 puts the node itself in place of its id once it has drawn the graph.
    return end.get("id", "index", "name") if isinstance(end.value, dict) else end


def _own_id(node: Cursor) -> str:
    return (node.get("id", "key") if isinstance(node.value, dict) else node).text()


def _keys(nodes: list[Cursor], ends: list[Cursor]) -> list[str]:
    """What the links call each node: its id, its name, or its place in the list."""
    ids = [_own_id(node) for node in nodes]
    names = [node.get("name", "label").text() for node in nodes]
    used = {end.text() for end in ends}
    if any(ids) and used & set(ids):
        return ids
    if used <= set(names) and all(isinstance(end.value, str) for end in ends):
        return names
    if all(end.isdigit() for end in used if end) and not any(key.isdigit() for key in ids):
        return [str(place) for place in range(len(nodes))]
    return ids if any(ids) else names


def _position(node: Cursor) -> Position | None:
    point = node.get("pos", "position", "coords", "coordinates") or node
    x = point.get("x", "lon", "longitude") or point.at(0)
    y = point.get("y", "lat", "latitude") or point.at(1)
    return position_of(x.number(), y.number())
