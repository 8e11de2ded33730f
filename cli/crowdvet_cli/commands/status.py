"""`crowdvet status`."""

import typer

from crowdvet_cli.fleet_options import DEFAULT_STATE
from crowdvet_cli.options import JsonFlag
from crowdvet_cli.output import console, print_json, print_notes
from crowdvet_cli.remote import FleetState, FleetUrl, url_of


def command(
    context: typer.Context,
    url: FleetUrl = None,
    state: FleetState = DEFAULT_STATE,
    as_json: JsonFlag = False,
) -> None:
    """Show a running fleet: its round, and who is trusted by how many."""
    from pydantic import ValidationError

    from crowdvet.net.http import RefusedError, UnreachableError, call
    from crowdvet.protocol.descriptor import descriptor_of
    from crowdvet_cli.progress import calibration_detail
    from crowdvet_cli.tables import outcome_of, robot_table
    from crowdvet_coordinator.api.models import Status

    source = context.get_parameter_source("state")
    url = url or url_of(state, must_be_running=source is not None and source.name == "COMMANDLINE")
    try:
        document = call(url, "/status")
        status = Status.model_validate(document)
    except (RefusedError, ValidationError):
        raise UnreachableError(f"what answers at {url} is not a coordinator") from None
    if as_json:
        print_json(document)
        return
    line = "Between rounds" if status.between_rounds else status.state.capitalize()
    if status.state == "disconnected":
        line += " from the broker"
    if descriptor_of(status.protocol).endless:
        line += f": step {status.step:,}"
    elif status.phase:
        line += f": round {status.round}, {status.phase}, step {status.step:,}"
        line += f" of {status.last_step:,}" if status.last_step else ""
    console().print(f"{line}. {status.online} online, {status.offline} offline.", soft_wrap=True)
    if job := status.calibration:
        detail = calibration_detail(job.share_done, job.seconds_left)
        console().print(f"Calibrating for {job.robots} robots: {detail}.", soft_wrap=True)
    for result in filter(None, [status.last_round, status.cut_short]):
        console().print(outcome_of(result), soft_wrap=True)
    print_notes(status.warnings)
    robots = call(url, "/robots")
    for robot in robots:
        robot["site"] = "-" if robot["site"] is None else robot["site"]
        robot["online"] = "yes" if robot["online"] else "no"
    if robots:
        console().print(robot_table(robots, extra=["site", "online"]))
