"""A robot's certificate, and the folder in which the robot keeps it."""

import base64
import hashlib
import re
import time
import unicodedata
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding

from crowdvet.errors import InputError
from crowdvet.limits import NAME_CHARACTERS_MAX
from crowdvet.net.authority import AUTHORITY_CERTIFICATE, Authority
from crowdvet.net.broker import Broker, parse_broker
from crowdvet.net.identity import load_key, read_private
from crowdvet.node.messages import MESSAGE_BYTES_MAX, RefusedError
from crowdvet.node.topics import level

KEY_FILE = "robot.key"
CERTIFICATE_FILE = "robot.crt"
REVOCATIONS_FILE = "revocations"
EXPIRY_WARNING_S = 30 * 86_400
DEFAULT_LIFE = timedelta(days=365)

_URI = re.compile(r"urn:crowdvet:node:([1-9][0-9]{0,8}):([0-9]{1,11}):(.+)")
_UNREADABLE = (
    ValueError,
    UnsupportedAlgorithm,
    x509.ExtensionNotFound,
    x509.DuplicateExtension,
    x509.InvalidVersion,
    x509.UnsupportedGeneralNameType,
)


@dataclass(frozen=True, slots=True)
class Certificate:
    """What the authority has said of one key. Times are in seconds since 1970."""

    name: str
    ordinal: int
    """The robot was the fleet's `ordinal`-th."""
    issued: float
    expires: float
    serial: int
    key: Ed25519PublicKey
    key_hex: str
    text: str
    """As it travels in messages."""


class Fleet:
    """The public half of an authority. Only it makes a `Certificate`, so each one is genuine."""

    def __init__(self, pem: bytes) -> None:
        certificate = x509.load_pem_x509_certificate(pem)
        key = certificate.public_key()
        is_authority = certificate.extensions.get_extension_for_class(x509.BasicConstraints)
        if not isinstance(key, Ed25519PublicKey) or not is_authority.value.ca:
            raise ValueError("this is no certificate of an Ed25519 authority")
        self.key = key
        self.pem = pem
        self.run = hashlib.sha256(key.public_bytes_raw()).hexdigest()[:16]

    @classmethod
    def load(cls, path: Path) -> Self:
        """From the authority's certificate, or from a folder that holds it."""
        path = path / AUTHORITY_CERTIFICATE if path.is_dir() else path
        pem = read_private(path)
        try:
            return cls(pem)
        except _UNREADABLE:
            raise InputError(f"{path} is damaged: it is no certificate of an authority") from None

    def check(self, text: str) -> Certificate:
        """The certificate in a message. Its expiry is left to the caller."""
        try:
            return self._check(x509.load_der_x509_certificate(base64.b64decode(text)))
        except _UNREADABLE:
            raise RefusedError("malformed") from None

    def check_pem(self, pem: bytes) -> Certificate:
        try:
            return self._check(x509.load_pem_x509_certificate(pem))
        except _UNREADABLE:
            raise RefusedError("malformed") from None

    def _check(self, certificate: x509.Certificate) -> Certificate:
        try:
            self.key.verify(certificate.signature, certificate.tbs_certificate_bytes)
        except InvalidSignature:
            raise RefusedError("uncertified") from None
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        uris = names.get_values_for_type(x509.UniformResourceIdentifier)
        found, key = _URI.fullmatch(uris[0]) if uris else None, certificate.public_key()
        if not found or not isinstance(key, Ed25519PublicKey):
            raise RefusedError("uncertified")  # The broker's, for example.
        return Certificate(
            name=unquote(found[3]),
            ordinal=int(found[1]),
            issued=int(found[2]),
            expires=certificate.not_valid_after_utc.timestamp(),
            serial=certificate.serial_number,
            key=key,
            key_hex=key.public_bytes_raw().hex(),
            text=base64.b64encode(certificate.public_bytes(Encoding.DER)).decode(),
        )


@dataclass(frozen=True)
class Identity:
    """A robot's private key, with a certificate of that key from the fleet's authority."""

    fleet: Fleet
    certificate: Certificate
    key: Ed25519PrivateKey = field(repr=False)
    revocations: bytes | None = None
    """The authority's list when it issued the certificate."""

    @property
    def name(self) -> str:
        return self.certificate.name

    @classmethod
    def load(cls, folder: Path) -> Self:
        path, listed = folder / CERTIFICATE_FILE, folder / REVOCATIONS_FILE
        for needed in (CERTIFICATE_FILE, KEY_FILE, AUTHORITY_CERTIFICATE):
            try:
                (folder / needed).stat()
            except (FileNotFoundError, NotADirectoryError):
                raise InputError(
                    f"{folder} is no identity: it has no {needed}. `crowdvet certify` makes one"
                ) from None
            except OSError as error:
                raise InputError(f"cannot read {folder / needed}: {error.strerror}") from None
        fleet, key = Fleet.load(folder), load_key(folder / KEY_FILE)
        try:
            certificate = fleet.check_pem(read_private(path))
        except RefusedError:
            raise InputError(
                f"{path} is no robot's certificate from the authority in {AUTHORITY_CERTIFICATE}"
            ) from None
        if certificate.key != key.public_key():
            raise InputError(f"{path} certifies another key than {KEY_FILE}")
        revocations = read_private(listed, bytes_max=MESSAGE_BYTES_MAX) if listed.exists() else None
        return cls(fleet, certificate, key, revocations)


def issue(
    authority: Authority,
    name: str,
    ordinal: int,
    key: Ed25519PublicKey,
    life: timedelta = DEFAULT_LIFE,
) -> bytes:
    """A robot's certificate as PEM. It does not outlive the authority's."""
    uri = f"urn:crowdvet:node:{ordinal}:{int(time.time())}:{quote(checked_name(name), safe='')}"
    life = min(life, authority.expires - datetime.now(UTC))
    return authority.certify_node(level(name), uri, key, life)


def fleet_broker(
    url: str, broker_ca: Path | None, authority: Path, certificate: Path, key: Path
) -> Broker:
    """Under TLS the certificate is offered, and the broker's must be the authority's by default."""
    if url.strip().lower().startswith("mqtts:"):
        return parse_broker(url, broker_ca or authority, certificate, key)
    return parse_broker(url, broker_ca)


def checked_name(name: str) -> str:
    if not 0 < len(name) <= NAME_CHARACTERS_MAX:
        raise InputError(f"a robot's name has 1 to {NAME_CHARACTERS_MAX} characters")
    if name != name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise InputError(f"{name!r}: a name has no control character, and no space at either end")
    return name


def day_of(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d}"
