"""Runs inside a malicious container: tries one thing on its own fleet, and prints what came of it.

Each attempt uses an identity of its own, enrolled with the intruder secret, which never says hello.
"""

import asyncio
import json
import socket
import ssl
import sys
import tempfile
from pathlib import Path

import aiomqtt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from paho.mqtt import client as paho

from crowdvet.errors import InputError
from crowdvet.net.authority import Authority, self_signed_certificate
from crowdvet.net.clock import Clock
from crowdvet.net.http import RefusedError, call
from crowdvet.net.identity import load_key
from crowdvet.net.topics import Topics
from crowdvet_agent.enrolment import enrol, post_over_http

URL = "http://coordinator:8000"
SECRET = Path("/keys/intruder/intruder.secret").read_text().strip()


class Identity:
    def __init__(self):
        self.folder = Path(tempfile.mkdtemp())
        self.key = load_key(self.folder / "key")
        self.welcome = asyncio.run(enrol(URL, self.key, SECRET, [], post_over_http, Clock()))
        self.id = self.welcome.id
        self.topics = Topics(self.welcome.run)
        self.tls = self.presenting(self.welcome.certificate.encode())

    def presenting(self, certificate):
        tls = ssl.create_default_context(cadata=self.welcome.authority)
        if certificate:
            (self.folder / "certificate").write_bytes(certificate)
            tls.load_cert_chain(self.folder / "certificate", self.folder / "key")
        return tls

    def client(self, **options):
        return aiomqtt.Client("broker", 8883, tls_context=self.tls, timeout=60, **options)


def is_let_in(port, tls):
    """Sends the shortest CONNECT, so that a refusal is seen at once and not by a timeout."""
    try:
        line = socket.create_connection(("broker", port), timeout=60)
        with tls.wrap_socket(line, server_hostname="broker") if tls else line as line:
            line.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01x")
            return line.recv(4) == b"\x20\x02\x00\x00"
    except (ssl.SSLError, ConnectionError):
        return False


def connect():
    me, own_key = Identity(), Ed25519PrivateKey.generate()
    own_authority = Authority(own_key, self_signed_certificate(own_key))
    home_made = own_authority.certify_client("coordinator", me.key.public_key())
    return {
        "its certificate": is_let_in(8883, me.tls),
        "no certificate": is_let_in(8883, me.presenting(None)),
        "a home-made certificate": is_let_in(8883, me.presenting(home_made)),
        "no TLS": is_let_in(8883, None),
        "the health check's port": is_let_in(1883, None),
    }


def publish(victim):
    """MQTT 5, because only there does the broker say that it refused."""
    me, replies = Identity(), []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "coordinator", protocol=paho.MQTTv5)
    client.username_pw_set("coordinator")
    client.tls_set_context(me.tls)
    client.on_publish = lambda client, data, number, code, properties: replies.append(str(code))
    client.connect("broker", 8883)
    client.loop_start()
    topics = {
        "its outbox": me.topics.outbox(me.id),
        "another's outbox": me.topics.outbox(victim),
        "a site, as another": me.topics.site(0, victim),
        "an inbox, as the coordinator": me.topics.inbox(victim),
    }
    for topic in topics.values():
        client.publish(topic, b"{}", qos=1).wait_for_publish(60)
    client.disconnect()
    client.loop_stop()
    return dict(zip(topics, replies, strict=True))


def listen(victim):
    """What kinds of topic arrive, while the robots exchange enough reports for several steps."""
    me = Identity()

    async def overhear():
        async with me.client(username=victim) as client:
            for topic in ("#", "$SYS/#", me.topics.inbox(victim), me.topics.outbox("+")):
                await client.subscribe(topic)
            return [(await anext(client.messages)).topic.value for _ in range(50)]

    prefix = f"crowdvet/v1/{me.welcome.run}/"
    return sorted({topic.removeprefix(prefix).split("/")[0] for topic in asyncio.run(overhear())})


def evict(victim):
    """The decoy stands for a robot, since a real one would be back before anyone noticed."""
    me, decoy = Identity(), Identity()

    async def outlasts(rival):
        try:
            async with decoy.client(identifier=decoy.id) as client:
                for name in (decoy.id, victim, "coordinator"):
                    async with rival.client(identifier=name, username=name):
                        pass
                await client.subscribe(decoy.topics.inbox(decoy.id), timeout=20)
        except aiomqtt.MqttError:
            return False
        return True

    return {"another": asyncio.run(outlasts(me)), "itself": asyncio.run(outlasts(decoy))}


def enrol_as_legitimate():
    try:
        asyncio.run(enrol(URL, Ed25519PrivateKey.generate(), "0" * 64, [], post_over_http, Clock()))
        guess = "let in"
    except InputError as error:
        guess = str(error)
    return {"claiming no attack": Identity().id, "guessing": guess}


def operate(*paths):
    def status(path, token):
        try:
            call(URL, path, "{}", token=token, timeout_s=60)
        except RefusedError as error:
            return error.status
        return 200

    return {path: [status(path, None), status(path, SECRET)] for path in paths}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
