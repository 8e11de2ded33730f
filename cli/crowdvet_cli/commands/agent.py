"""`crowdvet agent`."""

import logging
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from crowdvet.limits import LIVE_ROBOTS_MAX
from crowdvet.names import split_names
from crowdvet_cli import fleet_options as shared
from crowdvet_cli.fleet_options import option


def command(
    secret_file: Annotated[
        Path,
        option(
            "secret-file",
            "FILE",
            "fleet.secret makes the robot legitimate, and intruder.secret malicious.",
        ),
    ],
    url: shared.Url = shared.DEFAULT_URL,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            envvar="CROWDVET_AGENT_STATE",
            show_envvar=False,
            help="Keeps the robot's key. Without it, each start is a new robot.",
        ),
    ] = None,
    attack: Annotated[
        str | None,
        option(
            "attack",
            "NAMES",
            "An intruder's attack, or module:Class. Of several, it is dealt one. Default: liar.",
        ),
    ] = None,
    identities: Annotated[
        int | None,
        option(
            "identities",
            "NUMBER",
            "How many robots this process is. Default: 1, or 4 for sybil.",
            min=1,
            max=LIVE_ROBOTS_MAX,
        ),
    ] = None,
    broker: Annotated[
        str | None,
        option("broker", "URL", f"{shared.BROKER_FORM}. Default: the coordinator's."),
    ] = None,
    broker_ca: shared.BrokerCa = None,
    debug: shared.Debug = False,
    parent_port: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run one robot. It waits for the coordinator and the broker, and outlasts their restarts."""
    from crowdvet.net.loop import race, run_until_signal
    from crowdvet_agent.process import AgentSettings, run_agent
    from crowdvet_cli.launcher.parent_watch import wait_for_parent_exit

    # Under the launcher the log is a file, which a line for each round would grow without end.
    shared.log_to_standard_error(
        logging.INFO if parent_port is None else logging.WARNING, debug=debug
    )
    with ExitStack() as stack:
        if state is None:
            state = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="crowdvet-")))
        settings = AgentSettings(
            url=url,
            secret_file=secret_file,
            state=state,
            attacks=split_names(attack) if attack else [],
            identities=identities,
            broker=broker,
            broker_ca=broker_ca,
        )
        run_until_signal(race(run_agent(settings), wait_for_parent_exit(parent_port)))
