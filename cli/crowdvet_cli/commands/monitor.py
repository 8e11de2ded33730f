"""`crowdvet monitor`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from crowdvet_cli import fleet_options as shared
from crowdvet_cli.fleet_options import option
from crowdvet_coordinator.settings import DEFAULT_HISTORY

log = logging.getLogger(__name__)


def command(
    broker: Annotated[str, option("broker", "URL", f"The fleet's: {shared.BROKER_FORM}.")],
    authority: Annotated[
        Path, option("authority", "DIR", "Holds authority.crt. No private key is read.")
    ],
    view: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Count only this robot's verdicts. Repeat it for several robots."
        ),
    ] = None,
    port: Annotated[
        int, option("port", "NUMBER", "The API's port; 0 is any.", min=0, max=65535)
    ] = shared.DEFAULT_PORT,
    host: shared.Host = "127.0.0.1",
    state: Annotated[
        Path | None,
        option("state", "DIR", "Keeps the changes of verdict. Without it, a restart forgets them."),
    ] = None,
    history: Annotated[
        int,
        option("history", "NUMBER", "Changes to keep for each robot.", min=1, max=10**9),
    ] = DEFAULT_HISTORY,
    broker_ca: shared.BrokerCa = None,
) -> None:
    """Watch a fleet of nodes: a REST API, metrics and a dashboard. It changes no verdict."""
    from crowdvet.net.loop import run_until_signal
    from crowdvet_coordinator.monitor.service import open_watched_fleet, serve
    from crowdvet_coordinator.service import listen_on

    shared.log_to_standard_error(logging.INFO)
    with (
        open_watched_fleet(
            authority, broker, broker_ca=broker_ca, view=view or (), state=state, history=history
        ) as fleet,
        listen_on(host, port) as listener,
    ):
        address = f"[{host}]" if ":" in host else host
        log.info("the dashboard is at http://%s:%d/", address, listener.getsockname()[1])
        run_until_signal(serve(fleet, listener))
