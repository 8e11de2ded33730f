"""Finds out whether a broker passes messages of a given size.

MQTT 3.1.1 cannot ask for the limit. Past it, a broker either closes the connection or drops the
message silently. So the client sends itself one message of that size between two small ones.
"""

import asyncio
import math
import secrets
from contextlib import suppress

from crowdvet.net.loop import race
from crowdvet.net.mqtt.client import Client, ConnectionLostError

LIMIT_SETTINGS = "max_packet_size and message_size_limit in Mosquitto"
_HEADER_BYTES_MAX = 1024


class SizeCheck:
    """Remembers each answer, because asking again may cost the connection.

    A size that passed holds for that connection. Any other answer holds for `recheck_s`.
    """

    def __init__(self, timeout_s: float, echo_s: float, recheck_s: float) -> None:
        self._timeout_s = timeout_s
        self._echo_s = echo_s
        self._recheck_s = recheck_s
        self._passed_bytes = 0
        self._failed_bytes = 0
        self._failed_until = -math.inf
        self._problem: str | None = None
        self._lock = asyncio.Lock()

    def note_new_connection(self) -> None:
        self._passed_bytes = 0

    async def check(self, client: Client | None, topic: str, size: int) -> str | None:
        loop = asyncio.get_running_loop()
        async with self._lock:
            if size >= self._failed_bytes and loop.time() < self._failed_until:
                return self._problem
            if client is None or size <= self._passed_bytes:
                return None
            trial = _Trial(client, topic, size, self._echo_s)
            try:
                async with asyncio.timeout(self._timeout_s):
                    await race(client.fail_when_closed(), trial.run())
                refusal = "silently dropped" if trial.was_dropped else None
            except TimeoutError:
                return None
            except ConnectionLostError:
                refusal = "closed the connection on"
            if refusal is None:
                self._passed_bytes = size
                return None
            self._failed_bytes, self._failed_until = size, loop.time() + self._recheck_s
            # A connection that was lost before the large message says nothing of its size.
            self._problem = _describe(refusal, size) if trial.has_sent_large else None
            return self._problem


class _Trial:
    def __init__(self, client: Client, topic: str, size: int, echo_s: float) -> None:
        self.has_sent_large = False
        self.was_dropped = False
        self._client = client
        self._topic = topic
        self._size = size
        self._echo_s = echo_s
        # Unguessable, so that another client cannot fake the end of the trial.
        self._last = secrets.token_bytes(8)
        self._large_came_back = False
        self._last_came_back = asyncio.Event()
        self._listener = client.receive

    async def run(self) -> None:
        client, topic = self._client, self._topic
        client.receive = self._receive
        try:
            # The answer to the subscription shows that the broker tolerates writing to the topic.
            await client.publish(topic, b"")
            await client.subscribe([topic])
            self.has_sent_large = True
            await client.publish(topic, bytes(self._size))
            await client.publish(topic, self._last, qos=1)
            # Access rules may bar the echo. Then only a closed connection shows a limit.
            with suppress(TimeoutError):
                async with asyncio.timeout(self._echo_s):
                    await self._last_came_back.wait()
            await client.unsubscribe([topic])
            self.was_dropped = self._last_came_back.is_set() and not self._large_came_back
        finally:
            client.receive = self._listener

    def _receive(self, topic: str, payload: bytes) -> None:
        if topic != self._topic:
            self._listener(topic, payload)
        elif payload == self._last:
            self._last_came_back.set()
        elif len(payload) == self._size:
            self._large_came_back = True


def _describe(refusal: str, size: int) -> str:
    return (
        f"the broker {refusal} a message of {size:,} bytes, which this fleet needs; "
        f"raise its limit ({LIMIT_SETTINGS}) to at least {size + _HEADER_BYTES_MAX}"
    )
