"""`crowdvet remove`."""

from typing import Annotated
from urllib.parse import quote

import typer

from crowdvet_cli.fleet_options import DEFAULT_STATE
from crowdvet_cli.options import JsonFlag
from crowdvet_cli.output import console, print_json
from crowdvet_cli.remote import FleetState, FleetUrl, as_operator, url_of


def command(
    robots: Annotated[list[str], typer.Argument(metavar="ID...", help="Such as r13.")],
    url: FleetUrl = None,
    state: FleetState = DEFAULT_STATE,
    as_json: JsonFlag = False,
) -> None:
    """Take malicious robots out of a running fleet."""
    url, removed = url or url_of(state), list[str]()
    try:
        for robot in robots:
            if robot not in removed:  # One process may be several robots.
                path = f"/robots/{quote(robot, safe='')}"
                removed += as_operator(url, state, path, method="DELETE", timeout_s=15)["robots"]
    finally:
        if removed and as_json:
            print_json({"robots": removed})
        elif removed:
            console().print(f"Removed {', '.join(removed)}.", soft_wrap=True)
