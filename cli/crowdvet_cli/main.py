"""The entry point: the list of commands, and how errors reach the user."""

import importlib
import importlib.util
import sys
from typing import Annotated

import typer

from crowdvet.errors import FleetError, InputError

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for _name in "up status inject map plan simulate sweep reproduce vet coordinator agent keys".split():  # noqa: SIM905
    if importlib.util.find_spec(f"crowdvet_cli.commands.{_name}"):
        app.command(_name)(importlib.import_module(f"crowdvet_cli.commands.{_name}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("crowdvet"))
        raise typer.Exit


@app.callback()
def crowdvet(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Moving robots find out together which of them are malicious."""


def main() -> None:
    try:
        app(prog_name="crowdvet")
    except (InputError, FleetError) as error:
        print(f"crowdvet: {error}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILURE)
