"""A running fleet, as a command reaches it: through its API, with the operator's token."""

from pathlib import Path
from typing import Annotated, Any

from crowdvet.errors import InputError
from crowdvet.net.http import RefusedError, call
from crowdvet.net.identity import load_secret
from crowdvet_cli.fleet_options import DEFAULT_URL, option

FleetUrl = Annotated[
    str | None, option("url", "URL", "The fleet's API. Default: that of the state's fleet.")
]
FleetState = Annotated[
    Path, option("state", "DIR", "The state of the fleet, which has its address and token.")
]


def url_of(state: Path, *, must_be_running: bool = False) -> str:
    """Only `up` leaves its address in the state. A coordinator alone is on the usual port."""
    from crowdvet_cli.launcher.robot_processes import ADDRESS_FILE, Address

    if must_be_running or (state / ADDRESS_FILE).exists():
        return Address.load(state).url
    return DEFAULT_URL


def as_operator(url: str, state: Path, path: str, body: str | None = None, **options: Any) -> Any:
    from crowdvet_coordinator.storage.keystore import OPERATOR_TOKEN

    try:
        return call(url, path, body, token=load_secret(state / OPERATOR_TOKEN), **options)
    except RefusedError as refusal:
        if refusal.status == 401:
            raise InputError(f"{state} is not the state of the fleet at {url}") from None
        raise InputError(str(refusal)) if refusal.status < 500 else refusal from None
