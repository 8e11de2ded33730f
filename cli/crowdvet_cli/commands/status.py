"""`crowdvet status`."""

from crowdvet_cli import fleet_options as shared
from crowdvet_cli.options import JsonFlag
from crowdvet_cli.output import console, print_json, print_notes


def command(url: shared.Url = shared.DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """Show a running fleet: its round, and who is trusted by how many."""
    from pydantic import ValidationError

    from crowdvet.net.http import RefusedError, UnreachableError, call
    from crowdvet.protocol.descriptor import descriptor_of
    from crowdvet_cli.tables import outcome_of, robot_table
    from crowdvet_coordinator.api.models import Status

    try:
        document = call(url, "/status")
        status = Status.model_validate(document)
    except (RefusedError, ValidationError):
        raise UnreachableError(f"what answers at {url} is not a coordinator") from None
    if as_json:
        print_json(document)
        return
    line = status.state.capitalize()
    if status.state == "disconnected":
        line += " from the broker"
    if descriptor_of(status.protocol).endless:
        line += f": step {status.step:,}"
    elif status.phase:
        line += f": round {status.round}, {status.phase}, step {status.step:,}"
        line += f" of {status.last_step:,}" if status.last_step else ""
    console().print(f"{line}. {status.online} online, {status.offline} offline.", soft_wrap=True)
    for result in filter(None, [status.last_round, status.cut_short]):
        console().print(outcome_of(result), soft_wrap=True)
    print_notes(status.warnings)
    robots = call(url, "/robots")
    for robot in robots:
        robot["site"] = "-" if robot["site"] is None else robot["site"]
        robot["online"] = "yes" if robot["online"] else "no"
    if robots:
        console().print(robot_table(robots, extra=["site", "online"]))
