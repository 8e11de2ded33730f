"""A robot that follows docs/protocol.md and imports nothing of crowdvet.

    python examples/own_robot.py COORDINATOR_URL SECRET_FILE

It plays `dcv` and `individual`; with the intruder secret, it lies. It leaves out what the page
makes optional, except `spoke`. Its key lives in memory, so each start makes a new robot.
"""

import asyncio
import base64
import hmac
import json
import re
import secrets
import signal
import socket
import ssl
import sys
import tempfile
import urllib.error
import urllib.parse
import urllib.request
from contextlib import suppress
from http.client import HTTPException
from itertools import count
from pathlib import Path

import aiomqtt
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

HELLO_EVERY_S, SILENCE_S, RETRY_S = 2, 8, 1


def frame(kind, body):
    payload_type = f"application/vnd.crowdvet.{kind}.v1+json".encode()
    return b"DSSEv1 %d %b %d %b" % (len(payload_type), payload_type, len(body), body)


def prove(secret, kind, text):
    return hmac.new(secret, frame(kind, text.encode()), "sha256").hexdigest()


def seal(key, kind, fields):
    body = json.dumps(fields, separators=(",", ":")).encode()
    return b"%b %b\n%b" % (kind.encode(), base64.b64encode(key.sign(frame(kind, body))), body)


def unseal(public_key, envelope):
    """The kind and the fields, or (None, {}) for anything but an object signed by this key."""
    with suppress(ValueError, InvalidSignature, RecursionError):
        head, body = envelope.split(b"\n", 1)
        kind, signature = head.decode().split(" ")
        signer = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key))
        signer.verify(base64.b64decode(signature, validate=True), frame(kind, body))
        if isinstance(fields := json.loads(body), dict):
            return kind, fields
    return None, {}


def enrolment(key, secret, nonce):
    fields = {"public_key": key.public_key().public_bytes_raw().hex(), "nonce": nonce}
    text = json.dumps(fields, separators=(",", ":"))
    signature = key.sign(frame("enrol", text.encode())).hex()
    return {"application": text, "signature": signature, "proof": prove(secret, "enrol", text)}


def enrol(url, key, secret):
    """The welcome, or None if it is worth trying again."""
    asked = enrolment(key, secret, secrets.token_hex(16))
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"{url}/enrolments", json.dumps(asked).encode(), headers)
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with without_proxy.open(request, timeout=SILENCE_S) as response:
            reply = json.load(response)
    except urllib.error.HTTPError as error:
        if error.code == 429 or error.code >= 500:
            return None
        sys.exit(f"enrolment refused: {error.read().decode()}")
    except (OSError, HTTPException):
        return None
    proof = prove(secret, "welcome", asked["proof"] + reply["welcome"])
    if not hmac.compare_digest(proof.encode(), reply["proof"].encode()):
        sys.exit("the coordinator does not know this secret")
    return json.loads(reply["welcome"])


def mutual_tls(key, welcome):
    context = ssl.create_default_context(cadata=welcome["authority"])
    with tempfile.TemporaryDirectory() as folder:  # ssl loads a key only from a file.
        identity = Path(folder, "identity.pem")
        key_pem = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        identity.write_bytes(key_pem + welcome["certificate"].encode())
        context.load_cert_chain(identity)
    return context


class Round:
    """What one robot knows in one round. Only the roster's length decides its size."""

    def __init__(self, briefing):
        rules = briefing["rules"]
        self.protocol = rules.get("protocol", "dcv")
        if self.protocol not in ("dcv", "individual"):
            sys.exit(f"this robot plays dcv and individual, not {self.protocol}")
        self.window, self.min_readings = rules["window"], rules.get("min_readings", 1)
        self.run, self.number, self.me = briefing["run"], briefing["round"], briefing["to"]
        self.keys = dict(zip(briefing["robots"], briefing["keys"], strict=True))
        self.truth = (briefing.get("secrets") or {}).get("truth")
        self.patience_s = min(2, briefing["deadline_s"] / 4)
        self.counts, self.sums = dict.fromkeys(self.keys, 0), dict.fromkeys(self.keys, 0)
        self.step, self.neighbours, self.sites = -1, [], {}
        self.held, self.votes = {}, {}
        self.answer = self.account = None

    def hold(self, sender, envelope):
        """Keep a sender's first sound report for this step, and for the next."""
        kind, report = unseal(self.keys.get(sender, ""), envelope)
        number, step, site, vector = map(report.get, ("round", "step", "site", "vector"))
        if (
            kind == "report"
            and [type(field) for field in (number, step, site, vector)] == [int, int, int, str]
            and (report.get("run"), report.get("sender"), number) == (self.run, sender, self.number)
            and self.sites.get(step) == site
            and re.fullmatch("[01]" * len(self.keys), vector)  # With a `?` it is no vote.
        ):
            self.held.setdefault((step, sender), vector)

    def end_step(self):
        for sender in self.neighbours:
            vector = self.held.get((self.step, sender))
            if vector and self.voting() and self.trusts(sender):
                self.votes.setdefault(sender, vector)

    def begin_step(self, order):
        self.step, readings = order["step"], order.get("readings", {})
        self.neighbours = list(readings)
        self.sites = {self.step: order["site"], self.step + 1: order["next_site"]}
        self.held = {key: vector for key, vector in self.held.items() if key[0] >= self.step}
        if self.step <= self.window:
            for robot, reading in readings.items():
                self.counts[robot] += 1
                self.sums[robot] += reading

    def voting(self):
        return self.protocol == "dcv" and self.window < self.step <= 2 * self.window

    def trusts(self, robot):
        readings, total = self.counts[robot], self.sums[robot]
        return robot == self.me or (readings >= self.min_readings and total >= readings / 2)

    def interim(self):
        return "".join("1" if self.trusts(robot) else "0" for robot in self.keys)

    def claim(self):
        return self.truth.translate(str.maketrans("01", "10")) if self.truth else self.interim()

    def verdict(self):
        """Under `individual` nobody else votes, so this is the interim vector."""
        columns = zip(self.interim(), *self.votes.values(), strict=True)
        return "".join(
            "1" if robot == self.me or 2 * said.count("1") >= len(said) else "0"
            for robot, said in zip(self.keys, columns, strict=True)
        )


class Robot:
    def __init__(self):
        self.key, self.round = Ed25519PrivateKey.generate(), None

    async def live(self, url, secret):
        with suppress(NotImplementedError):  # Windows has no such handlers.
            stop = asyncio.current_task().cancel
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop)
        while True:
            if welcome := await asyncio.to_thread(enrol, url, self.key, secret):
                try:
                    await self.connect(welcome)
                except (aiomqtt.MqttError, TimeoutError) as error:
                    print(f"out of touch, enrolling again: {error!r}", flush=True)
            await asyncio.sleep(RETRY_S)

    async def connect(self, welcome):
        self.id, self.run, self.sites = welcome["id"], welcome["run"], set()
        self.root = f"crowdvet/v1/{self.run}"
        if self.round and (self.round.run, self.round.me) != (self.run, self.id):
            self.round = None  # Another fleet counts its rounds afresh.
        broker = urllib.parse.urlsplit(welcome["broker"])
        tls = ssl.create_default_context() if broker.scheme == "mqtts" else None
        self.client = aiomqtt.Client(
            broker.hostname,
            broker.port,
            identifier=secrets.token_hex(11),
            tls_context=mutual_tls(self.key, welcome) if welcome["mutual_tls"] else tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            max_queued_incoming_messages=4096,
        )
        link = {"session": welcome["session"], "connection": 1}  # It enrols for each connection.
        orders = asyncio.Queue(64)
        async with self.client:
            await self.client.subscribe(f"{self.root}/inbox/{self.id}")
            print(f"online as {self.id} in run {self.run}", flush=True)
            jobs = self.greet(link), self.listen(welcome["coordinator_key"], orders)
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                await self.obey(orders)
            except (asyncio.CancelledError, SystemExit):
                with suppress(aiomqtt.MqttError):
                    await self.send("bye", **link, leaving=True)
                raise
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    async def send(self, kind, to="outbox", **fields):
        envelope = seal(self.key, kind, {"run": self.run, "sender": self.id, **fields})
        await self.client.publish(f"{self.root}/{to}/{self.id}", envelope)

    async def greet(self, link):
        for beat in count(1):
            await self.send("hello", **link, beat=beat, round=getattr(self.round, "number", 0))
            await asyncio.sleep(HELLO_EVERY_S)

    async def listen(self, coordinator_key, orders):
        """Apart from `obey`, so that reports still come in while that waits for them."""
        async for message in self.client.messages:
            if message.topic.value == f"{self.root}/inbox/{self.id}":
                kind, order = unseal(coordinator_key, message.payload)
                if (order.get("run"), order.get("to")) == (self.run, self.id):
                    with suppress(asyncio.QueueFull):  # What matters is sent again.
                        orders.put_nowait((kind, order))
            elif self.round:
                self.round.hold(message.topic.value.rpartition("/")[2], message.payload)

    async def obey(self, orders):
        while True:
            async with asyncio.timeout(SILENCE_S):
                kind, order = await orders.get()
            if kind == "briefing" and order["round"] > getattr(self.round, "number", 0):
                self.round = Round(order)
            elif kind == "step" and self.round and order["round"] == self.round.number:
                await self.take_step(self.round, order)
            elif kind == "close" and self.round and order["round"] == self.round.number:
                await self.close(self.round, order)

    async def end_step(self, game, order):
        """The broker may deliver the order ahead of the reports that it announces."""
        with suppress(TimeoutError):
            async with asyncio.timeout(game.patience_s):
                while game.voting() and not all(
                    (game.step, robot) in game.held
                    for robot in order.get("spoke", [])
                    if game.trusts(robot) and robot not in game.votes
                ):
                    await asyncio.sleep(0.002)
        game.end_step()

    async def take_step(self, game, order):
        if order["step"] < game.step or game.account:
            return
        if order["step"] > game.step:
            await self.end_step(game, order)
            game.begin_step(order)
            when, site = {"round": game.number, "step": game.step}, order["site"]
            game.answer = when | {"spoke": game.voting()}
            if game.voting():
                await self.send("report", f"site/{site}", **when, site=site, vector=game.claim())
        wanted = set(game.sites.values())  # On a repeat too: the connection may be a new one.
        for site in wanted - self.sites:
            await self.client.subscribe(f"{self.root}/site/{site}/+")
        for site in self.sites - wanted:
            await self.client.unsubscribe(f"{self.root}/site/{site}/+")
        self.sites = wanted
        await self.send("answer", **game.answer)

    async def close(self, game, order):
        if game.truth:  # An intruder owes no account.
            return
        if not game.account:
            await self.end_step(game, order)
            game.account = {"round": game.number, "step": order["step"], "verdict": game.verdict()}
            print(f"round {game.number}: {game.verdict()} for {' '.join(game.keys)}", flush=True)
        await self.send("account", **game.account, final=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(f"usage: python {sys.argv[0]} COORDINATOR_URL SECRET_FILE")
    with suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(Robot().live(sys.argv[1].rstrip("/"), Path(sys.argv[2]).read_bytes().strip()))
