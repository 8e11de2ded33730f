"""What the routes take and give."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from crowdvet.limits import LIVE_ROBOTS_MAX
from crowdvet.names import split_names
from crowdvet.net.messages import DropReason
from crowdvet.protocol.descriptor import PROTOCOLS, Phase, ProtocolName
from crowdvet.protocol.vetter import Basis
from crowdvet.world.attacks import ATTACK_NAMES
from crowdvet.world.scoring import RoundSummary
from crowdvet_coordinator.settings import RATE_MAX
from crowdvet_coordinator.storage.timeline import FleetVerdict

State = Literal["waiting", "calibrating", "running", "paused", "disconnected"]
Verdict = Literal["trusted", "distrusted", "undecided"]
FLEET_VERDICT = (
    "From the other robots' verdicts alone: `disputed` if some trust it and some distrust it, else"
    " the verdict that they hold, once more of them hold it than are undecided."
)

_SUMMARY_EXAMPLE = {
    "format": 1,
    "round": 1,
    "protocol": "dcv",
    "seed": 1,
    "window": 300,
    "min_readings": 1,
    "steps": 600,
    "seconds": 15.0,
    "robots": ["r1", "r2", "r3"],
    "truth": "101",
    "false_trust": 0,
    "false_distrust": 0,
    "undecided": 0,
    "correct": True,
    "attacks": {"r2": "liar"},
}
ROUND_EXAMPLE = _SUMMARY_EXAMPLE | {"vectors": {"r1": "101", "r3": "101"}}


def example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [fields]})


class CalibrationProgress(BaseModel):
    """The search for one roster size's window. Its figures are estimates."""

    model_config = ConfigDict(from_attributes=True)

    robots: int
    ahead: bool = Field(description="Whether no robot waits for it yet.")
    share_done: float
    seconds_left: float | None


class Status(BaseModel):
    """Where the fleet is now, and how its last round went."""

    model_config = example(
        state="running",
        round=2,
        phase="share",
        step=412,
        last_step=600,
        online=12,
        offline=0,
        protocol="dcv",
        window=300,
        assurance="The window was given as a number, so nothing is promised.",
        rate=40,
        can_inject=True,
        warnings=[],
        last_round=_SUMMARY_EXAMPLE,
    )

    state: State = Field(description="`waiting` for robots; `disconnected` from the broker.")
    round: int = Field(
        description="The round at hand, or between rounds the one before. Under `continuous`, a"
        " number that rises at each start of the coordinator."
    )
    phase: Phase | None = Field(description="Null between rounds.")
    step: int
    last_step: int | None = Field(description="Null for `sequential` and `continuous`.")
    online: int
    offline: int
    protocol: ProtocolName
    window: int | None
    assurance: str | None = Field(description="What is promised of the round at hand, and why.")
    rate: float = Field(description="Steps a second at most; 0 is unpaced.")
    can_inject: bool = Field(description="Whether POST /injections can start robots here.")
    warnings: list[str] = Field(description="Where things are worse than the scenario assumes.")
    last_round: RoundSummary | None = Field(description="The last round that ran to its end.")
    cut_short: RoundSummary | None = Field(
        default=None, description="The latest round that is over, if it was cut short."
    )
    between_rounds: bool = Field(default=False, description="`waiting`, but only for a moment.")
    calibration: CalibrationProgress | None = None


class Robot(BaseModel):
    """One robot, and how many trust it."""

    model_config = example(
        id="r7",
        site=4,
        online=True,
        legitimate=False,
        attack="liar",
        trusted_by=0,
        distrusted_by=8,
        verdict="distrusted",
    )

    id: str
    site: int | None = Field(description="Null until the robot is placed on the map.")
    online: bool
    legitimate: bool = Field(description="The truth, for the operator.")
    attack: str | None
    trusted_by: int = Field(description="Legitimate robots, itself included, by their verdicts.")
    distrusted_by: int
    verdict: FleetVerdict = Field(default="undecided", description=FLEET_VERDICT)


class Votes(BaseModel):
    """Who spoke for a subject, and who against it."""

    trust: list[str]
    distrust: list[str]


class Tally(BaseModel):
    """A node's own count of the votes on a subject. Its own opinion is among them."""

    trust: int
    distrust: int
    doubt: int
    witnesses_for: int = Field(description="Witnesses whose opinion is strongly good.")
    witnesses_against: int


class Subject(BaseModel):
    """One robot's evidence on one other."""

    subject: str
    readings: int
    mean: float | None = Field(description="Of the readings; above 0.5 speaks for the subject.")
    interim: Verdict = Field(description="From the robot's own readings alone.")
    votes: Votes = Field(description="The trusted robots whose word on the subject was counted.")
    final: Verdict
    basis: Literal[Basis, "disputed", "revoked", "silent", "unstated"] = Field(
        description="What the final verdict rests on."
    )
    opinion: str | None = Field(default=None, description="A node's first-hand opinion, in words.")
    tally: Tally | None = Field(default=None, description="Only from a node.")


class Trust(BaseModel):
    """One robot's verdicts, with its evidence for each."""

    model_config = example(
        robot="r1",
        round=1,
        step=600,
        finished=True,
        subjects=[
            {
                "subject": "r2",
                "readings": 31,
                "mean": 0.516,
                "interim": "trusted",
                "votes": {"trust": ["r1"], "distrust": ["r3", "r4"]},
                "final": "distrusted",
                "basis": "vote",
            }
        ],
    )

    robot: str
    round: int | None = Field(description="Null if the robot has given no account.")
    step: int | None
    finished: bool
    subjects: list[Subject] = Field(description="Empty for a malicious robot, or a newcomer.")
    reported_at: datetime | None = Field(
        default=None, description="When a node said this. Null if that was before the last start."
    )


class Site(BaseModel):
    """One site of the map, and who is there."""

    id: int
    name: str
    position: tuple[float, float] = Field(description="The map's own, or a layout; y points up.")
    neighbours: list[int]
    robots: list[str]
    level: str | None = Field(default=None, description="Its floor, if the map has several.")


class Sites(BaseModel):
    """The whole map."""

    model_config = example(
        sites=[
            {"id": 0, "name": "dock", "position": [0, 0], "neighbours": [1], "robots": ["r1"]},
            {"id": 1, "name": "aisle", "position": [4, 0], "neighbours": [0], "robots": []},
        ],
        edges=[[0, 1]],
    )

    sites: list[Site]
    edges: list[tuple[int, int]]


class Rounds(BaseModel):
    """One page of the history."""

    model_config = example(rounds=[_SUMMARY_EXAMPLE], next_before=1)

    rounds: list[RoundSummary] = Field(description="The newest first.")
    next_before: int | None = Field(description="Give this as `before` for the next page.")


class Dropped(BaseModel):
    """How many of one sender's messages were turned down for one reason."""

    model_config = example(sender="r9", reason="replayed", count=118)

    sender: str = Field(description="A robot only where the blame is sure; else `unknown`.")
    reason: DropReason
    count: int


class RoundView(BaseModel):
    """The round at hand, as the dashboard draws it."""

    round: int
    robots: list[str]
    truth: str | None
    """A monitor knows none. Its observers are the robots in `leanings`."""
    disguised: list[str]
    leanings: dict[str, str]
    interim: dict[str, str]
    progress: list[tuple[int, int, int, int]]
    """Step, false trust, false distrust, undecided."""


class ProtocolTraits(BaseModel):
    """As much of a protocol's descriptor as the dashboard needs."""

    model_config = ConfigDict(from_attributes=True)

    windows: tuple[Phase, ...]
    stops_by_itself: bool
    endless: bool
    has_share_phase: bool
    uses_reports: bool


def protocol_traits() -> dict[str, ProtocolTraits]:
    return {name: ProtocolTraits.model_validate(each) for name, each in PROTOCOLS.items()}


class Frame(BaseModel):
    """All that the dashboard draws. It is the dashboard's own, and may change with it."""

    run: str
    status: Status
    robots: list[Robot]
    board: RoundView | None
    drops: list[Dropped]
    protocols: dict[str, ProtocolTraits]
    attacks: tuple[str, ...] = ATTACK_NAMES
    timeline: tuple[int, int] | None = None
    """The numbers of the latest change and the latest standing, in a fleet without rounds."""


class Rate(BaseModel):
    """A new step rate."""

    model_config = example(rate=100)

    rate: float = Field(ge=0, le=RATE_MAX, strict=True, description="Steps a second; 0 is unpaced.")


class Injection(BaseModel):
    """Which malicious robots to start. Only built-in attacks can be named."""

    model_config = example(attack="liar", count=2) | ConfigDict(extra="forbid")

    attack: str = Field(
        default="liar", max_length=400, description="Built-in attacks, with commas, dealt in turn."
    )
    count: int = Field(default=1, ge=1, le=LIVE_ROBOTS_MAX, strict=True)

    @field_validator("attack")
    @classmethod
    def _built_in(cls, attack: str) -> str:
        # An import path would run code of the caller's choosing.
        names = split_names(attack)
        if not set(names) <= set(ATTACK_NAMES):
            raise ValueError(f"choose from {', '.join(ATTACK_NAMES)}")
        return ",".join(names)


class Injected(BaseModel):
    """The robots that were started."""

    model_config = example(robots=["r13", "r14"])

    robots: list[str]


class Removed(BaseModel):
    """The robot that was removed, and any that shared its process."""

    model_config = example(robots=["r13"])

    robots: list[str]


class Health(BaseModel):
    """Whether the coordinator runs, and whether it has its broker."""

    model_config = example(status="ok", broker=True)

    status: Literal["ok"] = "ok"
    broker: bool = Field(description="Whether the coordinator is connected to the broker.")


class Problem(BaseModel):
    """Why a request was refused."""

    detail: str
