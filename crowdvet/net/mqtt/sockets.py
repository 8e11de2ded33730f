"""Opens the socket to a broker, and names the cause when that fails.

The MQTT client would do this in a thread, which cannot be cancelled and hides the cause.
"""

import asyncio
import os
import socket
import ssl

from crowdvet.net.broker import Broker

# OpenSSL's codes for a certificate that leads to no known authority.
_UNKNOWN_AUTHORITY = {2, 18, 19, 20, 21}


class BrokerError(Exception):
    """A connection failed or ended. The text is for the user."""


async def open_socket(broker: Broker, timeout_s: float) -> socket.socket:
    """A non-blocking socket, with TLS set up. Failure and cancellation leave none open."""
    plain = await _connect(broker, timeout_s)
    if broker.tls is None:
        return plain
    try:
        with plain:
            secure = broker.tls.wrap_socket(
                plain, server_hostname=broker.host, do_handshake_on_connect=False
            )
        try:
            async with asyncio.timeout(timeout_s):
                await _shake_hands(secure)
        except BaseException:
            secure.close()
            raise
    except TimeoutError:
        raise BrokerError(
            f"the broker did not answer the TLS handshake in {timeout_s:g} s"
        ) from None
    except OSError as error:
        raise BrokerError(_explain_handshake(broker, error)) from None
    return secure


def explain_early_close(broker: Broker) -> str:
    """Why a broker would close a new connection before it has accepted or refused the login."""
    closed = "the broker closed the connection before the login"
    if broker.tls is None:
        return f"{closed}; if its port is for TLS, use mqtts://"
    # In TLS 1.3 the handshake ends before the broker has judged the client's certificate.
    return f"{closed}; {_client_certificate_hint(broker)}"


async def _connect(broker: Broker, timeout_s: float) -> socket.socket:
    loop = asyncio.get_running_loop()
    host = broker.host.encode() if broker.host.isascii() else broker.host  # Text loads IDNA.
    try:
        async with asyncio.timeout(timeout_s):
            addresses = await loop.getaddrinfo(host, broker.port, type=socket.SOCK_STREAM)
    except OSError as error:
        cause = error.strerror or f"no answer in {timeout_s:g} s"
        raise BrokerError(f"cannot look up {broker.host}: {cause}") from None
    cause = f"{broker.host} has no address"
    for family, _, _, _, address in addresses:
        try:
            async with asyncio.timeout(timeout_s):
                return await _connect_to(family, address)
        except TimeoutError:
            cause = f"the host did not answer in {timeout_s:g} s"
        except OSError as error:
            # asyncio replaces the system's text with "Connect call failed".
            cause = os.strerror(error.errno) if error.errno else str(error)
    raise BrokerError(cause)


async def _connect_to(family: int, address: tuple[object, ...]) -> socket.socket:
    sock = socket.socket(family, socket.SOCK_STREAM)
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await asyncio.get_running_loop().sock_connect(sock, address)
    except BaseException:
        sock.close()
        raise
    return sock


async def _shake_hands(sock: ssl.SSLSocket) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    while True:
        try:
            return sock.do_handshake()
        except ssl.SSLWantReadError:
            watch, unwatch = loop.add_reader, loop.remove_reader
        except ssl.SSLWantWriteError:
            watch, unwatch = loop.add_writer, loop.remove_writer
        ready.clear()
        watch(sock.fileno(), ready.set)
        try:
            await ready.wait()
        finally:
            unwatch(sock.fileno())


def _explain_handshake(broker: Broker, error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"the broker's certificate is not accepted: {error.verify_message.rstrip('.')}"
        if error.verify_code not in _UNKNOWN_AUTHORITY:
            return cause
        if broker.has_client_certificate:
            return f"{cause}; another authority signed it than the one that this client was given"
        return f"{cause}; give the authority that signed it with --broker-ca"
    reason = (getattr(error, "reason", None) or "").lower().replace("_", " ")
    if "alert" not in reason:
        return "the broker broke off the TLS handshake; if its port is not for TLS, use mqtt://"
    refusal = f"the broker refused the TLS handshake ({reason})"
    return refusal if "version" in reason else f"{refusal}; {_client_certificate_hint(broker)}"


def _client_certificate_hint(broker: Broker) -> str:
    if broker.has_client_certificate:
        return "it probably refused this client's certificate, as expired or from another authority"
    return "it probably requires a client certificate"
