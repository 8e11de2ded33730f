"""Where to draw each site."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from crowdvet.sites.site_map import Position, SiteMap

_LEVEL_PITCH = 1.2


@functools.lru_cache(maxsize=4)
def positions_for(site_map: SiteMap) -> tuple[Position, ...]:
    """The map's own positions, with its levels side by side; else a layout from its paths alone.

    y points up. The same map always gets the same positions.
    """
    if len(site_map) == 1:
        return site_map.positions or ((0.0, 0.0),)
    if site_map.positions is None or len(set(site_map.positions)) == 1:
        from crowdvet.sites.path_layout import from_paths  # SciPy takes half a second to load.

        points = from_paths(site_map).round(4)
    elif site_map.levels is None:
        return site_map.positions
    else:
        points = _levels_apart(np.array(site_map.positions, dtype=float), site_map.levels)
    return tuple((x, y) for x, y in points.tolist())


def _levels_apart(points: NDArray[np.float64], levels: tuple[str, ...]) -> NDArray[np.float64]:
    """Give each level a cell of a grid, the first at the bottom left."""
    members: dict[str, list[int]] = {}
    for site, level in enumerate(levels):
        members.setdefault(level, []).append(site)
    extent = np.max([np.ptp(points[sites], axis=0) for sites in members.values()], axis=0)
    cell = np.maximum(extent, extent.max() / 4 or 1.0) * _LEVEL_PITCH
    columns = min(len(members), max(1, round(math.sqrt(1.5 * len(members) * cell[1] / cell[0]))))
    for place, sites in enumerate(members.values()):
        row, column = divmod(place, columns)
        points[sites] += cell * (column, row) - points[sites].min(axis=0)
    return points
