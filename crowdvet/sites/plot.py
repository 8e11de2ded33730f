"""A picture of a map."""

import io
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from crowdvet.errors import InputError
from crowdvet.sites.layout import positions_for
from crowdvet.sites.matrices import Floats
from crowdvet.sites.site_map import SiteMap

FORMATS = (".png", ".svg", ".pdf")

_LABELLED_SITES_MAX = 130
_LABEL_CHARACTERS_MAX = 24
_DRAWN_PATHS_MAX = 20_000
_INCHES = 11.0
_SITE, _PATH, _LIFT = "#1f6feb", "#8c959f", "#d97706"


def check_plot_file(file: Path) -> None:
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"{file}: a plot's name should end in {', '.join(FORMATS)}")
    if not file.parent.is_dir():
        raise InputError(f"{file}: there is no folder {file.parent}")


def plot_map(site_map: SiteMap, file: Path, title: str) -> None:
    """Draw sites and paths. Paths between levels are dashed."""
    check_plot_file(file)
    points = np.array(positions_for(site_map))
    width, height = np.ptp(points, axis=0) + 1e-9
    figure = Figure(figsize=(_INCHES, 1 + _INCHES * np.clip(height / width, 0.2, 0.9)))
    FigureCanvasAgg(figure)  # Without a canvas, measuring each label allocates a whole picture.
    axes = figure.add_axes((0.04, 0.03, 0.92, 0.87))
    shown = _draw_paths(axes, site_map, points)
    area = np.clip(6000 / len(points), 2, 36)
    axes.scatter(points[:, 0], points[:, 1], s=area, color=_SITE, linewidths=0, zorder=2)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    counts = f"{len(site_map):,} sites, {len(site_map.edges):,} paths{shown}"
    figure.suptitle(f"{title}: {counts}", parse_math=False)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        _label_levels(axes, site_map, points)
        if len(site_map) <= _LABELLED_SITES_MAX:
            _label_sites(figure, axes, site_map, points)
        figure.savefig(picture, format=file.suffix[1:].lower(), dpi=130, bbox_inches="tight")
    try:
        file.write_bytes(picture.getvalue())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None


def _draw_paths(axes: Axes, site_map: SiteMap, points: Floats) -> str:
    levels = site_map.levels or ("",) * len(site_map)
    stride = 1 + len(site_map.edges) // _DRAWN_PATHS_MAX
    edges = site_map.edges[::stride]
    flat = [points[[a, b]] for a, b in edges if levels[a] == levels[b]]
    lifts = [points[[a, b]] for a, b in edges if levels[a] != levels[b]]
    weight = 1.2 if len(edges) < 2_000 else 0.3
    axes.add_collection(LineCollection(flat, colors=_PATH, linewidths=weight, zorder=1))
    axes.add_collection(LineCollection(lifts, colors=_LIFT, linestyles="dashed", zorder=1))
    return f" (one in {stride} drawn)" if stride > 1 else ""


def _label_levels(axes: Axes, site_map: SiteMap, points: Floats) -> None:
    for level in list(dict.fromkeys(site_map.levels or ()))[:_LABELLED_SITES_MAX]:
        own = points[np.array(site_map.levels) == level]
        corner = (own[:, 0].min(), own[:, 1].max())
        axes.annotate(
            level, corner, (0, 16), textcoords="offset points", weight="bold", parse_math=False
        )


def _label_sites(figure: Figure, axes: Axes, site_map: SiteMap, points: Floats) -> None:
    """Leave out a name that would cover another. Names with no number after a colon go first,
    since the others were made up for vertices that have none."""
    figure.draw_without_rendering()
    taken: list[Bbox] = []
    for site in sorted(range(len(site_map)), key=lambda site: ":" in site_map.names[site]):
        name = site_map.names[site][:_LABEL_CHARACTERS_MAX]
        label = axes.annotate(
            name, points[site], (3, 4), textcoords="offset points", size=7, parse_math=False
        )
        box = label.get_window_extent()
        if box.count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)
