"""Open-RMF buildings, and the nav graphs that are made from them.

A vertex is known by its level and its place in that level's list. No lane joins two levels:
the vertices in one lift are chained in the order of the file, as Open-RMF chains them.
"""

import itertools
from typing import NamedTuple

from crowdvet import limits
from crowdvet.files.documents import Cursor
from crowdvet.files.text import counted
from crowdvet.files.values import clean_name
from crowdvet.sites.formats.rmf_geometry import Geometry, parameter, point_of
from crowdvet.sites.map_builder import MapBuilder, Vertex, Where, position_of

Key = tuple[str, int]


class Lane(NamedTuple):
    start: Key
    end: Key
    where: Where
    one_way: bool


def is_building(document: Cursor) -> bool:
    """A building's vertex has a height third, where a nav graph's has its parameters."""
    levels = document.get("levels")
    if not isinstance(levels.value, dict):
        return False
    firsts = (level.get("vertices").at(0) for level in levels.entries().values())
    return any(vertex.at(2).number() is not None for vertex in firsts)


def read_nav_graph(document: Cursor) -> MapBuilder:
    builder = MapBuilder(document.file)
    builder.format = "an Open-RMF nav graph"
    lifts: dict[Key, str] = {}
    lanes = []
    for name, level in document.get("levels").entries().items():
        vertices = level.get("vertices").items()
        for index, vertex in enumerate(vertices):
            position = position_of(vertex.at(0).number(), vertex.at(1).number())
            site = _site((name, index), vertex.at(2).get("name"), position)
            builder.add_vertex((name, index), site, vertex.where)
            lifts[name, index] = vertex.at(2).get("lift").text()
        for lane in level.get("lanes").items():
            two_way = lane.at(2).get("is_bidirectional").flag()
            lanes.append(_lane(lane, name, len(vertices), one_way=not two_way))
    add_paths(builder, lanes, lifts)
    return builder


def read_building(document: Cursor, wanted: int | None) -> MapBuilder:
    levels = document.get("levels").entries()
    vertices = {name: level.get("vertices").items() for name, level in levels.items()}
    graphs: dict[int, list[Lane]] = {}
    for name, level in levels.items():
        for lane in level.get("lanes").items():
            graph = parameter(lane.at(2), "graph_idx")
            if graph and graph.index() is None:
                raise lane.error("the lane's graph_idx is not a whole number")
            one_way = not parameter(lane.at(2), "bidirectional").flag()
            lanes = graphs.setdefault(graph.index() or 0, [])
            lanes.append(_lane(lane, name, len(vertices[name]), one_way=one_way))
    lanes = choose_graph(document, graphs, wanted)
    used = ends_of(lanes)
    builder, geometry = MapBuilder(document.file), Geometry(document)
    builder.format = "an Open-RMF building"
    lifts: dict[Key, str] = {}
    points: dict[Key, complex] = {}
    for name, of_level in vertices.items():
        for index, vertex in enumerate(of_level):
            if (key := (name, index)) not in used:
                continue
            position = None
            if (drawn := point_of(vertex)) is not None:
                points[key] = geometry.place(name, drawn)
                position = position_of(points[key].real, points[key].imag)
            builder.add_vertex(key, _site(key, vertex.at(3), position), vertex.where)
            lifts[key] = parameter(vertex.at(4), "lift_cabin").text()
    if unused := sum(map(len, vertices.values())) - len(used):
        dropped = counted(unused, "vertex", "vertices")
        document.file.note(f"dropped {dropped} with no path in this graph, such as walls' corners")
    if passed := [key for key, lift in lifts.items() if lift and not geometry.serves(lift, key[0])]:
        found = counted(len(passed), "lift_cabin tag")
        document.file.note(f"ignored {found} on a level that the lift does not serve")
        lifts |= dict.fromkeys(passed, "")
    if len(levels) > 1 and (untagged := _untagged_cabins(geometry, points, lifts)):
        found = counted(len(untagged), "vertex", "vertices")
        document.file.note(f"joined {found} with no lift_cabin tag to the lift that stands there")
        lifts |= untagged
    add_paths(builder, lanes, lifts)
    return builder


def choose_graph(document: Cursor, graphs: dict[int, list[Lane]], wanted: int | None) -> list[Lane]:
    if not graphs:
        raise document.error("the building has no lanes for robots")
    sizes = {index: len(ends_of(graphs[index])) for index in sorted(graphs)}
    listed = ", ".join(f"{index} ({size:,} sites)" for index, size in list(sizes.items())[:12])
    if wanted is None:
        wanted = max(sizes, key=lambda index: sizes[index])
        document.file.note(
            f"using graph {wanted}, the largest of graphs {listed}; --graph N picks another"
            if len(graphs) > 1
            else f"using graph {wanted}, the building's only graph"
        )
    elif wanted not in graphs:
        raise document.error(f"the building has no graph {wanted}; it has {listed}")
    return graphs[wanted]


def _untagged_cabins(
    geometry: Geometry, points: dict[Key, complex], lifts: dict[Key, str]
) -> dict[Key, str]:
    """Vertices that were put into a lift by hand, on levels where the lift has no other."""
    served = {(level, lift) for (level, _), lift in lifts.items()}
    inside = {
        key: geometry.lift_at(point, key[0]) for key, point in points.items() if not lifts[key]
    }
    return {key: lift for key, lift in inside.items() if lift and (key[0], lift) not in served}


def _lane(lane: Cursor, level: str, vertices: int, *, one_way: bool) -> Lane:
    start, end = lane.at(0).index(), lane.at(1).index()
    if start is None or end is None:
        raise lane.error("a lane should start with the numbers of two vertices")
    if max(start, end) >= vertices:
        raise lane.error(f"a lane ends at vertex {max(start, end)}; its level has only {vertices}")
    return Lane((level, start), (level, end), lane.where, one_way)


def ends_of(lanes: list[Lane]) -> set[Key]:
    return {key for lane in lanes for key in (lane.start, lane.end)}


def _site(key: Key, name: Cursor, position: tuple[float, float] | None) -> Vertex:
    level = clean_name(key[0][: limits.NAME_CHARACTERS_MAX])
    return Vertex(name.text() or f"{level}:{key[1]}", position, level)


def add_paths(builder: MapBuilder, lanes: list[Lane], lifts: dict[Key, str]) -> None:
    for lane in lanes:
        builder.add_path(lane.start, lane.end, lane.where, one_way=lane.one_way)
    cabins: dict[str, list[Key]] = {}
    for key, lift in lifts.items():
        if lift:
            cabins.setdefault(lift, []).append(key)
    for stops in cabins.values():
        for lower, upper in itertools.pairwise(stops):
            builder.add_path(lower, upper, "lifts", one_way=False)
