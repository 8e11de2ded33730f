"""The options that the commands of a live fleet share."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crowdvet.protocol.descriptor import descriptor_of
from crowdvet_coordinator.settings import DEFAULT_RATE, RATE_MAX

if TYPE_CHECKING:
    from crowdvet.scenario import Scenario

DEFAULT_PORT = 8000
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
DEFAULT_STATE = Path(".crowdvet")


def _is_number(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("nan is not a number")
    return value


def option(name: str, metavar: str | None, help: str, **more: Any) -> object:
    """An option that is also the variable CROWDVET_NAME."""
    variable = "CROWDVET_" + name.upper().replace("-", "_")
    return typer.Option(
        f"--{name}", envvar=variable, metavar=metavar, help=help, show_envvar=False, **more
    )


Host = Annotated[str, option("host", "ADDRESS", "The address to serve the API on.")]
Url = Annotated[str, option("url", "URL", "The coordinator's API.")]
BrokerCa = Annotated[
    Path | None, option("broker-ca", "FILE", "Check an mqtts:// broker against this authority.")
]
MutualTls = Annotated[
    bool,
    option("mutual-tls", None, "The broker takes this fleet's certificates; see `crowdvet keys`."),
]
Deadline = Annotated[
    float,
    option("deadline", "SECONDS", "How long a step waits.", min=0.05, max=60, callback=_is_number),
]
History = Annotated[
    int,
    option(
        "history",
        "NUMBER",
        "How many rounds to keep, or changes of verdict for each robot.",
        min=1,
        max=10**9,
    ),
]
RATE = option(
    "rate",
    "STEPS_PER_S",
    f"Steps a second; 0 is unpaced. Default: {DEFAULT_RATE:g}.",
    show_default=False,
    min=0,
    max=RATE_MAX,
    callback=_is_number,
)
BROKER_FORM = "mqtt://HOST:PORT, with USER:PASSWORD@ if needed, or mqtts:// for TLS"


Debug = Annotated[bool, option("debug", None, "Log why steps wait and why messages are dropped.")]


def log_to_standard_error(level: int, *, debug: bool = False) -> None:
    logging.basicConfig(level=level, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    for package in ("crowdvet", "crowdvet_agent", "crowdvet_coordinator") if debug else ():
        logging.getLogger(package).setLevel(logging.DEBUG)


def randomness(scenario: "Scenario") -> str:
    """A seed that was not given draws only the ids and a random map, so it is not shown."""
    is_given = "seed" in scenario.model_fields_set
    if is_given:
        return f"seed {scenario.seed}"
    return "a secret seed" + ("" if descriptor_of(scenario.protocol).endless else " for each round")
