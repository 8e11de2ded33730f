"""The MQTT adapter, and what it assumes of the private parts of aiomqtt and paho-mqtt."""

import asyncio
import socket

import aiomqtt
import paho.mqtt.client as paho
import pytest

from crowdvet.net.broker import Broker
from crowdvet.net.mqtt.client import Client, ConnectionLostError
from tests.support.waiting import eventually

CHANGED = "has changed; adapt crowdvet/net/mqtt/client.py"
CONNECT, SUBSCRIBE = 1, 8
CONNACK = b"\x20\x02\x00\x00"
DISCONNECT = b"\xe0\x00"


async def test_aiomqtt_keeps_its_paho_client_where_we_look():
    inner = getattr(aiomqtt.Client("127.0.0.1"), "_client", None)
    assert isinstance(inner, paho.Client), f"aiomqtt.Client._client {CHANGED}"


async def test_paho_uses_our_socket_writes_at_once_and_says_goodbye(broker):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        theirs.setblocking(False)
        client = Client(Broker("127.0.0.1", broker.port), ours, lambda *message: None, None)
        logging_in = client.log_in(10)
        logging_in.send(None)
        logging_in.close()
        assert client._paho.socket().fileno() == ours.fileno(), f"_create_socket {CHANGED}"
        assert theirs.recv(1024)[0] >> 4 == CONNECT, f"on_socket_register_write {CHANGED}"
        client.close()
        assert (theirs.recv(1024), ours.fileno()) == (DISCONNECT, -1)


@pytest.fixture
async def logged_in():
    """A client, the broker's end of its socket, and the messages that it has received."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        received = []
        ours.setblocking(False)
        client = Client(Broker("127.0.0.1", 1), ours, lambda *got: received.append(got), None)
        theirs.sendall(CONNACK)
        await client.log_in(10)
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


async def test_a_publish_that_waits_for_room_fails_when_the_broker_goes(logged_in):
    client, broker, _ = logged_in
    publishing = asyncio.ensure_future(client.publish("t", bytes(4 * 2**20)))
    await asyncio.get_running_loop().sock_recv(broker, 1)
    broker.close()
    with pytest.raises(ConnectionLostError):
        await asyncio.wait_for(publishing, 10)


async def test_a_subscription_on_a_closed_connection_fails(logged_in):
    client, broker, _ = logged_in
    broker.close()
    with pytest.raises(ConnectionLostError):
        await asyncio.wait_for(client.subscribe(["t"]), 10)


async def test_messages_that_wait_leave_together_and_ahead_of_a_later_call(logged_in):
    client, broker, _ = logged_in
    for payload in (b"1", b"2"):
        await client.publish_soon("t", payload, False)
    with pytest.raises(BlockingIOError):
        broker.recv(1024)
    subscribing = asyncio.ensure_future(client.subscribe(["u"]))
    written = await asyncio.get_running_loop().sock_recv(broker, 1024)
    subscribing.cancel()
    assert written[:12] == b"\x30\x04\x00\x01t1\x30\x04\x00\x01t2"
    assert written[12] >> 4 == SUBSCRIBE


@pytest.mark.parametrize(("codes", "granted"), [(b"\x00\x00", True), (b"\x00\x80", False)])
async def test_each_answer_ends_the_change_of_topics_that_it_names(logged_in, codes, granted):
    client, broker, _ = logged_in

    async def begin(call):
        task = asyncio.ensure_future(call)
        return task, (await asyncio.get_running_loop().sock_recv(broker, 1024))[2:4]

    leaving, first = await begin(client.unsubscribe(["s"]))
    joining, second = await begin(client.subscribe(["t", "u"]))
    broker.sendall(b"\x90\x04" + second + codes)
    assert await asyncio.wait_for(joining, 10) is granted, f"on_subscribe {CHANGED}"
    assert not leaving.done()
    broker.sendall(b"\xb0\x02" + first)
    await asyncio.wait_for(leaving, 10)


async def test_it_stays_open_while_paho_has_several_exchanges_under_way(logged_in):
    _, broker, received = logged_in
    at_qos_2 = [b"\x34\x06\x00\x01t\x00%c%d" % (number, number) for number in (1, 2)]
    releases = [b"\x62\x02\x00%c" % number for number in (1, 2)]
    broker.sendall(b"".join(at_qos_2 + releases))
    await eventually(lambda: len(received) == 2, "both messages", 5)
    assert received == [("t", b"1"), ("t", b"2")]


async def test_a_message_at_qos_1_keeps_its_place_and_is_acknowledged(logged_in):
    _, broker, received = logged_in
    broker.sendall(b"\x30\x04\x00\x01t1" + b"\x32\x06\x00\x01t\x00\x072" + b"\x30\x04\x00\x01t3")
    await eventually(lambda: len(received) == 3, "the messages")
    assert received == [("t", b"1"), ("t", b"2"), ("t", b"3")]
    assert broker.recv(1024) == b"\x40\x02\x00\x07"


@pytest.mark.parametrize("packet", [b"\x30\x03\x00\x01\xff", b"\x32\x05\x00\x01\xff\x00\x07"])
async def test_a_topic_that_is_not_utf_8_costs_only_its_message(logged_in, packet):
    _, broker, received = logged_in
    broker.sendall(packet + b"\x30\x04\x00\x01t1")
    await eventually(lambda: received, "the next message")
    assert received == [("t", b"1")]


@pytest.mark.parametrize(
    "junk",
    [b"\x30\xff\xff\xff\xff", b"\x30\x02\x00\x09", b"\xf0\x00", b"\x90\x02\x00\x01", b"\xb0\x00"],
)
async def test_what_is_not_mqtt_ends_the_connection_and_nothing_after_it_is_taken(logged_in, junk):
    client, broker, received = logged_in
    broker.sendall(junk + b"\x30\x04\x00\x01t1")
    with pytest.raises(ConnectionLostError):
        await asyncio.wait_for(client.fail_when_closed(), 10)
    assert received == []


async def test_a_flood_does_not_keep_other_tasks_waiting(logged_in):
    _, broker, received = logged_in
    count = 10_000
    broker.sendall(b"\x30\x05\x00\x01txx" * count)
    seen = set()
    while len(received) < count:
        seen.add(len(received))
        await asyncio.sleep(0)
    assert len(seen - {0}) >= 3
