"""Where a broker is, and how to be let in."""

import ssl
from dataclasses import dataclass, field, replace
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
    has_client_certificate: bool = False

    @property
    def url(self) -> str:
        """Safe to print and to hand out: it has no user and no password."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(
    url: str,
    authority_file: Path | None = None,
    certificate: Path | None = None,
    key: Path | None = None,
) -> Broker:
    """A broker that is checked against `authority_file`, or else the system's authorities.

    With a `certificate`, TLS is mutual. Its `key` may be in the same file.
    """
    broker = _parse(url, cafile=authority_file)
    if certificate is None and key is not None:
        raise InputError(f"the key {key} needs its client certificate")
    return broker if certificate is None else _with_certificate(broker, certificate, key)


def parse_fleet_broker(url: str, authority: str, certificate: Path, key: Path) -> Broker:
    """A broker for mutual TLS: the fleet's own authority has signed both ends."""
    return _with_certificate(_parse(url, cadata=authority), certificate, key)


def _with_certificate(broker: Broker, certificate: Path, key: Path | None) -> Broker:
    if broker.tls is None:
        raise InputError(f"mutual TLS needs an mqtts:// broker, not {broker.url}")
    what = f"cannot use the certificate {certificate}" + (f" with the key {key}" if key else "")

    def refuse_passphrase() -> str:
        # Otherwise OpenSSL would wait for one on the terminal.
        raise InputError(f"{what}: the key is encrypted")

    try:
        broker.tls.load_cert_chain(certificate, key, refuse_passphrase)
    except ssl.SSLError as error:
        is_mismatch = "MISMATCH" in (error.reason or "")
        cause = "they do not belong together" if is_mismatch else "both must be there, as PEM"
        raise InputError(f"{what}: {cause}") from None
    except OSError as error:
        raise InputError(f"{what}: {error.strerror}") from None
    return replace(broker, has_client_certificate=True)


def _parse(url: str, cafile: Path | None = None, cadata: str | None = None) -> Broker:
    scheme, _, rest = url.strip().partition("://")
    # A password may hold any character, so it ends at the last @, before a URL parser sees it.
    login, _, address = rest.rpartition("@")
    try:
        default_port = _DEFAULT_PORTS[scheme.lower()]
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
        username, password = (unquote(part, errors="strict") for part in login.partition(":")[::2])
        (username + password).encode()
        has_more = parts.netloc != address.rstrip("/")
        if not host or port == 0 or has_more or (password and not username):
            raise ValueError
    except (ValueError, KeyError):
        # The URL may hold a password, so no message repeats it.
        raise InputError(f"the broker's URL should be {_FORM}") from None
    is_tls = scheme.lower() == "mqtts"
    if cafile is not None and not is_tls:
        raise InputError("--broker-ca needs an mqtts:// broker")
    tls = _tls_context(cafile, cadata) if is_tls else None
    return Broker(host, port or default_port, tls, username or None, password or None)


def _tls_context(cafile: Path | None, cadata: str | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=cafile, cadata=cadata)
    except OSError as error:
        is_unreadable = not isinstance(error, ssl.SSLError)
        cause = error.strerror if is_unreadable else "it holds no certificate in PEM form"
        raise InputError(f"cannot use {cafile or 'this'} as an authority: {cause}") from None
    if cafile is not None:
        # Python 3.13 asks for extensions that an authority made after mosquitto-tls(7) lacks.
        # Signatures, dates and the host's name are still checked.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
