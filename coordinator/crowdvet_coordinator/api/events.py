"""Server-sent events. A subscriber has no queue: a slow one only sees fewer updates."""

from collections.abc import AsyncIterator, Callable, Hashable, Iterable
from functools import partial
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.types import Receive, Scope, Send

from crowdvet.net.clock import Clock
from crowdvet_coordinator.api import views
from crowdvet_coordinator.api.guards import TheFleet, problems
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.verdicts.views import timeline_news

SUBSCRIBERS_MAX = 32
UPDATE_INTERVAL_S = 0.2
HEARTBEAT_S = 2.0
ROUNDS_PER_UPDATE_MAX = 200

router = APIRouter(tags=["fleet"])

News = Callable[[], Iterable[tuple[str, BaseModel]]]
"""The records that one subscriber has not had yet, each with its event's name."""


class Events:
    """Owns the count of subscribers, and the latest event of each kind, which they all share."""

    def __init__(self, clock: Clock) -> None:
        self.closing = False
        self.subscribers = 0
        self._clock = clock
        self._latest: dict[Hashable, tuple[float, bytes]] = {}

    def subscribe(
        self, name: str, view: Callable[[], BaseModel], news: News, variant: Hashable = None
    ) -> StreamingResponse:
        """Subscribers with the same `name` and `variant` must have the same `view`."""
        if self.subscribers >= SUBSCRIBERS_MAX:
            raise HTTPException(
                HTTPStatus.TOO_MANY_REQUESTS, f"past the limit of {SUBSCRIBERS_MAX} subscribers"
            )
        return _Subscription(self, self._stream(name, view, news, variant))

    async def _stream(
        self, name: str, view: Callable[[], BaseModel], news: News, variant: Hashable
    ) -> AsyncIterator[bytes]:
        sent, sent_at = b"", 0.0
        yield b"retry: 1000\n\n"
        while not self.closing:
            if records := b"".join(_event(*record) for record in news()):
                yield records
            update = self._shared(name, view, variant)
            if update != sent or self._clock.now() - sent_at >= HEARTBEAT_S:
                sent, sent_at = update, self._clock.now()
                yield update
            await self._clock.sleep(UPDATE_INTERVAL_S)

    def _shared(self, name: str, view: Callable[[], BaseModel], variant: Hashable) -> bytes:
        """Made once for all subscribers, so that more of them cost the fleet little more."""
        since = self._clock.now() - 0.9 * UPDATE_INTERVAL_S
        self._latest = {key: made for key, made in self._latest.items() if made[0] > since}
        if (name, variant) not in self._latest:
            event = _event(name, view())
            self._latest[name, variant] = (self._clock.now(), event)
        return self._latest[name, variant][1]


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


async def _events_of(request: Request) -> Events:
    source: Events = request.app.state.events
    return source


TheEvents = Annotated[Events, Depends(_events_of)]
STREAM_RESPONSES = problems(429)
STREAM_RESPONSES[200] = {"content": {"text/event-stream": {}}}


def _round_news(fleet: Fleet) -> News:
    def finished() -> int:
        return fleet.rounds.number - (fleet.rounds.running is not None)

    told_of = finished()

    def news() -> list[tuple[str, BaseModel]]:
        nonlocal told_of
        after, told_of = told_of, max(told_of, finished())
        if after == told_of:
            return []
        found = fleet.store.summaries(after=after, before=told_of + 1, limit=ROUNDS_PER_UPDATE_MAX)
        return [("round", summary) for summary in reversed(found)]

    return news


@router.get("/events", response_class=StreamingResponse, responses=STREAM_RESPONSES)
async def events(fleet: TheFleet, source: TheEvents) -> StreamingResponse:
    """`status`, when it changes, up to five times a second; `round`, as each one finishes.

    Under `continuous`, `change` and `standing` take the place of `round`.
    """
    run = fleet.continuous
    news = timeline_news(run.board.timeline) if run else _round_news(fleet)
    return source.subscribe("status", partial(views.status, fleet), news)


@router.get("/dashboard/events", include_in_schema=False)
async def frames(fleet: TheFleet, source: TheEvents) -> StreamingResponse:
    return source.subscribe("frame", partial(views.frame, fleet), _round_news(fleet))
