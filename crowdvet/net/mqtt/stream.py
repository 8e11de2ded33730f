"""Moves packets through a non-blocking socket, with one system call for as many as are ready."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable

from crowdvet.net.mqtt.packets import PacketSplitter

log = logging.getLogger(__name__)

# A TLS record. Reading less could leave bytes that are decrypted, and that the loop cannot see.
BLOCK_BYTES = 16 * 1024
_NOT_READY = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class PacketStream:
    """Owns a socket and the bytes that wait for it. Packets leave whole, and in order.

    It reads once in each turn of the event loop, so that a flood cannot hold up other tasks.
    Any fault closes it, and once closed it hands over no more packets.
    """

    def __init__(
        self,
        sock: socket.socket,
        on_packet: Callable[[int, bytes], None],
        on_close: Callable[[], None],
    ) -> None:
        self.reads = 0
        self.is_closed = False
        self._queued = bytearray()
        self._sock = sock
        self._on_packet = on_packet
        self._on_close = on_close
        self._splitter = PacketSplitter()
        self._loop = asyncio.get_running_loop()
        self.written_at = self._loop.time()
        self._has_room = asyncio.Event()
        self._has_room.set()
        self._loop.add_reader(sock.fileno(), self._read)

    @property
    def queued_bytes(self) -> int:
        return len(self._queued)

    def queue(self, packet: bytes) -> None:
        """Keep this until the next `write` or `drain`."""
        self._queued += packet

    def write(self, packet: bytes | bytearray) -> None:
        """Write this, after whatever waits, as far as the socket has room."""
        self._queued += packet
        if self._has_room.is_set():
            self._send()

    async def drain(self) -> None:
        """Write what waits. Returns once the socket has taken it all, or is closed."""
        self.write(b"")
        if self._queued:
            await self._has_room.wait()

    def close(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            self._loop.remove_reader(self._sock.fileno())
            self._note_room()
            self._sock.close()
            self._on_close()

    def _send(self) -> None:
        try:
            while self._queued:
                del self._queued[: self._sock.send(self._queued)]
                self.written_at = self._loop.time()
        except _NOT_READY:
            if self._has_room.is_set():
                self._has_room.clear()
                self._loop.add_writer(self._sock.fileno(), self._send)
        except OSError:
            self.close()
        else:
            self._note_room()

    def _note_room(self) -> None:
        if not self._has_room.is_set():
            self._loop.remove_writer(self._sock.fileno())
            self._has_room.set()

    def _read(self) -> None:
        self.reads += 1
        try:
            if not (data := self._sock.recv(BLOCK_BYTES)):
                self.close()
            for first_byte, body in self._splitter.split(data):
                if not self.is_closed:
                    self._on_packet(first_byte, body)
        except _NOT_READY:
            pass
        except Exception:
            log.debug("the connection failed, or the broker does not speak MQTT", exc_info=True)
            self.close()
