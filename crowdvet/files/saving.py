"""Writes a result so that a failure leaves the earlier file as it was."""

import contextlib
import os
from pathlib import Path

from crowdvet.errors import FleetError


def save(content: bytes, file: Path) -> None:
    temporary = file.with_name(f".crowdvet-{os.getpid()}.part")
    try:
        temporary.write_bytes(content)
        temporary.replace(file)
    except OSError as error:
        raise FleetError(f"{file}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
