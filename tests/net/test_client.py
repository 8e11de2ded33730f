"""The MQTT adapter, and what it assumes of the private parts of aiomqtt and paho-mqtt."""

import asyncio
import inspect
import socket

import aiomqtt
import paho.mqtt.client as paho
import pytest

from crowdvet.net.broker import Broker
from crowdvet.net.mqtt.client import Client, ConnectionLostError
from tests.net.proxy import PINGREQ
from tests.support.waiting import eventually

CHANGED = "has changed; adapt crowdvet/net/mqtt/client.py"
CONNECT = 1
CONNACK = b"\x20\x02\x00\x00"


async def test_aiomqtt_keeps_its_paho_client_where_we_look():
    inner = getattr(aiomqtt.Client("127.0.0.1"), "_client", None)
    assert isinstance(inner, paho.Client), f"aiomqtt.Client._client {CHANGED}"


@pytest.mark.parametrize("name", ["_create_socket", "_send_pingreq", "_sock_close"])
def test_paho_has_the_methods_that_we_call_or_replace(name):
    method = getattr(paho.Client, name, None)
    assert method and list(inspect.signature(method).parameters) == ["self"], f"{name} {CHANGED}"


async def test_paho_uses_our_socket_writes_at_once_and_closes_it(broker):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.setblocking(False)
        client = Client(Broker("127.0.0.1", broker.port), lambda *message: None, None)
        logging_in = client.log_in(ours, 10)
        logging_in.send(None)
        logging_in.close()
        assert client._paho.socket().fileno() == ours.fileno(), f"_create_socket {CHANGED}"
        assert theirs.recv(1024)[0] >> 4 == CONNECT, f"on_socket_register_write {CHANGED}"
        client.ping()
        assert theirs.recv(1024) == bytes([PINGREQ << 4, 0]), f"_send_pingreq {CHANGED}"
        client._paho._sock_close()
        assert ours.fileno() == -1, f"_sock_close {CHANGED}"


@pytest.fixture
async def logged_in():
    """A client, the broker's end of its socket, and the messages that it has received."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        received = []
        client = Client(Broker("127.0.0.1", 1), lambda *message: received.append(message), None)
        theirs.sendall(CONNACK)
        await client.log_in(ours, 10)
        theirs.recv(1024)
        theirs.setblocking(False)
        yield client, theirs, received
        client.close()


async def test_packets_that_arrive_together_or_in_pieces_are_all_read(logged_in):
    client, broker, received = logged_in
    packets = b"".join(b"\x30\x04\x00\x01t" + bytes([number]) for number in range(4))
    reads = client.reads
    broker.sendall(packets[:-3])
    await eventually(lambda: len(received) == 3, "the whole packets")
    broker.sendall(packets[-3:])
    await eventually(lambda: len(received) == 4, "the last packet")
    assert received == [("t", bytes([number])) for number in range(4)]
    assert client.reads == reads + 2


async def test_a_publish_waits_while_the_socket_is_full(logged_in):
    client, broker, _ = logged_in
    size, taken = 4 * 2**20, 0
    publishing = asyncio.ensure_future(client.publish("t", bytes(size)))
    while taken < size:
        taken += len(await asyncio.get_running_loop().sock_recv(broker, 2**16))
        assert taken > size / 2 or not publishing.done()
    await asyncio.wait_for(publishing, 10)


async def test_a_publish_on_a_closed_connection_fails(logged_in):
    client, _, _ = logged_in
    client.close()
    with pytest.raises(ConnectionLostError):
        await client.publish("t", b"")


async def test_a_flood_does_not_keep_other_tasks_waiting(logged_in):
    _, broker, received = logged_in
    count = 10_000
    broker.sendall(b"\x30\x05\x00\x01txx" * count)
    seen = set()
    while len(received) < count:
        seen.add(len(received))
        await asyncio.sleep(0)
    assert len(seen - {0}) >= 3
