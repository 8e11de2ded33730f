"""What the monitor's own routes give. The others are as in `api.models`."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from crowdvet.node.messages import Refusal
from crowdvet.protocol.descriptor import ProtocolName
from crowdvet_coordinator.api.models import FLEET_VERDICT, ProtocolTraits, RoundView
from crowdvet_coordinator.storage.timeline import FleetVerdict


class MonitorStatus(BaseModel):
    """What the monitor hears, and whose word it shows."""

    state: Literal["watching", "disconnected"]
    protocol: ProtocolName = "continuous"
    online: int
    offline: int = Field(description="Robots that have gone silent, or were only heard of.")
    view: list[str] = Field(description="The robots whose view is taken. Empty: every robot's.")
    groups: int = Field(description="More than one means that robots contradict each other.")
    assurance: str = Field(description="What the verdicts shown here rest on.")
    warnings: list[str]


class WatchedRobot(BaseModel):
    """One robot that was heard, or heard of."""

    id: str
    online: bool
    heard: bool = Field(description="False if it is known only from what others say.")
    last_heard: datetime | None = Field(description="Null if not since the monitor started.")
    site: str | None
    verdict: FleetVerdict = Field(description=FLEET_VERDICT)
    trusted_by: int = Field(description="Other robots of the view. A count proves nothing.")
    distrusted_by: int
    certificate_expires: datetime | None
    certificate_expiring: bool = Field(description="Whether that is within 30 days, or past.")
    revoked: bool
    warnings: list[str] = Field(description="In the robot's own words.")


class RobotInDetail(WatchedRobot):
    """One robot, with the names behind its counts."""

    trusting: list[str]
    distrusting: list[str]


class Group(BaseModel):
    """Robots whose verdicts do not contradict each other. Its size is no sign that it is right."""

    robots: list[str]
    trusts: list[str] = Field(description="The robots that some member trusts.")
    distrusts: list[str]


class Refused(BaseModel):
    """How many messages the monitor has turned down for one reason."""

    sender: Literal["unknown"] = Field(default="unknown", description="Anyone can write a name.")
    reason: Refusal
    count: int


class MonitorFrame(BaseModel):
    """All that the dashboard draws. It is the dashboard's own, and may change with it."""

    run: str
    status: MonitorStatus
    robots: list[WatchedRobot]
    board: RoundView | None
    groups: list[Group]
    drops: list[Refused]
    protocols: dict[str, ProtocolTraits]
    timeline: tuple[int, int]
    timeline_view: list[str]
    """The view that the stored standings are of."""
