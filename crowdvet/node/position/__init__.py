"""The position check on a node. docs/position-check.md says what it assumes and proves.

A node's memory is counted, so each part is imported only by a node that uses it.
"""

from crowdvet.node.core import Extension, NodeCore
from crowdvet.node.inputs import InputLine


def add_position(core: NodeCore) -> None:
    """Let a node claim its position and, if it has a tolerance, check the claims of others."""
    is_needed = core.settings.tolerance is not None or core.settings.vda5050
    core.extensions.extend(_extensions(core) if is_needed else [_UntilFirstPosition(core)])


class _UntilFirstPosition(Extension):
    def __init__(self, core: NodeCore) -> None:
        self._core = core

    def take(self, line: InputLine, time: float) -> None:
        if line.position is not None:
            [claims] = _extensions(self._core)
            self._core.extensions[self._core.extensions.index(self)] = claims
            claims.take(line, time)


def _extensions(core: NodeCore) -> list[Extension]:
    from crowdvet.node.position.check import PositionCheck
    from crowdvet.node.position.input_clock import InputClock

    source: Extension
    tolerance = core.settings.tolerance
    check = None if tolerance is None else PositionCheck(core, tolerance)
    if core.settings.vda5050:
        from crowdvet.node.position.vda5050 import Vda5050

        source = Vda5050(core, InputClock(), check)
    else:
        from crowdvet.node.position.signed_claims import SignedClaims

        source = SignedClaims(core, InputClock(), check)
    return [source, check] if check else [source]
