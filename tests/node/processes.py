"""Real nodes, each in a process of its own, and a plain MQTT client beside them."""

import json
import subprocess
import threading
from contextlib import ExitStack, suppress
from datetime import timedelta

import paho.mqtt.client as paho

from crowdvet.net.identity import load_key
from crowdvet.node.identity.certificate import KEY_FILE, Identity
from crowdvet.node.identity.issuing import folder_of, open_issuer
from crowdvet.node.topics import NodeTopics
from tests.support.command import CROWDVET, clean_environment
from tests.support.processes import Mosquitto
from tests.support.waiting import until

TIMEOUT_S = 60
_OPEN_BROKER = ("allow_anonymous true", "set_tcp_nodelay true", "max_queued_messages 20000")


def certify(folder, name, days=365):
    """As `crowdvet certify` does, without the cost of a process."""
    home = folder_of(folder / "identities", name)
    if not home.exists():
        with open_issuer(folder / "authority", create=True) as issuer:
            issuer.certify(name, load_key(home / KEY_FILE).public_key(), home, timedelta(days=days))
    return home


class NodeProcess:
    def __init__(self, arguments, *, launcher=CROWDVET, env=None, is_read=True):
        self.command = [*launcher, "node", *map(str, arguments)]
        self.env, self.is_read = clean_environment(**(env or {})), is_read

    def start(self):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        self.process = subprocess.Popen(self.command, env=self.env, **pipes)
        self.lines, self.errors, self._readers = [], [], []
        if self.is_read:
            self.begin_reading()
        return self

    def begin_reading(self):
        for stream, lines, parse in (
            (self.process.stdout, self.lines, json.loads),
            (self.process.stderr, self.errors, bytes.decode),
        ):
            reader = threading.Thread(target=_collect, args=[stream, lines, parse], daemon=True)
            reader.start()
            self._readers.append(reader)

    def write(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def take(self, **line):
        self.write(json.dumps(line).encode() + b"\n")

    def read(self, subject, value, times=30):
        self.write((json.dumps({"subject": subject, "value": value}).encode() + b"\n") * times)

    @property
    def verdicts(self):
        return {line["subject"]: line["verdict"] for line in self.lines[:] if "verdict" in line}

    def history(self, subject):
        return [line["verdict"] for line in self.lines[:] if line.get("subject") == subject]

    @property
    def connected(self):
        states = [line["connected"] for line in self.lines[:] if line.get("event") == "broker"]
        return states[-1] if states else None

    def until(self, condition, what):
        def holds():
            assert self.process.poll() is None, self.errors
            return condition()

        return until(holds, what, TIMEOUT_S)

    def expect(self, subject, verdict):
        self.until(lambda: self.verdicts.get(subject) == verdict, f"{subject} to be {verdict}")

    def expect_connected(self, connected=True):
        self.until(lambda: self.connected is connected, f"connected to be {connected}")

    def end_input(self):
        self.process.stdin.close()
        return self.wait()

    def wait(self):
        code = self.process.wait(TIMEOUT_S)
        for reader in self._readers:
            reader.join()
        return code

    def kill(self):
        self.process.kill()
        self.wait()
        for stream in (self.process.stdin, self.process.stdout, self.process.stderr):
            with suppress(OSError):
                stream.close()


def _collect(stream, lines, parse):
    for line in stream:
        if line.endswith(b"\n"):
            lines.append(parse(line))


class Client:
    """Records what it is subscribed to, and publishes what the test tells it to."""

    def __init__(self, port, *topics, tls=None):
        self.messages = []
        subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda *call: self.messages.append(
            (call[2].topic, call[2].payload)
        )
        self._client.on_subscribe = lambda *call: subscribed.set()
        if tls:
            self._client.tls_set_context(tls)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        self._client.subscribe([(topic, 0) for topic in topics or ["nothing"]])
        assert subscribed.wait(TIMEOUT_S)

    def publish(self, *messages, retain=False):
        """Returns once the broker has them all."""
        for topic, payload in messages[:-1]:
            self._client.publish(topic, payload, retain=retain)
        self._client.publish(*messages[-1], qos=1, retain=retain).wait_for_publish(TIMEOUT_S)

    def last(self, topic):
        payloads = [payload for where, payload in self.messages[:] if where == topic]
        return json.loads(payloads[-1]) if payloads else {}

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class RealFleet(ExitStack):
    """Ends whatever it has started. The broker is the test's to start."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.broker = Mosquitto(folder / "broker", _OPEN_BROKER)
        self.callback(lambda: self.broker.kill())

    def identity(self, name):
        return Identity.load(certify(self.folder, name))

    @property
    def topics(self):
        return NodeTopics(self.identity("me").fleet.run)

    def node(self, name, *more, url=None, **options):
        identity = certify(self.folder, name)
        arguments = ["--identity", identity, "--broker", url or self.broker.url, "--gap", 0]
        arguments += ["--state", identity / "state", "--fleet-size", 8, *more]
        node = NodeProcess(arguments, **options).start()
        self.callback(node.kill)
        return node

    def trio(self, *more, **options):
        """`me`, and two robots that are its witnesses."""
        me, a, b = (self.node(name, *more, **options.get(name, {})) for name in ("me", "a", "b"))
        for name in "ab":
            me.read(name, 1)
        me.expect("b", "trusted")
        return me, a, b

    def client(self, *topics, port=None, tls=None):
        client = Client(port or self.broker.port, *topics, tls=tls)
        self.callback(client.close)
        return client
