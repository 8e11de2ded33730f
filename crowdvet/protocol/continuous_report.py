"""A report of the continuous protocol, as its hearer keeps it.

A robot keeps a report on N robots from each of N robots, and that is most of its memory. So a
report is packed: 9 bytes for an entry, where a parsed one takes 90.
"""

from collections.abc import Iterable, Mapping
from itertools import compress
from operator import ne
from typing import NamedTuple

from crowdvet.protocol.continuous_opinion import OPINION_OF

NAME_CHARACTERS_MAX = 200
REPORT_VALUE_MAX = 255
_ENTRIES = frozenset(OPINION_OF) - {0}

Report = Mapping[str, int]


class MalformedReportError(ValueError):
    """A peer sent something that is no report. Nothing has changed."""


class PackedReport(NamedTuple):
    """A report that is known to be well formed. No entry in it is 0."""

    names: tuple[str, ...] = ()
    entries: bytes = b""

    def unpack(self) -> dict[str, int]:
        return dict(zip(self.names, self.entries, strict=True))

    def entry(self, name: str) -> int:
        return self.entries[self.names.index(name)] if name in self.names else 0

    def beside(self, old: "PackedReport", *, changed_only: bool) -> Iterable[tuple[str, int, int]]:
        """Each name in either report, with its old entry and its entry here."""
        names, before, after = self.names, old.entries, self.entries
        if names != old.names:
            gone = old.unpack()
            before = bytes(gone.pop(name, 0) for name in names) + bytes(gone.values())
            names, after = (*names, *gone), after + bytes(len(gone))
        rows = zip(names, before, after, strict=True)
        return compress(rows, map(ne, before, after)) if changed_only else rows


NO_REPORT = PackedReport()


class ReportPacker:
    """Checks and packs reports. It owns one copy of each recent name, which they all share."""

    def __init__(self, names_max: int) -> None:
        self._names_max = names_max
        self._names: dict[str, str] = {}

    def pack(self, report: object, last: PackedReport = NO_REPORT) -> PackedReport:
        """`last` is the sender's last report, which mostly has the same names."""
        if not isinstance(report, Mapping):
            raise MalformedReportError("a report maps names to opinions")
        if len(report) > self._names_max:
            raise MalformedReportError(f"a report has at most {self._names_max} names")
        names, entries = tuple(report), report.values()
        if not (set(map(type, entries)) <= {int} and _ENTRIES.issuperset(entries)):
            name = next(k for k, v in report.items() if type(v) is not int or v not in _ENTRIES)
            raise MalformedReportError(f"the report has no valid opinion of {name!r}")
        shared = last.names if names == last.names else self._share(names)
        return PackedReport(shared, bytes(entries))

    def _share(self, names: tuple[str, ...]) -> tuple[str, ...]:
        if not all(type(name) is str and 0 < len(name) <= NAME_CHARACTERS_MAX for name in names):
            raise MalformedReportError(f"a name has 1 to {NAME_CHARACTERS_MAX} characters")
        if len(self._names) > self._names_max:  # `sys.intern` may never free a liar's names.
            self._names.clear()
        return tuple(map(self._names.setdefault, names, names))
