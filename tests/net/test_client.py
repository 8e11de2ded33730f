"""What crowdvet/net/mqtt/client.py assumes of the private parts of aiomqtt and paho-mqtt."""

import inspect
import socket

import aiomqtt
import paho.mqtt.client as paho
import pytest

from crowdvet.net.broker import Broker
from crowdvet.net.mqtt.client import Client
from tests.net.proxy import PINGREQ

CHANGED = "has changed; adapt crowdvet/net/mqtt/client.py"
CONNECT = 1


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
        assert client._paho.socket() is ours, f"_create_socket {CHANGED}"
        assert theirs.recv(1024)[0] >> 4 == CONNECT, f"on_socket_register_write {CHANGED}"
        client.ping()
        assert theirs.recv(1024) == bytes([PINGREQ << 4, 0]), f"_send_pingreq {CHANGED}"
        client._paho._sock_close()
        assert ours.fileno() == -1, f"_sock_close {CHANGED}"
