"""The authority's folder: certifying, renewing and revoking robots."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import NameOID
from pydantic import BaseModel, ValidationError

from crowdvet.errors import InputError
from crowdvet.net.authority import AUTHORITY_CERTIFICATE, AUTHORITY_KEY, load_authority
from crowdvet.net.envelope import seal
from crowdvet.net.identity import load_key, lock_folder, public_key, read_private, write_private
from crowdvet.node.identity.certificate import (
    CERTIFICATE_FILE,
    KEY_FILE,
    REVOCATIONS_FILE,
    Certificate,
    Fleet,
    checked_name,
    issue,
)
from crowdvet.node.messages import REVOKED_MAX, RefusedError, Revocations
from crowdvet.node.topics import level

REGISTER_FILE = "register.json"
REQUEST_FILE = "robot.csr"
BROKER_LIST_FILE = "revoked.crl"
PUBLISHER = "@authority"
"""The broker's user who may publish revocations. No robot's name is spelt like this in a topic."""
_REGISTER_BYTES_MAX = 64 * 2**20
_FILE_NAME_BYTES_MAX = 255


class Issued(BaseModel):
    """One certificate."""

    key: str
    serial: str
    expires: float
    revoked: bool = False


class Entry(BaseModel):
    """One robot. Its last certificate is its present one."""

    ordinal: int
    revoked: bool = False
    certificates: list[Issued] = []


class Register(BaseModel):
    """All that the authority has issued. Nothing is removed, so no ordinal is given twice."""

    format: Literal[1] = 1
    revocations_version: int = 0
    robots: dict[str, Entry] = {}


class Issuer:
    """Owns the authority's folder. A certificate is in the register before it is handed out."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._authority = load_authority(folder)
        if self._authority.expires < datetime.now(UTC):
            raise InputError(f"{folder / AUTHORITY_CERTIFICATE} has expired, if the clock is right")
        self.fleet = Fleet(self._authority.pem.encode())
        path = folder / REGISTER_FILE
        empty = Register().model_dump_json().encode
        try:
            self.register = Register.model_validate_json(
                read_private(path, empty, _REGISTER_BYTES_MAX)
            )
        except ValidationError:
            raise InputError(f"{path} is damaged, or from a later version of crowdvet") from None
        self._write_lists()

    @property
    def revocations(self) -> bytes:
        """The signed list, as it is published."""
        robots = self.register.robots
        keys = {one.key for entry in robots.values() for one in entry.certificates if one.revoked}
        if len(keys) > REVOKED_MAX:
            raise InputError(f"an authority can revoke at most {REVOKED_MAX:,} keys")
        listed = Revocations(
            run=self.fleet.run,
            version=self.register.revocations_version,
            names=[name for name, entry in robots.items() if entry.revoked],
            keys=sorted(keys),
        )
        return seal(listed, self._authority.key)

    def entry(self, name: str) -> Entry:
        if name not in self.register.robots:
            raise InputError(f"this authority has certified no robot called {name!r}")
        return self.register.robots[name]

    def check_not_revoked(self, name: str) -> None:
        if name in self.register.robots and self.entry(name).revoked:
            raise InputError(f"{name!r} is revoked; --replace lets it back in with a new key")

    def holder_of(self, folder: Path, name: str) -> Certificate | None:
        """The certificate that is in the folder already. It must be this robot's."""
        path = folder / CERTIFICATE_FILE
        if not path.exists():
            return None
        try:
            certificate = self.fleet.check_pem(read_private(path))
        except RefusedError:
            raise InputError(f"{path} is damaged or from another authority; move it away") from None
        if certificate.name != name:
            raise InputError(f"{folder} holds the identity of {certificate.name!r}, not {name!r}")
        return certificate

    def certify(
        self,
        name: str,
        key: Ed25519PublicKey,
        folder: Path,
        life: timedelta,
        *,
        replace: bool = False,
    ) -> Certificate:
        """Write the public files of an identity. `replace` revokes the robot's earlier keys."""
        robots, key_hex = self.register.robots, key.public_bytes_raw().hex()
        for other, entry in robots.items():
            for one in entry.certificates:
                if one.key == key_hex and (other != name or one.revoked or replace):
                    raise InputError(f"this key was certified for {other!r} before; use a new one")
        if replace:
            self._revoke(self.entry(name), as_robot=False)
        self.check_not_revoked(name)
        entry = robots.setdefault(name, Entry(ordinal=len(robots) + 1))
        pem = issue(self._authority, name, entry.ordinal, key, life)
        made = self.fleet.check_pem(pem)
        issued = Issued(key=key_hex, serial=f"{made.serial:x}", expires=made.expires)
        entry.certificates.append(issued)
        self._save(lists=replace)
        write_private(folder / AUTHORITY_CERTIFICATE, self.fleet.pem)
        if self.register.revocations_version:
            write_private(folder / REVOCATIONS_FILE, self.revocations)
        write_private(folder / CERTIFICATE_FILE, pem)
        return made

    def renew(self, name: str, folder: Path, life: timedelta) -> Certificate:
        """A new certificate for the same key, which need not be here."""
        held = self.holder_of(folder, name)
        key = held.key if held else public_key(self.entry(name).certificates[-1].key)
        return self.certify(name, key, folder, life)

    def revoke(self, names: Sequence[str]) -> None:
        for entry in [self.entry(name) for name in names]:
            if not entry.revoked:
                self._revoke(entry, as_robot=True)
        self._save(lists=True)

    def certify_broker(self, hosts: Sequence[str], folder: Path) -> None:
        if (folder / KEY_FILE).exists():
            raise InputError(f"{folder} holds a robot's identity; choose another --out")
        key = load_key(folder / "broker.key").public_key()
        try:
            write_private(folder / "broker.crt", self._authority.certify_broker(hosts, key))
        except ValueError:
            raise InputError(f"not a list of host names: {', '.join(hosts)}") from None
        write_private(folder / AUTHORITY_CERTIFICATE, self.fleet.pem)
        write_private(folder / BROKER_LIST_FILE, self._broker_list())

    def certify_publisher(self, folder: Path) -> tuple[Path, Path]:
        """A short-lived certificate and its key, with which to publish under mutual TLS."""
        certificate, key_file = folder / "publisher.crt", folder / "publisher.key"
        key = load_key(key_file).public_key()
        uri, life = "urn:crowdvet:authority", timedelta(days=1)
        write_private(certificate, self._authority.certify_node(PUBLISHER, uri, key, life))
        return certificate, key_file

    def _revoke(self, entry: Entry, *, as_robot: bool) -> None:
        entry.revoked = as_robot
        for one in entry.certificates:
            one.revoked = True
        # By the date as well, so that a folder restored from a copy still issues a newer list.
        version = self.register.revocations_version
        self.register.revocations_version = max(version + 1, int(time.time()))

    def _save(self, *, lists: bool) -> None:
        if lists:
            _ = self.revocations  # A list that is too long is refused before anything is written.
        text = self.register.model_dump_json(indent=1)
        write_private(self._folder / REGISTER_FILE, text.encode())
        if lists:
            self._write_lists()

    def _write_lists(self) -> None:
        write_private(self._folder / REVOCATIONS_FILE, self.revocations)
        write_private(self._folder / BROKER_LIST_FILE, self._broker_list())

    def _broker_list(self) -> bytes:
        issued = (one for entry in self.register.robots.values() for one in entry.certificates)
        return self._authority.list_revoked(int(one.serial, 16) for one in issued if one.revoked)


@contextmanager
def open_issuer(folder: Path, *, create: bool) -> Iterator[Issuer]:
    """One at a time, so that two commands cannot give out one ordinal."""
    if not (folder / AUTHORITY_KEY).exists():
        if (folder / AUTHORITY_CERTIFICATE).exists():
            raise InputError(f"{folder} has the authority's certificate, but not {AUTHORITY_KEY}")
        if not create:
            raise InputError(f"{folder} holds no authority")
    with lock_folder(folder, f"another command is using {folder}", wait_s=30):
        yield Issuer(folder)


def folder_of(out: Path, name: str) -> Path:
    """`out/name`, except that a name never leads out of `out`."""
    plain = "".join(quote(c, safe="") if c in "/\\" else c for c in checked_name(name))
    if plain in (".", ".."):
        return out / plain.replace(".", "%2E")
    return out / (plain if len(plain.encode()) <= _FILE_NAME_BYTES_MAX else level(name))


def write_request(name: str, folder: Path) -> Path:
    """Make a key if there is none, and a request for its certificate."""
    key: Ed25519PrivateKey = load_key(folder / KEY_FILE)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, level(name))])
    request = x509.CertificateSigningRequestBuilder(subject).sign(key, None)
    write_private(folder / REQUEST_FILE, request.public_bytes(Encoding.PEM))
    return folder / REQUEST_FILE


def read_request(path: Path, name: str) -> Ed25519PublicKey:
    pem = read_private(path)
    try:
        request = x509.load_pem_x509_csr(pem)
        key, names = (
            request.public_key(),
            request.subject.get_attributes_for_oid(NameOID.COMMON_NAME),
        )
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise InputError(f"{path} is no certificate request in PEM") from None
    if not isinstance(key, Ed25519PublicKey) or not request.is_signature_valid:
        raise InputError(f"{path} is not signed by an Ed25519 key of its own")
    if names and names[0].value not in (name, level(name)):
        raise InputError(f"{path} is a request for {names[0].value!r}, not for {name!r}")
    return key
