"""The finished points of a sweep that is under way, so that the same command can resume it.

A line of JSON for each, after a header. A line that a crash cut short is ignored.
"""

import json
from pathlib import Path

from crowdvet import limits
from crowdvet.errors import FleetError, InputError
from crowdvet.studies.sweep.job import Row

JOURNAL_FORMAT = 1
_KIND = "crowdvet sweep journal"


class Journal:
    def __init__(self, results: Path) -> None:
        self.path = results.with_name(results.name + ".journal")
        self.rows: dict[str, Row] = {}
        """By the key of the job."""
        self.seed: int | None = None
        """That of the sweep which began the journal."""
        try:
            with self.path.open("rb") as file:
                content = file.read(limits.SWEEP_JOURNAL_BYTES_MAX + 1)
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        if len(content) > limits.SWEEP_JOURNAL_BYTES_MAX:
            raise InputError(
                f"{self.path}: past the limit of {limits.SWEEP_JOURNAL_BYTES_MAX:,} bytes"
            )
        if content:
            self._read(content.splitlines())

    def begin(self, seed: int) -> None:
        """Also shows, before any work is done, that the folder can be written to."""
        if self.seed is None:
            header = {"kind": _KIND, "format": JOURNAL_FORMAT, "seed": seed}
            try:
                self.path.write_text(json.dumps(header), encoding="utf-8")
            except OSError as error:
                raise InputError(f"{self.path}: {error.strerror}") from None
            self.seed = seed

    def add(self, key: str, row: Row) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                # The line end comes first, which closes a line that was cut short.
                file.write("\n" + json.dumps({"key": key, "row": row}))
        except OSError as error:
            raise FleetError(f"{self.path}: {error.strerror}") from None

    def _read(self, lines: list[bytes]) -> None:
        header, *entries = map(_parsed, lines)
        if header.get("kind") != _KIND or header.get("format") != JOURNAL_FORMAT:
            raise InputError(
                f"{self.path}: not a sweep's journal of format {JOURNAL_FORMAT}; move it away"
            )
        self.seed = header.get("seed")
        self.rows = {
            str(entry.get("key")): entry["row"]
            for entry in entries
            if isinstance(entry.get("row"), dict)
        }


def _parsed(line: bytes) -> Row:
    try:
        found = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}
