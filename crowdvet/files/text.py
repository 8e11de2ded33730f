"""The one place where a user's file becomes text."""

from pathlib import Path

from crowdvet.errors import InputError


def read_text(path: Path, bytes_max: int) -> str:
    """The text of a file, with `\\n` line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(bytes_max + 1)
        if len(raw) > bytes_max:
            raise InputError(f"{path}: larger than the limit of {bytes_max:,} bytes")
        return raw.decode("utf-8-sig").replace("\r\n", "\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not UTF-8 text") from error
