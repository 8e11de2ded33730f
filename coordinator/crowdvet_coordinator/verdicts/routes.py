"""The timeline's routes, and the parameters that the coordinator's and the monitor's share."""

from datetime import UTC, datetime
from http import HTTPStatus
from typing import Annotated
from urllib.parse import unquote

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request
from pydantic import BaseModel, Field

from crowdvet_coordinator.api.guards import problems
from crowdvet_coordinator.api.models import example
from crowdvet_coordinator.storage.timeline import (
    NUMBER_MAX,
    FleetVerdict,
    StandingChange,
    Timeline,
    VerdictChange,
)
from crowdvet_coordinator.verdicts.board import VerdictBoard

PAGE_RECORDS_MAX = 1000
DRAWN_STANDINGS_MAX = 2000
_NEXT_BEFORE = "Give this as `before` for the next page."
_WHEN = {"number": 1, "time": "2026-01-31T09:30:00Z", "round": 1, "step": 230}
_CHANGE = _WHEN | {"verdict": "distrusted", "previous": "undecided"}
_GROUNDS = {"observer": "r1", "subject": "r7", "basis": "readings", "readings": 24, "mean": 0.208}
_COUNTS = {"robot": "r7", "trusted_by": 0, "distrusted_by": 5}

router = APIRouter(tags=["fleet"])


class Changes(BaseModel):
    """One page of the robots' changes of verdict."""

    model_config = example(changes=[_CHANGE | _GROUNDS], next_before=1)

    changes: list[VerdictChange] = Field(description="The newest first.")
    next_before: int | None = Field(description=_NEXT_BEFORE)


class History(BaseModel):
    """One page of the changes of the fleet's verdict on one robot."""

    model_config = example(robot="r7", history=[_CHANGE | _COUNTS], next_before=1)

    robot: str
    history: list[StandingChange] = Field(description="The newest first.")
    next_before: int | None = Field(description=_NEXT_BEFORE)


class Drawn(BaseModel):
    """What the dashboard draws its timeline from."""

    now: datetime
    standings: list[StandingChange]
    is_whole: bool


async def _board_of(request: Request) -> VerdictBoard:
    board: VerdictBoard | None = request.app.state.board
    if board is None:
        raise HTTPException(HTTPStatus.CONFLICT, "this fleet plays rounds; see /rounds")
    board.store_changes()
    return board


async def _robot_id(robot_id: Annotated[str, Path(alias="id", examples=["r1"])]) -> str:
    """`KeepSlashesQuoted` has left it as it was sent."""
    return unquote(robot_id)


TheBoard = Annotated[VerdictBoard, Depends(_board_of)]
RobotId = Annotated[str, Depends(_robot_id)]
VerdictFilter = Annotated[FleetVerdict | None, Query(description="Only robots with this verdict.")]
SubjectFilter = Annotated[str | None, Query(description="Only what is said of this robot.")]
_Limit = Annotated[int, Query(ge=1, le=PAGE_RECORDS_MAX)]
_Before = Annotated[int, Query(ge=1, le=NUMBER_MAX, description="Only lower numbers.")]


@router.get("/changes", responses=problems(409))
async def changes(
    board: TheBoard,
    observer: Annotated[str | None, Query(description="Only this robot's verdicts.")] = None,
    subject: SubjectFilter = None,
    limit: _Limit = 50,
    before: _Before = NUMBER_MAX,
) -> Changes:
    """Each change of one robot's verdict on another, in a fleet without rounds."""
    found = board.timeline.changes(
        observer=observer, subject=subject, before=before, limit=limit + 1
    )
    next_before = found[limit - 1].number if len(found) > limit else None
    return Changes(changes=found[:limit], next_before=next_before)


@router.get("/robots/{id}/history", responses=problems(404))
async def history(
    request: Request,
    robot_id: RobotId,
    limit: _Limit = 50,
    before: _Before = NUMBER_MAX,
) -> History:
    """How the fleet's verdict on a robot has changed, also if the robot has left since."""
    timeline: Timeline = request.app.state.timeline
    if board := request.app.state.board:
        board.store_changes()
    if not (request.app.state.knows(robot_id) or timeline.standings(robot=robot_id, limit=1)):
        raise HTTPException(HTTPStatus.NOT_FOUND, "no robot in the fleet has this id")
    found = timeline.standings(robot=robot_id, before=before, limit=limit + 1)
    next_before = found[limit - 1].number if len(found) > limit else None
    return History(robot=robot_id, history=found[:limit], next_before=next_before)


@router.get("/dashboard/timeline", include_in_schema=False)
async def drawn(board: TheBoard) -> Drawn:
    found = board.timeline.standings(limit=DRAWN_STANDINGS_MAX)
    return Drawn(now=datetime.now(UTC), standings=found, is_whole=len(found) < DRAWN_STANDINGS_MAX)
