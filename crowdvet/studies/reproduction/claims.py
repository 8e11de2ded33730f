"""Each claim of the paper's simulation section, held to our measurements.

A difference counts only if it is larger than its 95% margin. A claim is made of checks, one for
each panel or point that it speaks of, and it holds partly if only some of them pass.
"""

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from crowdvet.studies.reproduction.experiments import TOPOLOGIES, Mean, Measurement, Panel

_CONSTANT_WITHIN = 2.0
"""A ratio counts as a constant if its highest value in a panel is at most twice its lowest."""

Panels = dict[Panel, list[Measurement]]


class Claim(BaseModel):
    claim: str
    seen: Literal["yes", "partly", "no"]
    evidence: str


def judge(measurements: Sequence[Measurement]) -> list[Claim]:
    panels: Panels = {}
    for point in measurements:
        panels.setdefault(point.panel, []).append(point)
    by_team = {panel: panels[panel] for panel in TOPOLOGIES}
    return [
        _dcv_is_faster(by_team),
        _saving_grows("The gap grows with the number of robots, on every topology.", by_team),
        _dcv_falls({"grid": panels["grid"], "ba": panels["ba"]}),
        _dcv_does_not_grow(by_team),
        _theory_matches(by_team),
        _saving_grows("The gap grows with the number of sites.", {"sites": panels["sites"]}),
        _saving_grows("The gap grows with the legitimate share.", {"share": panels["share"]}),
    ]


def _dcv_is_faster(panels: Panels) -> Claim:
    points = [point for panel in panels.values() for point in panel]
    checks = [point.saving.steps > point.saving.margin for point in points]
    evidence = f"DCV is faster at {sum(checks)} of {len(points)} points"
    if exceptions := sorted({p.x for p, ok in zip(points, checks, strict=True) if not ok}):
        evidence += f", but not everywhere with {' or '.join(map(str, exceptions))} robots"
    ratios = {name: _speed_up(panel[0]) for name, panel in panels.items()}
    spans = (f"{name} {ratios[name]:.1f} to {_speed_up(panels[name][-1]):.1f}" for name in panels)
    evidence += f". Individual over DCV, from the smallest team to the largest: {', '.join(spans)}."
    return _claim("DCV needs fewer steps than the Individual Protocol.", checks, evidence)


def _saving_grows(claim: str, panels: Panels) -> Claim:
    """The last point must save more than the first, and none may save less than an earlier one."""
    checks, spans = [], []
    for name, panel in panels.items():
        savings = [point.saving for point in panel]
        dips = any(_above(one, later) for k, one in enumerate(savings) for later in savings[k:])
        checks += [True, not dips] if _above(savings[-1], savings[0]) else [False]
        dip = ", with a dip" if dips else ""
        spans.append(f"{name} {savings[0].steps:,.0f} to {savings[-1].steps:,.0f}{dip}")
    return _claim(claim, checks, f"Steps saved, from first point to last: {'; '.join(spans)}.")


def _dcv_falls(panels: Panels) -> Claim:
    """Over the whole range of teams, and at least from the slowest of them."""
    checks = [_above(start.dcv, p[-1].dcv) for p in panels.values() for start in (p[0], _peak(p))]
    claim = "On the grid and Barabási–Albert maps, DCV's steps fall as the team grows."
    return _claim(claim, checks, _dcv_spans(panels))


def _dcv_does_not_grow(panels: Panels) -> Claim:
    checks = [not _above(panel[-1].dcv, panel[0].dcv) for panel in panels.values()]
    return _claim("DCV's steps do not grow with the team.", checks, _dcv_spans(panels))


def _theory_matches(panels: Panels) -> Claim:
    ratios = {name: [p.theory / p.dcv.steps for p in panel] for name, panel in panels.items()}
    checks = [max(found) <= _CONSTANT_WITHIN * min(found) for found in ratios.values()]
    spans = (f"{name} {min(found):,.0f} to {max(found):,.0f}" for name, found in ratios.items())
    evidence = f"Theory over DCV, lowest to highest: {', '.join(spans)}."
    return _claim("The theory matches the simulation up to constants.", checks, evidence)


def _dcv_spans(panels: Panels) -> str:
    spans = (
        f"{name} " + ", ".join(f"{p.dcv.steps:,.0f}" for p in (panel[0], _peak(panel), panel[-1]))
        for name, panel in panels.items()
    )
    return f"Steps of the smallest, the slowest and the largest team: {'; '.join(spans)}."


def _peak(panel: Sequence[Measurement]) -> Measurement:
    return max(panel, key=lambda point: point.dcv.steps)


def _speed_up(point: Measurement) -> float:
    return point.individual.steps / point.dcv.steps


def _above(one: Mean, other: Mean) -> bool:
    return one.steps - other.steps > math.hypot(one.margin, other.margin)


def _claim(claim: str, checks: Sequence[bool], evidence: str) -> Claim:
    if all(checks):
        return Claim(claim=claim, seen="yes", evidence=evidence)
    return Claim(claim=claim, seen="partly" if any(checks) else "no", evidence=evidence)
