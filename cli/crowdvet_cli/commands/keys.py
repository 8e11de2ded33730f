"""`crowdvet keys`."""

from pathlib import Path
from typing import Annotated

import typer

from crowdvet.names import split_names
from crowdvet_cli.output import console


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to put them.", show_default=False)
    ],
    broker_host: Annotated[
        str,
        typer.Option(
            metavar="NAMES", help="The names by which the broker is reached, with commas."
        ),
    ] = "broker,localhost,127.0.0.1",
) -> None:
    """Make the keys of a fleet with mutual TLS. Keys that are there already are kept."""
    from crowdvet_coordinator.storage.keystore import write_service_keys

    write_service_keys(folder, [host for host in split_names(broker_host) if host])
    console().print(f"The keys are in {folder}: coordinator, broker, fleet and intruder.")
