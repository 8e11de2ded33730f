"""`crowdvet vet`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crowdvet.errors import InputError
from crowdvet.protocol.continuous_vetter import CONTINUOUS
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import Scenario, load_scenario
from crowdvet_cli.options import Columns, JsonFlag, Placeholders, TimeUnit
from crowdvet_cli.output import print_json, print_notes

if TYPE_CHECKING:
    from crowdvet.logs.counting import Gap
    from crowdvet.logs.log_file import Log

_PROTOCOL_HELP = (
    "dcv, individual, sequential or continuous. Default: dcv, or continuous for positions."
)
_GAP_HELP = (
    "Count a reading only after so long a silence of its pair; auto finds the gap, and 0 counts "
    "every reading. Default: auto for continuous, else 0."
)
_TOLERANCE_HELP = (
    "For a log of positions: how far from its claim an honest robot may be seen. "
    "Without it, the errors are shown and a value is suggested."
)
_PLOT_HELP = "Draw the verdicts of continuous over time, or the position errors: .png, .svg, .pdf."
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
    protocol: Annotated[str | None, _option("protocol", _PROTOCOL_HELP)] = None,
    window: Annotated[str | None, typer.Option(metavar="LENGTH", help=_WINDOW_HELP)] = None,
    min_readings: Annotated[
        str | None, _option("min_readings", "Fewer readings mean distrust. Default: 1.")
    ] = None,
    epsilon: Annotated[str | None, _option("epsilon")] = None,
    delta: Annotated[str | None, _option("delta")] = None,
    insiders: Annotated[
        str | None, _option("insiders", "Insiders to withstand. Default: 1 for continuous, else 0.")
    ] = None,
    gap: Annotated[str | None, typer.Option(metavar="LENGTH", help=_GAP_HELP)] = None,
    tolerance: Annotated[str | None, typer.Option(metavar="METRES", help=_TOLERANCE_HELP)] = None,
    explain: Annotated[
        list[str] | None,
        typer.Option(metavar="ROBOT", help="Give this observer's evidence. May be repeated."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help=_PLOT_HELP)] = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    placeholders: Placeholders = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a protocol over your own log of readings, and print who trusts whom and why."""
    from crowdvet.files.columns import table_options
    from crowdvet.logs.log_file import read_log
    from crowdvet.logs.vet import vet_log
    from crowdvet_cli.log_tables import print_vetting

    options = {"min_readings": min_readings, "epsilon": epsilon, "delta": delta}
    if tolerance is not None:
        protocol = protocol or CONTINUOUS.name
    scenario = load_scenario(protocol=protocol, insiders=insiders, **options)
    rules = Rules(
        protocol=scenario.protocol,
        window=1,
        min_readings=scenario.min_readings or 1,
        epsilon=scenario.epsilon,
        delta=scenario.delta,
        insiders=scenario.insiders,
    )
    length, metres, silence = _length("window", window), _length("tolerance", tolerance), _gap(gap)
    if plot is not None:
        from crowdvet.sites.plot import check_plot_file

        check_plot_file(plot)
    rows = read_log(log, positions=True, options=table_options(columns, time_unit, placeholders))
    if metres is None and math.isnan(rows.values[0]):
        _describe_errors(rows, rules, plot, as_json=as_json)
        return
    if plot is not None and not descriptor_of(rules.protocol).endless:
        raise InputError(
            f"--plot draws changes of verdict, and those of {rules.protocol} are final; "
            "add --protocol continuous"
        )
    vetting = vet_log(
        rows, rules, window=length, explain=explain or (), gap=silence, tolerance=metres
    )
    print_notes([*vetting.notes, *(f"warning: {warning}" for warning in vetting.warnings)])
    if as_json:
        print_json(vetting)
    else:
        print_vetting(vetting, rules, "s" if rows.stamped else "steps", chosen=bool(explain))
    if plot is not None:
        from crowdvet.logs.plot import plot_verdicts

        plot_verdicts(rows, vetting, plot)


def _describe_errors(log: "Log", rules: Rules, plot: Path | None, *, as_json: bool) -> None:
    from crowdvet.logs.positions import describe_errors
    from crowdvet_cli.log_tables import print_errors

    errors = describe_errors(log, rules.epsilon)
    print_notes([*log.notes, *(f"warning: {warning}" for warning in errors.warnings)])
    if as_json:
        print_json(errors)
    else:
        print_errors(errors)
    if plot is not None:
        from crowdvet.logs.plot import plot_errors

        plot_errors(log, errors.suggested_tolerance, plot)


def _length(name: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not (length := _amount(text)):
        raise InputError(f"{name} should be a number above 0 for a log, not {text!r}")
    return length


def _gap(text: str | None) -> "Gap | None":
    if text is None or text == "auto":
        return None if text is None else "auto"
    if (gap := _amount(text)) is None:
        raise InputError(f"gap should be auto, or a number of 0 or more, not {text!r}")
    return gap


def _amount(text: str) -> float | None:
    from crowdvet.files.values import is_number, number

    return (
        number(text) if "," not in text and is_number(text) and 0 <= number(text) < 1e30 else None
    )
