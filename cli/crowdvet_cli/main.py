"""The entry point: the list of commands, and how errors reach the user."""

import sys
from typing import Annotated

import typer

from crowdvet.errors import FleetError, InputError
from crowdvet_cli.commands import (
    agent,
    certify,
    coordinator,
    inject,
    keys,
    map,
    node,
    plan,
    reproduce,
    simulate,
    status,
    sweep,
    up,
    vet,
)

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for _panel, _modules in {
    "A live fleet": (up, status, inject),
    "Real robots": (certify, node),
    "Offline": (map, plan, simulate, sweep, reproduce, vet),
    "One service": (coordinator, agent, keys),
}.items():
    for _module in _modules:
        app.command(_module.__name__.rpartition(".")[2], rich_help_panel=_panel)(_module.command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("crowdvet"))
        raise typer.Exit


@app.callback()
def crowdvet(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Moving robots find out together which of them are malicious."""


def main() -> None:
    try:
        app(prog_name="crowdvet")
    except (InputError, FleetError) as error:
        print(f"crowdvet: {error}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILURE)
