"""Signed messages: `<kind> <signature in base64>`, a line feed, and the JSON body.

The signature covers the kind and the body's exact bytes, framed as DSSE frames them, so no
canonical JSON is needed and one kind cannot pass for another.
"""

import binascii
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import ValidationError

from crowdvet.net.messages import DropReason, Message

AnyMessage = TypeVar("AnyMessage", bound=Message)
_HEADER_BYTES_MAX = 128


class RejectedError(Exception):
    """A peer's message cannot be used. Count it and go on."""

    def __init__(self, reason: DropReason) -> None:
        super().__init__(reason)
        self.reason: DropReason = reason


def signed_bytes(kind: str, body: bytes) -> bytes:
    payload_type = f"application/vnd.crowdvet.{kind}.v1+json".encode()
    return b"DSSEv1 %d %b %d %b" % (len(payload_type), payload_type, len(body), body)


class Envelope(NamedTuple):
    kind: str
    signature: bytes
    body: bytes

    def verify(self, key: Ed25519PublicKey) -> None:
        try:
            key.verify(self.signature, signed_bytes(self.kind, self.body))
        except InvalidSignature:
            raise RejectedError("forged") from None

    def parse(self, kinds: Mapping[str, type[AnyMessage]]) -> AnyMessage:
        """The body. Until `verify` has passed, it is only good for turning the message down."""
        try:
            return kinds[self.kind].model_validate_json(self.body, strict=True)
        except (KeyError, ValidationError):
            raise RejectedError("malformed") from None


def by_kind(*models: type[AnyMessage]) -> dict[str, type[AnyMessage]]:
    return {model.kind: model for model in models}


def seal(message: Message, key: Ed25519PrivateKey) -> bytes:
    return seal_bytes(message.kind, message.model_dump_json(exclude_unset=True).encode(), key)


def seal_bytes(kind: str, body: bytes, key: Ed25519PrivateKey) -> bytes:
    signature = binascii.b2a_base64(key.sign(signed_bytes(kind, body)), newline=False)
    return b"%b %b\n%b" % (kind.encode(), signature, body)


def unwrap(payload: bytes, bytes_max: int) -> Envelope:
    if len(payload) > bytes_max:
        raise RejectedError("oversized")
    end = payload.find(b"\n", 0, _HEADER_BYTES_MAX)
    kind, space, signature = payload[: max(end, 0)].partition(b" ")
    if not space or not kind.isalpha():
        raise RejectedError("malformed")
    try:
        return Envelope(
            kind.decode(), binascii.a2b_base64(signature, strict_mode=True), payload[end + 1 :]
        )
    except binascii.Error:
        raise RejectedError("malformed") from None
