"""Readings and reports in, verdicts out. Nothing here has a clock, a socket or a die."""

from collections.abc import Sequence

from crowdvet.protocol.dcv import DynamicCrowdVetting
from crowdvet.protocol.individual import Individual
from crowdvet.protocol.rules import ProtocolName, Rules
from crowdvet.protocol.sequential import Sequential
from crowdvet.protocol.vetter import Vetter

_PROTOCOLS: dict[ProtocolName, type[Vetter]] = {
    "dcv": DynamicCrowdVetting,
    "individual": Individual,
    "sequential": Sequential,
}


def start_vetting(me: str, robots: Sequence[str], rules: Rules) -> Vetter:
    """Begin one round as robot `me`. Every robot must list `robots` in the same order."""
    return _PROTOCOLS[rules.protocol](me, robots, rules)
