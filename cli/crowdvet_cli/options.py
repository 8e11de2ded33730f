"""Options that several commands share. The scenario's are made from the model's own fields."""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from crowdvet.scenario import Scenario, load_scenario

Command = Callable[..., None]

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]

_ScenarioFile = Annotated[
    Path | None,
    typer.Argument(
        envvar="CROWDVET_SCENARIO",
        metavar="[SCENARIO]",
        help="A scenario file (TOML). Options override it.",
        show_default=False,
    ),
]
_METAVARS = {
    "attack": "NAMES",
    "protocol": "NAME",
    "trace": "FILE",
    "window": "STEPS",
    "trace_step": "SECONDS",
    "columns": "ROLE=COLUMN,...",
    "time_unit": "UNIT",
    "placeholders": "WORD",
}
_ONLY_FOR_A_TRACE = ("trace_step", "time_unit")


def _table_option(key: str) -> object:
    return typer.Option(
        "--" + key.replace("_", "-"),
        envvar=f"CROWDVET_{key.upper()}",
        metavar=_METAVARS[key],
        help=Scenario.model_fields[key].description,
        show_envvar=False,
    )


# For a command that reads a table and takes no scenario.
Columns = Annotated[str | None, _table_option("columns")]
TimeUnit = Annotated[str | None, _table_option("time_unit")]
Placeholders = Annotated[str | None, _table_option("placeholders")]


def with_scenario(*, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command a scenario file and the scenario's options, as its parameter `scenario`."""
    without = [*without, *(_ONLY_FOR_A_TRACE if "trace" in without else ())]
    keys = [key for key in Scenario.model_fields if key not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(scenario_file: Path | None, **values: Any) -> None:
            options = {key: values.pop(key) for key in keys}
            command(scenario=load_scenario(scenario_file, **options), **values)

        own = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for parameter in inspect.signature(command).parameters.values()
            if parameter.name != "scenario"
        ]
        parameters = [_keyword("scenario_file", _ScenarioFile), *own, *map(_option, keys)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _keyword(name: str, annotation: object) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=None, annotation=annotation)


def _option(key: str) -> inspect.Parameter:
    """Values stay text, so that a file, a variable and an option are checked by the one model."""
    field = Scenario.model_fields[key]
    is_flag = field.annotation is bool
    has_default = not (is_flag or field.default is None or field.default_factory)
    is_number = field.annotation is not str
    option = typer.Option(
        "--" + key.replace("_", "-"),
        envvar=f"CROWDVET_{key.upper()}",
        metavar=None if is_flag else _METAVARS.get(key, "NUMBER" if is_number else key.upper()),
        help=f"{field.description} Default: {field.default}." if has_default else field.description,
        show_default=False,
        show_envvar=False,
        rich_help_panel="Scenario (each option is also a CROWDVET_* variable)",
    )
    return _keyword(key, Annotated[bool | None if is_flag else str | None, option])
