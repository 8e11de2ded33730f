"""`crowdvet coordinator`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from crowdvet.scenario import Scenario
from crowdvet_cli import fleet_options as shared
from crowdvet_cli.fleet_options import option
from crowdvet_cli.options import with_scenario
from crowdvet_cli.output import print_notes
from crowdvet_coordinator.settings import (
    DEFAULT_DEADLINE_S,
    DEFAULT_HISTORY,
    DEFAULT_RATE,
    CoordinatorSettings,
)

if TYPE_CHECKING:
    from crowdvet.world.scoring import Round

log = logging.getLogger(__name__)


@with_scenario(without=["trace"])
def command(
    scenario: Scenario,
    broker: Annotated[
        str, option("broker", "URL", f"{shared.BROKER_FORM}. Robots get it without the password.")
    ] = "mqtt://127.0.0.1:1883",
    broker_ca: shared.BrokerCa = None,
    mutual_tls: shared.MutualTls = False,
    port: Annotated[
        int, option("port", "NUMBER", "The API's port; 0 is any.", min=0, max=65535)
    ] = shared.DEFAULT_PORT,
    host: shared.Host = "127.0.0.1",
    state: Annotated[
        Path, option("state", "DIR", "Keeps the keys and rounds.")
    ] = shared.DEFAULT_STATE,
    keys: Annotated[
        Path | None, option("keys", "DIR", "The keys and secrets, if not in the state.")
    ] = None,
    rate: Annotated[float, shared.RATE] = DEFAULT_RATE,
    deadline: shared.Deadline = DEFAULT_DEADLINE_S,
    history: shared.History = DEFAULT_HISTORY,
    no_disguises: Annotated[
        bool, option("no-disguises", None, "Refuse intruders that ask to read as legitimate.")
    ] = False,
    debug: shared.Debug = False,
) -> None:
    """Run the coordinator alone. It waits for the broker, and for robots to enrol."""
    from crowdvet.net.loop import run_until_signal
    from crowdvet.world.experiment import load_experiment
    from crowdvet_cli.tables import outcome_of
    from crowdvet_coordinator.service import check_live, listen_on, open_fleet, serve

    def on_round(result: "Round") -> bool:
        log.info("%s", outcome_of(result))
        return True

    experiment = load_experiment(scenario)
    check_live(experiment)
    print_notes(experiment.notes)
    shared.log_to_standard_error(logging.INFO, debug=debug)
    settings = CoordinatorSettings(
        state=state,
        keys=keys,
        broker=broker,
        broker_ca=broker_ca,
        mutual_tls=mutual_tls,
        rate=rate,
        deadline_s=deadline,
        history=history,
        disguises=not no_disguises,
    )
    with listen_on(host, port) as listener, open_fleet(experiment, settings) as fleet:
        log.info("serving on port %d, %s", listener.getsockname()[1], shared.randomness(scenario))
        run_until_signal(serve(fleet, listener, on_round))
