"""Where the vertices and lifts of an Open-RMF building are.

Each level is drawn in the pixels of its own floor plan. Measurements give a level's scale, and
fiducials line it up with the reference level. Points are complex numbers here, so that turning,
scaling and shifting is `factor * point + shift`.
"""

import cmath
import math
from statistics import fmean

from crowdvet.files.documents import Cursor
from crowdvet.files.values import clean_name

_SHAFT_GAP_M = 0.05
_LIFTS_MAX = 200


def parameter(parameters: Cursor, name: str) -> Cursor:
    """A building writes each parameter as [type code, value]."""
    found = parameters.get(name)
    return found.at(1) if isinstance(found.value, list) else found


def point_of(part: Cursor) -> complex | None:
    x, y = (part.get("x") or part.at(0)).number(), (part.get("y") or part.at(1)).number()
    return None if x is None or y is None or max(abs(x), abs(y)) > 1e12 else complex(x, y)


class Geometry:
    def __init__(self, building: Cursor) -> None:
        levels = building.get("levels").entries()
        system = building.get("coordinate_system").text() or "reference_image"
        self._y_down = system in ("reference_image", "web_mercator")
        self._frames = dict.fromkeys(levels, (1 + 0j, 0j))
        named = building.get("reference_level_name").text()
        reference = named if named in levels else next(iter(levels))
        in_metres = system == "cartesian_meters"
        if system == "reference_image":
            scale = _metres_per_pixel(levels[reference])
            in_metres = scale is not None
            marks = _fiducials(levels[reference])
            for name, level in levels.items():
                if fit := _line_up(_fiducials(level), marks):
                    self._frames[name] = (fit[0] * (scale or 1), fit[1] * (scale or 1))
                elif scale:
                    self._frames[name] = (_metres_per_pixel(level) or scale, 0j)
        lifts = building.get("lifts").entries()
        if len(lifts) > _LIFTS_MAX:
            raise building.error(f"has more lifts than the limit of {_LIFTS_MAX}")
        self._shafts: dict[str, tuple[complex, complex, float, float]] = {}
        self._served = {clean_name(name): _served(lift, levels) for name, lift in lifts.items()}
        for name, lift in lifts.items() if in_metres else ():
            floor = lift.get("reference_floor_name").text()
            width, depth, yaw = (lift.get(key).number() or 0 for key in ("width", "depth", "yaw"))
            if (drawn := point_of(lift)) is not None:
                centre = self.place(floor if floor in levels else reference, drawn)
                self._shafts[clean_name(name)] = (centre, cmath.rect(1, -yaw), width, depth)

    def place(self, level: str, drawn: complex) -> complex:
        """In metres if the file gives a scale, with y pointing up."""
        factor, shift = self._frames[level]
        point = factor * drawn + shift
        return point.conjugate() if self._y_down else point

    def serves(self, lift: str, level: str) -> bool:
        return lift not in self._served or level in self._served[lift]

    def lift_at(self, point: complex, level: str) -> str | None:
        for name, (centre, unturn, width, depth) in self._shafts.items():
            if not self.serves(name, level):
                continue
            offset = (point - centre) * unturn
            if max(abs(offset.real) - width / 2, abs(offset.imag) - depth / 2) <= _SHAFT_GAP_M:
                return name
        return None


def _served(lift: Cursor, levels: dict[str, Cursor]) -> set[str]:
    """The levels from the lift's lowest to its highest at which it has doors."""
    heights = {name: level.get("elevation").number() or 0 for name, level in levels.items()}
    lowest = heights.get(lift.get("lowest_floor").text(), -math.inf)
    highest = heights.get(lift.get("highest_floor").text(), math.inf)
    doors = {name for name, doors in lift.get("level_doors").entries().items() if doors.value}
    reached = {name for name, height in heights.items() if lowest <= height <= highest}
    return reached & doors if doors else reached


def _metres_per_pixel(level: Cursor) -> float | None:
    scales = []
    vertices = level.get("vertices")
    for measurement in level.get("measurements").items():
        one, other = (point_of(vertices.at(measurement.at(k).index() or 0)) for k in (0, 1))
        metres = parameter(measurement.at(2), "distance").number() or 0
        if one is not None and other is not None and abs(one - other) > 1e-6 and 0 < metres < 1e9:
            scales.append(metres / abs(one - other))
    return fmean(scales) if scales else None


def _fiducials(level: Cursor) -> dict[str, complex]:
    marks = {mark.at(2).text(): point_of(mark) for mark in level.get("fiducials").items()}
    return {name: point for name, point in marks.items() if point is not None}


def _line_up(own: dict[str, complex], target: dict[str, complex]) -> tuple[complex, complex] | None:
    """The factor and shift that bring the shared marks closest, if there are at least two."""
    pairs = [(point, target[name]) for name, point in own.items() if name in target]
    if len(pairs) < 2:
        return None
    own_mean, target_mean = (sum(points) / len(pairs) for points in zip(*pairs, strict=True))
    spread = sum(abs(point - own_mean) ** 2 for point, _ in pairs)
    if spread < 1e-6:
        return None
    factor = sum((p - own_mean).conjugate() * (q - target_mean) for p, q in pairs) / spread
    return factor, target_mean - factor * own_mean
