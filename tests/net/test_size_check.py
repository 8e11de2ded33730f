"""Brokers that limit the size of a message, by closing the connection or by saying nothing."""

import re

import pytest

from crowdvet.net.link import Link, Timing
from crowdvet.net.topics import Topics
from tests.net.proxy import PUBLISH
from tests.support.processes import Mosquitto
from tests.support.waiting import eventually

TOPIC = Topics("0" * 16).probe()
LIMIT, LARGE = 128 * 1024, 170_000
TIMING = Timing(call_s=30, retry_s=0.05, stall_s=0.3)


def limited(folder, *lines):
    return Mosquitto(folder, ["allow_anonymous true", *lines])


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
async def test_the_limit_is_named_with_a_size_that_is_enough(tmp_path, connect, setting):
    with limited(tmp_path, f"{setting} {LIMIT}") as broker:
        sender = connect("sender", broker.port, Timing(call_s=30, retry_s=0.05))
        await sender.hears_from(sender)
        assert await sender.link.check_size(TOPIC, LIMIT // 2) is None
        problem = await sender.link.check_size(TOPIC, LARGE)
        assert setting in problem
        # Asking again neither sends the message nor breaks the connection again.
        await sender.hears_from(sender)
        connections = sender.connections
        assert await sender.link.check_size(TOPIC, LARGE) == problem
        assert await sender.link.check_size(TOPIC, LIMIT // 2) is None
        await sender.hears_from(sender)
        assert (sender.connections, sender.news()) == (connections, [])
    needed = re.search(r"at least (\d+)", problem)[1]
    with limited(tmp_path, f"{setting} {needed}") as broker:
        sender = connect("sender", broker.port)
        await sender.hears_from(sender)
        assert await sender.link.check_size(TOPIC, LARGE) is None


async def test_a_raised_limit_is_noticed(tmp_path, connect):
    with limited(tmp_path, f"message_size_limit {LIMIT}") as broker:
        sender = connect("sender", broker.port, Timing(call_s=30, retry_s=0.05, size_recheck_s=0))
        await sender.hears_from(sender)
        assert await sender.link.check_size(TOPIC, LARGE)
    config = tmp_path / "mosquitto.conf"
    config.write_text(config.read_text().replace(str(LIMIT), "0"))
    with broker:
        await sender.hears_from(sender)
        assert await sender.link.check_size(TOPIC, LARGE) is None


async def test_a_size_that_passed_is_tried_again_only_on_a_new_connection(proxy, connect):
    sender = connect("sender", proxy.port)

    async def is_tried(size):
        await eventually(lambda: sender.link.is_connected, "the connection")
        before = proxy.sent[PUBLISH]
        assert await sender.link.check_size(TOPIC, size) is None
        return proxy.sent[PUBLISH] > before

    assert [await is_tried(size) for size in (9000, 9000, 8000, 9001)] == [True, False, False, True]
    proxy.cut()
    await eventually(lambda: sender.connections == 2, "a new connection")
    assert await is_tried(9000)


@pytest.mark.parametrize("is_limited", [False, True])
async def test_an_acl_that_bars_the_probe_is_not_taken_for_a_limit(tmp_path, connect, is_limited):
    (acl := tmp_path / "acl").write_text("topic readwrite sender\n")
    lines = [f"acl_file {acl}", f"max_packet_size {LIMIT if is_limited else 2 * LARGE}"]
    with limited(tmp_path, *lines) as broker:
        sender = connect("sender", broker.port, TIMING)
        await sender.hears_from(sender)
        assert bool(await sender.link.check_size(TOPIC, LARGE)) == is_limited


async def test_a_broker_that_is_away_or_frozen_is_not_taken_for_a_limit(broker, connect):
    assert await Link().check_size(TOPIC, LARGE) is None
    sender = connect("sender", broker.port, Timing(call_s=0.5))
    await sender.hears_from(sender)
    broker.freeze()
    assert await sender.link.check_size(TOPIC, LARGE) is None


async def test_a_connection_lost_after_a_large_message_says_so(tmp_path, connect, caplog):
    with limited(tmp_path, f"max_packet_size {LIMIT}") as broker:
        sender = connect("sender", broker.port)
        await sender.hears_from(sender)
        sender.link.send("a", bytes(LARGE))
        await eventually(lambda: sender.connections == 2, "a new connection")
    assert "170,000 bytes" in caplog.text
