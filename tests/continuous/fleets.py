"""A fleet without rounds on the virtual clock, and its API without a socket."""

import json
from contextlib import asynccontextmanager

import httpx

from crowdvet_coordinator.api import views
from crowdvet_coordinator.service import app_of
from tests.faults.virtual_fleet import virtual_fleet
from tests.faults.virtual_time import until

SMALL = {"map": "line:2", "legitimate": 3, "malicious": 1, "epsilon": 0.4}


def continuous_fleet(folder, rng=None, *, settings=None, **options):
    settings = {"rate": 10} | (settings or {})
    return virtual_fleet(folder, rng, settings=settings, protocol="continuous", **SMALL | options)


def robots_of(virtual):
    return {robot.id: robot for robot in views.robots(virtual.fleet)}


def step_of(virtual):
    return virtual.fleet.continuous.world.step


def table_of(robot):
    return robot.link.listener.core.table


def is_right(virtual, leave_out=()):
    """Every running robot is judged rightly by every running legitimate one, as the API has it."""
    running = [r for r in virtual.robots if r.process.alive]
    if any(robot.id is None for robot in running):
        return False
    board, shown = virtual.fleet.continuous.board, robots_of(virtual)
    subjects = [robot for robot in running if robot.attack not in leave_out]
    truth = "".join("0" if robot.attack else "1" for robot in subjects)
    return all(robot.id in shown and shown[robot.id].online for robot in running) and all(
        board.vector(observer.id, [robot.id for robot in subjects]) == truth
        for observer in running
        if not observer.attack
    )


async def settled(virtual, leave_out=(), seconds=120):
    await until(lambda: is_right(virtual, leave_out), "every verdict to be right", seconds)


async def steps(virtual, count):
    target = step_of(virtual) + count
    await until(lambda: step_of(virtual) >= target, f"{count} steps")


def record(virtual, kind):
    """A list that gains the topic and body of each message of this kind."""
    found = []

    def tap(topic, payload):
        if payload.startswith(f"{kind} ".encode()):
            found.append((topic, json.loads(payload.partition(b"\n")[2]), payload))

    virtual.broker.taps.append(tap)
    return found


@asynccontextmanager
async def api_of(virtual):
    transport = httpx.ASGITransport(app_of(virtual.fleet))
    async with httpx.AsyncClient(transport=transport, base_url="http://fleet") as client:
        yield client
