"""The framing of MQTT 3.1.1, and the frequent packets: messages at QoS 0, and the answers to a
change of topics. In a crowd, paho spent over a third of a robot's time on these.
"""

from collections.abc import Iterator

BODY_BYTES_MAX = 16 * 2**20
"""More than any message may have, so a reader refuses one that was cut here as oversized."""
PUBLISH_AT_QOS_0 = 0x30
RETAIN = 0x01
SUBACK, UNSUBACK, PINGREQ = 0x90, 0xB0, 0xC0
SUBSCRIPTION_REFUSED = 0x80
_MORE_DIGITS = 0x80
_LENGTH_DIGITS_MAX = 4


class MalformedPacketError(Exception):
    """The broker sent something that is not MQTT."""


class PacketSplitter:
    """Owns the start of an unfinished packet. Of a body, it keeps `BODY_BYTES_MAX` at most."""

    def __init__(self) -> None:
        self._unfinished = bytearray()
        self._bytes_needed = 0
        self._bytes_to_skip = 0

    def split(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        """The first byte and the body of each packet that `data` completes."""
        if self._unfinished:
            self._unfinished += data
            if len(self._unfinished) < self._bytes_needed:
                return
            data, self._unfinished = bytes(self._unfinished), bytearray()
        at, size = self._bytes_to_skip, len(data)
        while at < size:
            start, length = _read_header(data, at)
            end = start + (length if length < BODY_BYTES_MAX else BODY_BYTES_MAX)
            if end > size:
                self._unfinished += data[at:]
                self._bytes_needed, at = end - at, size
            else:
                yield data[at], data[start:end]
                at = start + length
        self._bytes_to_skip = at - size


def frame(first_byte: int, body: bytes = b"") -> bytes:
    header, length = [first_byte], len(body)
    while length >= _MORE_DIGITS:
        length, digit = divmod(length, _MORE_DIGITS)
        header.append(digit | _MORE_DIGITS)
    return bytes([*header, length]) + body


def encode_publish(topic: str, payload: bytes, retain: bool) -> bytes:
    if not topic or "+" in topic or "#" in topic:
        raise ValueError(f"cannot publish to {topic!r}: it is empty or has a wildcard")
    name = topic.encode()
    return frame(PUBLISH_AT_QOS_0 | retain, len(name).to_bytes(2) + name + payload)


def decode_publish(body: bytes) -> tuple[bytes, bytes]:
    """The topic and the payload."""
    topic_end = 2 + int.from_bytes(body[:2])
    if not 2 < topic_end <= len(body):
        raise MalformedPacketError("a message has no whole topic")
    return body[2:topic_end], body[topic_end:]


def decode_acknowledgement(first_byte: int, body: bytes) -> tuple[int, bytes]:
    """The number of the call that a SUBACK or UNSUBACK answers, and a SUBACK's codes."""
    if not (len(body) > 2 if first_byte == SUBACK else len(body) == 2):
        raise MalformedPacketError("an acknowledgement has the wrong length")
    return int.from_bytes(body[:2]), body[2:]


def _read_header(data: bytes, at: int) -> tuple[int, int]:
    """Where the body starts, and its length. If the header is not whole, it starts past the end."""
    length = digits = 0
    for digit in data[at + 1 : at + 1 + _LENGTH_DIGITS_MAX]:
        length |= (digit & ~_MORE_DIGITS) << 7 * digits
        digits += 1
        if digit < _MORE_DIGITS:
            return at + 1 + digits, length
    if digits == _LENGTH_DIGITS_MAX:
        raise MalformedPacketError("a packet's length has too many digits")
    return len(data) + 1, 0
