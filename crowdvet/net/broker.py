"""Where a broker is, and how to be let in."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from crowdvet.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "mqtt://[user:password@]host[:port], or mqtts:// for TLS"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @property
    def url(self) -> str:
        """Safe to print and to hand out: it has no user and no password."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(url: str, authority_file: Path | None = None) -> Broker:
    """A broker that is checked against `authority_file`, or else the system's authorities."""
    return _parse(url, cafile=authority_file)


def parse_fleet_broker(url: str, authority: str, certificate: Path, key: Path) -> Broker:
    """A broker for mutual TLS: the fleet's own authority has signed both ends."""
    broker = _parse(url, cadata=authority)
    if broker.tls is None:
        raise InputError(f"mutual TLS needs an mqtts:// broker, not {broker.url}")
    broker.tls.load_cert_chain(certificate, key)
    return broker


def _parse(url: str, cafile: Path | None = None, cadata: str | None = None) -> Broker:
    # The URL may hold a password, so no message repeats it.
    try:
        parts = urlsplit(url.strip())
        port = parts.port or _DEFAULT_PORTS[parts.scheme]
        (parts.hostname or "").encode("idna")
    except (ValueError, KeyError):
        raise InputError(f"the broker's URL should be {_FORM}") from None
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or parts.path.strip("/"):
        raise InputError(f"the broker's URL should be {_FORM}")
    tls = None
    if parts.scheme == "mqtts":
        try:
            tls = ssl.create_default_context(cafile=cafile, cadata=cadata)
        except OSError as error:
            raise InputError(f"cannot use {cafile} as an authority: {error.strerror}") from None
    elif cafile is not None:
        raise InputError("--broker-ca needs an mqtts:// broker")
    return Broker(
        host=parts.hostname,
        port=port,
        tls=tls,
        username=unquote(parts.username) if parts.username else None,
        password=unquote(parts.password) if parts.password else None,
    )
