"""A monitor's process: it reads the authority's certificate, and never a private key."""

import socket
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from fastapi import FastAPI

from crowdvet.errors import InputError
from crowdvet.net.authority import AUTHORITY_CERTIFICATE
from crowdvet.net.broker import parse_broker
from crowdvet.net.clock import Clock
from crowdvet.net.identity import read_private
from crowdvet.net.link import Link
from crowdvet.net.loop import race
from crowdvet.node.identity.certificate import REVOCATIONS_FILE, Fleet, checked_name
from crowdvet.node.messages import MESSAGE_BYTES_MAX, RefusedError
from crowdvet_coordinator.api.app import app_with
from crowdvet_coordinator.api.events import Events
from crowdvet_coordinator.monitor import routes
from crowdvet_coordinator.monitor.watched_fleet import WatchedFleet
from crowdvet_coordinator.service import serve_api
from crowdvet_coordinator.storage.database import Database
from crowdvet_coordinator.storage.timeline import Timeline


def build_app() -> FastAPI:
    return app_with("What the nodes of a real fleet say of each other.", routes.router)


def app_of(fleet: WatchedFleet) -> FastAPI:
    app = build_app()
    app.state.fleet, app.state.events = fleet, Events(fleet.clock)
    app.state.board, app.state.knows = fleet.board, fleet.knows
    app.state.timeline = fleet.board.timeline
    return app


@contextmanager
def open_watched_fleet(
    authority: Path,
    broker: str,
    *,
    broker_ca: Path | None,
    view: Sequence[str],
    state: Path | None,
    history: int,
) -> Iterator[WatchedFleet]:
    """`authority` is its certificate, or a folder that holds it."""
    certificate = authority / AUTHORITY_CERTIFICATE if authority.is_dir() else authority
    fleet, named = Fleet.load(certificate), [checked_name(name) for name in view]
    is_tls = broker.strip().lower().startswith("mqtts:")
    parsed = parse_broker(broker, broker_ca or (certificate if is_tls else None))
    with ExitStack() as stack:
        state = state or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="crowdvet-")))
        # A folder for each fleet, so that one fleet's verdicts never show in another's.
        database = Database(state / f"monitor-{fleet.run}", owner="monitor")
        timeline = Timeline(stack.enter_context(closing(database)), history)
        watched = WatchedFleet(fleet, parsed, named, timeline, Link(), Clock())
        _take_revocations(watched, certificate.with_name(REVOCATIONS_FILE))
        yield watched


async def serve(fleet: WatchedFleet, listener: socket.socket) -> None:
    """Run until cancelled."""
    try:
        await race(fleet.run(), serve_api(app_of(fleet), listener))
    finally:
        fleet.board.store_changes()


def _take_revocations(fleet: WatchedFleet, path: Path) -> None:
    if path.exists():
        try:
            fleet.listener.verifier.take_revocations(
                read_private(path, bytes_max=MESSAGE_BYTES_MAX)
            )
        except RefusedError:
            raise InputError(f"{path} is no list of revocations from this authority") from None
