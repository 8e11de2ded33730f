"""Server-sent events. A subscriber has no queue: a slow one only sees fewer updates."""

from collections.abc import AsyncIterator, Callable
from http import HTTPStatus

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.types import Receive, Scope, Send

from crowdvet_coordinator.api import views
from crowdvet_coordinator.api.guards import problems
from crowdvet_coordinator.fleet import Fleet

SUBSCRIBERS_MAX = 32
UPDATE_INTERVAL_S = 0.2
HEARTBEAT_S = 2.0
ROUNDS_PER_UPDATE_MAX = 200

router = APIRouter(tags=["fleet"])


class Events:
    """Owns the count of subscribers, and the latest event of each kind, which they all share."""

    def __init__(self, fleet: Fleet) -> None:
        self.closing = False
        self.subscribers = 0
        self._fleet = fleet
        self._latest: dict[str, tuple[float, bytes]] = {}

    def subscribe(self, name: str, view: Callable[[Fleet], BaseModel]) -> StreamingResponse:
        if self.subscribers >= SUBSCRIBERS_MAX:
            raise HTTPException(
                HTTPStatus.TOO_MANY_REQUESTS, f"past the limit of {SUBSCRIBERS_MAX} subscribers"
            )
        return _Subscription(self, self._stream(name, view))

    async def _stream(self, name: str, view: Callable[[Fleet], BaseModel]) -> AsyncIterator[bytes]:
        fleet = self._fleet
        told_of = fleet.rounds.number - (fleet.rounds.running is not None)
        sent, sent_at = b"", 0.0
        yield b"retry: 1000\n\n"
        while not self.closing:
            finished = fleet.rounds.number - (fleet.rounds.running is not None)
            if finished > told_of:
                news = fleet.store.summaries(
                    after=told_of, before=finished + 1, limit=ROUNDS_PER_UPDATE_MAX
                )
                told_of = finished
                yield b"".join(_event("round", summary) for summary in reversed(news))
            update = self._shared(name, view)
            if update != sent or self._fleet.clock.now() - sent_at >= HEARTBEAT_S:
                sent, sent_at = update, self._fleet.clock.now()
                yield update
            await fleet.clock.sleep(UPDATE_INTERVAL_S)

    def _shared(self, name: str, view: Callable[[Fleet], BaseModel]) -> bytes:
        """Made once for all subscribers, so that more of them cost the fleet little more."""
        made_at, event = self._latest.get(name, (0.0, b""))
        if self._fleet.clock.now() - made_at >= 0.9 * UPDATE_INTERVAL_S:
            event = _event(name, view(self._fleet))
            self._latest[name] = (self._fleet.clock.now(), event)
        return event


class _Subscription(StreamingResponse):
    """One subscriber's stream. It is counted for exactly as long as it is served."""

    def __init__(self, events: Events, content: AsyncIterator[bytes]) -> None:
        headers = {"Cache-Control": "no-store"}
        super().__init__(content, headers=headers, media_type="text/event-stream")
        self._events = events

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._events.subscribers += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._events.subscribers -= 1


def _event(name: str, data: BaseModel) -> bytes:
    return f"event: {name}\ndata: {data.model_dump_json()}\n\n".encode()


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}} | problems(429),
)
async def events(request: Request) -> StreamingResponse:
    """`status`, when it changes, up to five times a second; `round`, as each one finishes."""
    source: Events = request.app.state.events
    return source.subscribe("status", views.status)


@router.get("/dashboard/events", include_in_schema=False)
async def frames(request: Request) -> StreamingResponse:
    source: Events = request.app.state.events
    return source.subscribe("frame", views.frame)
