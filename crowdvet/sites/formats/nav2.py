"""Nav2 route graphs. An edge joins the ids that it names, wherever its line is drawn."""

from crowdvet.files.documents import Cursor
from crowdvet.files.text import counted
from crowdvet.sites.map_builder import MapBuilder, Vertex, position_of


def read(document: Cursor) -> MapBuilder:
    builder = MapBuilder(document.file)
    builder.format = "a Nav2 route graph"
    edges, shapes = [], 0
    for feature in document.get("features").items():
        properties, geometry = feature.get("properties"), feature.get("geometry")
        if (feature.get("feature_type") or properties.get("feature_type")).text()[:4] == "rmf_":
            raise document.error("this is Open-RMF's GeoJSON; give its building or nav graph YAML")
        kind = geometry.get("type").text().lower()
        if kind == "point":
            key = (properties.get("id") or feature.get("id")).text()
            name = properties.get("metadata").get("name").text() or properties.get("name").text()
            point = geometry.get("coordinates")
            position = position_of(point.at(0).number(), point.at(1).number())
            builder.add_vertex(key, Vertex(name or key, position), feature.where)
        elif kind in ("linestring", "multilinestring") or properties.get("startid", "endid"):
            edges.append(feature)
        else:
            shapes += 1
    for edge in edges:
        start, end = (edge.get("properties").get(key).text() for key in ("startid", "endid"))
        if not (start and end):
            raise edge.error("a line needs a startid and an endid to be an edge of a Nav2 route")
        builder.add_path(start, end, edge.where, one_way=True)
    if shapes:
        document.file.note(f"dropped {counted(shapes, 'feature')}, neither node nor edge")
    return builder
