"""The adapter to aiomqtt and to paho-mqtt beneath it. No other module imports either.

aiomqtt awaits the broker's acknowledgements. Its own opening and closing are not used: they leak
the socket when no CONNACK comes, and replace a cancellation with an error when the broker is
stalled. Its queue is not used either, since one sender could crowd out the others.
"""

import asyncio
import io
import logging
import math
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

import aiomqtt

from crowdvet.net.broker import Broker
from crowdvet.net.mqtt.sockets import BrokerError, explain_early_close, open_socket

log = logging.getLogger(__name__)
# The link reports each fault once itself; the client would repeat it at every attempt.
_client_log = logging.getLogger(f"{__name__}.aiomqtt")
_client_log.disabled = True

Receive = Callable[[str, bytes], None]
# Reading less could leave bytes that TLS has decrypted, and that the event loop cannot see.
_TLS_RECORD_BYTES_MAX = 16 * 1024


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class ConnectionLostError(BrokerError):
    def __init__(self, text: str = "the connection was lost") -> None:
        super().__init__(text)


class _BufferedSocket:
    """The socket as paho sees it, which saves paho's three system calls for each packet.

    It reads only once after each `allow_read`, so that a flood cannot hold up the event loop.
    """

    def __init__(self, sock: socket.socket) -> None:
        self._sock = sock
        self._unread = io.BytesIO()
        self._size = 0
        self._may_read = False
        self.send, self.close = sock.send, sock.close
        self.fileno, self.setblocking = sock.fileno, sock.setblocking

    def allow_read(self) -> None:
        self._may_read = True

    def recv(self, size: int) -> bytes:
        if data := self._unread.read(size):
            return data
        if not self._may_read:
            raise BlockingIOError
        self._may_read = False
        data = self._sock.recv(max(size, _TLS_RECORD_BYTES_MAX))
        self._unread, self._size = io.BytesIO(data), len(data)
        return self._unread.read(size)

    def has_unread(self) -> bool:
        return self._unread.tell() < self._size


class Client:
    """Owns one connection's socket, and is never reused. No call has a time limit of its own.

    Only one publish at QoS 1 may be pending. The private parts that it uses are aiomqtt's
    `_client`, and paho's `_create_socket`, `_send_pingreq` and `_sock_close`.
    """

    def __init__(self, broker: Broker, receive: Receive, will: Will | None) -> None:
        self.receive = receive
        self.ignore_retained: Callable[[str], bool] | None = None
        self.reads = 0
        """Grows whenever anything arrives from the broker."""
        self._broker = broker
        self._loop = asyncio.get_running_loop()
        self._closed = asyncio.Event()
        self._all_written = asyncio.Event()
        self._all_written.set()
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
        self._paho: Any = self._calls._client
        self._paho.disable_logger()
        self._paho.on_connect = self._on_login_answer
        self._paho.on_disconnect = None
        self._paho.on_message = self._on_message
        # Set only while one is awaited: building its arguments doubles the cost of a publish.
        self._on_acknowledgement, self._paho.on_publish = self._paho.on_publish, None
        self._paho.on_socket_open = self._on_socket_open
        self._paho.on_socket_close = self._on_socket_close
        self._paho.on_socket_register_write = self._on_bytes_to_write
        self._paho.on_socket_unregister_write = self._on_all_written

    async def log_in(self, sock: socket.socket, keepalive_s: int) -> None:
        self._paho._create_socket = lambda: _BufferedSocket(sock)
        self._paho.connect(self._broker.host, self._broker.port, keepalive_s)
        await self._login_ended.wait()
        if self._login_answer is None:
            raise BrokerError(explain_early_close(self._broker))
        if self._login_answer.is_failure:
            raise BrokerError(f"the broker refused the login: {self._login_answer}")

    async def publish(self, topic: str, payload: bytes, retain: bool = False, qos: int = 0) -> None:
        """Returns once the socket has taken the message, or at QoS 1 once the broker has."""
        if qos == 0:
            if self._paho.publish(topic, payload, qos, retain).rc:
                raise ConnectionLostError
            await self._all_written.wait()
            return
        self._paho.on_publish = self._on_acknowledgement
        try:
            await self._calls.publish(topic, payload, qos, retain, timeout=math.inf)
        except aiomqtt.MqttError:
            raise ConnectionLostError from None
        finally:
            self._paho.on_publish = None

    async def subscribe(self, topics: Collection[str]) -> bool:
        """Whether the broker granted them all."""
        try:
            codes = await self._calls.subscribe([(topic, 0) for topic in topics], timeout=math.inf)
        except aiomqtt.MqttError:
            raise ConnectionLostError from None
        return not any(getattr(code, "is_failure", code == 0x80) for code in codes)

    async def unsubscribe(self, topics: Collection[str]) -> None:
        try:
            await self._calls.unsubscribe(list(topics), timeout=math.inf)
        except aiomqtt.MqttError:
            raise ConnectionLostError from None

    def ping(self) -> None:
        self._paho._send_pingreq()

    def keep_alive(self) -> None:
        """Call this several times in each keep-alive period."""
        self._paho.loop_misc()

    async def fail_when_closed(self) -> None:
        """Pending calls do not notice a closed socket, so they are raced against this."""
        await self._closed.wait()
        raise ConnectionLostError

    def close(self) -> None:
        """Never waits, so a stalled broker cannot hold up a process that is stopping."""
        self._paho.disconnect()
        self._paho._sock_close()

    def _on_login_answer(self, paho: Any, data: Any, flags: Any, answer: Any, more: Any) -> None:
        self._login_answer = answer
        self._login_ended.set()

    def _on_message(self, paho: Any, data: Any, message: Any) -> None:
        try:
            if message.retain and self.ignore_retained and self.ignore_retained(message.topic):
                return
            self.receive(message.topic, message.payload)
        except Exception:
            # One message must not end the connection.
            log.exception("could not handle a message")

    def _on_socket_open(self, paho: Any, data: Any, sock: Any) -> None:
        self._loop.add_reader(sock.fileno(), self._read, sock)

    def _on_socket_close(self, paho: Any, data: Any, sock: Any) -> None:
        self._loop.remove_reader(sock.fileno())
        self._closed.set()
        self._login_ended.set()

    def _on_bytes_to_write(self, paho: Any, data: Any, sock: Any) -> None:
        """Write at once, and have the loop watch the socket only when that is full."""
        paho.loop_write()
        if paho.want_write() and paho.socket() is not None:
            self._all_written.clear()
            self._loop.add_writer(sock.fileno(), paho.loop_write)

    def _on_all_written(self, paho: Any, data: Any, sock: Any) -> None:
        if not self._all_written.is_set():
            self._loop.remove_writer(sock.fileno())
            self._all_written.set()

    def _read(self, sock: _BufferedSocket) -> None:
        self.reads += 1
        sock.allow_read()
        try:
            self._paho.loop_read()
            while not self._closed.is_set() and sock.has_unread():
                self._paho.loop_read()
        except Exception:
            log.debug("the broker sent something that is not MQTT", exc_info=True)
            self._paho._sock_close()


@asynccontextmanager
async def connect(
    broker: Broker, receive: Receive, *, will: Will | None, timeout_s: float, keepalive_s: int
) -> AsyncIterator[Client]:
    """A client that is logged in. However the block ends, its socket is closed."""
    client = Client(broker, receive, will)
    with await open_socket(broker, timeout_s) as sock:
        try:
            try:
                async with asyncio.timeout(timeout_s):
                    await client.log_in(sock, keepalive_s)
            except TimeoutError:
                raise BrokerError(f"the broker did not answer in {timeout_s:g} s") from None
            yield client
        finally:
            client.close()
