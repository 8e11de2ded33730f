"""A coordinator's process: the fleet and its REST API on one event loop."""

import asyncio
import errno
import gc
import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import uvicorn
from fastapi import FastAPI

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.net.clock import Clock
from crowdvet.net.link import Link
from crowdvet.net.loop import race
from crowdvet.sites.layout import positions_for
from crowdvet.world.experiment import Experiment
from crowdvet.world.scoring import Round
from crowdvet_coordinator.api.app import build_app
from crowdvet_coordinator.api.events import Events
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.settings import CoordinatorSettings
from crowdvet_coordinator.storage.store import Store

CONNECTIONS_MAX = 1024
_SHUTDOWN_S = 1


def check_live(experiment: Experiment) -> None:
    """Refuse what only the simulator can do."""
    if experiment.trace is not None:
        raise InputError("a live fleet needs a map; a trace is for simulate and sweep")
    for count, limit, things in (
        (experiment.scenario.robots, limits.LIVE_ROBOTS_MAX, "robots"),
        (len(experiment.site_map.edges), limits.LIVE_EDGES_MAX, "edges"),
    ):
        if count > limit:
            raise InputError(f"{count:,} {things} are past a live fleet's limit of {limit:,}")


def listen_on(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=CONNECTIONS_MAX)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(f"port {port} is in use; choose another with --port") from None
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}:{port}: {cause}") from None


@contextmanager
def open_fleet(experiment: Experiment, settings: CoordinatorSettings) -> Iterator[Fleet]:
    with closing(Store(settings.state, settings.history)) as store:
        positions_for(experiment.site_map)  # Now, so that no request stalls a round for it.
        yield Fleet(experiment, settings, store, Link(), Clock())


async def serve(fleet: Fleet, listener: socket.socket, on_round: Callable[[Round], bool]) -> None:
    """Run until cancelled, or until `on_round` returns False."""
    await race(fleet.run(on_round), serve_api(app_of(fleet), listener))


def app_of(fleet: Fleet) -> FastAPI:
    app, run = build_app(), fleet.continuous
    app.state.fleet, app.state.events = fleet, Events(fleet.clock)
    app.state.board, app.state.knows = run and run.board, fleet.registry.get
    app.state.timeline = fleet.store.timeline
    return app


class _Server(uvicorn.Server):
    """uvicorn's server, without its signal handlers."""

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for whoever runs the loop."""
        yield


async def serve_api(app: FastAPI, listener: socket.socket) -> None:
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        limit_concurrency=CONNECTIONS_MAX,
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    server = _Server(config)
    # What is loaded by now stays. Walking it in a collection would hold up steps and requests.
    gc.freeze()
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = app.state.events.closing = True
        await serving
