"""What `vet` found in a log, as tables."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len, set_cell_size

from crowdvet.logs.positions import PERCENTILES, PositionErrors
from crowdvet.logs.timeline import VerdictChange
from crowdvet.logs.vet import LogVerdicts
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED, Evidence
from crowdvet_cli.output import console

_VECTORS_SHOWN_MAX = 100
_CHANGES_SHOWN_MAX = 500
_VERDICTS = {TRUSTED: "trusted", DISTRUSTED: "distrusted", UNDECIDED: "undecided"}
_BASES = {
    "readings": "own readings",
    "too_few_readings": "too few readings",
    "vote": "vote",
    "word": "trusted robots' word",
    "undecided": "not enough evidence",
    "disputed": "opinions differ",
}


def print_vetting(vetting: LogVerdicts, rules: Rules, unit: str, *, chosen: bool) -> None:
    """If observers were `chosen` for explaining, only their changes of verdict are listed."""
    how = f"epsilon {rules.epsilon:g} and delta {rules.delta:g}"
    if vetting.window is not None:
        how = f"a window of {vetting.window:,.10g} {unit}"
    if vetting.tolerance is not None:
        how += f", and a tolerance of {vetting.tolerance:g} m"
    console().print(
        f"{vetting.protocol} with {how}, over {vetting.rows:,} readings "
        f"of {len(vetting.robots):,} robots",
        soft_wrap=True,
    )
    if vetting.gap != 0 or vetting.encounters == "found":
        console().print(_counting(vetting, unit), soft_wrap=True)
    heading = ["robot", "trusted by", "distrusted by", "undecided", "readings", "mean", "counted"]
    columns = len(heading) - (vetting.counted == vetting.rows)
    robots = (
        [name, s.trusted_by, s.distrusted_by, s.undecided_by, s.readings, _mean(s.mean), s.counted]
        for name, s in vetting.subjects.items()
    )
    _print_table(heading[:columns], (row[:columns] for row in robots))
    if len(vetting.robots) <= _VECTORS_SHOWN_MAX:
        legend = "its verdict on each robot above (1 trusted, 0 distrusted, ? undecided)"
        _print_table(["observer", legend], vetting.vectors.items())
    if vetting.changes is not None:
        _print_changes([c for c in vetting.changes if not chosen or c.observer in vetting.evidence])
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


def print_errors(found: PositionErrors) -> None:
    suggested = f"{found.suggested_tolerance:g}"
    console().print(
        f"The distance in metres from sighting to claim, over {found.rows:,} sightings",
        soft_wrap=True,
    )
    _print_table(
        ["robot", "sightings", *(f"{p}%" for p in PERCENTILES), "largest", f"within {suggested} m"],
        (
            [name, s.sightings, *map(_mean, s.percentiles.values()), f"{s.within_suggested:.1%}"]
            for name, s in [*found.subjects.items(), ("(all)", found.errors)]
        ),
    )
    console().print(
        f"\nSuggested: --tolerance {suggested}\nGive that option to get verdicts. The suggestion "
        "assumes that at least half of these robots are honest. A smaller lie is never caught."
    )


def _counting(vetting: LogVerdicts, unit: str) -> str:
    counted = f"{vetting.counted:,} of {vetting.rows:,} readings counted"
    if vetting.gap is None:
        return f"{counted}: the first of each label in the encounter column"
    if vetting.gap == 0:
        return f"{counted}: chose a gap of 0, as the log shows no bursts of like errors"
    how = "chose a gap of" if vetting.encounters == "found" else "the gap is"
    # A plain number may be a step or a second, and only the user knows which.
    unit = " s" if unit == "s" else ""
    line = f"{counted}, the first of each encounter: {how} {vetting.gap:,.10g}{unit}"
    if vetting.spacing:
        line += (
            f". The pairs are hardly ever apart and their errors fade within "
            f"{vetting.spacing:,.10g}{unit}, so one reading counted each time that long had passed"
        )
    return line


def _print_changes(changes: Sequence[VerdictChange]) -> None:
    if not changes:
        console().print("\nNo verdict was reached at any time.")
        return
    _print_table(
        ["time", "observer", "subject", "becomes", "because of"],
        (
            [c.at, c.observer, c.subject, c.verdict, _BASES.get(c.basis, c.basis)]
            for c in changes[-_CHANGES_SHOWN_MAX:]
        ),
    )
    if len(changes) > _CHANGES_SHOWN_MAX:
        console().print(
            f"Those are the last {_CHANGES_SHOWN_MAX} of {len(changes):,} changes. --json has "
            "them all, and --explain ROBOT gives one observer's."
        )


def _reason(evidence: Evidence) -> str:
    tally = f", {len(evidence.said_trust)} for and {len(evidence.said_distrust)} against"
    if evidence.final == UNDECIDED != evidence.interim:
        return f"{_BASES['disputed']}: the others are{tally[1:]}"
    return _BASES[evidence.basis] + (tally if evidence.basis in ("vote", "word") else "")


def _mean(mean: float | None) -> str:
    return "-" if mean is None else f"{mean:.3f}"


def _print_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Never wrapped or cut, unlike rich's own tables: a vector must stay whole."""
    table = [list(heading), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    head, *body = ("  ".join(map(set_cell_size, row, widths)).rstrip() for row in table)
    console().print(f"\n{head}", style="bold", soft_wrap=True)
    console().print("\n".join(body), soft_wrap=True)
