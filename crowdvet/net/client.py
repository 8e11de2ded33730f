"""aiomqtt's client, set up for one connection of a lock-step fleet."""

import logging
import secrets
import socket
from collections.abc import Callable
from typing import Any, Self

import aiomqtt

from crowdvet.net.broker import Broker

log = logging.getLogger(__name__)
# The link reports each fault once itself; the client would repeat it at every attempt.
_client_log = logging.getLogger(f"{__name__}.aiomqtt")
_client_log.disabled = True


class _PromptClient(aiomqtt.Client):
    """Hands over and writes each message at once."""

    def __init__(self, receive: Callable[[str, bytes], None], *where: Any, **options: Any) -> None:
        super().__init__(*where, **options)
        self._receive = receive
        self._is_open = False
        self._client.disable_logger()

    async def __aenter__(self) -> Self:
        # Until this returns, another thread does the writing.
        await super().__aenter__()
        self._is_open = True
        return self

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        """With no queue, nobody can crowd out another."""
        try:
            self._receive(message.topic, message.payload)
        except Exception:
            # One message must not end the connection.
            log.exception("could not handle a message")

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """Ask the loop to watch the socket only when that is full.

        aiomqtt asks for every packet, which takes three turns and can meet a closed socket.
        """
        if self._is_open:
            client.loop_write()
        if client.want_write() and client.socket() is not None:
            super()._on_socket_register_write(client, userdata, sock)


def new_client(
    broker: Broker,
    receive: Callable[[str, bytes], None],
    *,
    will: tuple[str, bytes] | None,
    timeout_s: float,
    keepalive_s: int,
) -> aiomqtt.Client:
    """A client is never reused: a second connection would not wait for the broker's consent."""
    return _PromptClient(
        receive,
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        # Unguessable, because an open broker evicts whoever had the id before.
        identifier="cv" + secrets.token_hex(10),
        will=aiomqtt.Will(*will) if will else None,
        timeout=timeout_s,
        keepalive=keepalive_s,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_client_log,
    )
