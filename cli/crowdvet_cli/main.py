"""The entry point, and how errors reach the user."""

import io
import os
import sys
from typing import Any

from crowdvet.errors import FleetError, InputError

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2


def __getattr__(name: str) -> Any:
    if name == "app":
        from crowdvet_cli.command_list import build_app

        return build_app()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _run(command: str | None = None, *arguments: str) -> None:
    if command == "node":
        from crowdvet_cli.node_process import plain_options, run_node

        if options := plain_options(arguments, os.environ):
            run_node(**options)
            return
    from crowdvet_cli.command_list import build_app

    build_app(command)(prog_name="crowdvet")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Users' names are printed, and the terminal's encoding may lack their characters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(*sys.argv[1:])
    except (InputError, FleetError) as error:
        print(f"crowdvet: {error}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILURE)
    except ModuleNotFoundError as error:  # As in an install of only what a node needs.
        sys.exit(f"crowdvet: this command needs {error.name}, which is not installed")
