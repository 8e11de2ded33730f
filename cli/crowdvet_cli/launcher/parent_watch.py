"""How a child knows that the launcher is gone, however it died: a connection to it ends.

It works on every system, and also for robots that `inject` started from another terminal.
"""

import asyncio
from contextlib import suppress

from crowdvet.limits import LIVE_ROBOTS_MAX

LOOPBACK = "127.0.0.1"
_CHILDREN_MAX = 2 * LIVE_ROBOTS_MAX


class ParentWatch:
    def __init__(self) -> None:
        self.port = 0
        self._children: set[asyncio.StreamWriter] = set()

    async def open(self) -> None:
        self._server = await asyncio.start_server(self._keep, LOOPBACK, 0, backlog=_CHILDREN_MAX)
        self.port = self._server.sockets[0].getsockname()[1]

    def close(self) -> None:
        self._server.close()
        for child in self._children:
            child.close()

    async def _keep(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._children) < _CHILDREN_MAX:
            self._children.add(writer)
            with suppress(OSError):
                await reader.read(1)
            self._children.discard(writer)
        writer.close()


async def wait_for_parent_exit(port: int | None) -> None:
    """Return when the launcher is gone. With no launcher, never."""
    if port is None:
        await asyncio.Event().wait()
    with suppress(OSError):
        reader, writer = await asyncio.open_connection(LOOPBACK, port)
        try:
            await reader.read(1)
        finally:
            writer.close()
