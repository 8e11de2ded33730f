"""VDMA Layout Interchange Format, and VDA 5050's orders, whose names for nodes and edges it shares.

Version 2 of LIF is told by its origins, not by its version number.
"""

from crowdvet.files.documents import Cursor
from crowdvet.sites.map_builder import MapBuilder, Vertex, position_of


def read(document: Cursor) -> MapBuilder:
    builder = MapBuilder(document.file)
    builder.format = "a VDMA LIF layout"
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


def read_order(order: Cursor) -> MapBuilder:
    """An order may pass a node twice. From VDA 5050 3.0, an edge's `sequenceId` gives its ends."""
    builder = MapBuilder(order.file)
    builder.format = "VDA 5050 nodes and edges"
    passed: dict[int | None, str] = {}
    keys = set()
    for node in order.get("nodes").items():
        key, point = node.get("nodeId").text(), node.get("nodePosition")
        passed[node.get("sequenceId").index()] = key
        if key not in keys or not node.get("sequenceId"):
            position = position_of(point.get("x").number(), point.get("y").number())
            name = node.get("nodeName").text() or key
            builder.add_vertex(key, Vertex(name, position, point.get("mapId").text()), node.where)
        keys.add(key)
    for edge in order.get("edges", "links").items():
        start, end = (
            edge.get("startNodeId", "source").text(),
            edge.get("endNodeId", "target").text(),
        )
        if not (start or end) and (place := edge.get("sequenceId").index()):
            start, end = passed.get(place - 1, ""), passed.get(place + 1, "")
        builder.add_path(start, end, edge.where, one_way=True)
    return builder


def _vehicle_types(edge: Cursor) -> frozenset[str]:
    types = set()
    for entry in edge.get("vehicleTypeEdgeProperties", "mobileRobotTypeEdgeProperties").items():
        types.add(entry.get("vehicleTypeId", "mobileRobotTypeId").text())
        for robot in entry.get("mobileRobotTypes").items():
            types.add(f"{robot.get('manufacturer').text()} {robot.get('seriesName').text()}")
    return frozenset(types)
