"""The position check on a node. docs/position-check.md says what it assumes and proves."""

from crowdvet.node.core import NodeCore
from crowdvet.node.position.check import PositionCheck
from crowdvet.node.position.input_clock import InputClock
from crowdvet.node.position.signed_claims import SignedClaims


def add_position(core: NodeCore) -> None:
    """Let a node claim its position and, if it has a tolerance, check the claims of others."""
    input_clock, settings = InputClock(), core.settings
    check = None if settings.tolerance is None else PositionCheck(core, settings.tolerance)
    if settings.vda5050:
        from crowdvet.node.position.vda5050 import Vda5050  # A node's memory is counted.

        core.extensions.append(Vda5050(core, input_clock, check))
    else:
        core.extensions.append(SignedClaims(core, input_clock, check))
    if check:
        core.extensions.append(check)
