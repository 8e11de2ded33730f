"""What is checked before a route runs: the size of a request, and the operator's token."""

import hmac
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from crowdvet_coordinator.api.models import Problem
from crowdvet_coordinator.fleet import Fleet

BODY_BYTES_MAX = 16 * 1024

_bearer = HTTPBearer(auto_error=False, description="The content of operator.token.")


class BodyLimit:
    """Middleware that stops reading a request once its body is past the limit."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > BODY_BYTES_MAX:
                raise HTTPException(413, f"the body is past the limit of {BODY_BYTES_MAX:,} bytes")
            return message

        await self._app(scope, counted, send)


class KeepSlashesQuoted:
    """Middleware that routes a robot's path as it was sent, since its name may hold a slash."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["raw_path"].startswith(b"/robots/"):
            scope = {**scope, "path": scope["raw_path"].decode(errors="replace")}
        await self._app(scope, receive, send)


# The dependencies are coroutines, because FastAPI would give a plain function a thread.
async def _fleet_of(request: Request) -> Fleet:
    fleet: Fleet = request.app.state.fleet
    return fleet


TheFleet = Annotated[Fleet, Depends(_fleet_of)]


async def operator_only(
    fleet: TheFleet, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> None:
    token = fleet.keystore.operator_token.encode()
    if given is None or not hmac.compare_digest(given.credentials.encode(), token):
        raise HTTPException(
            HTTPStatus.UNAUTHORIZED,
            "this needs the operator's token, as `Authorization: Bearer TOKEN`",
            headers={"WWW-Authenticate": "Bearer"},
        )


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The errors of a route, for its documentation."""
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


_MEANINGS = {
    400: "The body cannot be read",
    401: "The operator's token is missing or wrong",
    403: "Refused",
    404: "There is no such thing",
    409: "Not possible in this fleet",
    413: "The body is too large",
    429: "A limit is reached; try again later",
    503: "The fleet cannot do this now",
}
