"""The verdicts that robots have reported, and what they add up to. No robot sees any of it."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set
from datetime import UTC, datetime
from typing import Any, NamedTuple

from crowdvet.node.messages import Judgement
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED
from crowdvet_coordinator.storage.timeline import (
    FleetVerdict,
    StandingChange,
    Timeline,
    VerdictChange,
)

log = logging.getLogger(__name__)

OBSERVERS_MAX = 2048
"""Past it, the verdicts of the robot that has been silent longest are forgotten."""
_NO_JUDGEMENT = Judgement(verdict="undecided", basis="undecided")
_CHARACTERS = {"trusted": TRUSTED, "distrusted": DISTRUSTED, "undecided": UNDECIDED}
_NOBODY: frozenset[str] = frozenset()


class View(NamedTuple):
    """The observers whose verdicts are counted."""

    observers: Set[str]
    is_named: bool = False
    """Whether the operator chose them, and so takes them to be legitimate."""


class Standing(NamedTuple):
    """The verdicts of some observers on one other robot."""

    verdict: FleetVerdict
    trusting: Set[str]
    distrusting: Set[str]


def fleet_verdict(trusting: int, distrusting: int, undecided: int) -> FleetVerdict:
    """No number of robots outvotes one that disagrees: that is a dispute."""
    if trusting and distrusting:
        return "disputed"
    if trusting + distrusting <= undecided or not (trusting or distrusting):
        return "undecided"
    return "trusted" if trusting else "distrusted"


class VerdictBoard:
    """Owns each observer's latest verdicts. After `store_changes`, the timeline agrees with them.

    `view` says whose verdicts make the fleet's, and `moment` gives the round and step.
    """

    def __init__(
        self,
        timeline: Timeline,
        view: Callable[[], View],
        moment: Callable[[], tuple[int | None, int | None]] = lambda: (None, None),
    ) -> None:
        self.timeline = timeline
        self.view = view
        self.rows: dict[str, Mapping[str, Judgement]] = {}
        """The observer that was heard longest ago comes first."""
        self.reported_at: dict[str, datetime] = {}
        self._moment = moment
        # For each subject, the observers that hold each verdict on it.
        self._holders: dict[str, dict[str, set[str]]] = {}
        self._unstored: list[tuple[VerdictChange, Judgement]] = []
        self._vectors: dict[str, tuple[Sequence[str], str]] = {}
        self._to_review: set[str] = set()
        self._view_before = View(_NOBODY)
        self._recorded: dict[str, FleetVerdict] = {
            each.robot: each.verdict
            for each in timeline.latest_standings()
            if each.verdict != "undecided"
        }
        for observer, row in timeline.verdicts().items():
            self._replace(observer, row)

    @property
    def subjects(self) -> Set[str]:
        return self._holders.keys()

    def take(self, observer: str, subjects: Mapping[str, Judgement]) -> None:
        """An observer's newest verdicts, all of them."""
        row = {subject: why for subject, why in subjects.items() if subject != observer}
        when = self._when()
        self.reported_at[observer] = when["time"]
        for subject, before, after in self._replace(observer, row):
            change = VerdictChange(
                number=self.timeline.last_change + len(self._unstored) + 1,
                **when,
                observer=observer,
                subject=subject,
                previous=before.verdict,
                **after.model_dump(include={"verdict", "basis", "readings", "mean"}),
            )
            self._unstored.append((change, after))
        if len(self.rows) > OBSERVERS_MAX:
            self.forget(next(iter(self.rows)))

    def forget(self, observer: str) -> None:
        """Its changes stay in the timeline."""
        self.store_changes()
        self._replace(observer, {})
        del self.rows[observer]
        self.reported_at.pop(observer, None)
        self.timeline.forget_verdicts_of(observer)

    def store_changes(self) -> None:
        """Call it before serving anything, so that nothing is shown which a crash could lose."""
        view, standings = self.view(), list[StandingChange]()
        if view != self._view_before:
            self._view_before = view
            self._to_review |= {*self._holders, *self._recorded, *view.observers}
        for robot in sorted(self._to_review):
            now, before = self.standing(robot, view), self._recorded.get(robot, "undecided")
            if now.verdict != before:
                standings.append(
                    StandingChange(
                        number=self.timeline.last_standing + len(standings) + 1,
                        **self._when(),
                        robot=robot,
                        verdict=now.verdict,
                        previous=before,
                        trusted_by=len(now.trusting),
                        distrusted_by=len(now.distrusting),
                    )
                )
        if self._unstored or standings:
            self.timeline.add(self._unstored, standings)
        self._unstored, self._to_review = [], set()
        for each in standings:
            log.info("%r is %s", each.robot, each.verdict)
            self._recorded[each.robot] = each.verdict
            if each.verdict == "undecided":
                del self._recorded[each.robot]

    def standing(self, subject: str, view: View) -> Standing:
        """An observer that has never read the subject, and has no verdict on it, is left out."""
        holders, observers = self._holders.get(subject, {}), view.observers
        trusting, distrusting, undecided = (
            observers & holders.get(verdict, _NOBODY) for verdict in _CHARACTERS
        )
        if view.is_named and subject in observers and not (trusting or distrusting or undecided):
            return Standing("trusted", _NOBODY, _NOBODY)
        # While nobody is there to ask, as just after a start, the last verdict stands.
        if not view.is_named and len(observers) <= (subject in observers):
            return Standing(self._recorded.get(subject, "undecided"), _NOBODY, _NOBODY)
        verdict = fleet_verdict(len(trusting), len(distrusting), len(undecided))
        return Standing(verdict, trusting, distrusting)

    def vector(self, observer: str, subjects: Sequence[str]) -> str:
        """One character for each subject, as in a round's record."""
        made_for, vector = self._vectors.get(observer, (None, ""))
        if made_for != subjects:
            row = self.rows.get(observer, {})
            verdicts = (row.get(subject, _NO_JUDGEMENT).verdict for subject in subjects)
            vector = "".join(
                TRUSTED if subject == observer else _CHARACTERS[verdict]
                for subject, verdict in zip(subjects, verdicts, strict=True)
            )
            if row:
                self._vectors[observer] = (subjects, vector)
        return vector

    def mentions(self, subject: str) -> int:
        """How many observers have evidence or a verdict on it."""
        return sum(map(len, self._holders.get(subject, {}).values()))

    def _replace(
        self, observer: str, row: Mapping[str, Judgement]
    ) -> list[tuple[str, Judgement, Judgement]]:
        """Returns each subject whose verdict has changed, with the judgement before and after."""
        old, changed = self.rows.pop(observer, {}), []
        self.rows[observer] = row
        self._vectors.pop(observer, None)
        for subject in {**old, **row}:
            before, after = old.get(subject), row.get(subject)
            if before and after and before.verdict == after.verdict:
                continue
            self._to_review.add(subject)
            holders = self._holders.setdefault(subject, defaultdict(set))
            if before:
                holders[before.verdict].discard(observer)
            if after:
                holders[after.verdict].add(observer)
            elif not any(holders.values()):
                del self._holders[subject]
            before, after = before or _NO_JUDGEMENT, after or _NO_JUDGEMENT
            if before.verdict != after.verdict:
                changed.append((subject, before, after))
        return changed

    def _when(self) -> dict[str, Any]:
        number, step = self._moment()
        return {"time": datetime.now(UTC), "round": number, "step": step}
