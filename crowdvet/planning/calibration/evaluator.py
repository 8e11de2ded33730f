"""One team on one map, against each attack in turn."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from crowdvet import limits
from crowdvet.protocol.rules import Rules
from crowdvet.simulator.cost import round_seconds
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.simulator.outcomes import Outcomes
from crowdvet.world.attacks import IN_MODEL_ATTACKS, load_attack
from crowdvet.world.experiment import Experiment
from crowdvet.world.roster import Member

NO_ATTACK = ""


class Candidate(NamedTuple):
    window: int
    min_readings: int


def nearest_odd(readings: float) -> int:
    """An even number of yes-or-no readings is no safer than one fewer, as a tie means trust."""
    return 2 * int(readings / 2) + 1


class Evaluator:
    """Plays candidates, and tells `on_work` the nominal seconds of each piece of work."""

    def __init__(
        self,
        experiment: Experiment,
        legitimate: int,
        robots: int,
        workers: int,
        on_work: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        self._on_work = on_work
        self.experiment = experiment
        self.attacks = IN_MODEL_ATTACKS if robots > legitimate else (NO_ATTACK,)
        self._legitimate, self._robots, self._workers = legitimate, robots, workers

    def play(self, candidate: Candidate, attack: str, series: int, rounds: range) -> Outcomes:
        """Each series has a seed of its own, and one that no scenario can have."""
        one_body = attack != NO_ATTACK and load_attack(attack).one_body
        roster = [
            Member(number, attack, one_body=one_body)
            if number > self._legitimate
            else Member(number)
            for number in range(1, self._robots + 1)
        ]
        batch = Batch(self.experiment, self._rules(candidate), roster, limits.SEED_MAX + 1 + series)
        outcomes = batch.play(rounds, self._workers)
        self._on_work(len(rounds) * self.seconds(candidate, [attack]))
        return outcomes

    def seconds(self, candidate: Candidate, attacks: Iterable[str]) -> float:
        """The nominal cost of one round against each of these attacks."""
        site_map, rules = self.experiment.site_map, self._rules(candidate)
        hostile = self._robots - self._legitimate
        return sum(
            round_seconds(site_map, rules, self._legitimate, self._robots, hostile * (a == "shy"))
            for a in attacks
        )

    def stretched(self, candidate: Candidate, factor: float) -> Candidate:
        """A longer window, which asks for the same share of the meetings as readings."""
        readings = self.experiment.scenario.min_readings or nearest_odd(
            candidate.min_readings * factor
        )
        return Candidate(math.ceil(candidate.window * factor), readings)

    def _rules(self, candidate: Candidate) -> Rules:
        return Rules(
            protocol=self.experiment.scenario.protocol,
            window=candidate.window,
            min_readings=candidate.min_readings,
        )
