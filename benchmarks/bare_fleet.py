"""The baseline for a live round: processes that verify a signed step, change topic when they
move, and answer. They walk lazily on a 3x3 grid, and vet nobody.
"""

import json
import random
import socket
import subprocess
import sys
import time

import aiomqtt
import uvloop
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

WARM_UP_STEPS = 10
GRID = [
    [3 * r + c for r in range(3) for c in range(3) if abs(r - row) + abs(c - column) == 1]
    for row in range(3)
    for column in range(3)
]


def client(port):
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    return aiomqtt.Client("127.0.0.1", port, socket_options=no_delay, timeout=120, keepalive=600)


async def robot(port, number, key):
    key, site = Ed25519PublicKey.from_public_bytes(bytes.fromhex(key)), None
    async with client(port) as mqtt:
        await mqtt.subscribe(f"bare/inbox/{number}")
        await mqtt.publish(f"bare/outbox/{number}", b"here")
        async for message in mqtt.messages:
            key.verify(message.payload[:64], message.payload[64:])
            step = json.loads(message.payload[64:])
            if step["site"] != site:
                if site is not None:
                    await mqtt.unsubscribe(f"bare/site/{site}/+")
                site = step["site"]
                await mqtt.subscribe(f"bare/site/{site}/+")
            await mqtt.publish(f"bare/outbox/{number}", json.dumps({"step": step["step"]}))


async def coordinate(port, robots, steps):
    key, rng = Ed25519PrivateKey.generate(), random.Random(1)
    sites = [rng.randrange(len(GRID)) for _ in range(robots)]
    command = [sys.executable, __file__, str(port), key.public_key().public_bytes_raw().hex()]
    async with client(port) as mqtt:

        async def hear_all():
            for _ in range(robots):
                await anext(mqtt.messages)

        await mqtt.subscribe("bare/outbox/+")
        children = [subprocess.Popen([*command, str(number)]) for number in range(robots)]
        try:
            await hear_all()
            for step in range(WARM_UP_STEPS + steps):
                if step == WARM_UP_STEPS:
                    started = time.perf_counter()
                sites = [rng.choice(GRID[site]) if rng.random() < 0.5 else site for site in sites]
                for number, site in enumerate(sites):
                    body = json.dumps({"step": step, "site": site}).encode()
                    await mqtt.publish(f"bare/inbox/{number}", key.sign(body) + body)
                await hear_all()
            return steps / (time.perf_counter() - started)
        finally:
            for child in children:
                child.kill()
                child.wait()


def bare_rate(port, robots, steps):
    """Steps a second."""
    return uvloop.run(coordinate(port, robots, steps))


if __name__ == "__main__":
    uvloop.run(robot(int(sys.argv[1]), int(sys.argv[3]), sys.argv[2]))
