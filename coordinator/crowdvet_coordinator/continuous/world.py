"""A world that robots enter and leave at any step, and what each of them is told of it.

A legitimate robot is told its own site and its own readings. Nothing else in its messages depends
on who is malicious.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from crowdvet.net.messages import Secrets, Surroundings
from crowdvet.protocol.rules import Rules
from crowdvet.world.attack import FOREVER
from crowdvet.world.attacks import ATTACK_NAMES, schedule_of
from crowdvet.world.disguise import Disguise
from crowdvet.world.experiment import Experiment
from crowdvet.world.physics import World
from crowdvet.world.roster import Member, truth_of


class OpenWorld:
    """Owns the roster, the sites and the disguises. Robots are known by their ids."""

    def __init__(
        self, experiment: Experiment, rules: Rules, number: int, secret: str | None
    ) -> None:
        self.roster: list[Member] = []
        """Each member's `disguised` is that of the step at hand."""
        self.ids: list[str] = []
        self._rules = rules
        self._world = World(experiment, [], number, secret)
        self._enrolled: list[Member] = []
        self._places: dict[str, int] = {}
        self._disguises: dict[str, tuple[Disguise, bool]] = {}
        """For each robot that turns: its disguise, and whether it stays bad once it has turned."""
        self._moves: dict[str, int] = {}
        self._readings: list[dict[int, float]] = []

    def __contains__(self, robot: str) -> bool:
        return robot in self._places

    @property
    def step(self) -> int:
        return self._world.step

    @property
    def sites(self) -> dict[str, int]:
        return dict(zip(self.ids, self._world.sites, strict=True))

    def steer(self, robot: str, site: int) -> None:
        """A malicious robot's wish for its next move."""
        self._moves[robot] = site

    def advance(
        self, members: list[Member], trust_in: Callable[[str], tuple[int, int]]
    ) -> list[str]:
        """Take a step with these robots. Returns those that have just turned for good.

        `trust_in` gives how many legitimate robots trust a robot, and how many there are.
        """
        if members != self._enrolled:
            self._set_roster(members)
        moves, self._moves, turned = self._moves, {}, []
        self._world.advance({self._places[k]: site for k, site in moves.items() if k in self})
        for robot, (disguise, stays_bad) in self._disguises.items():
            place, is_on = self._places[robot], disguise.is_on(self.step, *trust_in(robot))
            if is_on != self.roster[place].disguised:
                self.roster[place] = replace(self.roster[place], disguised=is_on)
                self._world.set_disguised(place, is_on)
                turned += [robot] if stays_bad and not is_on else []
        self._readings = self._world.readings()
        return turned

    def told_to(self, robot: str) -> dict[str, Any]:
        """The robot's part of this step, as fields of `Readings`."""
        world, ids, place = self._world, self.ids, self._places[robot]
        fields: dict[str, Any] = {"step": world.step, "site": world.sites[place]}
        if not self.roster[place].legitimate:
            fields["surroundings"] = Surroundings(
                robots=ids,
                truth=truth_of(self.roster),
                sites=world.sites,
                disguised=self.roster[place].disguised,
            )
        elif readings := self._readings[place]:
            fields["readings"] = {ids[subject]: value for subject, value in readings.items()}
            starts = ((ids[subject], world.encounter_start(place, subject)) for subject in readings)
            if since := {subject: start for subject, start in starts if start != world.step}:
                fields["since"] = since
        return fields

    def secrets_of(self, robot: str) -> Secrets | None:
        if self.roster[place := self._places[robot]].legitimate:
            return None
        intel = self._world.intel(place, self._rules)
        return Secrets(
            truth=intel.truth,
            neighbours=[list(others) for others in intel.neighbours],
            seed=intel.seed,
            disguised=intel.disguised,
        )

    def _set_roster(self, members: Sequence[Member]) -> None:
        self._enrolled, self.roster = list(members), list(members)
        self.ids = [member.id for member in members]
        self._places = {robot: place for place, robot in enumerate(self.ids)}
        self._world.set_roster(self.roster)
        # The coordinator imports no attack by a robot's word, so only built-in ones can turn.
        self._disguises = {
            member.id: self._disguises.get(member.id)
            or (Disguise(schedule, self.step + 1), schedule.bad_steps == FOREVER)
            for member in members
            if member.disguised
            and member.attack in ATTACK_NAMES
            and (schedule := schedule_of(member.attack, self._rules.protocol))
        }
