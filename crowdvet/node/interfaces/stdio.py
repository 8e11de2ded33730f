"""JSON Lines on standard input and output.

Each output has a thread of its own, so one that nobody reads holds nothing up. They use the
descriptors directly: a thread that is stuck in `sys.stdout` would stop Python from exiting.
"""

import asyncio
import itertools
import json
import logging
import os
import select
import stat
import sys
import threading
from collections.abc import AsyncIterator, Hashable
from contextlib import suppress

from crowdvet.errors import FleetError, InputError
from crowdvet.node.inputs import LINE_BYTES_MAX, parse_line
from crowdvet.node.interfaces.backlog import Backlog
from crowdvet.node.service import Event, NodeService
from crowdvet.protocol.continuous import Change

log = logging.getLogger(__name__)

_LOG_LINES_MAX = 2_000
_CHUNK_BYTES = 4096
_STALL_S = 2.0


class LineWriter:
    """Writes lines to a descriptor, and never makes its caller wait."""

    def __init__(self, descriptor: int) -> None:
        self.backlog: Backlog[str] = Backlog()
        self._descriptor = descriptor
        self._pipe = _reopen_without_blocking(descriptor)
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
        text = json.dumps(line)
        # Waking the thread takes longer than the rest of a verdict's way. A pipe takes a short
        # line whole or not at all.
        if self._pipe is not None and self.backlog.is_awaited and len(text) < select.PIPE_BUF:
            with suppress(OSError):
                os.write(self._pipe, f"{text}\n".encode())
                return
        self.backlog.put(key, text)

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
    numbers, start = itertools.count(1), b""
    try:
        async for chunk in _chunks(descriptor):
            *lines, start = (start + chunk).split(b"\n")
            start = start[: LINE_BYTES_MAX + 1]  # Enough to tell that the line is too long.
            for line in lines:
                take_line(service, line, f"line {next(numbers)}")
    except OSError as error:
        raise FleetError(f"cannot read the input: {error.strerror}") from None
    take_line(service, start, f"line {next(numbers)}")
    await service.finish()


def take_line(service: NodeService, line: bytes, where: str) -> None:
    if line and not line.isspace():
        try:
            service.take(parse_line(line))
        except InputError as error:
            log.warning("%s: %s", where, error)


async def _chunks(descriptor: int) -> AsyncIterator[bytes]:
    """Small ones, with a turn for the network between any two."""
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    try:
        if sys.platform == "win32":
            raise PermissionError
        loop.add_reader(descriptor, readable.set)
    except PermissionError:  # A file cannot be watched, nor can a pipe on Windows.
        while chunk := await asyncio.to_thread(os.read, descriptor, _CHUNK_BYTES):
            yield chunk
        return
    try:
        while True:
            await readable.wait()
            readable.clear()
            # The event may have been set for bytes that the last read took.
            if select.select([descriptor], [], [], 0)[0]:
                if not (chunk := os.read(descriptor, _CHUNK_BYTES)):
                    return
                yield chunk
    finally:
        loop.remove_reader(descriptor)


def _reopen_without_blocking(descriptor: int) -> int | None:
    """Setting the flag on the descriptor itself would also set it for the parent process."""
    with suppress(OSError):
        if sys.platform == "linux" and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            return os.open(f"/proc/self/fd/{descriptor}", os.O_WRONLY | os.O_NONBLOCK)
    return None
