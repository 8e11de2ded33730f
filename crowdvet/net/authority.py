"""The fleet's own certificate authority. A certificate's common name is the broker's user name."""

import ipaddress
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from crowdvet.errors import InputError
from crowdvet.net.identity import load_key, read_private

AUTHORITY_CERTIFICATE = "authority.crt"
AUTHORITY_KEY = "authority.key"
AUTHORITY_LIFE = timedelta(days=3650)
ROBOT_CERTIFICATE_LIFE = timedelta(days=30)
# A robot without a battery for its clock boots in 1970, and TLS must still work then.
_VALID_FROM = datetime(1970, 1, 1, tzinfo=UTC)
_AUTHORITY_NAME = "crowdvet fleet authority"


class Authority:
    """Owns the authority's private key, which always matches its certificate."""

    def __init__(self, key: Ed25519PrivateKey, certificate_pem: bytes) -> None:
        self.key = key
        self._certificate = x509.load_pem_x509_certificate(certificate_pem)
        if self._certificate.public_key() != key.public_key():
            raise ValueError("the certificate is of another key")
        self.pem = certificate_pem.decode()

    @property
    def expires(self) -> datetime:
        return self._certificate.not_valid_after_utc

    def certify_client(
        self, name: str, key: Ed25519PublicKey, life: timedelta = AUTHORITY_LIFE
    ) -> bytes:
        return self._certify(name, key, life, ExtendedKeyUsageOID.CLIENT_AUTH, [_host(name)])

    def certify_node(self, user: str, uri: str, key: Ed25519PublicKey, life: timedelta) -> bytes:
        """`uri` holds what a common name, with its 64 characters, has no room for."""
        names = [x509.UniformResourceIdentifier(uri)]
        return self._certify(user, key, life, ExtendedKeyUsageOID.CLIENT_AUTH, names)

    def certify_broker(self, hosts: Sequence[str], key: Ed25519PublicKey) -> bytes:
        names = [_host(host) for host in hosts]
        return self._certify("broker", key, AUTHORITY_LIFE, ExtendedKeyUsageOID.SERVER_AUTH, names)

    def list_revoked(self, serials: Iterable[int]) -> bytes:
        """A certificate revocation list, for a broker. It holds for as long as the authority."""
        builder = (
            x509.CertificateRevocationListBuilder()
            .issuer_name(self._certificate.subject)
            .last_update(_VALID_FROM)
            .next_update(self.expires)
        )
        for serial in serials:
            entry = x509.RevokedCertificateBuilder(serial, _VALID_FROM).build()
            builder = builder.add_revoked_certificate(entry)
        return builder.sign(self.key, None).public_bytes(Encoding.PEM)

    def _certify(
        self,
        name: str,
        key: Ed25519PublicKey,
        life: timedelta,
        purpose: x509.ObjectIdentifier,
        names: Sequence[x509.GeneralName],
    ) -> bytes:
        builder = (
            _unsigned(name, key, self.key, life, is_authority=False)
            # With one purpose each, a robot's certificate cannot pass for the broker's.
            .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
        )
        return builder.sign(self.key, None).public_bytes(Encoding.PEM)


def load_authority(folder: Path) -> Authority:
    """The authority in this folder. Whatever of it is missing is made."""
    key, path = load_key(folder / AUTHORITY_KEY), folder / AUTHORITY_CERTIFICATE
    pem = read_private(path, lambda: self_signed_certificate(key))
    try:
        return Authority(key, pem)
    except ValueError:
        raise InputError(f"{path} is damaged: it is no certificate of {AUTHORITY_KEY}") from None


def self_signed_certificate(key: Ed25519PrivateKey) -> bytes:
    """A new authority's own certificate."""
    builder = _unsigned(_AUTHORITY_NAME, key.public_key(), key, AUTHORITY_LIFE, is_authority=True)
    return builder.sign(key, None).public_bytes(Encoding.PEM)


def _unsigned(
    name: str,
    key: Ed25519PublicKey,
    signer: Ed25519PrivateKey,
    life: timedelta,
    *,
    is_authority: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    # Python 3.13 refuses a certificate that lacks the key identifiers.
    signed_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    return (
        x509.CertificateBuilder()
        .subject_name(_name(name))
        .issuer_name(_name(_AUTHORITY_NAME))
        .public_key(key)
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(datetime.now(UTC) + life)
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
        .add_extension(signed_by, critical=False)
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())
