"""Readings and reports in, verdicts out. Nothing here has a clock, a socket or randomness."""

from collections.abc import Sequence

# Each of these registers its descriptor.
from crowdvet.protocol import continuous_vetter, dcv, individual, sequential  # noqa: F401
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import Vetter


def start_vetting(me: str, robots: Sequence[str], rules: Rules) -> Vetter:
    """Begin one round as robot `me`. Every robot must list `robots` in the same order."""
    return descriptor_of(rules.protocol).vetter(me, robots, rules)
