"""The messages on the broker. A reader ignores fields that it does not know."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from crowdvet.limits import DELAY_STEPS_MAX, LIVE_ROBOTS_MAX
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import Basis

REPORT_BYTES_MAX = 1024
OUTBOX_BYTES_MAX = 256 * 1024
INBOX_BYTES_MAX = 1024 * 1024

HELLO_INTERVAL_S = 2.0
SILENCE_S = 8.0
"""After this long without a word, each side takes the other to be gone."""

RobotId = Annotated[str, Field(pattern=r"^r[1-9][0-9]{0,8}$")]
RunId = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
PublicKey = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Count = Annotated[int, Field(ge=0, lt=2**53)]
Vector = Annotated[str, Field(pattern=r"^[01?]+$", max_length=LIVE_ROBOTS_MAX)]
Verdict = Literal["1", "0", "?"]
Reading = Annotated[float, Field(ge=0, le=1)]
Lag = Annotated[int, Field(ge=0, le=DELAY_STEPS_MAX)]

DropReason = Literal["forged", "replayed", "stale", "wrong_site", "malformed", "oversized", "flood"]
UNKNOWN_SENDER: Literal["unknown"] = "unknown"


def _empty(kind: Callable[[], Any], description: str) -> Any:
    """A field that is empty by default. A plain default would be deep-copied for every message."""
    return Field(
        default_factory=kind, description=description, json_schema_extra={"default": kind()}
    )


class Frozen(BaseModel):
    # Built on first use, since a robot needs only some of these and its memory is counted.
    # Values are not cached: every robot that ever passed would leave its key and id behind.
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, defer_build=True, cache_strings="keys"
    )


class Message(Frozen):
    kind: ClassVar[str]
    run: RunId = Field(description="The fleet. It lasts as long as the coordinator's key.")


class ToRobot(Message):
    to: RobotId


class FromRobot(Message):
    sender: RobotId


class Secrets(Frozen):
    """What only a malicious robot is told."""

    truth: Vector
    neighbours: list[list[Count]]
    seed: Count
    disguised: bool


class Briefing(ToRobot):
    """Opens a round."""

    kind = "briefing"
    round: Count
    robots: list[RobotId] = Field(max_length=LIVE_ROBOTS_MAX, description="The order of a vector.")
    keys: list[PublicKey] = Field(max_length=LIVE_ROBOTS_MAX, description="In the same order.")
    rules: Rules
    deadline_s: float = Field(description="How long a step waits for an answer.")
    lossy: bool = Field(default=False, description="The radio loses or delays: report every step.")
    secrets: Secrets | None = None
    session: Count | None = Field(
        default=None, description="The robot's enrolment that this is for. Any other ignores it."
    )


class Step(ToRobot):
    """Ends the step before it and begins this one. Step 0 only says where to start."""

    kind = "step"
    round: Count
    step: Count
    site: Count
    next_site: Count
    readings: dict[RobotId, Reading] = _empty(dict, "One for each neighbour.")
    spoke: list[RobotId] = _empty(list, "Last step's neighbours that reported.")
    gaps: dict[RobotId, Count] = _empty(
        dict, "For robots here, the last step in which they missed something."
    )
    lags: dict[RobotId, Lag | None] = _empty(
        dict, "By how many steps a neighbour's report is late; null if lost."
    )
    sites: list[Count] = _empty(list, "Everyone's site; for the malicious only.")


class Surroundings(Frozen):
    """What only a malicious robot is told in each step of a fleet without rounds."""

    robots: list[RobotId] = Field(max_length=LIVE_ROBOTS_MAX, description="The order of a vector.")
    truth: Vector
    sites: list[Count] = Field(max_length=LIVE_ROBOTS_MAX)
    disguised: bool


class Readings(ToRobot):
    """One step of a fleet without rounds. (session, round, step) only ever rises."""

    kind = "readings"
    session: Count = Field(description="The robot's enrolment that this is for.")
    round: Count = Field(description="Higher at each start of the coordinator.")
    step: Count
    site: Count
    readings: dict[RobotId, Reading] = _empty(dict, "One for each neighbour.")
    since: dict[RobotId, Count] = _empty(
        dict, "The step in which a reading's encounter began, if not in this one."
    )
    answer: bool = Field(default=False, description="Whether the robot is to answer this step.")
    surroundings: Surroundings | None = None


class Close(ToRobot):
    """Ends the last step and the round. A legitimate robot replies with its final account."""

    kind = "close"
    round: Count
    step: Count = Field(description="The last step.")
    spoke: list[RobotId] = []


class Inquiry(ToRobot):
    """Asks for an account of the round so far."""

    kind = "inquiry"
    round: Count


class Ack(ToRobot):
    """Replies to a hello when the coordinator has nothing else to say."""

    kind = "ack"


class Report(FromRobot):
    """A trust vector, for the robots at one site in one step."""

    kind = "report"
    round: Count
    step: Count
    site: Count
    vector: Vector


class Answer(FromRobot):
    """Says that the robot has done its step, and listens at its next site."""

    kind = "answer"
    round: Count
    step: Count
    spoke: bool = Field(default=False, description="Whether it reported in this step.")
    missed: int = Field(
        default=0,
        ge=0,
        le=LIVE_ROBOTS_MAX,
        description="Robots in `spoke` that it wanted to hear and did not.",
    )
    leaning: Vector | None = Field(default=None, description="What it thinks so far.")
    move: Count | None = Field(default=None, description="A malicious robot's choice of site.")


class Grounds(Frozen):
    """The evidence on one subject."""

    readings: Count
    mean: Reading | None
    interim: Verdict
    basis: Basis
    said: Vector = Field(description="What each robot's word on it was; `?` where none counted.")


class Account(FromRobot):
    """A robot's verdicts, and its grounds for them."""

    kind = "account"
    round: Count
    step: Count = Field(description="If final, the step in which it reached its verdicts.")
    final: bool
    verdict: Vector
    grounds: list[Grounds] = Field(default=[], max_length=LIVE_ROBOTS_MAX)
    missed: int = Field(
        default=0, ge=0, le=LIVE_ROBOTS_MAX, description="As in an answer, for the last step."
    )


class Drop(Frozen):
    sender: RobotId | Literal["unknown"]
    reason: DropReason
    count: int = Field(ge=1, lt=2**32)


class Hello(FromRobot):
    """Sent on connecting and every two seconds. (session, connection, beat) only ever rises."""

    kind = "hello"
    session: Count
    connection: Count
    beat: Count
    round: Count = Field(default=0, description="The last round that it was briefed on.")
    drops: list[Drop] = Field(default=[], max_length=4096, description="Since the last hello.")


class Bye(FromRobot):
    """Ends one connection: sent on leaving, or by the broker as that connection's will."""

    kind = "bye"
    session: Count
    connection: Count
    leaving: bool = False
