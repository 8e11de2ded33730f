"""JSON Lines on standard input and output.

Each stream has a thread of its own, so one that nobody reads or writes holds nothing up. They use
the descriptors directly: a thread that is stuck in `sys.stdout` would stop Python from exiting.
"""

import asyncio
import json
import logging
import os
import select
import threading
from collections.abc import Hashable, Iterator
from contextlib import suppress

from crowdvet.errors import FleetError, InputError
from crowdvet.node.inputs import LINE_BYTES_MAX, parse_line
from crowdvet.node.interfaces.backlog import Backlog
from crowdvet.node.service import Event, NodeService
from crowdvet.protocol.continuous import Change

log = logging.getLogger(__name__)

_LOG_LINES_MAX = 2_000
_STALL_S = 2.0


class LineWriter:
    """Writes lines to a descriptor, and never makes its caller wait."""

    def __init__(self, descriptor: int) -> None:
        self.backlog: Backlog[str] = Backlog()
        self._descriptor = descriptor
        self._written = 0
        self._thread = threading.Thread(target=self._write_all, daemon=True)
        self._thread.start()

    def change(self, change: Change) -> None:
        self._put(change.subject, change._asdict())

    def event(self, event: Event) -> None:
        self._put((event["event"], event.get("code")), event)

    def close(self) -> None:
        """Wait for the rest to be written, but only while somebody reads."""
        self.backlog.close()
        written = -1
        while self._thread.is_alive() and written != self._written:
            written = self._written
            self._thread.join(_STALL_S)

    def _put(self, key: Hashable, line: Event) -> None:
        self.backlog.put(key, json.dumps(line))

    def _write_all(self) -> None:
        with suppress(OSError):  # The reader is gone. The fleet still has a use for our reports.
            for line in self.backlog:
                rest = f"{line}\n".encode(errors="backslashreplace")
                while rest:
                    try:
                        rest = rest[os.write(self._descriptor, rest) :]
                    except BlockingIOError:
                        select.select([], [self._descriptor], [])
                self._written += 1
        self.backlog.close()


class LogWriter(logging.Handler):
    """A log that leaves lines out, and says how many, when its reader falls behind."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._writer = LineWriter(descriptor)
        self._left_out = 0

    def emit(self, record: logging.LogRecord) -> None:
        if len(self._writer.backlog) >= _LOG_LINES_MAX:
            self._left_out += 1
        else:
            self._own_up()
            self._writer.backlog.put(object(), self.format(record))

    def finish(self) -> None:
        self._own_up()
        self._writer.close()

    def _own_up(self) -> None:
        if self._left_out:
            self._writer.backlog.put(object(), f"crowdvet: {self._left_out} messages left out")
            self._left_out = 0


async def read_input(service: NodeService, descriptor: int) -> None:
    """Until the input ends. A writer that is faster than the node waits, and loses nothing."""
    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    errors: list[Exception] = []

    def read() -> None:
        try:
            for number, line in enumerate(_lines(descriptor), 1):
                take_line(service, line, f"line {number}")
        except OSError as error:
            errors.append(FleetError(f"cannot read the input: {error.strerror}"))
        except Exception as error:
            errors.append(error)
        with suppress(RuntimeError):  # The node was stopped first.
            loop.call_soon_threadsafe(ended.set)

    threading.Thread(target=read, daemon=True).start()
    await ended.wait()
    if errors:
        raise errors[0]


def take_line(service: NodeService, line: bytes, where: str) -> None:
    if line and not line.isspace():
        try:
            service.take(parse_line(line))
        except InputError as error:
            log.warning("%s: %s", where, error)


def _lines(descriptor: int) -> Iterator[bytes]:
    """Of a line that is too long, only enough is kept to tell that it is."""
    start = b""
    while True:
        try:
            chunk = os.read(descriptor, LINE_BYTES_MAX)
        except BlockingIOError:
            select.select([descriptor], [], [])
            continue
        if not chunk:
            yield start
            return
        *lines, start = (start + chunk).split(b"\n")
        start = start[: LINE_BYTES_MAX + 1]
        yield from lines
