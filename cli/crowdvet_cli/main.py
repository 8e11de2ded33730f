"""The entry point: the list of commands, and how errors reach the user."""

import importlib
import io
import sys
from typing import Annotated

import typer

from crowdvet.errors import FleetError, InputError
from crowdvet_cli.help import Command, Group

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2

_PANELS = {
    "A live fleet": ("up", "status", "inject", "remove"),
    "Real robots": ("certify", "node", "monitor"),
    "Offline": ("map", "plan", "simulate", "sweep", "reproduce", "vet"),
    "One service": ("coordinator", "agent", "keys"),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("crowdvet"))
        raise typer.Exit


def crowdvet(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Moving robots find out together which of them are malicious."""


def build_app(only: str | None = None) -> typer.Typer:
    """If `only` is a command, the others are not loaded. That saves a robot several megabytes."""
    panel_of = {name: panel for panel, names in _PANELS.items() for name in names}
    app = typer.Typer(
        cls=Group,
        no_args_is_help=True,
        add_completion=only not in panel_of,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(crowdvet)
    for name in [only] if only in panel_of else panel_of:
        module = importlib.import_module(f"crowdvet_cli.commands.{name}")
        app.command(name, cls=Command, rich_help_panel=panel_of[name])(module.command)
    return app


def __getattr__(name: str) -> typer.Typer:
    if name == "app":
        return build_app()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Users' names are printed, and the terminal's encoding may lack their characters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app(next(iter(sys.argv[1:]), None))(prog_name="crowdvet")
    except (InputError, FleetError) as error:
        print(f"crowdvet: {error}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILURE)
    except ModuleNotFoundError as error:  # As in an install of only what a node needs.
        sys.exit(f"crowdvet: this command needs {error.name}, which is not installed")
