"""`crowdvet node`."""

from pathlib import Path
from typing import Annotated

from crowdvet.node.settings import NodeSettings
from crowdvet_cli import fleet_options as shared
from crowdvet_cli.fleet_options import option
from crowdvet_cli.node_process import ONBOARD_PREFIX, run_node


def command(
    identity: Annotated[Path, option("identity", "DIR", "A folder from `crowdvet certify`.")],
    broker: Annotated[str, option("broker", "URL", f"The fleet's: {shared.BROKER_FORM}.")],
    state: Annotated[
        Path | None,
        option("state", "DIR", "Keeps the evidence. Without it, a restart forgets everything."),
    ] = None,
    fleet_size: Annotated[
        int, option("fleet-size", "N", "How many robots the fleet will ever have had.")
    ] = NodeSettings.fleet_size,
    epsilon: Annotated[
        float, option("epsilon", "E", "By how much a reading's mean is on the right side of 0.5.")
    ] = NodeSettings.epsilon,
    delta: Annotated[
        float, option("delta", "D", "The chance of ever a wrong verdict is at most D/N.")
    ] = NodeSettings.delta,
    insiders: Annotated[
        int, option("insiders", "F", "How many liars that read as legitimate to withstand.")
    ] = NodeSettings.insiders,
    gap: Annotated[
        float | None,
        option("gap", "SECONDS", "So long unread begins a new encounter. 0 counts every reading."),
    ] = None,
    report_life: Annotated[
        float, option("report-life", "SECONDS", "How long a robot's word stands unrepeated.")
    ] = NodeSettings.report_life,
    tolerance: Annotated[
        float | None,
        option("tolerance", "METRES", "Check sightings against claimed positions, within this."),
    ] = None,
    max_speed: Annotated[
        float, option("max-speed", "M/S", "The fastest that any robot moves, between its claims.")
    ] = NodeSettings.max_speed,
    claim_age: Annotated[
        float, option("claim-age", "SECONDS", "A sighting needs an earlier claim this recent.")
    ] = NodeSettings.claim_age,
    vda5050: Annotated[
        bool, option("vda5050", None, "Take the site and all claims from VDA 5050 topics.")
    ] = False,
    broker_ca: shared.BrokerCa = None,
    onboard: Annotated[
        str | None,
        option("onboard", "URL", "Take input from the robot's own broker, not standard input."),
    ] = None,
    onboard_prefix: Annotated[
        str, option("onboard-prefix", "TOPIC", "What the on-board topics begin with.")
    ] = ONBOARD_PREFIX,
    allow_shared_broker: Annotated[
        bool, option("allow-shared-broker", None, "Let --onboard be the fleet's broker.")
    ] = False,
) -> None:
    """Vet other robots on a real one: readings in and verdicts out, as JSON Lines."""
    run_node(**locals())
