"""What `simulate`, `plan`, `sweep` and `reproduce` share: two options and a progress bar."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from crowdvet.errors import InputError
from crowdvet_cli.output import console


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
    """A bar on a terminal, and nothing elsewhere. It says `before` until the first advance."""
    from rich import progress

    stderr = console(stderr=True)
    counted = [progress.BarColumn(), progress.MofNCompleteColumn()] if total else []
    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        *counted,
        progress.TimeElapsedColumn(),
        console=stderr,
        transient=True,
        redirect_stdout=False,
        disable=not stderr.is_terminal,
    ) as bar:
        task = bar.add_task(before or doing, total=total, completed=done)
        yield lambda more: bar.update(task, advance=more, description=doing)
