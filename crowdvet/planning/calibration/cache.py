"""The calibrations that this user has made, one small file each, shared by every command.

A key changes with the code and with all that a result depends on. A file that cannot be read or
written only costs a calibration.
"""

from contextlib import suppress
from pathlib import Path

import platformdirs
from pydantic import TypeAdapter, ValidationError

from crowdvet.errors import FleetError
from crowdvet.files.saving import save
from crowdvet.planning.calibration.result import Calibration

FILES_MAX = 1024
_FILE_BYTES_MAX = 1024
_CALIBRATION = TypeAdapter(Calibration)


def load(key: str) -> Calibration | None:
    try:
        with (_folder() / f"{key}.json").open("rb") as file:
            found = _CALIBRATION.validate_json(file.read(_FILE_BYTES_MAX))
    except (OSError, ValidationError):
        return None
    return found if 1 <= found.min_readings <= found.window else None


def keep(key: str, calibration: Calibration) -> None:
    with suppress(OSError, FleetError):
        folder = _folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        save(_CALIBRATION.dump_json(calibration), folder / f"{key}.json")
        by_age = sorted(folder.glob("*.json"), key=lambda path: path.stat().st_mtime)
        for path in by_age[:-FILES_MAX]:
            path.unlink()


def _folder() -> Path:
    return platformdirs.user_cache_path("crowdvet", appauthor=False) / "calibrations"
