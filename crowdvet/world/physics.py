"""One round of the physical world: moves, readings and lost or late reports.

Step 0 places the robots at uniform random sites. Every later step is a move, then one reading of
each other robot at the site. Robots are known here by their place in the roster.

A meeting lasts for as long as two robots share a site in every step, also if they move on
together. A sensor with encounters gives each of the two one encounter for the whole meeting.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from crowdvet.protocol.rules import Rules
from crowdvet.world.attack import Intel
from crowdvet.world.experiment import Experiment
from crowdvet.world.rng import RoundRng, Stream, below, pair
from crowdvet.world.roster import Member, bodies_of, truth_of
from crowdvet.world.sensors import Sampler


class World:
    def __init__(
        self,
        experiment: Experiment,
        roster: Sequence[Member],
        round_number: int,
        secret: str | None = None,
    ) -> None:
        self._scenario = experiment.scenario
        self._neighbours = experiment.site_map.neighbours
        self._roster = roster
        self._numbers = [member.number for member in roster]
        self._bodies = bodies_of(roster)
        self._sampler = Sampler(experiment.sensor)
        self._looks = [member.legitimate or member.disguised for member in roster]
        # For each pair that is together: the meeting's first step, and that step's draw.
        self._meetings: dict[tuple[int, int], tuple[int, int]] = {}
        self._rng = RoundRng(self._scenario.seed, round_number, secret)
        self.step = 0
        start = self._rng.at(Stream.WALK, 0)
        self.sites = [below(start(body), len(self._neighbours)) for body in self._bodies]
        self.next_sites = self._lazy_walk()

    def advance(self, moves: Mapping[int, int]) -> None:
        """Begin the next step. A malicious robot may choose its move, along an edge."""
        sites = self.next_sites
        for robot, site in moves.items():
            here = self.sites[robot]
            along_an_edge = site == here or site in self._neighbours[here]
            if along_an_edge and not self._roster[robot].legitimate:
                sites[robot] = int(site)
        self.step += 1
        self.sites = sites
        self.next_sites = self._lazy_walk()
        if self._sampler.has_encounters:
            draw, numbers = self._rng.at(Stream.READING, self.step), self._numbers
            self._meetings = {
                (first, second): self._meetings.get((first, second))
                or (self.step, draw(pair(numbers[first], numbers[second])))
                for first, second in self._pairs()
            }

    def set_roster(self, roster: Sequence[Member]) -> None:
        """Let robots come and go between steps. Those that stay keep their sites and meetings."""
        old_places = {number: place for place, number in enumerate(self._numbers)}
        moved = {old_places[m.number]: k for k, m in enumerate(roster) if m.number in old_places}
        self._roster, self._bodies = roster, bodies_of(roster)
        self._numbers = [member.number for member in roster]
        self._looks = [member.legitimate or member.disguised for member in roster]
        self._meetings = {
            (moved[first], moved[second]): meeting
            for (first, second), meeting in self._meetings.items()
            if first in moved and second in moved
        }
        start = self._rng.at(Stream.WALK, 0)
        stayed = {new: self.sites[old] for old, new in moved.items()}
        body_sites = {self._bodies[robot]: site for robot, site in stayed.items()}
        self.sites = [
            stayed.get(robot, body_sites.get(body, below(start(body), len(self._neighbours))))
            for robot, body in enumerate(self._bodies)
        ]
        self.next_sites = self._lazy_walk()

    def set_disguised(self, robot: int, disguised: bool) -> None:
        """Change how sensors read a malicious robot, from this step's readings on."""
        self._looks[robot] = disguised

    def crowds(self) -> dict[int, list[int]]:
        """The robots at each site that has any. Nobody has met in step 0."""
        crowds: dict[int, list[int]] = {}
        if self.step:
            for robot, site in enumerate(self.sites):
                crowds.setdefault(site, []).append(robot)
        return crowds

    def readings(self) -> list[dict[int, float]]:
        """For each robot, what it reads of each of its neighbours in this step."""
        draw = self._rng.at(Stream.READING, self.step)
        numbers, looks, meetings = self._numbers, self._looks, self._meetings
        read = self._sampler.read
        readings: list[dict[int, float]] = [{} for _ in numbers]
        for first, second in self._pairs():
            bits = draw(pair(numbers[first], numbers[second]))
            first_bits = meetings[first, second][1] if meetings else bits
            readings[first][second] = read(looks[second], False, bits, first_bits)
            readings[second][first] = read(looks[first], True, bits, first_bits)
        return readings

    def encounter_start(self, observer: int, subject: int) -> int:
        """The step in which the encounter of two neighbours began. It serves as its label."""
        if not self._meetings:
            return self.step
        return self._meetings[min(observer, subject), max(observer, subject)][0]

    def begins_encounter(self, observer: int, subject: int) -> bool:
        """Whether this step's reading of a neighbour is the first of its encounter."""
        return self.encounter_start(observer, subject) == self.step

    def lag(self, sender: int, receiver: int) -> int | None:
        """How many steps late this step's report arrives, or None if it is lost."""
        draw = self._rng.at(Stream.LINK, self.step)
        bits = draw(pair(self._numbers[sender], self._numbers[receiver]))
        if bits % 2**32 < self._scenario.loss * 2**32:
            return None
        return below(bits, self._scenario.delay + 1)

    def intel(self, robot: int, rules: Rules) -> Intel:
        member = self._roster[robot]
        return Intel(
            me=robot,
            truth=truth_of(self._roster),
            neighbours=self._neighbours,
            rules=rules,
            seed=self._rng.attack_seed(member.number),
            disguised=member.disguised,
        )

    def _pairs(self) -> Iterator[tuple[int, int]]:
        for crowd in self.crowds().values():
            if len(crowd) > 1:
                yield from combinations(crowd, 2)

    def _lazy_walk(self) -> list[int]:
        """Stay with probability 1/2, else go to a uniform other neighbour, if there is one."""
        draw = self._rng.at(Stream.WALK, self.step + 1)
        targets = []
        for site, body in zip(self.sites, self._bodies, strict=True):
            bits, others = draw(body), self._neighbours[site]
            targets.append(others[below(bits, len(others))] if bits & 1 and others else site)
        return targets
