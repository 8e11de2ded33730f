"""`crowdvet vet`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crowdvet.errors import InputError
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED, Basis, Evidence
from crowdvet.scenario import Scenario, load_scenario
from crowdvet_cli.options import JsonFlag
from crowdvet_cli.output import console, print_json, print_notes

if TYPE_CHECKING:
    from crowdvet.logs.vet import LogVerdicts

_VECTORS_SHOWN_MAX = 100
_VERDICTS = {TRUSTED: "trusted", DISTRUSTED: "distrusted", UNDECIDED: "undecided"}
_BASES: dict[Basis, str] = {
    "readings": "own readings",
    "too_few_readings": "too few readings",
    "vote": "vote",
    "word": "trusted robots' word",
    "undecided": "not enough evidence",
}
_WINDOW_HELP = (
    "The length of a phase from the first row: steps, or seconds if times are timestamps. "
    "Default: half the log for dcv, all of it for individual."
)


def _option(key: str, text: str | None = None) -> Any:
    field = Scenario.model_fields[key]
    return typer.Option(
        metavar="NAME" if key == "protocol" else "NUMBER",
        envvar=f"CROWDVET_{key.upper()}",
        show_envvar=False,
        help=text or f"{field.description} Default: {field.default}.",
    )


def command(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="Rows of time,observer,subject,value.")
    ],
    protocol: Annotated[str | None, _option("protocol")] = None,
    window: Annotated[str | None, typer.Option(metavar="LENGTH", help=_WINDOW_HELP)] = None,
    min_readings: Annotated[
        str | None, _option("min_readings", "Fewer readings mean distrust. Default: 1.")
    ] = None,
    epsilon: Annotated[str | None, _option("epsilon")] = None,
    delta: Annotated[str | None, _option("delta")] = None,
    insiders: Annotated[str | None, _option("insiders")] = None,
    explain: Annotated[
        list[str] | None,
        typer.Option(metavar="ROBOT", help="Give this observer's evidence. May be repeated."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a protocol over your own log of readings, and print who trusts whom and why."""
    from crowdvet.logs.log_file import read_log
    from crowdvet.logs.vet import vet_log

    scenario = load_scenario(
        protocol=protocol,
        min_readings=min_readings,
        epsilon=epsilon,
        delta=delta,
        insiders=insiders,
    )
    rules = Rules(
        protocol=scenario.protocol,
        window=1,
        min_readings=scenario.min_readings or 1,
        epsilon=scenario.epsilon,
        delta=scenario.delta,
        insiders=scenario.insiders,
    )
    length = None if window is None else _length(window)
    rows = read_log(log)
    vetting = vet_log(rows, rules, window=length, explain=explain or ())
    print_notes(vetting.notes)
    if as_json:
        print_json(vetting)
    else:
        _print_vetting(vetting, rules, "s" if rows.stamped else "steps")


def _length(window: str) -> float:
    from crowdvet.files.values import is_number, number

    if "," in window or not (is_number(window) and 0 < number(window) < 1e30):
        raise InputError(f"window should be a number above 0 for a log, not {window!r}")
    return number(window)


def _print_vetting(vetting: "LogVerdicts", rules: Rules, unit: str) -> None:
    how = f"epsilon {rules.epsilon:g} and delta {rules.delta:g}"
    if vetting.window is not None:
        how = f"a window of {vetting.window:,.10g} {unit}"
    console().print(
        f"{vetting.protocol} with {how}, over {vetting.rows:,} readings "
        f"of {len(vetting.robots):,} robots",
        soft_wrap=True,
    )
    _print_table(
        ["robot", "trusted by", "distrusted by", "undecided", "readings", "mean"],
        (
            [robot, s.trusted_by, s.distrusted_by, s.undecided_by, s.readings, _mean(s.mean)]
            for robot, s in vetting.subjects.items()
        ),
    )
    if len(vetting.robots) <= _VECTORS_SHOWN_MAX:
        legend = "its verdict on each robot above (1 trusted, 0 distrusted, ? undecided)"
        _print_table(["observer", legend], vetting.vectors.items())
    if vetting.evidence:
        _print_table(
            ["observer", "subject", "verdict", "readings", "mean", "because of"],
            (
                [observer, e.subject, _VERDICTS[e.final], e.readings, _mean(e.mean), _reason(e)]
                for observer, evidence in vetting.evidence.items()
                for e in evidence
                if e.basis != "self"
            ),
        )
    else:
        console().print("\n--explain ROBOT gives one observer's evidence, and --json every vector.")
    console().print(f"\n{vetting.assumes}")


def _reason(evidence: Evidence) -> str:
    tally = f", {len(evidence.said_trust)} for and {len(evidence.said_distrust)} against"
    return _BASES[evidence.basis] + (tally if evidence.basis in ("vote", "word") else "")


def _mean(mean: float | None) -> str:
    return "-" if mean is None else f"{mean:.3f}"


def _print_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Never wrapped or cut, unlike rich's own tables: a vector must stay whole."""
    from rich.cells import cell_len, set_cell_size

    table = [list(heading), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    head, *body = ("  ".join(map(set_cell_size, row, widths)).rstrip() for row in table)
    console().print(f"\n{head}", style="bold", soft_wrap=True)
    console().print("\n".join(body), soft_wrap=True)
