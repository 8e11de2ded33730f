"""The paper's two figures, from our measurements."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from crowdvet.figures import log_axis, new_figure, save_figure
from crowdvet.studies.reproduction.experiments import Measurement, Panel

_FIGURES: dict[str, dict[Panel, tuple[str, str]]] = {
    "reproduction-robots.png": {
        "grid": ("Grid, 3 × 3", "Robots, half of them malicious"),
        "line": ("Line of 9 sites", "Robots, half of them malicious"),
        "ba": ("Barabási–Albert, 9 sites, k = 3", "Robots, half of them malicious"),
        "er": ("Erdős–Rényi, 9 sites, p = 0.2", "Robots, half of them malicious"),
    },
    "reproduction-sites-and-share.png": {
        "sites": ("Square grids, 16 + 16 robots", "Sites"),
        "share": ("Grid, 3 × 3, 32 robots", "Legitimate robots"),
    },
}
# The paper's own colours for its three lines.
_LINES = {
    "individual": ("Individual: steps until first correct", "#666666", "s"),
    "dcv": ("DCV: steps until first correct, both phases", "#0072b2", "o"),
    "sequential": ("Sequential: steps until it stops by itself", "#d55e00", "^"),
}
_THEORY_SCALE = 200  # At its true height the bound would flatten every other line.
_THEORY = (f"DCV: the paper's bound, both phases, ÷ {_THEORY_SCALE}", "#8e44ad")


def plot_figures(measurements: Sequence[Measurement], folder: Path) -> list[Path]:
    for name, contents in _FIGURES.items():
        figure, panels = new_figure(len(contents) // 2, 2)
        for panel, (key, (title, across)) in zip(panels, contents.items(), strict=True):
            points = [point for point in measurements if point.panel == key]
            _draw(panel, points)
            panel.set(title=title, xlabel=across, ylabel="Steps")
            if key in ("sites", "share"):
                panel.set_xticks([point.x for point in points][:: 2 if key == "share" else 1])
            else:
                log_axis(panel, "x", ticks=[point.x for point in points])
        handles = panels[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False)
        save_figure(figure, folder / name)
    return [folder / name for name in _FIGURES]


def _draw(panel: Axes, points: Sequence[Measurement]) -> None:
    across = [point.x for point in points]
    bound = [point.theory / _THEORY_SCALE for point in points]
    panel.plot(across, bound, "--", label=_THEORY[0], color=_THEORY[1])
    for protocol, (label, colour, marker) in _LINES.items():
        means = [getattr(point, protocol) for point in points]
        low, middle, high = ([m.steps + sign * m.margin for m in means] for sign in (-1, 0, 1))
        panel.plot(across, middle, label=label, color=colour, marker=marker, markersize=4)
        panel.fill_between(across, low, high, color=colour, alpha=0.18, linewidth=0)
    panel.set_ylim(bottom=0)
