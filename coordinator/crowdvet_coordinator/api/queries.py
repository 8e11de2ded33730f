"""The routes that change nothing."""

from http import HTTPStatus
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Query

from crowdvet.world.scoring import Round
from crowdvet_coordinator.api import models, views
from crowdvet_coordinator.api.guards import TheFleet, problems
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.verdicts.routes import RobotId, SubjectFilter, VerdictFilter
from crowdvet_coordinator.verdicts.views import node_trust

PAGE_ROUNDS_MAX = 200
_NUMBER_MAX = 2**53

router = APIRouter(tags=["fleet"])


@router.get("/status")
async def status(fleet: TheFleet) -> models.Status:
    """Where the fleet is in its round, and how the last one went."""
    return views.status(fleet)


@router.get("/robots")
async def robots(fleet: TheFleet, verdict: VerdictFilter = None) -> list[models.Robot]:
    """Every robot, and how many trust it by the verdicts in force. Nobody trusts a newcomer."""
    return [robot for robot in views.robots(fleet) if verdict in (None, robot.verdict)]


@router.get("/robots/{id}", responses=problems(404))
async def robot(fleet: TheFleet, robot_id: RobotId) -> models.Robot:
    """One robot."""
    for found in views.robots(fleet):
        if found.id == robot_id:
            return found
    for last in fleet.store.timeline.standings(robot=robot_id, limit=1):
        raise HTTPException(
            HTTPStatus.NOT_FOUND,
            f"{robot_id} has left, and its last verdict is {last.verdict};"
            f" see /robots/{robot_id}/history",
        )
    raise HTTPException(HTTPStatus.NOT_FOUND, "no robot in the fleet has this id")


@router.get("/robots/{id}/trust", responses=problems(404))
async def trust(
    fleet: TheFleet,
    robot_id: RobotId,
    round: Annotated[
        Literal["last", "current"],
        Query(description="The last finished round, or the one at hand, which asks the robot."),
    ] = "last",
    subject: SubjectFilter = None,
) -> models.Trust:
    """What a robot thinks of each other robot, and why, in its own words.

    A robot that has finished no round is asked about the one at hand. Under `continuous`
    there is one answer, which is at most a few seconds old.
    """
    if run := fleet.continuous:
        if fleet.registry.get(robot_id) is None and robot_id not in run.board.rows:
            raise HTTPException(HTTPStatus.NOT_FOUND, "no robot in the fleet has this id")
        return node_trust(run.listener, robot_id, subject, run.number, run.world.step)
    found = await _trust_in_rounds(fleet, robot_id, round)
    found.subjects = [each for each in found.subjects if subject in (None, each.subject)]
    return found


async def _trust_in_rounds(fleet: Fleet, robot_id: str, round: str) -> models.Trust:
    presence, live, last = fleet.registry.get(robot_id), fleet.rounds.live, fleet.rounds.last_whole
    stored = fleet.store.account_of(robot_id)
    if presence is None and stored is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, "no robot in the fleet has this id")
    if live and presence and presence.identity.legitimate and (round == "current" or not stored):
        place = live.place_of(presence)
        if place is not None and (account := await live.inquire(place)):
            return views.trust(robot_id, account, live.state.ids)
    return views.trust(robot_id, stored, last.robots if last else ())


@router.get("/sites")
async def sites(fleet: TheFleet) -> models.Sites:
    """The map, and who is where."""
    return views.sites(fleet)


@router.get("/rounds")
async def rounds(
    fleet: TheFleet,
    limit: Annotated[int, Query(ge=1, le=PAGE_ROUNDS_MAX)] = 50,
    before: Annotated[
        int, Query(ge=1, le=_NUMBER_MAX, description="Only rounds with a lower number.")
    ] = _NUMBER_MAX,
) -> models.Rounds:
    """Finished rounds, those that were cut short among them."""
    found = fleet.store.summaries(before=before, limit=limit + 1)
    next_before = found[limit - 1].round if len(found) > limit else None
    return models.Rounds(rounds=found[:limit], next_before=next_before)


@router.get(
    "/rounds/{n}",
    responses={200: {"content": {"application/json": {"example": models.ROUND_EXAMPLE}}}}
    | problems(404),
)
async def one_round(fleet: TheFleet, n: Annotated[int, Path(examples=[1])]) -> Round:
    """One finished round, with every legitimate robot's vector."""
    found = fleet.store.round(n) if 0 < n <= _NUMBER_MAX else None
    if found is None:
        raise HTTPException(
            HTTPStatus.NOT_FOUND, "no finished round in the history has this number"
        )
    return found


@router.get("/drops")
async def drops(fleet: TheFleet) -> list[models.Dropped]:
    """Messages that the coordinator and the legitimate robots turned down, since it started."""
    return views.drops(fleet)


@router.get("/healthz")
async def health(fleet: TheFleet) -> models.Health:
    """Answers for as long as the coordinator runs."""
    return models.Health(broker=fleet.link.is_connected)
