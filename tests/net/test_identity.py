"""Keys and secrets on disk, and the certificates that the fleet's authority signs."""

import hmac
import os
import stat
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.x509.oid import ExtendedKeyUsageOID

from crowdvet.errors import FleetError, InputError
from crowdvet.net.authority import load_authority
from crowdvet.net.enrolment import application_proof, welcome_proof
from crowdvet.net.identity import load_secret, lock_folder, read_private, write_private

KEY = Ed25519PrivateKey.from_private_bytes(bytes(32)).public_key()


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_a_private_file_and_its_new_folder_are_the_owners_alone(tmp_path):
    write_private(path := tmp_path / "a" / "b" / "key", b"new")
    assert (path.read_bytes(), mode(path), mode(path.parent)) == (b"new", 0o600, 0o700)


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fail(descriptor):
        assert len(list(tmp_path.iterdir())) == 2  # Beside it, so that the move is atomic.
        raise OSError(28, "No space left on device")

    write_private(path := tmp_path / "key", b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(FleetError, match="key: No space left"):
        write_private(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_only_a_missing_file_is_made_and_only_on_request(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*secret"):
        load_secret(tmp_path / "secret")
    with pytest.raises(InputError, match="cannot read"):
        read_private(tmp_path, lambda: b"new")
    made = load_secret(tmp_path / "secret", create=True)
    assert len(bytes.fromhex(made)) == 32
    assert load_secret(tmp_path / "secret", create=True) == made


def test_a_file_past_its_limit_is_refused_and_not_cut(tmp_path):
    (path := tmp_path / "key").write_bytes(b"12345")
    assert read_private(path, bytes_max=5) == b"12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_private(path, bytes_max=4)


@pytest.mark.parametrize(
    "content", [b"x" * 15, b"x" * 16 + b"\xff", b"x" * 16 + "é".encode(), b"x" * 16 + b"\nx"]
)
def test_a_short_or_odd_secret_is_refused(tmp_path, content):
    (path := tmp_path / "secret").write_bytes(content)
    with pytest.raises(InputError, match="is damaged"):
        load_secret(path)


def test_a_secret_saved_by_a_windows_editor_is_the_same_secret(tmp_path):
    (path := tmp_path / "secret").write_bytes(b"\xef\xbb\xbf" + b"x" * 16 + b"\r\n")
    assert load_secret(path) == "x" * 16


def test_a_folder_has_one_holder_at_a_time(tmp_path):
    folder = tmp_path / "a" / "state"
    with lock_folder(folder, "busy"), pytest.raises(InputError, match=r"^busy$"):
        lock_folder(folder, "busy")
    with lock_folder(folder, "busy"):
        assert (mode(folder), mode(folder / "lock")) == (0o700, 0o600)
    with pytest.raises(InputError, match="as a folder"):
        lock_folder(folder / "lock", "busy")


def test_the_proofs_of_enrolment_are_those_that_other_robots_compute():
    def expected(kind, text):
        media_type = f"application/vnd.crowdvet.{kind}.v1+json"
        framed = f"DSSEv1 {len(media_type)} {media_type} {len(text)} {text}"
        return hmac.new(b"secret", framed.encode(), "sha256").hexdigest()

    assert application_proof("secret", "{}") == expected("enrol", "{}")
    assert welcome_proof("secret", "ab", "{}") == expected("welcome", "ab{}")


def extension(certificate, kind):
    return certificate.extensions.get_extension_for_class(kind)


def test_a_robots_certificate_can_neither_sign_others_nor_pass_for_the_brokers(tmp_path):
    authority, life = load_authority(tmp_path), timedelta(hours=1)
    root = x509.load_pem_x509_certificate(authority.pem.encode())
    assert extension(root, x509.BasicConstraints).value == x509.BasicConstraints(True, 0)
    for pem in (
        authority.certify_client("r1", KEY, life),
        authority.certify_node("r1", "urn:r1", KEY, life),
    ):
        certificate = x509.load_pem_x509_certificate(pem)
        certificate.verify_directly_issued_by(root)
        assert (certificate.subject.rfc4514_string(), certificate.public_key()) == ("CN=r1", KEY)
        assert timedelta(0) < certificate.not_valid_after_utc - datetime.now(UTC) <= life
        constraints, usage = (
            extension(certificate, kind) for kind in (x509.BasicConstraints, x509.KeyUsage)
        )
        assert constraints.critical and not constraints.value.ca
        assert usage.critical and usage.value == x509.KeyUsage(True, *[False] * 8)
        purposes = extension(certificate, x509.ExtendedKeyUsage).value
        assert list(purposes) == [ExtendedKeyUsageOID.CLIENT_AUTH]


def test_the_brokers_certificate_names_its_addresses_and_hosts(tmp_path):
    pem = load_authority(tmp_path).certify_broker(["127.0.0.1", "bücher.example"], KEY)
    certificate = x509.load_pem_x509_certificate(pem)
    names = [name.value for name in extension(certificate, x509.SubjectAlternativeName).value]
    assert names == [ip_address("127.0.0.1"), "xn--bcher-kva.example"]
    purposes = extension(certificate, x509.ExtendedKeyUsage).value
    assert list(purposes) == [ExtendedKeyUsageOID.SERVER_AUTH]


def test_a_revocation_list_is_signed_and_lasts_as_long_as_the_authority(tmp_path):
    authority = load_authority(tmp_path)
    revoked = x509.load_pem_x509_crl(authority.list_revoked([7, 9]))
    assert revoked.is_signature_valid(authority.key.public_key())
    assert [entry.serial_number for entry in revoked] == [7, 9]
    assert revoked.next_update_utc == authority.expires
