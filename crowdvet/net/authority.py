"""The fleet's own certificate authority. A certificate's common name is the broker's user name."""

import ipaddress
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

AUTHORITY_LIFE = timedelta(days=3650)
ROBOT_CERTIFICATE_LIFE = timedelta(days=30)
_CLOCK_SKEW = timedelta(hours=1)
_AUTHORITY_NAME = "crowdvet fleet authority"


class Authority:
    """Owns the authority's private key, which always matches its certificate."""

    def __init__(self, key: Ed25519PrivateKey, certificate_pem: bytes) -> None:
        self._key = key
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
        return self._certify(name, key, life, ExtendedKeyUsageOID.CLIENT_AUTH, [name])

    def certify_broker(self, hosts: Sequence[str], key: Ed25519PublicKey) -> bytes:
        return self._certify("broker", key, AUTHORITY_LIFE, ExtendedKeyUsageOID.SERVER_AUTH, hosts)

    def _certify(
        self,
        name: str,
        key: Ed25519PublicKey,
        life: timedelta,
        purpose: x509.ObjectIdentifier,
        hosts: Sequence[str],
    ) -> bytes:
        builder = (
            _unsigned(name, key, self._key, life, is_authority=False)
            # With one purpose each, a robot's certificate cannot pass for the broker's.
            .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
            .add_extension(x509.SubjectAlternativeName(map(_host, hosts)), critical=False)
        )
        return builder.sign(self._key, None).public_bytes(Encoding.PEM)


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
    now = datetime.now(UTC)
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
        .not_valid_before(now - _CLOCK_SKEW)
        .not_valid_after(now + life)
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
