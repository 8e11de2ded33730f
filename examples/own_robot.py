"""A robot that follows docs/protocol.md and imports nothing of crowdvet.

    python examples/own_robot.py COORDINATOR_URL SECRET_FILE

It plays `dcv`; with the intruder secret, it lies. Out of touch, it ends, for a supervisor to
restart. A real robot would add a lasting key, `individual`, waiting for a late coordinator,
reconnecting and enrolling again, the goodbye and signal handling.
"""

import asyncio
import base64
import hmac
import json
import secrets
import socket
import ssl
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib import parse, request

import aiomqtt
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


def frame(kind, body):
    payload_type = f"application/vnd.crowdvet.{kind}.v1+json".encode()
    return b"DSSEv1 %d %b %d %b" % (len(payload_type), payload_type, len(body), body)


def seal(key, kind, fields):
    body = json.dumps(fields, separators=(",", ":")).encode()
    return b"%b %b\n%b" % (kind.encode(), base64.b64encode(key.sign(frame(kind, body))), body)


def unseal(public_key, envelope):
    with suppress(ValueError, InvalidSignature, RecursionError):
        head, body = envelope.split(b"\n", 1)
        kind, signature = head.decode().split(" ")
        signer = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key))
        signer.verify(base64.b64decode(signature, validate=True), frame(kind, body))
        if isinstance(fields := json.loads(body), dict):
            return kind, fields
    return None, {}


def enrol(url, key, secret):
    public_key, nonce = key.public_key().public_bytes_raw().hex(), secrets.token_hex(16)
    text = json.dumps({"public_key": public_key, "nonce": nonce}, separators=(",", ":"))
    framed = frame("enrol", text.encode())
    proof = hmac.digest(secret, framed, "sha256").hex()
    body = json.dumps({"application": text, "signature": key.sign(framed).hex(), "proof": proof})
    post = request.Request(f"{url}/enrolments", body.encode(), {"Content-Type": "application/json"})
    reply = json.load(request.build_opener(request.ProxyHandler({})).open(post, timeout=8))
    expected = hmac.digest(secret, frame("welcome", (proof + reply["welcome"]).encode()), "sha256")
    if not hmac.compare_digest(expected.hex().encode(), reply["proof"].encode()):
        sys.exit("the coordinator does not know this secret")
    return json.loads(reply["welcome"])


def connect(key, welcome):
    broker = parse.urlsplit(welcome["broker"])
    tls = ssl.create_default_context() if broker.scheme == "mqtts" else None
    if welcome["mutual_tls"]:
        tls = ssl.create_default_context(cadata=welcome["authority"])
        pem = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        with tempfile.TemporaryDirectory() as folder:  # ssl loads a key only from a file.
            Path(folder, "own.pem").write_bytes(pem + welcome["certificate"].encode())
            tls.load_cert_chain(Path(folder, "own.pem"))
    options = {"identifier": secrets.token_hex(11), "max_queued_incoming_messages": 4096}
    options["socket_options"] = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    return aiomqtt.Client(broker.hostname, broker.port, tls_context=tls, **options)


def report_unless_a_lost_connection(loop, context):
    # aiomqtt may touch a socket that has just closed. The loss itself is raised in `live`.
    if not isinstance(context.get("exception"), OSError | ValueError | aiomqtt.MqttError):
        loop.default_exception_handler(context)


class Robot:
    def __init__(self, key, welcome):
        self.key, self.welcome, self.run, self.id = key, welcome, welcome["run"], welcome["id"]
        self.round, self.keys, self.sites, self.duties, self.waiting = 0, {}, {}, {}, []

    def begin_round(self, briefing):
        rules, truth = briefing["rules"], (briefing.get("secrets") or {}).get("truth", "")
        if rules.get("protocol", "dcv") != "dcv":
            sys.exit(f"this robot plays dcv, not {rules['protocol']}")
        self.window, self.enough = rules["window"], rules.get("min_readings", 1)
        self.round, self.lie = briefing["round"], truth.translate(str.maketrans("01", "10"))
        self.keys = dict(zip(briefing["robots"], briefing["keys"], strict=True))
        self.seen, self.votes = {robot: [] for robot in self.keys}, {}
        self.step, self.held, self.voters, self.waiting = -1, {}, set(), []
        self.duties = {"step": self.take_step} | ({} if self.lie else {"close": self.close})

    def hold(self, sender, envelope):
        kind, report = unseal(self.keys.get(sender, ""), envelope)
        number, step, site, vector = map(report.get, ("round", "step", "site", "vector"))
        typed = [type(field) for field in (number, step, site, vector)] == [int, int, int, str]
        ours = (report.get("run"), report.get("sender"), number) == (self.run, sender, self.round)
        sound = kind == "report" and typed and ours and self.sites.get(step) == site
        if sound and len(vector) == len(self.keys) and set(vector) <= {"0", "1"}:
            self.held.setdefault(step, {}).setdefault(sender, vector)

    def trusts(self, robot):
        return robot == self.id or 2 * sum(self.seen[robot]) >= len(self.seen[robot]) >= self.enough

    def advance(self, step, readings):
        self.votes |= {r: v for r, v in self.held.get(self.step, {}).items() if r in self.voters}
        self.step, self.held = step, {step: self.held.get(step, {})}
        if step <= self.window:
            for robot, reading in readings.items():
                self.seen[robot].append(reading)
        else:  # The voters are those here whom it trusts, and who have yet to vote.
            self.voters = set(filter(self.trusts, readings)) - self.votes.keys()
        self.claim = self.lie or "".join("1" if self.trusts(robot) else "0" for robot in self.keys)

    async def send(self, kind, to="outbox", **fields):
        fields = {"run": self.run, "sender": self.id, "round": self.round, **fields}
        await self.client.publish(f"{self.root}/{to}/{self.id}", seal(self.key, kind, fields))

    async def take_hello(self):
        for beat in range(1, sys.maxsize):
            await self.send("hello", session=self.welcome["session"], connection=1, beat=beat)
            await asyncio.sleep(2)

    async def take_step(self, step, site, next_site, readings=None, **_):
        if step > self.step:
            self.advance(step, readings or {})
            if step > self.window:
                await self.send("report", f"site/{site}", step=step, site=site, vector=self.claim)
            for left in set(self.sites.values()) - {site, next_site}:
                await self.client.unsubscribe(f"{self.root}/site/{left}/+")
            self.sites = {step: site, step + 1: next_site}
            await self.client.subscribe([(f"{self.root}/site/{s}/+", 0) for s in {site, next_site}])
        if step == self.step:
            await self.send("answer", step=step, spoke=step > self.window)

    async def close(self, step, **_):
        if step >= self.step:
            self.advance(step + 1, {})
            columns = zip(self.keys, self.claim, *self.votes.values(), strict=True)
            won = [r == self.id or 2 * said.count("1") >= len(said) for r, *said in columns]
            self.verdict = "".join("1" if trusted else "0" for trusted in won)
            print(f"round {self.round}: {self.verdict} for {' '.join(self.keys)}", flush=True)
        await self.send("account", step=step, verdict=self.verdict, final=True)

    async def live(self):
        self.client, self.root = connect(self.key, self.welcome), f"crowdvet/v1/{self.run}"
        asyncio.get_running_loop().set_exception_handler(report_unless_a_lost_connection)
        async with self.client, asyncio.TaskGroup() as tasks, asyncio.timeout(8) as silence:
            await self.client.subscribe(f"{self.root}/inbox/{self.id}")
            print(f"online as {self.id} in run {self.run}", flush=True)
            tasks.create_task(self.take_hello())
            async for message in self.client.messages:
                kind, order = unseal(self.welcome["coordinator_key"], message.payload)
                if (order.get("run"), order.get("to")) != (self.run, self.id):
                    self.hold(message.topic.value.rpartition("/")[2], message.payload)
                else:
                    silence.reschedule(asyncio.get_running_loop().time() + 8)
                    if kind == "briefing" and order["round"] > self.round:
                        self.begin_round(order)
                    elif kind in self.duties and order["round"] == self.round:
                        spoke = set() if order in self.waiting else set(order.get("spoke", []))
                        obey, self.waiting = self.duties[kind], [order]
                # An order can overtake reports, so it waits for them, or for its own repeat.
                if self.waiting and spoke & self.voters <= set(self.held.get(self.step, {})):
                    await obey(**self.waiting.pop())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(f"usage: python {sys.argv[0]} COORDINATOR_URL SECRET_FILE")
    key, secret = Ed25519PrivateKey.generate(), Path(sys.argv[2]).read_bytes().strip()
    try:
        asyncio.run(Robot(key, enrol(sys.argv[1].rstrip("/"), key, secret)).live())
    except* (OSError, aiomqtt.MqttError) as errors:
        sys.exit(f"out of touch: {errors.exceptions[0]!r}")
