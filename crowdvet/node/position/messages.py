"""The messages of the position check. docs/protocol.md specifies them."""

from typing import Annotated, ClassVar

from pydantic import Field

from crowdvet.net.messages import Frozen
from crowdvet.node.inputs import Metres, Time
from crowdvet.node.messages import FromNode, Seconds

CLAIMS_A_MESSAGE_MAX = 32
TIMES_MAX = 256
Times = Annotated[list[Time], Field(max_length=TIMES_MAX, description="On the recording's clock.")]


class ClaimedPosition(Frozen):
    """Where the sender says that it was, in metres."""

    x: Metres
    y: Metres
    age: Seconds | None = Field(
        default=None, description="How long before `uptime`. Null in a recording."
    )
    time: Time | None = Field(default=None, description="On the clock of the sender's input.")


class Claims(FromNode):
    """The sender's positions since its last such message."""

    kind: ClassVar[str] = "claims"
    positions: list[ClaimedPosition] = Field(max_length=CLAIMS_A_MESSAGE_MAX)


class Lookup(FromNode):
    """A node that replays a recording asks what another claimed at these times."""

    kind: ClassVar[str] = "lookup"
    times: Times


class Recorded(FromNode):
    """The answer to a lookup: the positions on either side of each time, and the newest."""

    kind: ClassVar[str] = "recorded"
    times: Times
    positions: list[ClaimedPosition] = Field(max_length=2 * TIMES_MAX + 1)
