"""From `--vary key=values` to the scenarios of a sweep."""

import difflib
import itertools
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.scenario import Scenario, derived_from, load_scenario

ROBOTS = "robots"
"""Not an option of its own: it sets the team's size, and keeps the legitimate share."""

Axes = dict[str, list[str]]

_NUMBER = r"(\d{1,16}(?:\.\d{1,16})?)"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_VALUE = re.compile(r"\s*(?:ba|er):\d+\s*,[^,]*|[^,]+", re.IGNORECASE)  # These maps have a comma.


class Point(NamedTuple):
    values: dict[str, Any]
    """What is varied, as the scenario understood it."""
    scenario: Scenario

    def __str__(self) -> str:
        return _label(self.values)


def parse_axes(specs: Sequence[str]) -> Axes:
    """A key that is given twice takes the values of both."""
    axes: Axes = {}
    for spec in specs:
        key, _, text = spec.partition("=")
        key = key.strip().lstrip("-").replace("-", "_").lower()
        values = [value for item in _VALUE.findall(text) for value in _expand(key, item.strip())]
        if not values:
            raise InputError(f"--vary {spec!r} should look like window=50,100 or window=50..200:50")
        if key not in (known := [*Scenario.model_fields, ROBOTS]):
            close = difflib.get_close_matches(key, known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
            raise InputError(f"cannot vary {key!r}; {hint}")
        axes[key] = list(dict.fromkeys(axes.get(key, []) + values))
    if not axes:
        raise InputError("say what to vary, such as --vary window=50,100,200")
    if ROBOTS in axes and axes.keys() & {"legitimate", "malicious"}:
        raise InputError("robots sets legitimate and malicious, so they cannot be varied with it")
    _check_count(math.prod(map(len, axes.values())))
    return axes


def lay_out(base: Scenario, axes: Axes) -> list[Point]:
    """Every combination, the last axis changing fastest. All share one seed unless it is varied."""
    # A trace goes by which options were given, so the defaults must stay ungiven.
    given: dict[str, Any] = base.model_dump(exclude_unset=True) | {"seed": base.seed}
    points = []
    for combination in itertools.product(*axes.values()):
        changes = dict(zip(axes, combination, strict=True))
        try:
            scenario = load_scenario(**given | _as_options(base, changes))
            if ROBOTS in axes and scenario.trace is not None:
                raise InputError("a trace fixes the number of robots")
        except InputError as error:
            raise InputError(f"at {_label(changes)}: {error}") from None
        derived_from(base, scenario)
        points.append(Point({key: getattr(scenario, key) for key in axes}, scenario))
    return points


def _expand(key: str, item: str) -> list[str]:
    if not (bounds := _RANGE.fullmatch(item)):
        return [item.replace("+", ",") if key == "attack" else item] if item else []
    first, last, step = (Decimal(number or 1) for number in bounds.groups())
    if step == 0 or last < first:
        raise InputError(f"the range {item!r} should rise, by a step above 0")
    count = int((last - first) / step) + 1
    _check_count(count)
    return [str(first + index * step) for index in range(count)]


def _as_options(base: Scenario, changes: dict[str, str]) -> dict[str, Any]:
    options: dict[str, Any] = dict(changes)
    if (robots := options.pop(ROBOTS, None)) is not None:
        if not re.fullmatch(r"0*[1-9][0-9]{0,8}", robots):
            raise InputError(f"robots should be a whole number from 1, not {robots!r}")
        legitimate = max(1, round(int(robots) * base.legitimate / base.robots))
        options |= {"legitimate": legitimate, "malicious": int(robots) - legitimate}
    return options


def _check_count(points: int) -> None:
    if points > limits.SWEEP_POINTS_MAX:
        raise InputError(f"{points:,} points are past the limit of {limits.SWEEP_POINTS_MAX:,}")


def _label(values: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in values.items())
