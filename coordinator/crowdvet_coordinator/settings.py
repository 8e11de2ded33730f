"""How a coordinator runs, apart from the scenario. Nothing here can change a verdict."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

DEFAULT_RATE = 40.0
RATE_MAX = 10_000.0
DEFAULT_DEADLINE_S = 2.0
DEFAULT_HISTORY = 10_000

Injector = Callable[[Sequence[str], int], Awaitable[list[str]]]
"""Starts that many malicious robots with these attacks, and returns their ids."""


@dataclass(frozen=True, kw_only=True)
class CoordinatorSettings:
    """The options of `crowdvet coordinator` and `up` that are not the scenario's."""

    state: Path
    keys: Path | None = None
    """Where the keys and secrets are, if not in `state`."""
    broker: str
    broker_ca: Path | None = None
    mutual_tls: bool = False
    rate: float = DEFAULT_RATE
    """Steps a second, or 0 for as fast as the robots answer."""
    deadline_s: float = DEFAULT_DEADLINE_S
    history: int = DEFAULT_HISTORY
    disguises: bool = True
    """Whether an intruder may ask to be read as legitimate, as `insider` and `sleeper` do."""
    quiet_s: float = 10.0
    """The first round goes ahead without the missing robots once none has joined for this long."""
    injector: Injector | None = None
    stopper: Callable[[str], Awaitable[list[str]]] | None = None
    """Ends a robot's process if it can, and returns the ids of all robots in that process."""
    once: bool = False
    """Whether a protocol without rounds plays one trial, which gives a round's record."""
