"""The adapter to aiomqtt and to paho-mqtt beneath it. No other module imports either.

aiomqtt awaits the broker's acknowledgements. Its own opening and closing are not used: they leak
the socket when no CONNACK comes, and replace a cancellation with an error when the broker is
stalled. Its queue is not used either, since one sender could crowd out the others.

For speed, `packets` stands in for paho on the frequent kinds of packet.
"""

import asyncio
import io
import logging
import math
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, cast

import aiomqtt

from crowdvet.net.broker import Broker
from crowdvet.net.mqtt import packets
from crowdvet.net.mqtt.sockets import BrokerError, explain_early_close, open_socket
from crowdvet.net.mqtt.stream import BLOCK_BYTES, PacketStream

log = logging.getLogger(__name__)
# The link reports each fault once itself; the client would repeat it at every attempt.
_client_log = logging.getLogger(f"{__name__}.aiomqtt")
_client_log.disabled = True

Receive = Callable[[str, bytes], None]


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class ConnectionLostError(BrokerError):
    def __init__(self, text: str = "the connection was lost") -> None:
        super().__init__(text)


class _PahoSocket:
    """The socket as paho sees it. It holds the one packet that paho is to read next."""

    def __init__(self, stream: PacketStream, sock: socket.socket) -> None:
        self.packet = io.BytesIO()
        self.close, self.fileno, self.setblocking = stream.close, sock.fileno, sock.setblocking
        self._stream = stream

    def recv(self, size: int) -> bytes:
        if data := self.packet.read(size):
            return data
        raise BlockingIOError

    def send(self, buffer: bytes | bytearray) -> int:
        self._stream.write(buffer)
        if self._stream.is_closed:
            raise BrokenPipeError
        return len(buffer)


class Client:
    """Owns one connection's socket, and is never reused. No call has a time limit of its own.

    Only one publish at QoS 1 may be pending. The private parts that it uses are aiomqtt's
    `_client` and paho's `_create_socket`.
    """

    def __init__(
        self, broker: Broker, sock: socket.socket, receive: Receive, will: Will | None
    ) -> None:
        self.receive = receive
        self.ignore_retained: Callable[[str], bool] | None = None
        self._broker = broker
        self._closed = asyncio.Event()
        self._login_ended = asyncio.Event()
        self._login_answer: Any = None
        self._calls = aiomqtt.Client(
            broker.host,
            username=broker.username,
            password=broker.password,
            # Unguessable, because an open broker evicts whoever had the id before.
            identifier="cv" + secrets.token_hex(10),
            will=aiomqtt.Will(will.topic, will.payload, retain=will.retain) if will else None,
            logger=_client_log,
        )
        self._paho = cast(Any, self._calls._client)
        self._paho.disable_logger()
        self._paho.on_connect = self._on_login_answer
        self._paho.on_disconnect = None
        self._paho.on_message = self._on_message
        self._paho.on_socket_open = self._paho.on_socket_close = None
        self._paho.on_socket_register_write = self._paho.on_socket_unregister_write = None
        self._stream = PacketStream(sock, self._on_packet, self._on_close)
        self._paho_socket = _PahoSocket(self._stream, sock)
        self._paho._create_socket = lambda: self._paho_socket

    @property
    def reads(self) -> int:
        """Grows whenever anything arrives from the broker."""
        return self._stream.reads

    @property
    def written_at(self) -> float:
        """When the socket last took anything, on the event loop's clock."""
        return self._stream.written_at

    async def log_in(self, keepalive_s: int) -> None:
        self._paho.connect(self._broker.host, self._broker.port, keepalive_s)
        await self._login_ended.wait()
        if self._login_answer is None:
            raise BrokerError(explain_early_close(self._broker))
        if self._login_answer.is_failure:
            raise BrokerError(f"the broker refused the login: {self._login_answer}")

    async def publish(self, topic: str, payload: bytes, retain: bool = False, qos: int = 0) -> None:
        """Returns once the socket has taken the message, or at QoS 1 once the broker has."""
        if qos == 0:
            await self.publish_soon(topic, payload, retain)
            await self.drain()
            return
        try:
            await self._calls.publish(topic, payload, qos, retain, timeout=math.inf)
        except aiomqtt.MqttError:
            raise ConnectionLostError from None

    async def publish_soon(self, topic: str, payload: bytes, retain: bool) -> None:
        """Publish at QoS 0. The message may wait to leave with the next call or `drain`."""
        self._stream.queue(packets.encode_publish(topic, payload, retain))
        if self._stream.queued_bytes >= BLOCK_BYTES:
            await self.drain()

    async def drain(self) -> None:
        """Returns once the socket has taken all that was published."""
        await self._stream.drain()
        if self._stream.is_closed:
            raise ConnectionLostError

    async def subscribe(self, topics: Collection[str]) -> bool:
        """Whether the broker granted them all."""
        try:
            codes = await self._calls.subscribe([(topic, 0) for topic in topics], timeout=math.inf)
        except aiomqtt.MqttError:
            raise ConnectionLostError from None
        return packets.SUBSCRIPTION_REFUSED not in codes

    async def unsubscribe(self, topics: Collection[str]) -> None:
        try:
            await self._calls.unsubscribe(list(topics), timeout=math.inf)
        except aiomqtt.MqttError:
            raise ConnectionLostError from None

    def ping(self) -> None:
        self._stream.write(packets.frame(packets.PINGREQ))

    async def fail_when_closed(self) -> None:
        """Pending calls do not notice a closed socket, so they are raced against this."""
        await self._closed.wait()
        raise ConnectionLostError

    def close(self) -> None:
        """Never waits, so a stalled broker cannot hold up a process that is stopping."""
        self._paho.disconnect()
        self._stream.close()

    def _on_login_answer(self, paho: Any, data: Any, flags: Any, answer: Any, more: Any) -> None:
        self._login_answer = answer
        self._login_ended.set()

    def _on_packet(self, first_byte: int, body: bytes) -> None:
        if first_byte & ~packets.RETAIN == packets.PUBLISH_AT_QOS_0:
            topic, payload = packets.decode_publish(body)
            self._deliver(topic, payload, bool(first_byte & packets.RETAIN))
        elif first_byte in (packets.SUBACK, packets.UNSUBACK):
            paho = self._paho
            end_call = paho.on_subscribe if first_byte == packets.SUBACK else paho.on_unsubscribe
            end_call(paho, None, *packets.decode_acknowledgement(first_byte, body), None)
        else:
            self._paho_socket.packet = io.BytesIO(packets.frame(first_byte, body))
            self._paho.loop_read()

    def _on_message(self, paho: Any, data: Any, message: Any) -> None:
        """A broker may send a message at a higher QoS than was asked for."""
        with suppress(UnicodeDecodeError):
            self._deliver(message.topic.encode(), message.payload, message.retain)

    def _deliver(self, encoded_topic: bytes, payload: bytes, is_retained: bool) -> None:
        try:
            topic = encoded_topic.decode()
            if not (is_retained and self.ignore_retained and self.ignore_retained(topic)):
                self.receive(topic, payload)
        except Exception:
            # One message must not end the connection.
            log.exception("could not handle a message")

    def _on_close(self) -> None:
        self._closed.set()
        self._login_ended.set()


@asynccontextmanager
async def connect(
    broker: Broker, receive: Receive, *, will: Will | None, timeout_s: float, keepalive_s: int
) -> AsyncIterator[Client]:
    """A client that is logged in. However the block ends, its socket is closed."""
    with await open_socket(broker, timeout_s) as sock:
        client = Client(broker, sock, receive, will)
        try:
            try:
                async with asyncio.timeout(timeout_s):
                    await client.log_in(keepalive_s)
            except TimeoutError:
                raise BrokerError(f"the broker did not answer in {timeout_s:g} s") from None
            yield client
        finally:
            client.close()
