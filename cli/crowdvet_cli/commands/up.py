"""`crowdvet up`."""

import logging
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from crowdvet.scenario import Scenario
from crowdvet_cli import fleet_options as shared
from crowdvet_cli.fleet_options import option
from crowdvet_cli.options import JsonFlag, with_scenario
from crowdvet_cli.output import print_json, print_notes
from crowdvet_coordinator.settings import (
    DEFAULT_DEADLINE_S,
    DEFAULT_HISTORY,
    DEFAULT_RATE,
    CoordinatorSettings,
)

EXIT_INTERRUPTED = 130


@with_scenario(without=["trace"])
def command(
    scenario: Scenario,
    once: Annotated[
        bool,
        typer.Option(
            "--once",
            help="Play one round, by default unpaced, on a free port and with a temporary state."
            " Exit 0 if every vector is right, else 1.",
        ),
    ] = False,
    port: Annotated[
        int | None,
        option("port", "NUMBER", "The API's port; 0 is any. Default: 8000.", min=0, max=65535),
    ] = None,
    host: shared.Host = "127.0.0.1",
    state: Annotated[
        Path | None, option("state", "DIR", "Keeps the keys and rounds. Default: .crowdvet.")
    ] = None,
    rate: Annotated[float | None, shared.RATE] = None,
    broker: Annotated[
        str | None, option("broker", "URL", f"{shared.BROKER_FORM}. Default: an embedded one.")
    ] = None,
    broker_ca: shared.BrokerCa = None,
    mutual_tls: shared.MutualTls = False,
    deadline: shared.Deadline = DEFAULT_DEADLINE_S,
    history: shared.History = DEFAULT_HISTORY,
    debug: shared.Debug = False,
    as_json: JsonFlag = False,
) -> None:
    """Start a broker, the coordinator and one process for each robot, until Ctrl-C."""
    from crowdvet.net.loop import run_until_signal
    from crowdvet.world.experiment import load_experiment
    from crowdvet_cli.launcher.display import Display
    from crowdvet_cli.launcher.local_fleet import LocalFleet
    from crowdvet_coordinator.service import check_live, listen_on

    experiment = load_experiment(scenario)
    check_live(experiment)
    print_notes(experiment.notes)
    shared.log_to_standard_error(logging.ERROR, debug=debug)
    if port is None:
        port = 0 if once else shared.DEFAULT_PORT
    if rate is None:
        rate = 0 if once else DEFAULT_RATE
    with ExitStack() as stack:
        listener = stack.enter_context(listen_on(host, port))
        if state is None and once:
            state = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="crowdvet-")))
        settings = CoordinatorSettings(
            state=state or shared.DEFAULT_STATE,
            broker=broker or "",
            broker_ca=broker_ca,
            mutual_tls=mutual_tls,
            rate=rate,
            deadline_s=deadline,
            history=history,
            once=once,
        )
        fleet = LocalFleet(experiment, settings, listener, Display(as_json=as_json))
        run_until_signal(fleet.run(once=once))
    if as_json:
        print_json(fleet.last_result)
    if once:
        result = fleet.last_result
        raise typer.Exit(EXIT_INTERRUPTED if result is None else int(not result.correct))
