"""A map as its file has it, and what is dropped to make a connected, undirected graph of it."""

from collections.abc import Hashable
from typing import NamedTuple

from crowdvet import limits
from crowdvet.files.text import TextFile, counted, quoted
from crowdvet.sites.site_map import Position, SiteMap

_COORDINATE_MAX = 1e12
_PIECES_LISTED = 8
_NAMES_LISTED = 3

Where = int | str


class Vertex(NamedTuple):
    name: str
    position: Position | None = None
    level: str = ""


def position_of(x: float | None, y: float | None) -> Position | None:
    if x is None or y is None or not (abs(x) <= _COORDINATE_MAX and abs(y) <= _COORDINATE_MAX):
        return None
    return x, y


class MapBuilder:
    """Add every vertex, then every path. A vertex is known by its key: names may repeat."""

    def __init__(self, file: TextFile) -> None:
        self.file = file
        self.format = "a map"
        """What the file was understood to be."""
        self.pieces_hint = ""
        """A likely reason, should the map turn out to be in pieces."""
        self._indices: dict[Hashable, int] = {}
        self._vertices: list[Vertex] = []
        self._moves: set[tuple[int, int]] = set()
        self._loops = self._repeats = 0

    def add_vertex(self, key: Hashable, vertex: Vertex, where: Where) -> None:
        if key == "":
            raise self.file.error("a vertex has no id", where)
        if key in self._indices:
            raise self.file.error(f"two vertices have the id {quoted(key)}", where)
        if len(self._vertices) == limits.MAP_VERTICES_MAX:
            cause = f"more vertices than the limit of {limits.MAP_VERTICES_MAX:,}"
            raise self.file.error(cause, where)
        self._indices[key] = len(self._vertices)
        self._vertices.append(vertex)

    def add_path(self, start: Hashable, end: Hashable, where: Where, *, one_way: bool) -> None:
        for key in (start, end):
            if key == "":
                raise self.file.error("a path lacks one of its ends", where)
            if key not in self._indices:
                cause = f"a path ends at {quoted(key)}, which is not a vertex of the map"
                raise self.file.error(cause, where)
        one, other = self._indices[start], self._indices[end]
        if one == other:
            self._loops += 1
            return
        self._repeats += (one, other) in self._moves
        self._moves.add((one, other))
        if not one_way:
            self._moves.add((other, one))
        if len(self._moves) > 2 * limits.EDGES_MAX:
            raise self.file.error(f"more paths than the limit of {limits.EDGES_MAX:,}", where)

    def finish(self, *, largest_component: bool) -> SiteMap:
        neighbours: dict[int, set[int]] = {}
        for one, other in self._moves:
            neighbours.setdefault(one, set()).add(other)
            neighbours.setdefault(other, set()).add(one)
        if not neighbours:
            found = counted(len(self._vertices), "vertex", "vertices")
            raise self.file.error(f"the map has {found} and no path between any two")
        self._note_what_is_dropped(neighbours)
        pieces = _pieces(neighbours)
        if len(pieces) > 1 and not largest_component:
            raise self.file.error(self._describe(pieces))
        if len(pieces) > 1:
            left_out = counted(len(neighbours) - len(pieces[0]), "site")
            self.file.note(f"kept the largest of {len(pieces):,} pieces, and dropped {left_out}")
        return self._site_map(pieces[0], neighbours)

    def _note_what_is_dropped(self, neighbours: dict[int, set[int]]) -> None:
        if one_way := sum((other, one) not in self._moves for one, other in self._moves):
            self.file.note(f"dropped the direction of {counted(one_way, 'one-way path')}")
        if alone := [site for site in range(len(self._vertices)) if site not in neighbours]:
            vertices = counted(len(alone), "vertex", "vertices")
            self.file.note(f"dropped {vertices} with no path ({self._some_names(alone)})")
        if self._loops:
            self.file.note(f"dropped {counted(self._loops, 'self-loop')}")
        if self._repeats:
            self.file.note(f"dropped {counted(self._repeats, 'repeated path')}")

    def _describe(self, pieces: list[list[int]]) -> str:
        listed = [f"{len(p):,} sites ({self._some_names(p)})" for p in pieces[:_PIECES_LISTED]]
        if len(pieces) > _PIECES_LISTED:
            listed.append(f"and {len(pieces) - _PIECES_LISTED:,} more")
        return (
            f"the map is in {len(pieces):,} pieces that are not connected: {'; '.join(listed)}. "
            f"{self.pieces_hint}Join them, or keep the largest with --largest-component"
        )

    def _some_names(self, sites: list[int]) -> str:
        names = [quoted(self._vertices[site].name) for site in sites[:_NAMES_LISTED]]
        return ", ".join(names + ["..."] * (len(sites) > _NAMES_LISTED))

    def _site_map(self, kept: list[int], neighbours: dict[int, set[int]]) -> SiteMap:
        edges = sum(len(neighbours[site]) for site in kept) // 2
        if len(kept) > limits.SITES_MAX or edges > limits.EDGES_MAX:
            raise self.file.error(
                f"the map has {len(kept):,} sites and {edges:,} paths; "
                f"the limits are {limits.SITES_MAX:,} and {limits.EDGES_MAX:,}"
            )
        places = {site: place for place, site in enumerate(kept)}
        vertices = [self._vertices[site] for site in kept]
        positions = tuple(vertex.position for vertex in vertices if vertex.position)
        if 0 < len(positions) < len(kept):
            lacking = [site for site in kept if not self._vertices[site].position]
            self.file.note(
                f"there is no position for {counted(len(lacking), 'site')} "
                f"({self._some_names(lacking)}), so the map is drawn from its paths alone"
            )
        self.file.account(f"{self.format}; {len(kept):,} sites and {counted(edges, 'path')}")
        levels = tuple(vertex.level[: limits.NAME_CHARACTERS_MAX] for vertex in vertices)
        return SiteMap(
            names=tuple(vertex.name[: limits.NAME_CHARACTERS_MAX] for vertex in vertices),
            neighbours=tuple(tuple(sorted(places[k] for k in neighbours[site])) for site in kept),
            positions=positions if len(positions) == len(kept) else None,
            notes=tuple(self.file.notes),
            levels=levels if len(set(levels)) > 1 else None,
        )


def _pieces(neighbours: dict[int, set[int]]) -> list[list[int]]:
    """The connected pieces, largest first; among equals, the first in the file."""
    import networkx as nx

    graph: nx.Graph[int] = nx.from_dict_of_lists(dict(neighbours))
    pieces = [sorted(piece) for piece in nx.connected_components(graph)]
    return sorted(pieces, key=lambda piece: (-len(piece), piece[0]))
