"""Starting and ending the fleet's processes. Each ends with its parent, and logs to a file."""

import asyncio
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from crowdvet.errors import FleetError

GRACE_S = 5.0
_LOG_FILE = "log"
_POLL_S = 0.05


class Child:
    def __init__(
        self, module: str, arguments: Sequence[str], folder: Path, variables: Mapping[str, str]
    ) -> None:
        self._log = folder / _LOG_FILE
        # The scenario's variables tell of the truth, so none is passed on.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("CROWDVET_")}
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with self._log.open("wb") as log:
                self._process = subprocess.Popen(
                    # With -P, no file in the working folder can stand in for a package.
                    [sys.executable, "-P", "-m", module, *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=environment | {"OPENBLAS_NUM_THREADS": "1"} | dict(variables),
                    start_new_session=True,
                )
        except OSError as error:
            raise FleetError(f"cannot start a process in {folder}: {error.strerror}") from None

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def last_log_line(self) -> str:
        try:
            lines = self._log.read_text(errors="replace").strip().splitlines()
        except OSError:
            lines = []
        return lines[-1].removeprefix("crowdvet: ") if lines else "it was killed"

    def cause_of_end(self) -> str:
        code = self._process.returncode
        if code < 0:
            return f"it was killed by signal {-code}"
        return f"{self.last_log_line()} (see {self._log})" if code else "it was told to stop"

    def terminate(self) -> None:
        self._process.terminate()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


async def end(children: Iterable[Child]) -> None:
    living = [child for child in children if child.alive]
    for child in living:
        child.terminate()
    give_up_at = time.monotonic() + GRACE_S
    while any(child.alive for child in living) and time.monotonic() < give_up_at:
        await asyncio.sleep(_POLL_S)
    for child in living:
        child.kill()
