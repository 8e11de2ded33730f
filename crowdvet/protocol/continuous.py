"""The protocol without rounds: no clock, no roster and no end. docs/continuous.md has the proof."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from enum import IntEnum
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from crowdvet.protocol.continuous_opinion import OPINION_OF, UNEASY, Opinion, Record, strong_bar
from crowdvet.protocol.continuous_report import (
    NAME_CHARACTERS_MAX,
    NO_REPORT,
    PackedReport,
    Report,
    ReportPacker,
)
from crowdvet.protocol.rules import Rules

Verdict = Literal["trusted", "distrusted", "undecided"]

STATE_FORMAT = 1


class Change(NamedTuple):
    subject: str
    verdict: Verdict
    basis: str


class Summary(NamedTuple):
    """A verdict and the counts behind it. The votes include the robot's own."""

    subject: str
    verdict: Verdict
    basis: str
    readings: int
    mean: float | None
    opinion: str
    votes_for: int
    votes_against: int
    doubts: int
    uneasy: int
    """How many of `votes_for` are uneasy."""
    vouchers: int
    """Witnesses whose opinion is strongly good."""
    accusers: int


@dataclass(frozen=True)
class Explanation:
    """Why one robot thinks what it does of one subject."""

    subject: str
    verdict: Verdict
    basis: str
    readings: int
    mean: float | None
    opinion: str
    evidence_for: float
    evidence_against: float
    doubt: float
    bar: float
    said: dict[str, str]
    """The opinion of each other robot whose report counts."""
    witnesses: tuple[str, ...]
    """Those of `said` that are witnesses."""
    uneasy: tuple[str, ...]
    """Those of `said` whose opinion is good, but whose latest readings were not."""


class _Standing(IntEnum):
    """How much a robot's report counts."""

    NONE = 0
    VOTER = 1
    WITNESS = 2


@dataclass
class _Tally:
    """What the voters say of one subject."""

    votes_for: int = 0
    votes_against: int = 0
    doubts: int = 0
    uneasy: int = 0
    vouchers: int = 0
    accusers: int = 0

    def count(self, entry: int, witness: bool, sign: int) -> None:
        opinion = OPINION_OF[entry]
        if opinion >= Opinion.GOOD:
            self.votes_for += sign
            self.uneasy += sign * (entry >= UNEASY)
            self.vouchers += sign * (witness and opinion == Opinion.STRONGLY_GOOD)
        elif opinion == Opinion.DOUBTFUL:
            self.doubts += sign
        elif opinion:
            self.votes_against += sign
            self.accusers += sign * (witness and opinion == Opinion.STRONGLY_BAD)

    def allows_trust(self, insiders: int) -> bool:
        # Unease is common, and voters may share it by chance. So it counts only beside the full
        # doubt of two more voters than can be insiders.
        at_ease = self.votes_for - self.uneasy
        alarmed = self.doubts >= insiders + 2 and self.doubts + self.uneasy >= at_ease
        return self.votes_for > self.votes_against + self.doubts and not alarmed


_NO_TALLY = _Tally()
_fields = attrgetter(*(field.name for field in fields(Record)))  # `astuple` would deep-copy them.


class TrustTable:
    """One robot's evidence on the others, the reports that it has heard, and its verdicts.

    Every method that takes something in returns the changes of verdict that it caused, and does
    work at most linear in `names_max`. It holds evidence on at most `names_max` robots and at most
    one report from each of them. Only the robot's own readings add a name to the evidence.

    `ordinal` says that this robot was the fleet's `ordinal`-th identity. Past `fleet_size` it
    raises the robot's bar, which keeps the guarantee in a fleet that outgrows its declared size.
    """

    def __init__(
        self,
        me: str,
        *,
        fleet_size: int,
        epsilon: float = 0.25,
        delta: float = 0.1,
        insiders: int = 1,
        ordinal: int = 1,
    ) -> None:
        Rules(window=1, epsilon=epsilon, delta=delta, insiders=insiders)  # Checks the ranges.
        if fleet_size < 1 or ordinal < 1:
            raise ValueError("the fleet's size and a robot's ordinal are at least 1")
        self.me = _checked_name(me)
        self.fleet_size = fleet_size
        self.epsilon = epsilon
        self.delta = delta
        self.insiders = insiders
        self.names_max = max(4 * fleet_size, 256)
        self.revision = 0
        """Rises whenever `report` changes."""
        self.readings_refused = 0
        """Readings of new names that found the table full."""
        self.may_trust: Callable[[str], bool] = _anybody
        """A robot of which this is false gets no good opinion and no trust. Evidence stays."""
        self._size = max(fleet_size, ordinal)
        self._ranks_given = 0
        self._records: dict[str, Record] = {}
        self._entries: dict[str, int] = {}
        self._packer = ReportPacker(self.names_max)
        self._heard: dict[str, PackedReport] = {}
        self._trusted_when_heard: set[str] = set()
        self._tallies: dict[str, _Tally] = {}
        self._verdicts: dict[str, Verdict] = {}
        self._excluded: set[str] = set()

    def observe(self, subject: str, value: float, at_most: float | None = None) -> list[Change]:
        """Take one counted reading: near 1 if the subject seems legitimate, near 0 if not.

        With `at_most`, the reading is known only to lie between `value` and that.
        """
        if not 0.0 <= value <= (value if at_most is None else at_most) <= 1.0:
            raise ValueError(
                f"a reading is between 0 and 1, not {value!r}"
                + ("" if at_most is None else f" to {at_most!r}")
            )
        if subject == self.me or subject in self._excluded:
            return []
        if subject not in self._records and not self._admit(_checked_name(subject)):
            self.readings_refused += 1
            return []
        record = self._records[subject]
        record.add(value, self.epsilon, self._bar(record.rank), at_most)
        return self._set_entry(subject, self._entry_for(subject))

    def review(self, name: str) -> list[Change]:
        """Call this when `may_trust` changes its answer for a robot."""
        entry = self._entry_for(name) if name in self._records else 0
        return self._set_entry(name, entry) or self._settle([name])

    def hear(self, sender: str, report: Report) -> list[Change]:
        """Replace the sender's report. The caller has made sure that it is the sender's newest."""
        packed = self.pack(report, self._heard.get(sender, NO_REPORT))
        return self._replace(sender, packed) if self.wants(sender) else []

    def drop_report(self, sender: str) -> list[Change]:
        """Stop counting the sender's report, because it has expired."""
        return self._replace(sender, NO_REPORT)

    def forget(self, name: str) -> list[Change]:
        """Delete the evidence on a robot and its report, and lift its exclusion."""
        self._excluded.discard(name)
        return self._delete(name)

    def exclude(self, name: str) -> list[Change]:
        """Distrust a robot whatever is read or said of it, because it was revoked."""
        if name == self.me:
            return []
        self._excluded.add(name)
        return self._delete(name)

    @property
    def report(self) -> dict[str, int]:
        """What to tell the others. The values are from 1 to `REPORT_VALUE_MAX`."""
        return dict(self._entries)

    def pack(self, report: object, last: PackedReport = NO_REPORT) -> PackedReport:
        """For keeping a report that the table does not want yet. Raises `MalformedReportError`."""
        return self._packer.pack(report, last)

    def wants(self, sender: str) -> bool:
        """Whether `hear` would keep a report from this sender."""
        return sender in self._records and self._opinion(sender) != Opinion.STRONGLY_BAD

    def verdict(self, subject: str) -> Verdict:
        return "trusted" if subject == self.me else self._verdicts.get(subject, "undecided")

    def verdicts(self) -> list[Change]:
        """Every verdict on another robot that is not `undecided`, by name."""
        return [self._judge(subject) for subject in sorted(self._verdicts)]

    def subjects(self) -> list[str]:
        """The other robots on which there is evidence or a verdict, by name."""
        return sorted(self._records.keys() | self._verdicts.keys())

    def summary(self, subject: str) -> Summary:
        """Unlike `explain`, this takes constant time."""
        record, tally = (
            self._records.get(subject) or Record(0),
            self._tallies.get(subject, _NO_TALLY),
        )
        return Summary(
            *self._judge(subject),
            readings=record.readings,
            mean=record.mean,
            opinion=self._opinion(subject).text,
            **vars(tally),
        )

    def explain(self, subject: str) -> Explanation:
        record = self._records.get(subject) or Record(self._ranks_given + 1)
        said = {
            sender: entry
            for sender, report in sorted(self._heard.items())
            if subject not in (sender, self.me)
            and self._standing(sender)
            and (entry := report.entry(subject))
        }
        return Explanation(
            *self._judge(subject),
            readings=record.readings,
            mean=record.mean,
            opinion=self._opinion(subject).text,
            evidence_for=record.in_favour,
            evidence_against=record.against,
            doubt=record.doubt,
            bar=self._bar(record.rank),
            said={sender: OPINION_OF[entry].text for sender, entry in said.items()},
            witnesses=tuple(k for k in said if self._standing(k) == _Standing.WITNESS),
            uneasy=tuple(sender for sender, entry in said.items() if entry >= UNEASY),
        )

    @property
    def identities(self) -> int:
        """How many identities this robot knows the fleet to have had, itself included."""
        return max(self._ranks_given + 1, self._size if self._size > self.fleet_size else 0)

    @property
    def outgrown(self) -> bool:
        """Whether that is more than declared. The bound is then 3 delta / N: tell the user."""
        return self.identities > self.fleet_size

    def save(self) -> dict[str, Any]:
        """The robot's own evidence, as data for JSON. Reports and exclusions are left out."""
        return {
            "format": STATE_FORMAT,
            "me": self.me,
            "epsilon": self.epsilon,
            "ranks_given": self._ranks_given,
            "records": {name: list(_fields(record)) for name, record in self._records.items()},
        }

    def restore(self, saved: object) -> list[Change]:
        """Take what `save` gave, before any reading. On `ValueError` nothing has changed."""
        if self._ranks_given:
            raise ValueError("evidence can be restored only before the first reading")
        self._ranks_given, records = self._parse(saved)
        for name, record in records.items():
            if name not in self._excluded:
                self._records[name] = record
                self._set_entry(name, self._entry_for(name))
        return [change for change in self.verdicts() if change.subject in self._records]

    def _parse(self, saved: Any) -> tuple[int, dict[str, Record]]:
        if not isinstance(saved, Mapping) or saved.get("format") != STATE_FORMAT:
            raise ValueError(f"this is no saved evidence of format {STATE_FORMAT}")
        try:
            me, epsilon, ranks = saved["me"], float(saved["epsilon"]), saved["ranks_given"]
            records = {_checked_name(k): Record(*row) for k, row in saved["records"].items()}
            sound = type(ranks) is int and len({r.rank for r in records.values()}) == len(records)
            sound = sound and 0 <= ranks < 2**53 and all(_sound(r, ranks) for r in records.values())
            sound = sound and me not in records
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            sound = False
        if not sound:
            raise ValueError("the saved evidence is damaged")
        if me != self.me:
            raise ValueError(f"the saved evidence belongs to {me!r}, not to {self.me!r}")
        # A smaller margin assumes less of the sensor, so evidence gathered under it stays valid.
        if not epsilon <= self.epsilon:
            raise ValueError(
                f"the saved evidence assumes epsilon {epsilon:g}, "
                f"and proves nothing for a sensor with {self.epsilon:g}"
            )
        if len(records) > self.names_max:
            raise ValueError(
                f"the saved evidence is on {len(records)} robots, "
                f"too many for a fleet of {self.fleet_size}"
            )
        return ranks, records

    def _bar(self, rank: int) -> float:
        return strong_bar(max(self._size, rank + 1), self.delta)

    def _admit(self, subject: str) -> bool:
        if len(self._records) >= self.names_max:
            # Only a robot without an opinion makes way, so a flood of names pardons nobody.
            blank = (name for name in self._records if name not in self._entries)
            least = min(blank, key=lambda name: self._records[name].readings, default=None)
            if least is None:
                return False
            self._delete(least)
        self._ranks_given += 1
        self._records[subject] = Record(self._ranks_given)
        return True

    def _delete(self, name: str) -> list[Change]:
        changes = self._set_entry(name, 0) or self._settle([name])
        self._records.pop(name, None)
        self._replace(name, NO_REPORT)
        return changes

    def _entry_for(self, subject: str) -> int:
        record = self._records[subject]
        entry = record.entry(self._bar(record.rank))
        return entry if entry < Opinion.GOOD or self.may_trust(subject) else 0

    def _opinion(self, subject: str) -> Opinion:
        return OPINION_OF[self._entries.get(subject, 0)]

    def _standing(self, sender: str) -> _Standing:
        # The word of others can make a voter a witness, but only the robot's own readings make a
        # voter. So insiders cannot vote their friends in.
        opinion = self._opinion(sender)
        if opinion < Opinion.GOOD:
            return _Standing.NONE
        is_witness = opinion == Opinion.STRONGLY_GOOD or sender in self._trusted_when_heard
        return _Standing.WITNESS if is_witness else _Standing.VOTER

    def _set_entry(self, subject: str, entry: int) -> list[Change]:
        old = self._entries.get(subject, 0)
        if entry == old:
            return []
        self.revision += 1
        was = self._standing(subject)
        if entry:
            self._entries[subject] = entry
        else:
            del self._entries[subject]
        self._count(subject, old, _Standing.VOTER, -1)
        self._count(subject, entry, _Standing.VOTER, 1)
        report = self._heard.get(subject, NO_REPORT)
        changes = self._settle([subject, *self._recount(subject, report, was, report)])
        if entry == Opinion.STRONGLY_BAD:
            self._replace(subject, NO_REPORT)
        return changes

    def _replace(self, sender: str, report: PackedReport) -> list[Change]:
        was, old = self._standing(sender), self._heard.pop(sender, NO_REPORT)
        self._trusted_when_heard.discard(sender)
        if report.names:
            self._heard[sender] = report
            # Deciding this now, and not whenever a verdict changes, keeps the work linear.
            if self.verdict(sender) == "trusted":
                self._trusted_when_heard.add(sender)
        return self._settle(self._recount(sender, old, was, report))

    def _recount(
        self, sender: str, old: PackedReport, was: _Standing, new: PackedReport
    ) -> list[str]:
        """Count `new` at the sender's present standing in place of `old`. Returns the subjects."""
        standing, subjects = self._standing(sender), []
        if standing != was or (standing and old != new):
            for name, before, after in new.beside(old, changed_only=standing == was):
                if name not in (sender, self.me):  # No vote on itself.
                    self._count(name, before, was, -1)
                    self._count(name, after, standing, 1)
                    subjects.append(name)
        return subjects

    def _count(self, subject: str, entry: int, standing: _Standing, sign: int) -> None:
        if entry and standing:
            tally = self._tallies.get(subject) or self._tallies.setdefault(subject, _Tally())
            tally.count(entry, standing == _Standing.WITNESS, sign)
            if not (tally.votes_for or tally.votes_against or tally.doubts):
                del self._tallies[subject]

    def _settle(self, subjects: Iterable[str]) -> list[Change]:
        changes = []
        for subject in subjects:
            judged = self._judge(subject)
            if judged.verdict != self.verdict(subject):
                changes.append(judged)
                self._verdicts[subject] = judged.verdict
                if judged.verdict == "undecided":
                    del self._verdicts[subject]
        return changes

    def _judge(self, subject: str) -> Change:
        if subject == self.me:
            return Change(subject, "trusted", "self")
        if subject in self._excluded:
            return Change(subject, "distrusted", "revoked")
        own, tally = self._opinion(subject), self._tallies.get(subject, _NO_TALLY)
        vouched = own == Opinion.STRONGLY_GOOD or tally.vouchers > self.insiders
        accused = own == Opinion.STRONGLY_BAD or tally.accusers > self.insiders
        may_trust = self.may_trust(subject)
        if vouched and may_trust and tally.allows_trust(self.insiders):
            return Change(
                subject, "trusted", "readings" if own == Opinion.STRONGLY_GOOD else "word"
            )
        if accused and tally.votes_against > tally.votes_for:
            return Change(
                subject, "distrusted", "readings" if own == Opinion.STRONGLY_BAD else "word"
            )
        if not may_trust:
            return Change(subject, "undecided", "silent")
        return Change(subject, "undecided", "disputed" if vouched or accused else "undecided")


def _anybody(name: str) -> bool:
    return True


def _checked_name(name: str) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= NAME_CHARACTERS_MAX:
        raise ValueError(f"a robot's name is text of 1 to {NAME_CHARACTERS_MAX} characters")
    return name


def _sound(record: Record, ranks_given: int) -> bool:
    rank, readings, *numbers = _fields(record)
    return (
        type(rank) is type(readings) is int
        and 0 < rank <= ranks_given
        and 0 < readings < 2**53
        and all(math.isfinite(number) and number >= 0 for number in numbers)
    )
