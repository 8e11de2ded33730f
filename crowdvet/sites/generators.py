"""The maps that need no file.

The random kinds draw on `random.Random.random` alone, the one method whose stream Python keeps
the same between versions, so a seed gives the same map everywhere.
"""

import itertools
import math
import random
import re
from collections.abc import Callable, Iterable

import networkx as nx

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.sites.site_map import Position, SiteMap

Edge = tuple[int, int]

ERDOS_RENYI_DRAWS_MAX = 1_000
_ERDOS_RENYI_COIN_FLIPS_MAX = 50_000_000
_COUNT = r"(\d{1,9})"
_FORMS = {
    "grid": ("grid:RxC", rf"{_COUNT}[x×]{_COUNT}"),
    "line": ("line:N", _COUNT),
    "ring": ("ring:N", _COUNT),
    "star": ("star:N", _COUNT),
    "complete": ("complete:N", _COUNT),
    "ba": ("ba:N,K", rf"{_COUNT},{_COUNT}"),
    "er": ("er:N,P", rf"{_COUNT},(\d*\.?\d+)"),
}
GENERATOR_FORMS = ", ".join(form for form, _ in _FORMS.values())


def names_a_generator(spec: str) -> bool:
    kind, colon, _ = spec.partition(":")
    return bool(colon) and kind.strip().lower() in _FORMS


def is_random(spec: str) -> bool:
    """Whether the map depends on the seed."""
    return spec.lower().replace(" ", "").startswith(("ba:", "er:"))


def generate(spec: str, seed: int) -> SiteMap:
    kind, _, size = spec.lower().replace(" ", "").partition(":")
    form, pattern = _FORMS[kind]
    if not (match := re.fullmatch(pattern, size)):
        raise InputError(f"map {spec!r} should have the form {form}")
    sites = int(match[1]) * (int(match[2]) if kind == "grid" else 1)
    if not 1 <= sites <= limits.SITES_MAX:
        raise InputError(
            f"map {spec!r} has {sites:,} sites; the limit is 1 to {limits.SITES_MAX:,}"
        )
    builders: dict[str, Callable[[], SiteMap]] = {
        "grid": lambda: _grid(int(match[1]), int(match[2])),
        "line": lambda: _grid(1, sites),
        "ring": lambda: _build(sites, ((k, (k + 1) % sites) for k in range(sites)), _circle(sites)),
        "star": lambda: _build(
            sites, ((0, k) for k in range(1, sites)), [(0.0, 0.0), *_circle(sites - 1)]
        ),
        "complete": lambda: _build(sites, itertools.combinations(range(sites), 2), _circle(sites)),
        "ba": lambda: _barabasi_albert(sites, int(match[2]), random.Random(seed)),
        "er": lambda: _erdos_renyi(sites, float(match[2]), random.Random(seed)),
    }
    return builders[kind]()


def _grid(rows: int, columns: int) -> SiteMap:
    sites = rows * columns
    across = ((k, k + 1) for k in range(sites) if (k + 1) % columns)
    down = ((k, k + columns) for k in range(sites - columns))
    positions = [(float(k % columns), float(-(k // columns))) for k in range(sites)]
    return _build(sites, itertools.chain(across, down), positions)


def _barabasi_albert(sites: int, links: int, rng: random.Random) -> SiteMap:
    """Start from `links` sites in a line. Each new site draws `links` of the earlier ones, with
    replacement and in proportion to their degree, and joins the distinct ones: "up to k"."""
    if not 1 <= links < sites:
        raise InputError(f"ba:N,K needs K from 1 to N - 1, not {links} with N = {sites}")
    _check_edge_count(sites * links)
    edges = [(k, k + 1) for k in range(links - 1)]
    ends = [site for edge in edges for site in edge]
    for site in range(links, sites):
        pool = ends or [0]
        for other in sorted({pool[int(rng.random() * len(pool))] for _ in range(links)}):
            edges.append((other, site))
            ends += [other, site]
    return _build(sites, edges)


def _erdos_renyi(sites: int, chance: float, rng: random.Random) -> SiteMap:
    """Draw again until the map is connected."""
    if not 0 < chance <= 1:
        raise InputError(f"er:N,P needs P above 0 and at most 1, not {chance}")
    pairs = math.comb(sites, 2)
    _check_edge_count(round(pairs * chance))
    draws = min(ERDOS_RENYI_DRAWS_MAX, _ERDOS_RENYI_COIN_FLIPS_MAX // max(pairs, 1))
    for _ in range(draws):
        edges = [e for e in itertools.combinations(range(sites), 2) if rng.random() < chance]
        graph = nx.empty_graph(sites)
        graph.add_edges_from(edges)
        if nx.is_connected(graph):
            return _build(sites, edges)
    raise InputError(f"er:{sites},{chance} was not connected in {draws:,} draws; raise P")


def _circle(sites: int) -> list[Position]:
    angles = (2 * math.pi * k / sites for k in range(sites))
    return [(math.sin(angle), math.cos(angle)) for angle in angles]


def _check_edge_count(edges: int) -> None:
    if edges > limits.EDGES_MAX:
        raise InputError(f"the map has more edges than the limit of {limits.EDGES_MAX:,}")


def _build(sites: int, edges: Iterable[Edge], positions: list[Position] | None = None) -> SiteMap:
    neighbours: list[set[int]] = [set() for _ in range(sites)]
    for count, (one, other) in enumerate(edges, start=1):
        _check_edge_count(count)
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    return SiteMap(
        names=tuple(str(site) for site in range(sites)),
        neighbours=tuple(tuple(sorted(others)) for others in neighbours),
        positions=tuple(positions) if positions else None,
    )
