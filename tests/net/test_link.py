"""The link against a real Mosquitto, through faults that other Python fleets have reported."""

import logging

from crowdvet.net.broker import Broker
from crowdvet.net.link import OUTGOING_MAX, Timing, probe, publish_once
from crowdvet.net.mqtt.packets import encode_publish
from crowdvet.net.mqtt.stream import BLOCK_BYTES, PacketStream
from tests.net.link_client import SHORT_TIMEOUTS
from tests.net.proxy import PUBLISH, SUBACK, SUBSCRIBE
from tests.support.processes import Mosquitto
from tests.support.waiting import eventually, free_port


async def heard_of(topics, listener, speaker):
    await listener.hears_from(listener)
    await speaker.hears_from(speaker)
    listener.heard.clear()
    for topic in topics:
        speaker.link.send(topic, b"hello")
    await listener.hears_from(speaker)
    return [topic for topic, _ in listener.news()]


async def test_it_joins_a_late_broker_and_outlasts_its_restart(tmp_path, connect):
    broker = Mosquitto(tmp_path)
    robot, peer = connect("robot", broker.port), connect("peer", broker.port)
    robot.at("a")
    await eventually(lambda: robot.link.fault, "a failed attempt")
    for _ in range(2):
        with broker:
            assert await heard_of("ab", robot, peer) == ["a"]


async def test_it_subscribes_only_when_the_site_changes(broker, proxy, connect):
    robot, peer = connect("robot", proxy.port), connect("peer", broker.port)
    await robot.hears_from(robot)
    before = proxy.sent[SUBSCRIBE]
    for site in "aaabbaaa":
        robot.at(site)
    assert await heard_of("ab", robot, peer) == ["a"]
    assert proxy.sent[SUBSCRIBE] - before == 3


async def test_it_notices_a_connection_that_looks_alive_and_delivers_nothing(
    broker, proxy, connect
):
    robot, peer = connect("robot", proxy.port, SHORT_TIMEOUTS), connect("peer", broker.port)
    await robot.hears_from(robot)
    before = robot.connections
    proxy.stall()
    await robot.hears_from(peer)
    assert robot.connections > before


async def test_a_withheld_suback_does_not_leave_it_stuck(broker, proxy, connect):
    robot = connect("robot", proxy.port, Timing(call_s=1.0, keepalive_s=600, retry_s=0.05))
    peer = connect("peer", broker.port)
    await robot.hears_from(robot)
    proxy.withhold, before = {SUBACK}, robot.connections
    robot.at("a")
    await eventually(lambda: robot.connections > before, "a new connection")
    proxy.withhold = set()
    assert await heard_of("ab", robot, peer) == ["a"]


async def test_a_message_leaves_only_after_the_subscription_before_it(proxy, connect):
    robot = connect("robot", proxy.port)
    await robot.hears_from(robot)
    await robot.link.flush(10)
    proxy.withhold, subscribed = {SUBACK}, proxy.sent[SUBSCRIBE]
    robot.at("a")
    robot.link.send("a", b"too early")
    await eventually(lambda: proxy.sent[SUBSCRIBE] > subscribed, "the subscription")
    published = proxy.sent[PUBLISH]
    await robot.link.flush(0.3)
    assert (proxy.sent[PUBLISH], robot.news()) == (published, [])


async def test_moving_while_it_reconnects_ends_with_the_right_topics(broker, proxy, connect):
    robot, peer = connect("robot", proxy.port), connect("peer", broker.port)
    robot.at("a")
    await robot.hears_from(robot)
    proxy.refusing = True
    proxy.cut()
    await eventually(lambda: not robot.link.is_connected, "the drop")
    robot.at("b")
    proxy.refusing, proxy.delay_s = False, 0.02
    await eventually(lambda: robot.link.is_connected, "the new connection")
    robot.at("c")
    assert await heard_of("abc", robot, peer) == ["c"]


async def test_a_message_that_its_reader_chokes_on_does_not_end_it(broker, connect, caplog):
    robot = connect("robot", broker.port)
    await robot.hears_from(robot)
    with caplog.at_level(logging.ERROR):
        robot.link.send("robot", b"poison")
        await robot.hears_from(robot)
    assert robot.connections == 1
    assert "could not handle" in caplog.text


async def test_two_links_never_share_a_client_id(broker, connect):
    first, second = connect("same", broker.port), connect("same", broker.port)
    await first.hears_from(second)
    await second.hears_from(first)
    assert (first.connections, second.connections) == (1, 1)


async def test_a_burst_over_a_slow_link_keeps_calls_and_queue_bounded(
    broker, proxy, connect, monkeypatch
):
    pending, write = [], PacketStream.write

    def counted(stream, packet):
        pending.append(stream.queued_bytes)
        write(stream, packet)

    monkeypatch.setattr(PacketStream, "write", counted)
    sender, peer = connect("sender", proxy.port), connect("peer", broker.port)
    peer.at("all")
    await peer.hears_from(peer)
    await sender.hears_from(sender)
    await sender.link.flush(10)
    proxy.delay_s = 0.0002
    for number in range(OUTGOING_MAX + 100):
        sender.link.send("all", b"%d" % number)
    await eventually(lambda: len(peer.news()) == OUTGOING_MAX, "the burst")
    assert [int(payload) for _, payload in peer.news()] == list(range(100, OUTGOING_MAX + 100))
    assert max(pending) < BLOCK_BYTES + len(encode_publish("all", b"9999", False))
    assert sender.connections == 1


async def test_messages_larger_than_the_socket_takes_at_once_arrive_whole(broker, proxy, connect):
    sender, peer = connect("sender", proxy.port), connect("peer", broker.port)
    peer.at("all")
    await peer.hears_from(peer)
    await sender.hears_from(sender)
    payloads = [bytes([number]) * 8 * 2**20 for number in range(2)]
    for payload in payloads:
        sender.link.send("all", payload)
    await eventually(lambda: len(peer.news()) == len(payloads), "the messages")
    assert [payload for _, payload in peer.news()] == payloads
    assert sender.connections == 1


async def test_a_probe_says_what_is_wrong(broker):
    assert await probe(Broker("127.0.0.1", broker.port)) is None
    assert "refused" in (await probe(Broker("127.0.0.1", free_port()))).lower()


async def test_retained_messages_and_a_retained_will_reach_a_late_listener(broker, proxy, connect):
    address = Broker("127.0.0.1", broker.port)
    assert await publish_once(address, "once", b"kept", retain=True) is None
    robot = connect("robot", proxy.port, retain_will=True)
    robot.will = lambda: ("will", b"kept")
    witness = connect("witness", broker.port)
    witness.at("will")
    await witness.hears_from(witness)
    await robot.hears_from(robot)
    robot.link.send("retained", b"kept", retain=True)
    robot.link.send("plain", b"lost")
    await robot.hears_from(robot)
    proxy.refusing = True
    proxy.cut()
    await eventually(witness.news, "the will")
    late = connect("late", broker.port)
    late.at("once", "will", "retained", "plain")
    await late.hears_from(late)
    assert sorted(late.news()) == [(topic, b"kept") for topic in ("once", "retained", "will")]
    assert "refused" in await publish_once(Broker("127.0.0.1", free_port()), "once", b"")


async def test_a_stored_message_can_be_ignored_while_a_new_one_still_arrives(broker, connect):
    address = Broker("127.0.0.1", broker.port)
    for topic in "ab":
        assert await publish_once(address, topic, b"old", retain=True) is None
    robot = connect("robot", broker.port, ignore_retained=lambda topic: topic == "a")
    robot.at("a", "b")
    await robot.hears_from(robot)
    robot.link.send("a", b"new", retain=True)
    await robot.hears_from(robot)
    assert robot.news() == [("b", b"old"), ("a", b"new")]
