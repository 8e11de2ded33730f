"""The fleet's keys and secrets. Whatever is missing is made; nothing is ever replaced."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from crowdvet.errors import InputError
from crowdvet.net.authority import AUTHORITY_CERTIFICATE, Authority, load_authority
from crowdvet.net.broker import Broker, parse_fleet_broker
from crowdvet.net.identity import load_key, load_secret, public_hex, read_private, write_private

FLEET_SECRET = "fleet.secret"
INTRUDER_SECRET = "intruder.secret"
OPERATOR_TOKEN = "operator.token"


class Keystore:
    """Owns the coordinator's key, the authority, and three secrets that always differ."""

    def __init__(self, folder: Path) -> None:
        self._key_file = folder / "coordinator.key"
        self._certificate_file = folder / "coordinator.crt"
        self.key = load_key(self._key_file)
        self.run = hashlib.sha256(public_hex(self.key).encode()).hexdigest()[:16]
        self.fleet_secret = load_secret(folder / FLEET_SECRET, create=True)
        self.intruder_secret = load_secret(folder / INTRUDER_SECRET, create=True)
        self.operator_token = load_secret(folder / OPERATOR_TOKEN, create=True)
        if len({self.fleet_secret, self.intruder_secret, self.operator_token}) < 3:
            raise InputError(f"{folder}: the two secrets and the operator's token must all differ")
        self.authority = _unexpired_authority(folder)
        read_private(
            self._certificate_file,
            lambda: self.authority.certify_client("coordinator", self.key.public_key()),
        )

    def broker_at(self, url: str) -> Broker:
        """The fleet's own broker, which the coordinator enters with its certificate."""
        return parse_fleet_broker(url, self.authority.pem, self._certificate_file, self._key_file)


def write_service_keys(folder: Path, broker_hosts: Sequence[str]) -> None:
    """Make a fleet's keys in one subfolder for each kind of service, so that each sees its own.

    The copies are brought up to date, since they can outlive the keys that they were made from.
    """
    keystore = Keystore(folder / "coordinator")
    write_private(folder / "fleet" / FLEET_SECRET, f"{keystore.fleet_secret}\n".encode())
    write_private(folder / "intruder" / INTRUDER_SECRET, f"{keystore.intruder_secret}\n".encode())
    broker_key = load_key(folder / "broker" / "broker.key")
    try:
        certificate = keystore.authority.certify_broker(broker_hosts, broker_key.public_key())
    except UnicodeError:
        raise InputError(f"not a list of host names: {', '.join(broker_hosts)}") from None
    write_private(folder / "broker" / "broker.crt", certificate)
    write_private(folder / "broker" / AUTHORITY_CERTIFICATE, keystore.authority.pem.encode())


def _unexpired_authority(folder: Path) -> Authority:
    authority, path = load_authority(folder), folder / AUTHORITY_CERTIFICATE
    if authority.expires < datetime.now(UTC):
        raise InputError(f"{path} has expired; remove it and coordinator.crt to have new ones made")
    return authority
