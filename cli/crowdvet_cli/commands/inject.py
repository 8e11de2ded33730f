"""`crowdvet inject`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from crowdvet.limits import LIVE_ROBOTS_MAX
from crowdvet.names import split_names
from crowdvet_cli import fleet_options as shared
from crowdvet_cli.fleet_options import option
from crowdvet_cli.options import JsonFlag
from crowdvet_cli.output import console, print_json


def command(
    attack: Annotated[
        str,
        typer.Option(
            metavar="NAMES", help="An attack or module:Class; several, with commas, go in turn."
        ),
    ] = "liar",
    count: Annotated[
        int, typer.Option(metavar="NUMBER", min=1, max=LIVE_ROBOTS_MAX, help="How many robots.")
    ] = 1,
    url: Annotated[
        str | None, option("url", "URL", "The fleet's API. Default: that of the state's fleet.")
    ] = None,
    state: Annotated[
        Path, option("state", "DIR", "The state of the fleet, which has the operator's token.")
    ] = shared.DEFAULT_STATE,
    as_json: JsonFlag = False,
) -> None:
    """Add malicious robots to a fleet that `up` started. They join its next round or step."""
    from crowdvet.errors import InputError
    from crowdvet.net.http import RefusedError, call
    from crowdvet.net.identity import load_secret
    from crowdvet.net.loop import run_until_signal
    from crowdvet.protocol.descriptor import descriptor_of
    from crowdvet.world.attacks import ATTACK_NAMES, load_attack
    from crowdvet_cli.launcher.robot_processes import ARRIVAL_S_MAX, Address, RobotProcesses
    from crowdvet_coordinator.storage.keystore import OPERATOR_TOKEN

    attacks = split_names(attack)
    for name in attacks:
        load_attack(name)
    address = Address.load(state)
    address.url = url or address.url
    if set(attacks) <= set(ATTACK_NAMES):
        body = json.dumps({"attack": attack, "count": count})
        token, timeout_s = load_secret(state / OPERATOR_TOKEN), 2 * ARRIVAL_S_MAX + count
        try:
            reply = call(address.url, "/injections", body, token=token, timeout_s=timeout_s)
        except RefusedError as refusal:
            if refusal.status == 401:
                raise InputError(
                    f"{state} is not the state of the fleet at {address.url}"
                ) from None
            raise InputError(str(refusal)) if refusal.status < 500 else refusal from None
        robots = reply["robots"]
    else:
        # The API imports nothing by name, so a user's own attack is started from here.
        call(address.url, "/healthz")
        robots = run_until_signal(RobotProcesses(state, address).inject(attacks, count)) or []
    if as_json:
        print_json({"robots": robots})
    else:
        is_endless = descriptor_of(call(address.url, "/status")["protocol"]).endless
        then = "They are being vetted." if is_endless else "The next round vets them."
        console().print(f"Injected {', '.join(robots)}. {then}", soft_wrap=True)
