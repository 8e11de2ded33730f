"""`crowdvet inject`."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from crowdvet.limits import LIVE_ROBOTS_MAX
from crowdvet.names import split_names
from crowdvet.net.http import call
from crowdvet_cli.fleet_options import DEFAULT_STATE
from crowdvet_cli.options import JsonFlag
from crowdvet_cli.output import console, print_json
from crowdvet_cli.remote import FleetState, FleetUrl, as_operator, url_of

_POLL_S = 0.1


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
    wait: Annotated[
        bool,
        typer.Option(
            "--wait",
            help="Return when every legitimate robot has a verdict on them."
            " Exit 0 if all distrust them, else 1.",
        ),
    ] = False,
    timeout: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, help="How long --wait waits at most.")
    ] = 300,
    url: FleetUrl = None,
    state: FleetState = DEFAULT_STATE,
    as_json: JsonFlag = False,
) -> None:
    """Add malicious robots to a fleet that `up` started. They join its next round or step."""
    from crowdvet.protocol.descriptor import descriptor_of
    from crowdvet.world.attacks import load_attack

    began_at = time.monotonic()
    for name in split_names(attack):
        load_attack(name)
    own_url = url_of(state, must_be_running=True)
    url = url or own_url
    robots = _start(url, state, attack, count)
    if not as_json:
        is_endless = descriptor_of(call(url, "/status")["protocol"]).endless
        then = "They are being vetted." if is_endless else "The next round vets them."
        console().print(f"Injected {', '.join(robots)}. {then}", soft_wrap=True)
    if not wait:
        if as_json:
            print_json({"robots": robots})
        return
    outcomes = _await_verdicts(url, robots, time.monotonic() + timeout)
    seconds = round(time.monotonic() - began_at, 1)
    if as_json:
        print_json({"robots": robots, "outcomes": outcomes, "seconds": seconds})
    else:
        for robot, outcome in outcomes.items():
            console().print(f"{robot} {_WORDS[outcome]}, after {seconds:g} s.", soft_wrap=True)
    raise typer.Exit(0 if set(outcomes.values()) == {"distrusted"} else 1)


_WORDS = {
    "distrusted": "is distrusted by all",
    "trusted": "is trusted by all",
    "disputed": "is trusted by some and distrusted by others",
    "undecided": "has no verdict from some robots",
    "gone": "has left the fleet",
}


def _start(url: str, state: Path, attack: str, count: int) -> list[str]:
    from crowdvet.net.loop import run_until_signal
    from crowdvet.world.attacks import ATTACK_NAMES
    from crowdvet_cli.launcher.robot_processes import ARRIVAL_S_MAX, Address, RobotProcesses

    attacks = split_names(attack)
    if set(attacks) <= set(ATTACK_NAMES):
        body, timeout_s = json.dumps({"attack": attack, "count": count}), 2 * ARRIVAL_S_MAX + count
        return list(as_operator(url, state, "/injections", body, timeout_s=timeout_s)["robots"])
    # The API imports nothing by name, so a user's own attack is started from here.
    call(url, "/healthz")
    address = Address.load(state).model_copy(update={"url": url})
    return run_until_signal(RobotProcesses(state, address).inject(attacks, count)) or []


def _await_verdicts(url: str, robots: Sequence[str], until: float) -> dict[str, str]:
    while True:
        fleet = {robot["id"]: robot for robot in call(url, "/robots", timeout_s=30)}
        voters = sum(robot["legitimate"] and robot["online"] for robot in fleet.values())
        outcomes = {robot: _outcome(fleet.get(robot), voters) for robot in robots}
        if "undecided" not in outcomes.values() or time.monotonic() >= until:
            return outcomes
        time.sleep(_POLL_S)


def _outcome(robot: dict[str, Any] | None, voters: int) -> str:
    if robot is None:
        return "gone"
    is_decided = robot["trusted_by"] + robot["distrusted_by"] >= max(voters, 1)
    return str(robot["verdict"]) if is_decided else "undecided"
