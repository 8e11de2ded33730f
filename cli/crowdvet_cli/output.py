"""Results go to standard output; progress and notes go to standard error."""

import functools
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

from pydantic import BaseModel

if TYPE_CHECKING:
    from rich.console import Console


@functools.cache
def console(*, stderr: bool = False) -> "Console":
    """A console that takes text as text: a site called `[red]` is printed as it is."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_json(document: object) -> None:
    if isinstance(document, BaseModel):
        document = document.model_dump(mode="json")
    print(json.dumps(document), flush=True)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        console(stderr=True).print(f"note: {note}", style="yellow", soft_wrap=True)
