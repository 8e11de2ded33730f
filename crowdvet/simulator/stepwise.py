"""One offline round, played by the very state machines and attacks that live robots run.

This defines what a round is. The batch simulator and the live fleet must agree with it.
"""

import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from crowdvet.protocol import start_vetting
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import TRUSTED, MalformedVectorError, Vetter
from crowdvet.world.attack import Attack
from crowdvet.world.attacks import Turning, load_attack, schedule_of
from crowdvet.world.disguise import Disguise
from crowdvet.world.experiment import Experiment
from crowdvet.world.physics import World
from crowdvet.world.roster import Member
from crowdvet.world.scoring import Round, score_round


class TurningRobots:
    """The robots of a run that follow a schedule, and their disguises."""

    def __init__(self, roster: Sequence[Member], attacks: Mapping[int, Attack], rules: Rules):
        self._robots = [
            (robot, attack, Disguise(schedule))
            for robot, attack in attacks.items()
            if isinstance(attack, Turning)
            and attack.disguised
            and (schedule := schedule_of(roster[robot].attack, rules.protocol))
        ]

    def begin_step(self, step: int, vetters: Collection[Vetter]) -> dict[int, bool]:
        """Whether each is disguised in this step. Its attack is told."""
        verdicts = [vetter.verdict for vetter in vetters] if self._robots else []
        for robot, attack, disguise in self._robots:
            trusted_by = sum(verdict[robot] == TRUSTED for verdict in verdicts)
            attack.disguised = disguise.is_on(step, trusted_by, len(verdicts))
        return {robot: attack.disguised for robot, attack, _ in self._robots}


class StepwiseRound:
    def __init__(
        self,
        experiment: Experiment,
        rules: Rules,
        roster: Sequence[Member],
        number: int,
        secret: str | None = None,
    ):
        self.world = World(experiment, roster, number, secret)
        self._rules = rules
        self._counts_every_reading = not descriptor_of(rules.protocol).counts_encounters
        self._faulty = bool(experiment.scenario.loss or experiment.scenario.delay)
        self._ids = [member.id for member in roster]
        self.vetters = {
            robot: start_vetting(member.id, self._ids, rules)
            for robot, member in enumerate(roster)
            if member.legitimate
        }
        self._attacks = {
            robot: load_attack(member.attack)(self.world.intel(robot, rules))
            for robot, member in enumerate(roster)
            if member.attack
        }
        self._turning = TurningRobots(roster, self._attacks, rules)
        # By the step of arrival; within it, by the step of sending, then by sender.
        self._in_flight: dict[int, list[tuple[int, int, int, str]]] = defaultdict(list)
        self._only_newest = descriptor_of(rules.protocol).endless
        self._newest: dict[tuple[int, int], int] = {}

    @property
    def done(self) -> bool:
        return all(vetter.settled for vetter in self.vetters.values())

    def play_step(self) -> None:
        world = self.world
        moves = {k: attack.move(world.step, world.sites) for k, attack in self._attacks.items()}
        world.advance({robot: site for robot, site in moves.items() if site is not None})
        for robot, disguised in self._turning.begin_step(world.step, self.vetters.values()).items():
            world.set_disguised(robot, disguised)
        readings = world.readings()
        for robot, vetter in self.vetters.items():
            for subject, value in readings[robot].items():
                if self._counts_every_reading or world.begins_encounter(robot, subject):
                    vetter.observe(self._ids[subject], value)
        if self._rules.phase_at(world.step) != "observe":
            self._broadcast(readings)
        for sent, receiver, sender, vector in self._in_flight.pop(world.step, ()):
            if self._only_newest and sent < self._newest.get((receiver, sender), 0):
                continue
            self._newest[receiver, sender] = sent
            with suppress(MalformedVectorError):
                self.vetters[receiver].hear(self._ids[sender], vector)
        for vetter in self.vetters.values():
            vetter.end_step()

    def _broadcast(self, neighbours: Sequence[dict[int, float]]) -> None:
        world = self.world
        for sender, present in enumerate(neighbours):
            if sender in self.vetters:
                vector = self.vetters[sender].report
            else:
                vector = self._attacks[sender].report(world.step, world.sites)
            if vector is None:
                continue
            for receiver in present.keys() & self.vetters.keys():
                lag = world.lag(sender, receiver) if self._faulty else 0
                if lag is not None:
                    self._in_flight[world.step + lag].append((world.step, receiver, sender, vector))


def play_round(
    experiment: Experiment,
    rules: Rules,
    number: int = 1,
    roster: Sequence[Member] | None = None,
    secret: str | None = None,
) -> Round:
    """Round `number` of a fleet with this roster, or with the scenario's own team."""
    roster = roster or experiment.roster(number)
    started = time.perf_counter()
    current_round = StepwiseRound(experiment, rules, roster, number, secret)
    while not current_round.done:
        current_round.play_step()
    return score_round(
        roster,
        {roster[robot].id: vetter.verdict for robot, vetter in current_round.vetters.items()},
        rules,
        number=number,
        seed=experiment.scenario.seed,
        steps=current_round.world.step,
        seconds=time.perf_counter() - started,
        secret=secret,
    )
