"""Progress on standard error: a bar on a terminal, and elsewhere a line now and then."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from crowdvet_cli.output import console

LINE_INTERVAL_S = 5.0


def time_left(seconds: float) -> str:
    if seconds < 100:
        return f"about {math.ceil(seconds)} s left"
    return f"about {seconds / 60:,.0f} min left"


def calibration_detail(share: float, seconds_left: float | None) -> str:
    return f"{share:.0%}" + ("" if seconds_left is None else f", {time_left(seconds_left)}")


class ProgressLine:
    """Owns the one line that says what is being done. Short work leaves nothing in a log."""

    def __init__(self) -> None:
        self._stderr = console(stderr=True)
        self.is_on_terminal = self._stderr.is_terminal
        self._bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[detail]}", markup=False),
            console=self._stderr,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("", detail="", total=None)
        self._printed_at = time.monotonic()

    def __enter__(self) -> Self:
        if self.is_on_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_on_terminal:
            self._bar.stop()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """While something else is printed."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()

    def show(self, doing: str, share: float | None, detail: str = "", *, log: bool = True) -> None:
        """With no share, the bar only shows that work goes on. Without `log`, only a bar shows."""
        self._bar.update(self._task, description=doing, detail=detail, completed=share or 0)
        self._bar.tasks[0].total = None if share is None else 1
        is_due = time.monotonic() - self._printed_at >= LINE_INTERVAL_S
        if log and detail and is_due and not self.is_on_terminal:
            self._printed_at = time.monotonic()
            self._stderr.print(f"{doing}: {detail}", soft_wrap=True)
