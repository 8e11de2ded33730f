"""A broker that is frozen: the link shows it, leaks nothing, and can still be stopped."""

import asyncio
import gc
import math
import signal
import socket

import psutil
import pytest

from crowdvet.net.broker import parse_broker
from crowdvet.net.link import Timing, probe
from crowdvet.net.loop import race, run_until_signal
from tests.net.proxy import PINGREQ
from tests.support.waiting import eventually


def open_connections(port):
    return [c for c in psutil.Process().net_connections() if c.raddr and c.raddr.port == port]


@pytest.mark.parametrize("publishes", [False, True])
async def test_a_frozen_broker_shows_as_a_fault_until_it_thaws(broker, connect, publishes):
    timing = Timing(call_s=0.6, keepalive_s=600, retry_s=0.05, ping_s=0.2, stall_s=0.2)
    robot = connect("robot", broker.port, timing)
    link, attempts = robot.link, []
    robot.will = lambda: attempts.append(1)
    await robot.hears_from(robot)
    broker.freeze()
    await eventually(lambda: (publishes and link.send("a", b"")) or not link.is_connected, "it", 9)
    first, seen = len(attempts), set()

    def has_tried_twice():
        seen.add((link.is_connected, bool(link.fault)))
        return len(attempts) > first + 2

    await eventually(has_tried_twice, "new attempts")
    assert seen == {(False, True)}
    assert "did not answer" in link.fault
    broker.thaw()
    await robot.hears_from(robot)
    await eventually(lambda: link.is_connected and link.fault is None, "the recovery")


async def test_a_short_stall_is_shown_and_costs_no_message(broker, connect):
    robot = connect("robot", broker.port, Timing(call_s=60, ping_s=0.1, stall_s=0.1))
    await robot.hears_from(robot)
    broker.freeze()
    await eventually(lambda: not robot.link.is_connected, "the stall", 9)
    assert "stopped answering" in robot.link.fault
    robot.link.send("robot", b"meanwhile")
    broker.thaw()
    await eventually(lambda: ("robot", b"meanwhile") in robot.heard, "the message")
    await eventually(lambda: robot.link.is_connected and robot.link.fault is None, "the recovery")
    assert robot.connections == 1


async def test_only_an_idle_link_pings_and_it_can_be_told_not_to(broker, proxy, connect):
    quiet = connect("quiet", proxy.port, Timing(keepalive_s=600, ping_s=math.inf, stall_s=0.05))
    busy = connect("busy", proxy.port, Timing(keepalive_s=600, ping_s=1.0))
    await quiet.hears_from(quiet)
    until = asyncio.get_running_loop().time() + 2
    while asyncio.get_running_loop().time() < until:
        await busy.hears_from(busy)
    assert proxy.sent[PINGREQ] == 0
    await eventually(lambda: proxy.sent[PINGREQ] == 2, "two pings")
    assert (busy.connections, quiet.connections, quiet.link.is_connected) == (1, 1, True)


async def test_keep_alive_holds_a_link_that_only_listens(proxy, connect):
    robot = connect("robot", proxy.port, Timing(keepalive_s=1, ping_s=math.inf))
    await eventually(lambda: proxy.sent[PINGREQ], "a keep-alive", 9)
    assert robot.connections == 1


async def test_keep_alive_holds_a_link_that_hears_much_and_says_nothing(broker, proxy, connect):
    robot = connect("robot", proxy.port, Timing(keepalive_s=2))
    speaker = connect("speaker", broker.port)
    await robot.hears_from(speaker)
    await eventually(
        lambda: proxy.sent[PINGREQ] >= 2 or speaker.link.send("robot", b"news"), "keep-alives", 9
    )
    assert robot.connections == 1


async def test_a_link_that_only_speaks_notices_a_dead_broker_by_its_keep_alive(proxy, connect):
    timing = Timing(call_s=0.3, keepalive_s=1, retry_s=0.05, ping_s=math.inf)
    robot = connect("robot", proxy.port, timing)
    await robot.hears_from(robot)
    proxy.stall()
    await eventually(lambda: robot.connections > 1 or robot.link.send("a", b""), "a new one", 9)


async def test_cancelling_it_is_prompt_when_the_socket_is_full(broker, connect):
    robot = connect("robot", broker.port, Timing(call_s=3))
    await robot.hears_from(robot)
    broker.freeze()
    robot.link.send("a", bytes(32 * 2**20))
    await robot.link.flush(0.2)
    robot.task.cancel()
    await asyncio.wait([robot.task], timeout=6)
    assert robot.task.cancelled()
    assert open_connections(broker.port) == []


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts"])
@pytest.mark.parametrize("cancelled", [False, True])
async def test_an_attempt_that_gets_no_answer_leaves_no_socket(scheme, cancelled):
    gc.disable()
    try:
        with socket.create_server(("127.0.0.1", 0)) as mute:
            port = mute.getsockname()[1]
            timing = Timing(call_s=60 if cancelled else 0.2)
            attempt = asyncio.create_task(
                probe(parse_broker(f"{scheme}://127.0.0.1:{port}"), timing)
            )
            if cancelled:
                await eventually(lambda: open_connections(port), "the attempt")
                attempt.cancel()
            await asyncio.wait([attempt])
            assert attempt.cancelled() == cancelled
            assert open_connections(port) == []
    finally:
        gc.enable()


def test_a_signal_is_not_taken_for_a_timeout_that_is_under_way():
    async def main():
        try:
            async with asyncio.timeout(0):
                try:
                    await asyncio.Event().wait()
                finally:
                    signal.raise_signal(signal.SIGTERM)
                    await asyncio.sleep(0.5)
        except TimeoutError:
            return "the signal was lost"

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        assert run_until_signal(main()) is None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


async def test_a_race_that_is_cancelled_while_it_cleans_up_still_ends_every_job():
    cleaning, ended = asyncio.Event(), []

    async def job(name):
        try:
            await asyncio.Event().wait()
        finally:
            cleaning.set()
            await asyncio.sleep(0.05)
            ended.append(name)

    racing = asyncio.create_task(race(asyncio.sleep(0), job("first"), job("second")))
    await cleaning.wait()
    racing.cancel()
    await asyncio.wait([racing])
    assert racing.cancelled()
    assert ended == ["first", "second"]
