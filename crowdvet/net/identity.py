"""Keys and secrets on disk: made at first use, written whole, and readable by their owner only."""

import os
import secrets
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from crowdvet.errors import FleetError, InputError

KEY_FILE_BYTES_MAX = 16 * 1024
SECRET_CHARACTERS_MIN = 16


def write_private(path: Path, content: bytes) -> None:
    """Replace the file in one move, so that a crash or a full disk leaves the old one whole."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(descriptor)
            Path(temporary).replace(path)
        finally:
            Path(temporary).unlink(missing_ok=True)
    except OSError as error:
        raise FleetError(f"cannot write {path}: {error.strerror}") from error


def read_private(
    path: Path, make: Callable[[], bytes] | None = None, bytes_max: int = KEY_FILE_BYTES_MAX
) -> bytes:
    """The file's content. If it is missing and `make` is given, it is made first."""
    try:
        with path.open("rb") as file:
            content = file.read(bytes_max + 1)
    except OSError as error:
        if make is None or not isinstance(error, FileNotFoundError):
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        content = make()
        write_private(path, content)
    if len(content) > bytes_max:
        raise InputError(f"{path}: larger than the limit of {bytes_max:,} bytes")
    return content


def lock_folder(folder: Path, if_busy: str, wait_s: float = 0) -> BinaryIO:
    """Make the folder and lock it, until the result is closed or this process ends."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = os.fdopen(os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o600), "r+b")
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
    give_up_at = time.monotonic() + wait_s
    while True:
        try:
            _lock(file.fileno())
            return file
        except OSError as error:
            is_busy = isinstance(error, BlockingIOError | PermissionError)
            if is_busy and time.monotonic() < give_up_at:
                time.sleep(0.05)
                continue
            file.close()
            if is_busy:
                raise InputError(if_busy) from None
            raise FleetError(f"cannot lock {folder}: {error.strerror}") from None


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def load_key(path: Path) -> Ed25519PrivateKey:
    """The key in this file, which is made if it is missing."""
    pem = read_private(path, _new_key)
    try:
        key = serialization.load_pem_private_key(pem, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"{path} is damaged: it holds no Ed25519 private key")
    return key


def load_secret(path: Path, *, create: bool = False) -> str:
    content = read_private(path, _new_secret if create else None)
    secret = content.decode("utf-8-sig", errors="replace").strip()
    if len(secret) < SECRET_CHARACTERS_MIN or not (secret.isascii() and secret.isprintable()):
        raise InputError(
            f"{path} is damaged: a secret is one line of {SECRET_CHARACTERS_MIN} or more"
            " ASCII characters"
        )
    return secret


def public_hex(key: Ed25519PrivateKey) -> str:
    return key.public_key().public_bytes_raw().hex()


def public_key(hexadecimal: str) -> Ed25519PublicKey:
    return Ed25519PublicKey.from_public_bytes(bytes.fromhex(hexadecimal))


def _new_key() -> bytes:
    return Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _new_secret() -> bytes:
    return secrets.token_hex(32).encode() + b"\n"
