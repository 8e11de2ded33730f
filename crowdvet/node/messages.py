"""What nodes publish, in the envelope of `net.envelope`. docs/protocol.md specifies it."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from crowdvet.limits import NAME_CHARACTERS_MAX
from crowdvet.net.messages import Count, Frozen, Message, PublicKey, RunId
from crowdvet.protocol.continuous import Verdict
from crowdvet.protocol.continuous_report import REPORT_VALUE_MAX

MESSAGE_BYTES_MAX = 1024 * 1024
REVOKED_MAX = 4_096

Name = Annotated[str, Field(min_length=1, max_length=NAME_CHARACTERS_MAX)]
CHALLENGE_PATTERN = "[0-9a-f]{16,64}"
Challenge = Annotated[str, Field(pattern=f"^{CHALLENGE_PATTERN}$")]
Seconds = Annotated[float, Field(ge=0, le=1e12)]

Refusal = Literal[
    "oversized", "malformed", "forged", "uncertified", "expired", "revoked", "replayed", "flood"
]


class RefusedError(Exception):
    """A peer's message cannot be used. Count it and go on."""

    def __init__(self, reason: Refusal) -> None:
        super().__init__(reason)
        self.reason: Refusal = reason


class FromNode(Message):
    """What every message of a node begins with."""

    run: RunId = Field(description="The fleet. It lasts as long as the authority's key.")
    certificate: str = Field(max_length=8192, description="The sender's: DER, in base64.")
    session: RunId = Field(description="Random, and new at each start of the node.")
    sequence: Count = Field(description="Rises with each message of the session.")
    uptime: Seconds = Field(description="Since the session began, on a clock that is never set.")
    answers: list[Challenge] = Field(
        default_factory=list, max_length=8, description="Challenges that the sender has heard."
    )


class Opinions(FromNode):
    """A node's report."""

    kind: ClassVar[str] = "opinions"
    site: Name | None = None
    opinions: dict[Name, Annotated[int, Field(ge=1, le=REPORT_VALUE_MAX)]] | None = Field(
        default=None, description="First-hand. Null leaves the sender's earlier report standing."
    )
    arrived: bool = Field(default=False, description="Asks those at the site for their reports.")
    challenge: Challenge | None = Field(default=None, description="To be answered directly.")
    revocations: Count = Field(default=0, description="The version of the sender's list.")


class Judgement(Frozen):
    """One verdict, with its grounds."""

    verdict: Verdict
    basis: str = Field(max_length=32)
    opinion: str = Field(default="none", max_length=32, description="First-hand, in words.")
    readings: Count = Field(default=0, description="Those that counted.")
    mean: float | None = None
    votes: tuple[Count, Count, Count] = Field(
        default=(0, 0, 0), description="Voters for, against and in doubt, the sender included."
    )
    witnesses: tuple[Count, Count] = Field(default=(0, 0), description="Strongly for and against.")


class Status(FromNode):
    """A node's verdicts and health, for a monitor. No node reads it."""

    kind: ClassVar[str] = "status"
    connection: Count = Field(description="Counts the session's connections to the broker.")
    site: Name | None = None
    heartbeat: Seconds = Field(description="The longest time between two of its reports.")
    subjects: dict[Name, Judgement]
    warnings: dict[str, str] = Field(default_factory=dict, description="A sentence for each code.")
    drops: dict[str, Count] = Field(default_factory=dict, description="This session's, by reason.")


class Goodbye(FromNode):
    """A connection has ended. As a will it is signed beforehand, so its sequence is low."""

    kind: ClassVar[str] = "goodbye"
    connection: Count
    leaving: bool = Field(description="True if the node was stopped, false in a will.")


class Revocations(Message):
    """The whole list, signed by the authority. A higher version replaces a lower."""

    kind: ClassVar[str] = "revocations"
    run: RunId = Field(description="The fleet. It lasts as long as the authority's key.")
    version: Count
    names: list[Name] = Field(max_length=REVOKED_MAX, description="Robots to distrust.")
    keys: list[PublicKey] = Field(max_length=REVOKED_MAX, description="Keys to refuse.")
