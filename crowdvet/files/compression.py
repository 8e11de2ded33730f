"""A file's bytes, unpacked if it is compressed. Nothing is ever extracted to disk.

Each unpacker is asked for one byte more than the limit, so a bomb costs no more than a file
that is too large.
"""

import io
from collections.abc import Callable
from pathlib import Path

from crowdvet import limits
from crowdvet.errors import InputError

_RATIO_FREE_BYTES = 8 * 2**20
_XZ_MEMORY_BYTES_MAX = 128 * 2**20
_MEMBERS_MAX = 1_000


def read_bytes(path: Path, bytes_max: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(bytes_max + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file") from None
    if len(raw) > bytes_max:
        raise InputError(f"{path}: larger than the limit of {bytes_max:,} bytes")
    limit = min(bytes_max, max(_RATIO_FREE_BYTES, len(raw) * limits.UNPACKING_RATIO_MAX))
    for offset, marks, unpack in _FORMATS:
        if raw.startswith(marks, offset):
            try:
                raw = unpack(raw, limit + 1)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            except Exception as error:  # Each unpacker has several kinds of its own.
                raise InputError(f"{path}: damaged or cut off; cannot unpack it: {error}") from None
            if len(raw) > limit:
                raise InputError(f"{path}: unpacks to more than the limit of {limit:,} bytes")
    return raw


def _gzip(raw: bytes, size: int) -> bytes:
    import gzip

    return gzip.GzipFile(fileobj=io.BytesIO(raw)).read(size)


def _bzip2(raw: bytes, size: int) -> bytes:
    import bz2

    return bz2.BZ2File(io.BytesIO(raw)).read(size)


def _xz(raw: bytes, size: int) -> bytes:
    import lzma

    unpacker = lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES_MAX)
    unpacked = unpacker.decompress(raw, size)
    if len(unpacked) < size and not unpacker.eof:
        raise EOFError("the data ends early")
    if unpacker.unused_data.strip(b"\0"):
        raise InputError("holds several xz streams; unpack it first")
    return unpacked


def _zip(raw: bytes, size: int) -> bytes:
    import zipfile

    if raw.count(b"PK\x01\x02") > _MEMBERS_MAX:
        raise InputError(f"holds over {_MEMBERS_MAX:,} files; unpack the one that you mean")
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise InputError("is a spreadsheet or other office document; save it as CSV")
    name = _only([member.filename for member in archive.infolist() if not member.is_dir()])
    member = archive.getinfo(name)
    # zipfile unpacks the other methods without regard to how much was asked for.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is a zip file with an unusual method; unpack it first")
    if member.flag_bits & 1:
        raise InputError("is protected by a password; unpack it first")
    return archive.open(member).read(size)


def _tar(raw: bytes, size: int) -> bytes:
    import tarfile

    with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as archive:
        name = _only([member.name for member in archive if member.isfile()])
        member = archive.extractfile(name)
        return member.read(size) if member else b""


def _only(names: list[str]) -> str:
    """The one file of an archive, leaving aside what macOS adds and any read-me or licence."""
    beside = (".", "readme", "license", "licence")
    names = [name for name in names if not Path(name).name.lower().startswith(beside)]
    if len(names) != 1:
        listed = "".join(f" {name[:60]!r}" for name in names[:5])
        raise InputError(f"holds {len(names)} files{listed}; unpack the one that you mean")
    return names[0]


# In this order, so that a compressed tar file is unpacked twice and nothing else is.
_FORMATS: tuple[tuple[int, tuple[bytes, ...], Callable[[bytes, int], bytes]], ...] = (
    (0, (b"\x1f\x8b",), _gzip),
    (0, tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), _bzip2),
    (0, (b"\xfd7zXZ\0",), _xz),
    (0, (b"PK\x03\x04", b"PK\x05\x06"), _zip),
    (257, (b"ustar\0", b"ustar  \0"), _tar),
)
