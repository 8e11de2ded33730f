"""The routes put together, and how errors become answers."""

from http import HTTPStatus
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline

from crowdvet.errors import FleetError, InputError
from crowdvet_coordinator.api import commands, events, metrics, queries
from crowdvet_coordinator.api.guards import BodyLimit, KeepSlashesQuoted
from crowdvet_coordinator.api.page import serve_dashboard
from crowdvet_coordinator.membership.enrolment import EnrolmentError
from crowdvet_coordinator.verdicts import routes as timeline_routes

_NOT_JSON = "the body must be sent as JSON; with curl, add -H 'Content-Type: application/json'"


def build_app() -> FastAPI:
    """The coordinator's. The caller sets `state.fleet`, and all that `app_with` asks for."""
    routers = (queries.router, events.router, metrics.router, commands.operator, commands.robots)
    return app_with("Moving robots find out together which of them are malicious.", *routers)


def app_with(summary: str, *routers: APIRouter) -> FastAPI:
    """These routes, the timeline's, and the dashboard.

    The caller sets `state.events`, `state.timeline`, `state.board` (None in a fleet with rounds),
    and `state.knows`, which takes a robot's id.
    """
    app = FastAPIOffline(
        title="crowdvet",
        version=version("crowdvet"),
        summary=summary,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.add_middleware(BodyLimit)
    app.add_middleware(KeepSlashesQuoted)
    for routes in (*routers, timeline_routes.router):
        app.include_router(routes)
    serve_dashboard(app)
    for kind in (EnrolmentError, FleetError, InputError):
        app.add_exception_handler(kind, _refusal)
    app.add_exception_handler(RequestValidationError, _invalid)
    return app


async def _refusal(request: Request, error: Exception) -> JSONResponse:
    status = error.status if isinstance(error, EnrolmentError) else HTTPStatus.SERVICE_UNAVAILABLE
    return JSONResponse({"detail": str(error)}, status)


async def _invalid(request: Request, error: Exception) -> JSONResponse:
    """As FastAPI's own, without the input: that may be anything, such as NaN or broken text."""
    assert isinstance(error, RequestValidationError)
    detail = [
        {"loc": [ascii(part).strip("'") for part in e["loc"]], "msg": e["msg"], "type": e["type"]}
        for e in error.errors()
    ]
    if error.body and "json" not in request.headers.get("content-type", ""):
        detail[0]["msg"] = _NOT_JSON
    return JSONResponse({"detail": detail}, 422)
