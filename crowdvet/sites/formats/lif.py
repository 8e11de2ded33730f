"""VDMA Layout Interchange Format. Version 2 is told by its origins, not by its version number."""

from crowdvet.files.documents import Cursor
from crowdvet.sites.map_builder import MapBuilder, Vertex, position_of


def read(document: Cursor) -> MapBuilder:
    builder = MapBuilder(document.file)
    holders = [document, *document.get("origins").items()]
    layouts = [(holder, layout) for holder in holders for layout in holder.get("layouts").items()]
    for holder, layout in layouts:
        origin = holder.get("originId").text() if len(holders) > 2 else ""
        level = f"{origin} {layout.get('layoutLevelId', 'layoutId').text()}".strip()
        for node in layout.get("nodes").items():
            key, point = node.get("nodeId").text(), node.get("nodePosition")
            position = position_of(point.get("x").number(), point.get("y").number())
            vertex = Vertex(node.get("nodeName").text() or key, position, level)
            builder.add_vertex(key, vertex, node.where)
    # Only now, because an edge may end in a later layout.
    fleets = set()
    for _, layout in layouts:
        for edge in layout.get("edges").items():
            start, end = edge.get("startNodeId").text(), edge.get("endNodeId").text()
            builder.add_path(start, end, edge.where, one_way=True)
            fleets.add(_vehicle_types(edge))
    if len(fleets) > 1:
        document.file.note("its vehicle types have different edges; the map has those of them all")
    return builder


def _vehicle_types(edge: Cursor) -> frozenset[str]:
    types = set()
    for entry in edge.get("vehicleTypeEdgeProperties", "mobileRobotTypeEdgeProperties").items():
        types.add(entry.get("vehicleTypeId", "mobileRobotTypeId").text())
        for robot in entry.get("mobileRobotTypes").items():
            types.add(f"{robot.get('manufacturer').text()} {robot.get('seriesName').text()}")
    return frozenset(types)
