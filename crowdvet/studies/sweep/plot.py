"""A sweep as a picture: one varied option along the axis, and a line for each rest of them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from crowdvet.errors import InputError
from crowdvet.figures import COLOURS, log_axis, new_figure, save_figure
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.studies.sweep.grid import Axes as Varied
from crowdvet.studies.sweep.grid import Point
from crowdvet.studies.sweep.job import Row

_MARKERS = "os^"
_LINES_MAX = len(COLOURS) * len(_MARKERS)
_SUCCESS = {"success_rate": "Rounds correct, with 95% interval"}
_ON_A_TRACE = {
    "legitimate_trusted": "Legitimate pairs trusted",
    "malicious_trusted": "Malicious pairs trusted",
    "undecided": "Pairs undecided",
}


def check_plottable(varied: Varied) -> None:
    lines = math.prod(map(len, varied.values())) // len(varied[_across(varied)])
    if lines > _LINES_MAX:
        raise InputError(f"the plot would have {lines:,} lines, past the limit of {_LINES_MAX}")


def plot_sweep(varied: Varied, points: Sequence[Point], rows: Sequence[Row], file: Path) -> None:
    across = _across(varied)
    lines: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        lines[", ".join(f"{key} {_short(row[key])}" for key in varied if key != across)].append(row)
    values = list(dict.fromkeys(row[across] for row in rows))
    is_scale = all(type(value) in (int, float) for value in values)
    measures = _measures(points)
    figure, panels = new_figure(1, len(measures))
    for panel, (measure, title) in zip(panels, measures.items(), strict=True):
        for index, (label, line) in enumerate(lines.items()):
            shift = 0.5 * ((index + 0.5) / len(lines) - 0.5)
            if is_scale:
                line.sort(key=lambda row: row[across])
            places = [
                row[across] if is_scale else values.index(row[across]) + shift for row in line
            ]
            _draw(panel, places, line, measure, index, label, joined=is_scale)
        panel.set(title=title, xlabel=across)
        _scale_x(panel, values, is_scale)
        _scale_y(panel, measure, [row[measure] for row in rows])
    if len(lines) > 1:
        legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        legend.set_frame_on(False)
        for text in legend.get_texts():
            text.set_parse_math(False)
        figure.set_figwidth(figure.get_figwidth() + 2)
    save_figure(figure, file)


def _measures(points: Sequence[Point]) -> dict[str, str]:
    if points[0].scenario.trace:
        return _ON_A_TRACE
    protocols = {point.scenario.protocol for point in points}
    windows_given = all(isinstance(point.scenario.window, int) for point in points)
    if windows_given and len(protocols) == 1 and descriptor_of(*protocols).windows:
        # The steps are then no news.
        return _SUCCESS
    return _SUCCESS | {"mean_steps": "Mean steps"}


def _across(varied: Varied) -> str:
    """The option with the most values; of several, the first."""
    return max(varied, key=lambda key: len(varied[key]))


def _draw(
    panel: Axes,
    places: list[float],
    line: list[Row],
    measure: str,
    index: int,
    label: str,
    *,
    joined: bool,
) -> None:
    errors = None
    if measure == "success_rate":
        ends = ("interval_low", "interval_high")
        errors = [[abs(row[end] - row[measure]) for row in line] for end in ends]
    panel.errorbar(
        places,
        [row[measure] for row in line],
        errors,
        label=label,
        color=COLOURS[index % len(COLOURS)],
        marker=_MARKERS[index // len(COLOURS)],
        markersize=4,
        linestyle="-" if joined else "none",
        elinewidth=1,
    )


def _scale_x(panel: Axes, values: list[Any], is_scale: bool) -> None:
    if not is_scale:
        names = [_short(value) for value in values]
        panel.set_xticks(range(len(values)), names, rotation=30, ha="right", parse_math=False)
    elif len(values) > 2 and 0 < 4 * sorted(values)[len(values) // 2] <= max(values):
        log_axis(panel, "x", ticks=values if len(values) <= 10 else None)


def _scale_y(panel: Axes, measure: str, values: list[float]) -> None:
    if measure != "mean_steps":
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        low, high = panel.get_ylim()
        panel.set_ylim(max(low, -0.02 * high), min(high, 1 + 0.02 * (1 - low)))
    elif max(values) > 30 * min(values) > 0:
        log_axis(panel, "y")
    else:
        panel.set_ylim(0, 1.08 * max(*values, 1))


def _short(value: object) -> str:
    return Path(str(value)).name[:40]
