"""Open-RMF's site files (`.site.json`), as rmf_site_format writes them.

Everything has a number that is unique in the file. A lane joins two anchors. An anchor in a lift's
cabin stands for one place on each level that the lift's doors visit.
"""

from crowdvet import limits
from crowdvet.files.documents import Cursor
from crowdvet.files.text import quoted
from crowdvet.sites.formats.rmf import Key, Lane, add_paths, choose_graph, ends_of
from crowdvet.sites.map_builder import MapBuilder, Vertex, position_of
from crowdvet.sites.site_map import Position

_GRAPHS_MAX = 100


def is_site(document: Cursor) -> bool:
    return bool(document.get("format_version") and document.get("levels", "navigation"))


def read(document: Cursor, wanted: int | None) -> MapBuilder:
    site = _Site(document)
    guided = document.get("navigation").get("guided")
    graphs: dict[int, list[Lane]] = {number: [] for number in _numbered(guided.get("graphs"))}
    if len(graphs) > _GRAPHS_MAX:
        raise document.error(f"has more graphs than the limit of {_GRAPHS_MAX}")
    graphs = graphs or {0: []}
    count = 0
    for entry in guided.get("lanes").entries().values():
        lanes = site.lanes(entry)
        if (count := count + len(lanes)) > limits.EDGES_MAX:
            raise entry.error(f"more lanes than the limit of {limits.EDGES_MAX:,}")
        for graph in _graphs_of(entry, set(graphs)):
            graphs[graph] += lanes
    lanes = choose_graph(document, {n: lanes for n, lanes in graphs.items() if lanes}, wanted)
    locations = guided.get("locations").entries().values()
    names = {place.get("anchor").index(): place.get("name").text() for place in locations}
    builder, cabins = MapBuilder(document.file), {}
    builder.format = "an Open-RMF site"
    heights = {level: place for place, level in enumerate(site.level_names)}
    for key in sorted(ends_of(lanes), key=lambda key: (heights[key[0]], key[1])):
        level, anchor = site.level_names[key[0]], key[1]
        vertex = Vertex(names.get(anchor) or f"{level}:{anchor}", site.positions[anchor], level)
        builder.add_vertex(key, vertex, "levels")
        lift, visits = site.cabins.get(anchor, ("", []))
        cabins[key] = lift if key[0] in visits else ""
    add_paths(builder, lanes, cabins)
    return builder


class _Site:
    """Where each anchor is: on a level, or in a cabin."""

    def __init__(self, document: Cursor) -> None:
        levels = document.get("levels").entries()
        properties = {number: level.get("properties") for number, level in levels.items()}
        upwards = sorted(levels, key=lambda n: properties[n].get("elevation").number() or 0)
        self.level_names = {n: properties[n].get("name").text() or n for n in upwards}
        self.positions: dict[int, Position | None] = {}
        self.cabins: dict[int, tuple[str, list[str]]] = {}
        """For an anchor in a lift: that lift, and the levels that it visits."""
        self._levels: dict[int, str] = {}
        for number, level in levels.items():
            for anchor, place in _numbered(level.get("anchors")).items():
                self._levels[anchor], self.positions[anchor] = number, _position(place)
        shared = _numbered(document.get("anchors"))
        for number, lift in document.get("lifts").entries().items():
            doors = lift.get("cabin_doors").entries().values()
            visited = {level.text() for door in doors for level in door.get("visits").items()}
            visits = [level for level in upwards if level in visited]
            # A cabin's anchors have a frame of their own. Its door is near enough for a drawing.
            door = lift.get("properties").get("reference_anchors").at(0).index()
            for anchor in _numbered(lift.get("cabin_anchors")):
                self.cabins[anchor] = (number, visits)
                self.positions[anchor] = _position(shared[door]) if door in shared else None

    def lanes(self, lane: Cursor) -> list[Lane]:
        """The lane on its level. One inside a cabin is on each level that the lift visits."""
        start, end = (lane.get("anchors").at(k).index() for k in (0, 1))
        if start is None or end is None:
            raise lane.error("a lane should have the numbers of two anchors")
        for anchor in (start, end):
            if anchor not in self.positions:
                raise lane.error(
                    f"a lane ends at {anchor}, which is no anchor of a level or a lift"
                )
        levels = list({self._levels[a]: None for a in (start, end) if a in self._levels})
        if len(levels) > 1:
            raise lane.error("a lane joins two levels")
        one_way = lane.get("reverse").text() == "Disable"
        keys: list[tuple[Key, Key]] = [
            ((level, start), (level, end)) for level in levels or self.cabins[start][1]
        ]
        return [Lane(one, other, lane.where, one_way) for one, other in keys]


def _numbered(part: Cursor) -> dict[int, Cursor]:
    entries = part.entries()
    if odd := next((key for key in entries if not (key.isdecimal() and len(key) < 20)), None):
        raise part.error(f"expected a number as the key, not {quoted(odd)}")
    return {int(key): entry for key, entry in entries.items() if key}


def _graphs_of(lane: Cursor, every: set[int]) -> set[int]:
    graphs = lane.get("graphs")
    listed = {graph.index() for graph in graphs.get("Only", "AllExcept").items()}
    return {graph for graph in every if (graph in listed) == bool(graphs.get("Only"))}


def _position(anchor: Cursor) -> Position | None:
    point = (
        anchor.get("Translate2D")
        or anchor.get("CategorizedTranslate2D").get("General")
        or anchor.get("Pose3D").get("trans")
    )
    return position_of(point.at(0).number(), point.at(1).number())
