"""Positions for a map that has none, from its paths alone."""

import math

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from crowdvet.sites.matrices import Floats, adjacency_of, moves_from
from crowdvet.sites.site_map import SiteMap

_PIVOTS = 40
_RELAXED_SITES_MAX = 600
_RELAXING_ROUNDS = 150
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def from_paths(site_map: SiteMap) -> Floats:
    """Make distances on the page follow distances in moves."""
    points = _fan_out(_pivot_scaling(site_map))
    if len(site_map) > _RELAXED_SITES_MAX:
        return points
    return _relax(points, csgraph.dijkstra(adjacency_of(site_map), unweighted=True))


def _pivot_scaling(site_map: SiteMap) -> Floats:
    """Classical scaling from the distances to a few far-flung sites (Brandes and Pich, 2006)."""
    adjacency = adjacency_of(site_map)
    nearest = np.full(len(site_map), np.inf)
    rows = []
    for _ in range(min(_PIVOTS, len(site_map))):
        rows.append(moves_from(adjacency, int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.array(rows).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, strengths, _ = linalg.svd(centred, full_matrices=False)
    points: Floats = axes[:, :2] * np.sqrt(strengths[:2])
    points *= np.where(points[0] > 0, -1, 1)  # The solver's choice of sign is arbitrary.
    one, other = np.array(site_map.edges).T
    return points / float(np.linalg.norm(points[one] - points[other], axis=1).mean())


def _fan_out(points: Floats) -> Floats:
    """Spread sites that fell on one spot, such as a hub's leaves, along a sunflower's spiral."""
    spots: dict[tuple[float, ...], list[int]] = {}
    for site, spot in enumerate(points.round(2).tolist()):
        spots.setdefault(tuple(spot), []).append(site)
    for sites in spots.values():
        turns = np.arange(len(sites))
        reach, angles = 0.6 * np.sqrt(turns / len(sites)), turns * _GOLDEN_ANGLE
        points[sites] += np.column_stack([reach * np.cos(angles), reach * np.sin(angles)])
    return points


def _relax(points: Floats, moves: Floats) -> Floats:
    """Stress majorisation (Gansner, Koren and North, 2004)."""
    np.fill_diagonal(moves, np.inf)
    weights = moves**-2.0
    inverse = linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(points))
    for _ in range(_RELAXING_ROUNDS):
        pull = 1 / (moves * np.maximum(cdist(points, points), 1e-9))
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
