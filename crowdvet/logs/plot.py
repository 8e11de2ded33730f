"""Pictures of a log: the verdicts over time, and the errors of its positions."""

from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from numpy.typing import NDArray

from crowdvet.figures import COLOURS, log_axis, new_figure, save_figure
from crowdvet.logs.log_file import Log
from crowdvet.logs.positions import errors_by_subject
from crowdvet.logs.vet import LogVerdicts

_COLOURS = {"trusted": COLOURS[0], "undecided": "#dddddd", "distrusted": COLOURS[1]}
_COLUMNS = 1_000
_LINES_MAX = 1_200
_NAMED_ROBOTS_MAX = 64
_NAME_CHARACTERS_MAX = 24


def verdict_shares(log: Log, vetting: LogVerdicts) -> NDArray[np.float64]:
    """By subject, slice of time and verdict: the share of the other observers that hold it."""
    kinds, places = list(_COLOURS), {robot: place for place, robot in enumerate(log.robots)}
    steps = np.zeros((len(places), _COLUMNS, len(kinds)))
    steps[:, 0, kinds.index("undecided")] = [
        max(len(vetting.vectors) - (robot in vetting.vectors), 1) for robot in log.robots
    ]
    held: dict[tuple[str, str], str] = {}
    for change in vetting.changes or ():
        column = round((change.time - log.start) / (log.times[-1] or 1) * (_COLUMNS - 1))
        step = steps[places[change.subject], min(max(column, 0), _COLUMNS - 1)]
        step[kinds.index(held.get((change.observer, change.subject), "undecided"))] -= 1
        step[kinds.index(change.verdict)] += 1
        held[change.observer, change.subject] = change.verdict
    counts = steps.cumsum(axis=1)
    return np.asarray(counts / counts.sum(axis=2, keepdims=True))


def plot_verdicts(log: Log, vetting: LogVerdicts, file: Path) -> None:
    """One band for each robot, divided among the verdicts that the others hold on it."""
    size = len(log.robots)
    figure, [panel] = new_figure(1, 1)
    figure.set_size_inches(9, min(1.8 + 0.3 * size, 14))
    lines = max(min(48, _LINES_MAX // size), 1)
    heights = (np.arange(lines) + 0.5)[None, :, None, None] / lines
    kinds = (verdict_shares(log, vetting).cumsum(axis=2)[:, None, :, :2] < heights).sum(axis=3)
    palette = np.array([to_rgb(colour) for colour in _COLOURS.values()], np.float32)
    # Seconds since 1970 are no help on an axis.
    start = 0.0 if log.stamped else log.start
    panel.imshow(
        palette[kinds.reshape(-1, _COLUMNS)],
        aspect="auto",
        interpolation="nearest",
        extent=(start, start + (log.times[-1] or 1), size - 0.5, -0.5),
    )
    panel.grid(visible=False)
    named = range(0, size, -(-size // _NAMED_ROBOTS_MAX))
    panel.set_yticks(named, [_label(log.robots[robot]) for robot in named])
    if size <= _NAMED_ROBOTS_MAX:
        for robot in range(1, size):
            panel.axhline(robot - 0.5, color="white", linewidth=2)
    panel.set_xlabel(f"seconds after {log.time_text(0)}" if log.stamped else "time")
    panel.set_title("The share of the other observers that hold each verdict on a robot")
    key = [Patch(color=colour, label=verdict) for verdict, colour in _COLOURS.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    save_figure(figure, file)


def plot_errors(log: Log, suggested_m: float, file: Path) -> None:
    """For each robot, the share of its sightings that a tolerance would let pass."""
    figure, [panel] = new_figure(1, 1)
    figure.set_size_inches(7, 4.2)
    by_subject, shares = errors_by_subject(log), np.linspace(0, 1, 501)
    named = len(by_subject) < len(COLOURS)
    curves = [
        panel.plot(
            np.maximum(np.quantile(errors, shares), suggested_m / 100),
            100 * shares,
            color=COLOURS[place if named else 0],
            alpha=1 if named else 0.3,
        )[0]
        for place, errors in enumerate(by_subject.values())
    ]
    suggestion = panel.axvline(suggested_m, color="black", linestyle="--")
    labels = [*(map(_label, by_subject) if named else ["each robot"])]
    panel.legend(
        [*curves[: len(labels)], suggestion],
        [*labels, f"suggested: {suggested_m:g} m"],
        frameon=False,
    )
    log_axis(panel, "x")
    panel.set(xlabel="distance from sighting to claim (m)", ylabel="sightings within it (%)")
    save_figure(figure, file)


def _label(name: str) -> str:
    """A name as plain text, which matplotlib would otherwise read as a formula."""
    short = name if len(name) <= _NAME_CHARACTERS_MAX else name[: _NAME_CHARACTERS_MAX - 1] + "…"
    return short.replace("$", r"\$")
