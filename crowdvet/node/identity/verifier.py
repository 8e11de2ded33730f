"""Checks who wrote a message. It needs the authority's certificate and no private key."""

import time
from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, TypeVar

from crowdvet.net.envelope import Envelope, RejectedError, by_kind, unwrap
from crowdvet.net.topics import writer_of
from crowdvet.node.identity.certificate import Certificate, Fleet
from crowdvet.node.messages import MESSAGE_BYTES_MAX, FromNode, RefusedError, Revocations
from crowdvet.node.topics import level

CERTIFICATES_MAX = 16_384
AnyFromNode = TypeVar("AnyFromNode", bound=FromNode)
_REVOCATIONS = by_kind(Revocations)


class Unverified(NamedTuple, Generic[AnyFromNode]):
    """Until `verify` has passed, `message` is only good for turning it down cheaply."""

    sender: Certificate
    message: AnyFromNode
    envelope: Envelope

    def verify(self) -> None:
        try:
            self.envelope.verify(self.sender.key)
        except RejectedError:
            raise RefusedError("forged") from None


class Verifier:
    """Owns the newest list of revocations, and the certificates that it has checked.

    It says who signed a message. `Freshness` says when.
    """

    def __init__(self, fleet: Fleet, wall: Callable[[], float] = time.time) -> None:
        self.fleet = fleet
        self.revocations_version = 0
        self.revocations: bytes | None = None
        """The list as the authority signed it."""
        self.revoked_names: frozenset[str] = frozenset()
        self._revoked_keys: frozenset[str] = frozenset()
        self._wall = wall
        self._certificates: dict[str, Certificate] = {}

    def open(
        self, topic: str, payload: bytes, kinds: Mapping[str, type[AnyFromNode]]
    ) -> tuple[Certificate, AnyFromNode]:
        """The sender and its message, or `RefusedError`."""
        unverified = self.peek(topic, payload, kinds)
        unverified.verify()
        return unverified.sender, unverified.message

    def peek(
        self, topic: str, payload: bytes, kinds: Mapping[str, type[AnyFromNode]]
    ) -> Unverified[AnyFromNode]:
        """Every check of `open` but the signature, which is the costly one."""
        try:
            envelope = unwrap(payload, MESSAGE_BYTES_MAX)
            message = envelope.parse(kinds)
        except RejectedError as error:
            raise _refusal(error) from None
        sender = self._certificate(message.certificate)
        if message.run != self.fleet.run or writer_of(topic) != level(sender.name):
            raise RefusedError("forged")
        if self.is_revoked(sender):
            raise RefusedError("revoked")
        if sender.expires < self._wall():
            raise RefusedError("expired")
        return Unverified(sender, message, envelope)

    def is_revoked(self, certificate: Certificate) -> bool:
        return certificate.name in self.revoked_names or certificate.key_hex in self._revoked_keys

    def take_revocations(self, payload: bytes) -> bool:
        """Whether this list is newer than the one held, which it then replaces."""
        if payload == self.revocations:
            return False
        try:
            envelope = unwrap(payload, MESSAGE_BYTES_MAX)
            envelope.verify(self.fleet.key)
            listed = envelope.parse(_REVOCATIONS)
        except RejectedError as error:
            raise _refusal(error) from None
        if listed.version <= self.revocations_version:
            return False
        self.revocations_version, self.revocations = listed.version, payload
        self.revoked_names, self._revoked_keys = frozenset(listed.names), frozenset(listed.keys)
        return True

    def _certificate(self, text: str) -> Certificate:
        certificate = self._certificates.get(text)
        if certificate is None:
            certificate = self.fleet.check(text)
            if len(self._certificates) >= CERTIFICATES_MAX:
                del self._certificates[next(iter(self._certificates))]
            # Under its one true spelling, so that other spellings cannot fill the table.
            self._certificates[certificate.text] = certificate
        return certificate


def _refusal(error: RejectedError) -> RefusedError:
    if error.reason == "oversized" or error.reason == "forged":
        return RefusedError(error.reason)
    return RefusedError("malformed")
