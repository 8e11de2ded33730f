"""The list of commands."""

import importlib
from typing import Annotated

import typer

from crowdvet_cli.help import Command, Group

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
