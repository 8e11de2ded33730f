"""A node at work: its core, on a broker, with its evidence on disk."""

import asyncio
import json
import logging
import threading
from collections.abc import Callable, Coroutine, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

from crowdvet.errors import FleetError, InputError
from crowdvet.net.authority import AUTHORITY_CERTIFICATE
from crowdvet.net.clock import Clock, Timer
from crowdvet.net.identity import lock_folder, read_private, write_private
from crowdvet.net.link import Link
from crowdvet.net.loop import race
from crowdvet.node.core import NodeCore
from crowdvet.node.identity.certificate import CERTIFICATE_FILE, KEY_FILE, Identity, fleet_broker
from crowdvet.node.inputs import InputLine
from crowdvet.node.position import add_position
from crowdvet.node.settings import NodeSettings
from crowdvet.protocol.continuous import Change

log = logging.getLogger(__name__)

STATE_FILE = "node.json"
STATE_BYTES_MAX = 256 * 2**20
SAVE_INTERVAL_S = 1.0
_GOODBYE_S = 1.0
_CONNECTING_S = 2.0
_INTRODUCTION_S = 0.5  # For the challenges that follow a connection.
_FINISH_POLL_S = 0.1

Event = dict[str, Any]
"""Something that is no verdict, as a line of output."""


class Reader(Protocol):
    """Takes a node's output. It is called with the node's lock held, so it must not wait."""

    def change(self, change: Change) -> None: ...

    def event(self, event: Event) -> None: ...


class _LockedClock(Clock):
    """Runs timers on one event loop, under a lock. Other threads may set those of no delay."""

    def __init__(self, lock: threading.RLock) -> None:
        self._lock = lock
        self._loop = asyncio.get_running_loop()
        self._thread = threading.get_ident()

    def call_later(self, seconds: float, action: Callable[[], None]) -> Timer:
        if threading.get_ident() == self._thread:
            return self._loop.call_later(seconds, self._run, action)
        assert seconds == 0
        return self._loop.call_soon_threadsafe(self._run, action)

    def _run(self, action: Callable[[], None]) -> None:
        with self._lock:
            action()


class NodeService:
    """Owns a core, its link and its state folder. Make it on the event loop that will `run` it.

    Any thread may use `core` while it holds `lock`. The state file is only ever replaced whole.
    """

    def __init__(
        self,
        identity: Path,
        broker: str | None,
        settings: NodeSettings,
        *,
        state: Path | None = None,
        broker_ca: Path | None = None,
        readers: Iterable[Reader] = (),
    ) -> None:
        loaded = Identity.load(identity)
        files = (identity / name for name in (AUTHORITY_CERTIFICATE, CERTIFICATE_FILE, KEY_FILE))
        self.broker = None if broker is None else fleet_broker(broker, broker_ca, *files)
        self.lock = threading.RLock()
        # The retained state of a VDA 5050 vehicle may be hours old.
        self.link = Link(ignore_retained=lambda topic: not topic.startswith(self.core.topics.root))
        self.readers = list(readers)
        self.is_stopped = False
        self._file = state and state / STATE_FILE
        self._writing = threading.Lock()
        self._revision_saved = -1
        self._save_fault: str | None = None
        self._warned: dict[str, str] = {}
        self._was_connected: bool | None = None
        with ExitStack() as stack:
            if state:
                stack.enter_context(lock_folder(state, f"another node is using {state}"))
                for unfinished in state.glob(f".{STATE_FILE}.*"):
                    unfinished.unlink()
            self.core = self._start_core(loaded, settings)
            add_position(self.core)
            self._folder_lock = stack.pop_all()
        self._introduced_at = self.core.clock.now() + _CONNECTING_S

    def take(self, line: InputLine) -> None:
        with self.lock:
            if self.is_stopped:
                raise FleetError("the node has stopped")
            self.core.take(line)

    def warnings(self) -> dict[str, str]:
        with self.lock:
            found = self.core.warnings()
        return found | ({"unsaved": self._save_fault} if self._save_fault else {})

    async def run(self, *jobs: Coroutine[Any, Any, None]) -> None:
        """Until cancelled, or a job ends. Then it saves, and raises `FleetError` if it cannot."""
        linking = [self.link.run(self.broker, self)] if self.broker else []
        try:
            await race(*jobs, self._watch(), *linking)
        finally:
            with self.lock:
                self.is_stopped = True
                self.core.leave()
            with self._folder_lock:
                self._save()

    async def finish(self) -> None:
        """The input has ended. Stay until the others can have heard this node, sightings have
        their claims, and a replay is over.
        """
        while self.broker and self._is_busy():
            await asyncio.sleep(_FINISH_POLL_S)

    def will(self) -> tuple[str, bytes]:
        with self.lock:
            return self.core.will()

    def connected(self) -> None:
        with self.lock:
            self._introduced_at = self.core.clock.now() + _INTRODUCTION_S
            self.core.connected()
            self._announce_connection()

    def receive(self, topic: str, payload: bytes) -> None:
        with self.lock:
            self.core.receive(topic, payload)

    def _is_busy(self) -> bool:
        with self.lock:
            now = self.core.clock.now()
            is_new = now < self._introduced_at and self.link.fault is None
            return is_new or any(each.is_busy(now) for each in self.core.extensions)

    def _tell_change(self, change: Change) -> None:
        for reader in self.readers:
            reader.change(change)

    def _tell_event(self, event: Event) -> None:
        for reader in self.readers:
            reader.event(event)

    def _start_core(self, identity: Identity, settings: NodeSettings) -> NodeCore:
        file = self._file if self._file and self._file.exists() else None
        text = read_private(file, bytes_max=STATE_BYTES_MAX) if file else None
        try:
            return NodeCore(
                identity,
                settings,
                _LockedClock(self.lock),
                self.link,
                on_change=self._tell_change,
                saved=None if text is None else _parse_state(text),
            )
        except ValueError as error:
            if file is None:
                raise InputError(f"cannot start as {identity.name!r}: {error}") from None
            raise InputError(
                f"cannot use {file}: {error}. It was left as it is;"
                " restore it from a copy, or choose another state folder"
            ) from None

    async def _watch(self) -> None:
        saving: asyncio.Future[None] | None = None
        try:
            while True:
                # In a thread, and not awaited: a slow disk must hold nothing up.
                is_unsaved = self._file and self.core.revision != self._revision_saved
                if is_unsaved and (saving is None or saving.done()):
                    saving = asyncio.get_running_loop().run_in_executor(None, self._try_to_save)
                with self.lock:
                    self._announce_connection()
                    self._announce_warnings()
                await asyncio.sleep(SAVE_INTERVAL_S)
        finally:
            with self.lock:
                self.core.leave()
            await self.link.flush(_GOODBYE_S)

    def _try_to_save(self) -> None:
        try:
            self._save()
            self._save_fault = None
        except FleetError as error:
            self._save_fault = f"new evidence is not being saved: {error}"

    def _save(self) -> None:
        with self._writing:
            with self.lock:
                revision = self.core.revision
                if self._file is None or revision == self._revision_saved:
                    return
                state = self.core.save()
            write_private(self._file, json.dumps(state, separators=(",", ":")).encode())
            self._revision_saved = revision

    def _announce_connection(self) -> None:
        connected = self.link.is_connected
        is_known = self.broker is not None and (connected or self.link.fault is not None)
        if is_known and connected != self._was_connected:
            message = "connected to the fleet's broker"
            if not connected:
                message = "cut off from the fleet's broker; judging by own readings"
            log.log(logging.INFO if connected else logging.WARNING, message)
            self._was_connected = connected
            self._tell_event({"event": "broker", "connected": connected, "message": message})

    def _announce_warnings(self) -> None:
        warnings = self.warnings()
        for code, message in warnings.items():
            if self._warned.get(code) != message:
                log.warning(message)
                self._tell_event({"event": "warning", "code": code, "message": message})
        if warnings != self._warned:
            self._warned = warnings
            self.core.send_status()


def _parse_state(text: bytes) -> dict[str, Any]:
    try:
        state = json.loads(text)
    except (ValueError, RecursionError):
        state = None
    if not isinstance(state, dict):
        raise ValueError("it is damaged")
    return state
