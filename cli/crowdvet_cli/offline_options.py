"""What `simulate`, `plan`, `sweep` and `reproduce` share: two options and a progress bar."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from crowdvet.errors import InputError


def _count_option(name: str, description: str) -> object:
    """The value stays text, so that a bad one gets one line and not a page of usage."""
    variable = f"CROWDVET_{name.upper()}"
    return typer.Option(f"--{name}", metavar="NUMBER", envvar=variable, help=description)


Trials = Annotated[
    str | None, _count_option("trials", "Rounds to play. Default: 1000, or 10 on a trace.")
]
Workers = Annotated[
    str | None, _count_option("workers", "Cores to use; no result depends on it. Default: all.")
]


def whole_number(name: str, text: str | None) -> int | None:
    try:
        return None if text is None else int(text)
    except ValueError:
        raise InputError(f"{name} should be a whole number, not {text!r}") from None


@contextlib.contextmanager
def progress_bar(
    doing: str, total: int | None = None, *, done: int = 0, before: str | None = None
) -> Iterator[Callable[[int], None]]:
    """Shows the work, and any calibration in it. It says `before` until the first advance."""
    from crowdvet.planning.calibration.progress import observed
    from crowdvet_cli.progress import ProgressLine, calibration_detail, time_left

    began_at, done_before = time.monotonic(), done

    def advance(more: int) -> None:
        nonlocal done
        done += more
        if total and done > done_before:
            left_s = (time.monotonic() - began_at) / (done - done_before) * (total - done)
            line.show(doing, done / total, f"{done:,}/{total:,}, {time_left(left_s)}")

    def show_calibration(share: float, seconds_left: float | None) -> None:
        nonlocal began_at
        began_at = time.monotonic()
        line.show("calibrating the window", share, calibration_detail(share, seconds_left))

    with ProgressLine() as line, observed(show_calibration):
        line.show(before or doing, None)
        yield advance
