"""A TCP proxy on loopback that understands enough MQTT to stall, slow or count packets."""

import asyncio
from collections import Counter
from contextlib import suppress

PUBLISH, SUBSCRIBE, SUBACK, PINGREQ = 3, 8, 9, 12


class Proxy:
    def __init__(self, target_port):
        self.connections = 0
        self.sent = Counter()
        self.refusing = False
        self.withhold = set()
        self.delay_s = 0
        self._target_port = target_port
        self._stalled_up_to = 0
        self._writers = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *error):
        self._server.close()
        self.cut()

    def stall(self):
        """The connections so far stay open, and carry nothing more."""
        self._stalled_up_to = self.connections

    def cut(self):
        for writer in self._writers:
            writer.close()

    async def _serve(self, reader, writer):
        if self.refusing:
            return writer.close()
        self.connections += 1
        number = self.connections
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target_port)
        self._writers += [writer, far_writer]
        return await asyncio.gather(
            self._pump(reader, far_writer, number, self.sent),
            self._pump(far_reader, writer, number, Counter()),
        )

    async def _pump(self, reader, writer, number, counts):
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                packet = await _read_packet(reader)
                counts[kind := packet[0] >> 4] += 1
                await asyncio.sleep(self.delay_s)
                if number > self._stalled_up_to and kind not in self.withhold:
                    writer.write(packet)
        if number > self._stalled_up_to:
            writer.close()


async def _read_packet(reader):
    header = await reader.readexactly(2)
    while header[-1] & 0x80:
        header += await reader.readexactly(1)
    length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(header[1:]))
    return header + await reader.readexactly(length)
