"""The routes that change something: the operator's, and enrolment."""

from http import HTTPStatus

from fastapi import APIRouter, Depends, HTTPException

from crowdvet.names import split_names
from crowdvet.net.enrolment import ENROLMENT_PATH, EnrolmentReply, EnrolmentRequest
from crowdvet_coordinator.api import models, views
from crowdvet_coordinator.api.guards import TheFleet, operator_only, problems
from crowdvet_coordinator.verdicts.routes import RobotId

STEP_WAIT_S = 3.0
_POLL_S = 0.01

operator = APIRouter(
    tags=["operator"], dependencies=[Depends(operator_only)], responses=problems(401)
)
robots = APIRouter(tags=["robots"])


@operator.post("/control/pause")
async def pause(fleet: TheFleet) -> models.Status:
    """Begin no further step."""
    fleet.step_rate.pause()
    return views.status(fleet)


@operator.post("/control/resume")
async def resume(fleet: TheFleet) -> models.Status:
    """Go on."""
    fleet.step_rate.resume()
    return views.status(fleet)


@operator.post("/control/step")
async def step(fleet: TheFleet) -> models.Status:
    """Take one step, and stay paused."""
    fleet.step_rate.step()
    for _ in range(round(STEP_WAIT_S / _POLL_S)):
        if not fleet.step_rate.steps_owed or not fleet.has_begun:
            break
        await fleet.clock.sleep(_POLL_S)
    return views.status(fleet)


@operator.post("/control/rate", responses=problems(400, 413))
async def rate(fleet: TheFleet, wanted: models.Rate) -> models.Status:
    """Change the speed."""
    fleet.step_rate.set_rate(wanted.rate)
    return views.status(fleet)


@operator.post("/injections", responses=problems(400, 409, 413, 429, 503))
async def inject(fleet: TheFleet, wanted: models.Injection) -> models.Injected:
    """Start malicious robots, and answer when they are online.

    They join the next round, or under `continuous` the next step.
    """
    if fleet.settings.injector is None:
        raise HTTPException(
            HTTPStatus.CONFLICT,
            "only a fleet from `crowdvet up` can start robots; under Compose, run:"
            f" docker compose run -d malicious --attack {wanted.attack}",
        )
    return models.Injected(
        robots=await fleet.settings.injector(split_names(wanted.attack), wanted.count)
    )


@operator.delete("/robots/{id}", responses=problems(404, 409))
async def remove(fleet: TheFleet, robot_id: RobotId) -> models.Removed:
    """Take a malicious robot out of the fleet. Its process ends within a few seconds."""
    presence = fleet.registry.get(robot_id)
    if presence is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, "no robot in the fleet has this id")
    if presence.identity.legitimate:
        raise HTTPException(HTTPStatus.CONFLICT, f"{robot_id} is legitimate, so it is not removed")
    fleet.registry.remove(presence)
    stopped = await fleet.settings.stopper(robot_id) if fleet.settings.stopper else []
    return models.Removed(robots=stopped or [robot_id])


@robots.post(ENROLMENT_PATH, responses=problems(400, 403, 413, 429, 503))
async def enrol(fleet: TheFleet, request: EnrolmentRequest) -> EnrolmentReply:
    """Join the fleet, by proving the fleet's secret or the intruders'. See docs/protocol.md."""
    return fleet.enroller.enrol(request)
