"""A sweep's rows as a file: CSV or JSON, by its name."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crowdvet.errors import InputError
from crowdvet.scenario import Scenario
from crowdvet.studies.sweep.job import Row

SWEEP_FORMAT = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_results_file(file: Path) -> None:
    if file.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"{file}: the results' name should end in .csv or .json")
    try:
        if not file.parent.is_dir():
            raise InputError(f"{file}: there is no folder {file.parent}")
        if file.is_dir():
            raise InputError(f"{file}: is a folder")
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None


def as_document(base: Scenario, varied: Sequence[str], rows: Sequence[Row]) -> dict[str, Any]:
    """`scenario` has the options that were given, but not varied."""
    fixed = base.model_dump(exclude_unset=True) | {"seed": base.seed}
    fixed = {key: value for key, value in fixed.items() if key not in varied}
    return {"format": SWEEP_FORMAT, "scenario": fixed, "varied": list(varied), "rows": list(rows)}


def render(document: dict[str, Any], file: Path) -> bytes:
    if file.suffix.lower() == ".json":
        return (json.dumps(document, indent=1) + "\n").encode()
    text = io.StringIO()
    table = csv.DictWriter(text, list(document["rows"][0]), lineterminator="\n")
    table.writeheader()
    table.writerows({key: _cell(value) for key, value in row.items()} for row in document["rows"])
    return text.getvalue().encode(errors="replace")


def _cell(value: object) -> object:
    """A spreadsheet would run a file's name that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
