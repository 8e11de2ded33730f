"""The fleet's verdict on each robot, from the vectors that robots have reported in rounds."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED
from crowdvet.world.scoring import Round
from crowdvet_coordinator.membership.registry import Registry
from crowdvet_coordinator.rounds.scheduler import RoundScheduler
from crowdvet_coordinator.storage.timeline import FleetVerdict, StandingChange, Timeline
from crowdvet_coordinator.verdicts.board import fleet_verdict


class Count(NamedTuple):
    """The other robots' verdicts on one robot."""

    verdict: FleetVerdict = "undecided"
    trusted_by: int = 0
    distrusted_by: int = 0
    trusts_itself: bool = False


class RoundStandings:
    """Owns the history of the fleet's verdicts in a fleet with rounds. No robot sees any of it.

    A distrusted robot stays so until another round vets it, so that leaving clears nobody. Trust
    is not kept in that way, since robots trust only those of their last round.
    """

    def __init__(self, rounds: RoundScheduler, registry: Registry, timeline: Timeline) -> None:
        self._rounds = rounds
        self._registry = registry
        self._timeline = timeline
        self._recorded: dict[str, Count] = {}

    def counts(self, subjects: Sequence[str]) -> list[Count]:
        vectors = self._verdicts_in_force(subjects)
        last = self._rounds.last_whole
        vetted = set(last.robots if last else ())
        columns = list(zip(*vectors.values(), strict=True)) or [()] * len(subjects)
        found = []
        for place, (robot, column) in enumerate(zip(subjects, columns, strict=True)):
            count = _count(column, own=vectors[robot][place] if robot in vectors else None)
            if count.verdict == "undecided" and robot not in vetted:
                before = self._last_recorded(robot)
                count = before if before.verdict == "distrusted" else count
            found.append(count)
        return found

    def record_if_deciding(self) -> None:
        """Under a protocol that stops by itself, verdicts come into force within a round."""
        live = self._rounds.running
        if live is not None and live.state.protocol.stops_by_itself:
            self._record(live.state.ids, live.state.number, live.state.world.step)

    def record_end_of(self, result: Round) -> None:
        self._record(result.robots, result.round, result.steps)
        self._recorded = {
            robot: count
            for robot, count in self._recorded.items()
            if robot in result.robots or self._registry.get(robot)
        }

    def _record(self, roster: Sequence[str], number: int, step: int) -> None:
        if not any(presence.identity.legitimate for presence in self._registry):
            return  # Nobody is there to ask, which is no change of mind.
        subjects = list(dict.fromkeys([*roster, *self._recorded]))
        changes: list[StandingChange] = []
        for robot, now in zip(subjects, self.counts(subjects), strict=True):
            before, self._recorded[robot] = self._last_recorded(robot), now
            if now.verdict != before.verdict:
                changes.append(
                    StandingChange(
                        number=self._timeline.last_standing + len(changes) + 1,
                        time=datetime.now(UTC),
                        round=number,
                        step=step,
                        robot=robot,
                        verdict=now.verdict,
                        previous=before.verdict,
                        trusted_by=now.trusted_by,
                        distrusted_by=now.distrusted_by,
                    )
                )
        if changes:
            self._timeline.add((), changes)

    def _last_recorded(self, robot: str) -> Count:
        if robot in self._recorded:
            return self._recorded[robot]
        for stored in self._timeline.standings(robot=robot, limit=1):
            return Count(stored.verdict, stored.trusted_by, stored.distrusted_by)
        return Count()

    def _verdicts_in_force(self, subjects: Sequence[str]) -> dict[str, str]:
        """A vector over `subjects` for each observer that is still in the fleet."""
        last, live = self._rounds.last_whole, self._rounds.running
        vectors = _aligned(last.vectors, last.robots, subjects) if last else {}
        if live is not None and live.state.protocol.stops_by_itself:
            for observer, new in _aligned(live.state.leanings, live.state.ids, subjects).items():
                pairs = zip(new, vectors.get(observer, new), strict=True)
                vectors[observer] = "".join(old if now == UNDECIDED else now for now, old in pairs)
        return {robot: vector for robot, vector in vectors.items() if self._registry.get(robot)}


def _count(column: Sequence[str], own: str | None) -> Count:
    """Nobody votes on itself."""
    trusting, distrusting, undecided = (
        column.count(kind) - (kind == own) for kind in (TRUSTED, DISTRUSTED, UNDECIDED)
    )
    verdict = fleet_verdict(trusting, distrusting, undecided)
    return Count(verdict, trusting, distrusting, trusts_itself=own == TRUSTED)


def _aligned(
    vectors: Mapping[str, str], roster: Sequence[str], subjects: Sequence[str]
) -> dict[str, str]:
    if roster == subjects:
        return dict(vectors)
    place_of = {robot: place for place, robot in enumerate(roster)}
    places = [place_of.get(subject, len(roster)) for subject in subjects]
    return {
        observer: "".join(map((vector + UNDECIDED).__getitem__, places))
        for observer, vector in vectors.items()
    }
