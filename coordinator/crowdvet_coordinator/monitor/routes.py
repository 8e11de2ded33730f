"""The monitor's routes. None changes anything, so none needs a token."""

from functools import partial
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from crowdvet_coordinator.api.events import STREAM_RESPONSES, TheEvents
from crowdvet_coordinator.api.guards import problems
from crowdvet_coordinator.api.metrics import metrics_response, presence_metrics
from crowdvet_coordinator.api.models import Health, Trust
from crowdvet_coordinator.monitor import models, views
from crowdvet_coordinator.monitor.watched_fleet import WatchedFleet
from crowdvet_coordinator.verdicts.routes import RobotId, SubjectFilter, VerdictFilter
from crowdvet_coordinator.verdicts.views import node_trust, timeline_news, verdict_metrics

_UNKNOWN = "no robot of this name was heard, or heard of"

router = APIRouter(tags=["fleet"])


async def _fleet_of(request: Request) -> WatchedFleet:
    fleet: WatchedFleet = request.app.state.fleet
    return fleet


TheFleet = Annotated[WatchedFleet, Depends(_fleet_of)]
_ViewQuery = Annotated[
    list[str] | None,
    Query(description="Count only this robot's verdicts, in place of --view. It may be repeated."),
]


async def _named(fleet: TheFleet, view: _ViewQuery = None) -> frozenset[str]:
    """A misspelt name must not pass for a robot that trusts nobody."""
    named = frozenset(view or ())
    if named and (unknown := named.difference(fleet.robots()[0])):
        raise HTTPException(HTTPStatus.NOT_FOUND, f"view: {_UNKNOWN}: {min(unknown)!a}")
    return named


Named = Annotated[frozenset[str], Depends(_named)]


@router.get("/status", responses=problems(404))
async def status(fleet: TheFleet, named: Named) -> models.MonitorStatus:
    """Whether the monitor hears the fleet, whose view it takes, and what needs attention."""
    return views.status(fleet, named)


@router.get("/robots", responses=problems(404))
async def robots(
    fleet: TheFleet, named: Named, verdict: VerdictFilter = None
) -> list[models.WatchedRobot]:
    """Every robot that was heard or heard of. Without a view, the liars' verdicts count too."""
    return [robot for robot in views.robots(fleet, named) if verdict in (None, robot.verdict)]


@router.get("/robots/{id}", responses=problems(404))
async def robot(fleet: TheFleet, named: Named, robot_id: RobotId) -> models.RobotInDetail:
    """One robot, and who trusts it."""
    for found in views.robots(fleet, named):
        if found.id == robot_id:
            standing = fleet.board.standing(robot_id, fleet.view(named))
            return models.RobotInDetail(
                **dict(found),
                trusting=sorted(standing.trusting),
                distrusting=sorted(standing.distrusting),
            )
    raise HTTPException(HTTPStatus.NOT_FOUND, _UNKNOWN)


@router.get("/robots/{id}/trust", responses=problems(404))
async def trust(fleet: TheFleet, robot_id: RobotId, subject: SubjectFilter = None) -> Trust:
    """What a robot says that it thinks of each other robot, and why, as of `reported_at`."""
    if not fleet.knows(robot_id):
        raise HTTPException(HTTPStatus.NOT_FOUND, _UNKNOWN)
    return node_trust(fleet.listener, robot_id, subject)


@router.get("/groups")
async def groups(fleet: TheFleet) -> list[models.Group]:
    """The robots, in groups that contradict each other. A fleet that agrees is one group."""
    return views.groups(fleet)


@router.get("/drops")
async def drops(fleet: TheFleet) -> list[models.Refused]:
    """Messages that the monitor has turned down since it started."""
    return views.drops(fleet)


@router.get("/events", response_class=StreamingResponse, responses=STREAM_RESPONSES)
async def events(fleet: TheFleet, source: TheEvents) -> StreamingResponse:
    """`status`, when it changes; `change` and `standing`, as each is stored."""
    news = timeline_news(fleet.board.timeline)
    return source.subscribe("status", partial(views.status, fleet), news)


@router.get("/dashboard/events", include_in_schema=False)
async def frames(fleet: TheFleet, source: TheEvents, named: Named) -> StreamingResponse:
    return source.subscribe("frame", partial(views.frame, fleet, named), list, named)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(fleet: TheFleet) -> Response:
    """For Prometheus. The verdicts are by --view."""
    listed = views.robots(fleet)
    online = sum(robot.online for robot in listed)
    dropped = ((each.sender, each.reason, each.count) for each in views.drops(fleet))
    return metrics_response(
        presence_metrics(fleet.link.is_connected, online, len(listed) - online, dropped),
        verdict_metrics(fleet.board, listed),
        views.node_metrics(listed, len(views.groups(fleet))),
    )


@router.get("/healthz")
async def health(fleet: TheFleet) -> Health:
    """Answers for as long as the monitor runs."""
    return Health(broker=fleet.link.is_connected)
