"""MQTT framing. paho is the reference for the bytes of a message."""

import itertools
import socket
import tracemalloc

import paho.mqtt.client as paho
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowdvet.net.messages import INBOX_BYTES_MAX
from crowdvet.net.mqtt.packets import (
    BODY_BYTES_MAX,
    MalformedPacketError,
    PacketSplitter,
    decode_publish,
    encode_publish,
    frame,
)
from crowdvet.node.messages import MESSAGE_BYTES_MAX

LONGEST_TOPIC_BYTES = 2**16
# On each side of every point where the length takes one more digit.
SIZES = [0, 1, 127, 128, 16_383, 16_384, 2_097_151, 2_097_152]


def split(*pieces):
    splitter = PacketSplitter()
    return [packet for piece in pieces for packet in splitter.split(piece)]


def as_paho_writes(topic, payload, retain):
    written = bytearray()

    class Recorder(socket.socket):
        def send(self, data):
            written.extend(data)
            return len(data)

    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    with Recorder() as recorder:
        client._create_socket = lambda: recorder
        client.connect("127.0.0.1")
        written.clear()
        client.publish(topic, payload, retain=retain)
    return bytes(written)


@pytest.mark.parametrize("retain", [False, True])
@pytest.mark.parametrize("size", SIZES)
def test_a_message_has_the_bytes_that_paho_gives_it(size, retain):
    topic = "a/é"
    payload = b"x" * max(size - 2 - len(topic.encode()), 0)
    packet = as_paho_writes(topic, payload, retain)
    assert encode_publish(topic, payload, retain) == packet
    [(_, body)] = split(packet)
    assert decode_publish(body) == (topic.encode(), payload)


@pytest.mark.parametrize("topic", ["", "a/+", "a/#"])
def test_a_topic_that_would_cost_the_connection_is_refused(topic):
    with pytest.raises(ValueError, match="cannot publish"):
        encode_publish(topic, b"", False)


@given(
    st.lists(st.tuples(st.integers(0, 255), st.sampled_from(SIZES[:6])), max_size=5),
    st.lists(st.sampled_from([1, 2, 3, 100, 16_384]), min_size=1, max_size=20),
)
def test_packets_come_out_whole_wherever_the_stream_is_cut(kinds, steps):
    packets = [(first, (bytes(range(251)) * 66)[:size]) for first, size in kinds]
    stream = b"".join(frame(*packet) for packet in packets)
    cuts = [0, *itertools.accumulate(steps), None]
    assert split(*(stream[start:end] for start, end in itertools.pairwise(cuts))) == packets


def test_each_packet_comes_out_with_its_last_byte():
    splitter, packet = PacketSplitter(), frame(0x30, bytes(200))
    counts = [len(list(splitter.split(bytes([byte])))) for byte in packet * 2]
    assert counts == ([0] * (len(packet) - 1) + [1]) * 2


@pytest.mark.parametrize("piece_bytes", [100_000, 2 * BODY_BYTES_MAX])
def test_a_huge_packet_is_cut_to_a_size_that_no_reader_takes_and_the_next_is_whole(piece_bytes):
    stream = frame(0x30, bytes(BODY_BYTES_MAX + 250_000)) + frame(0x31, b"next")
    pieces = (stream[at : at + piece_bytes] for at in range(0, len(stream), piece_bytes))
    [(_, cut), after] = split(*pieces)
    assert (len(cut), after) == (BODY_BYTES_MAX, (0x31, b"next"))
    assert len(cut) - LONGEST_TOPIC_BYTES > max(INBOX_BYTES_MAX, MESSAGE_BYTES_MAX)


def test_the_longest_packet_that_mqtt_allows_is_not_held_in_memory():
    splitter, piece = PacketSplitter(), bytes(2**20)
    tracemalloc.start()
    try:
        for data in [b"\x30\xff\xff\xff\x7f", *[piece] * 255]:
            list(splitter.split(data))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4 * BODY_BYTES_MAX


def test_a_length_with_too_many_digits_is_refused():
    with pytest.raises(MalformedPacketError):
        split(b"\x30\x80\x80", b"\x80\x80")


@pytest.mark.parametrize("body", [b"", b"\x00", b"\x00\x00payload", b"\x00\x03ab"])
def test_a_message_without_a_whole_topic_is_refused(body):
    with pytest.raises(MalformedPacketError):
        decode_publish(body)
