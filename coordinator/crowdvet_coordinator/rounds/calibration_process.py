"""Works out the rules for one size in a child process, which ends with its parent.

The child reads an experiment, and writes a line of JSON for its progress and one for the outcome.
"""

import asyncio
import json
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TextIO

from crowdvet.errors import FleetError, InputError

if TYPE_CHECKING:
    from crowdvet.world.experiment import Experiment


class CalibrationError(FleetError):
    """No window was found for a size."""

    def __init__(self, cause: str, *, may_pass: bool = False) -> None:
        super().__init__(cause)
        self.may_pass = may_pass


async def calibrate_in_child(
    experiment: "Experiment",
    robots: int,
    workers: int | None,
    on_progress: Callable[[float, float | None], None],
) -> Any:
    """The fields of an `AssuredRules`. `on_progress` is called from another thread."""
    pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as child:

        def converse() -> Any:
            assert child.stdin and child.stdout
            # Standard input stays open: its end tells the child that the coordinator is gone.
            child.stdin.write(pickle.dumps(sys.path) + pickle.dumps((experiment, robots, workers)))
            child.stdin.flush()
            while isinstance(reply := json.loads(child.stdout.readline()), list):
                on_progress(*reply)
            return reply

        try:
            reply = await asyncio.to_thread(converse)
        except (OSError, ValueError):
            raise CalibrationError("its process ended", may_pass=True) from None
        finally:
            child.kill()
    if isinstance(reply, str):
        raise CalibrationError(reply)
    return reply


def _main() -> None:
    # A user's own sensor may print, and must not garble the reply.
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    sys.path[:] = pickle.load(sys.stdin.buffer)
    experiment, robots, workers = pickle.load(sys.stdin.buffer)
    # On Windows, loading a library waits for any read of standard input, so a copy is read.
    threading.Thread(target=_end_with_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    from crowdvet.planning.calibration.progress import observed
    from crowdvet.planning.windows import assurance_for

    reply = partial(_write_line, replies)
    try:
        with observed(lambda *progress: reply(progress)):
            rules, assurance = assurance_for(experiment, robots, workers)
    except InputError as error:
        reply(str(error))
    else:
        reply({"rules": vars(rules), "assurance": assurance})


def _write_line(file: TextIO, value: object) -> None:
    print(json.dumps(value), file=file, flush=True)


def _end_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os._exit(1)


if __name__ == "__main__":
    _main()
