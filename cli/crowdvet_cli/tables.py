"""A round, and a fleet, as tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED
from crowdvet.world.scoring import Round, RoundSummary

ALL_ROBOTS_SHOWN_MAX = 32
"""In a larger fleet, the legitimate robots that everyone trusts are left out."""
_NAMED_MAX = 5


def outcome_of(result: RoundSummary) -> str:
    if result.cut_short:
        return f"Round {result.round} was cut short: {result.cut_short}"
    # A missing vector counts as undecided on every robot. Those are left out here.
    scored = len(result.robots) - len(result.disguised)
    undecided = result.undecided - len(result.missing) * scored
    counts = {
        "false trust": result.false_trust,
        "false distrust": result.false_distrust,
        "undecided": undecided,
        "robots that restarted": len(result.restarted),
        "robots that missed deadlines": len(result.missed_deadlines),
    }
    line = f"Round {result.round}: {_verdicts(result, undecided)}"
    line += f", after {result.steps:,} steps in {result.seconds:.1f} s"
    if faults := ", ".join(f"{name} {count}" for name, count in counts.items() if count):
        line += f" ({faults})"
    if count := len(result.disguised):
        robots, were = ("1 robot", "was") if count == 1 else (f"{count} robots", "were")
        line += f". {robots} ({_some(result.disguised)}) cannot be detected and {were} not scored"
    return line


def _verdicts(result: RoundSummary, undecided: int) -> str:
    is_wrong = result.false_trust or result.false_distrust
    if not result.missing:
        if result.correct:
            return "every vector is right"
        return (
            "some vectors are wrong"
            if is_wrong
            else "no verdict is wrong, but not all were reached"
        )
    others = "every other vector is right"
    if is_wrong:
        others = "some other vectors are wrong"
    elif undecided:
        others = "no other robot has a wrong verdict"
    return f"{_some(result.missing)} gave no answer, and {others}"


def _some(robots: Sequence[str]) -> str:
    more = len(robots) - _NAMED_MAX
    return ", ".join(robots[:_NAMED_MAX]) + (f" and {more} more" if more > 0 else "")


def print_round(console: Console, result: Round) -> None:
    console.print(outcome_of(result), style="green" if result.correct else "red", soft_wrap=True)
    columns = zip(*result.vectors.values(), strict=True)
    robots = [
        {
            "id": robot,
            "attack": result.attacks.get(robot),
            "disguised": robot in result.disguised,
            "trusted_by": column.count(TRUSTED),
            "distrusted_by": column.count(DISTRUSTED),
        }
        for robot, column in zip(result.robots, columns, strict=False)
    ]
    if robots:
        console.print(robot_table(robots))


def robot_table(robots: Sequence[Mapping[str, Any]], extra: Iterable[str] = ()) -> Table:
    """Each robot is a row of GET /robots; `extra` names more of its keys to show."""
    extra = list(extra)
    table = Table("robot", "is", *extra, box=box.SIMPLE_HEAD)
    table.add_column("trusted by", justify="right")
    table.add_column("distrusted by", justify="right")
    table.add_column("outcome")
    unremarkable = 0
    for robot in robots:
        outcome, style = _outcome(robot)
        if outcome == "trusted" and len(robots) > ALL_ROBOTS_SHOWN_MAX:
            unremarkable += 1
            continue
        cells = [robot["id"], robot["attack"] or "legitimate", *(robot[key] for key in extra)]
        cells += [robot["trusted_by"], robot["distrusted_by"], outcome]
        table.add_row(*map(str, cells), style=style)
    if unremarkable:
        table.caption = f"and {unremarkable} legitimate robots that nobody distrusts"
    return table


def _outcome(robot: Mapping[str, Any]) -> tuple[str, str | None]:
    trusted, distrusted = robot["trusted_by"], robot["distrusted_by"]
    if not trusted and not distrusted:
        return "not vetted", "yellow"
    if trusted and robot.get("disguised"):
        return "cannot be detected", "yellow"
    if robot["attack"]:
        return ("not caught", "red") if trusted else ("caught", "green")
    return ("wrongly distrusted", "red") if distrusted else ("trusted", None)
