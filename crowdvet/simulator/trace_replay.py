"""Seeded trials of a protocol over a recorded trace of contacts.

The trace says who meets whom and when. All else is drawn as it is in a live round: who
is malicious, which is drawn anew for each trial, the readings, and lost or late reports.
"""

import time
from collections.abc import Callable, Iterator, Sequence

from pydantic import BaseModel, Field

from crowdvet.errors import InputError
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import Scenario
from crowdvet.simulator.recorded_round import Contact, RecordedRound, rows_of
from crowdvet.simulator.stepwise import TurningRobots
from crowdvet.world.attack import Attack
from crowdvet.world.attacks import BEHAVIOURAL_ATTACKS, WIRE_ATTACKS, load_attack
from crowdvet.world.experiment import Experiment
from crowdvet.world.physics import World
from crowdvet.world.rng import Stream, fold, pair, stream_key
from crowdvet.world.roster import Member, deal_roles
from crowdvet.world.scoring import Round, score_round
from crowdvet.world.sensors import Sampler
from crowdvet.world.traces import Trace

MALICIOUS_SHARE = 0.25


class Shares(BaseModel):
    """How the verdicts on some pairs fell. The three add up to 1, or are 0 with no such pair."""

    trusted: float
    distrusted: float
    undecided: float


class PairShares(Shares):
    """Over the pairs of a legitimate observer and another robot."""

    legitimate: Shares = Field(description="Over the pairs whose subject is legitimate.")
    malicious: Shares = Field(description="Over the pairs whose subject is malicious.")


class Replay:
    """An experiment with a trace, checked and ready for trials. It can be pickled."""

    def __init__(self, experiment: Experiment) -> None:
        if experiment.trace is None:
            raise ValueError("the experiment has no trace")
        self._experiment, self._trace = experiment, experiment.trace
        scenario = experiment.scenario
        _check_attacks(scenario.attacks)
        self.robots = len(self._trace.names)
        self.malicious = _malicious_count(scenario, self.robots)
        self.rules = _rules(scenario, self._trace)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided for this trace. Print them after the experiment's own."""
        scenario, rules, steps = self._experiment.scenario, self.rules, self._trace.steps
        protocol = descriptor_of(rules.protocol)
        notes = [
            f"{self.malicious:,} of the {self.robots:,} robots are malicious, drawn by the seed"
        ]
        if (
            "legitimate" in scenario.model_fields_set
            and scenario.legitimate + self.malicious != self.robots
        ):
            notes.append(
                f"the trace fixes the team, so --legitimate {scenario.legitimate} is not used"
            )
        if rules.window is not None and scenario.window == "calibrated":
            part = "half" if protocol.has_share_phase else "all"
            notes.append(
                f"the window is {part} of the trace, {rules.window:,} steps, and is not calibrated"
            )
        if rules.last_step < steps:
            notes.append(f"the round ends at step {rules.last_step:,} of the trace's {steps:,}")
        if protocol.has_share_phase and (rules.window or 0) >= steps:
            notes.append("the window takes the whole trace, so no vector is ever shared")
        return tuple(notes)

    def trial(self, number: int = 1) -> Round:
        """A function of the seed and `number` alone. r1 is the first of the trace's names."""
        started = time.perf_counter()
        roster = self._roster(number)
        world = World(self._experiment, roster, number)
        attacks = {
            robot: load_attack(member.attack)(world.intel(robot, self.rules))
            for robot, member in enumerate(roster)
            if member.attack
        }
        nowhere = (0,) * self.robots

        def lag(step: int, sender: int, receiver: int) -> int | None:
            world.step = step
            return world.lag(sender, receiver)

        scenario = self._experiment.scenario
        current_round = RecordedRound(
            [member.id for member in roster],
            (robot for robot, member in enumerate(roster) if member.legitimate),
            self.rules,
            report_of=lambda robot, step: attacks[robot].report(step, nowhere),
            lag=lag if scenario.loss or scenario.delay else None,
        )
        turning = TurningRobots(roster, attacks, self.rules)

        def begin_step(step: int) -> dict[int, bool]:
            current_round.begin_step(min(step, self.rules.last_step + 1))
            return turning.begin_step(step, current_round.vetters.values())

        current_round.play(self._contacts(roster, number, begin_step))
        vectors = {
            roster[robot].id: vetter.verdict for robot, vetter in current_round.vetters.items()
        }
        return score_round(
            roster,
            vectors,
            self.rules,
            number=number,
            seed=scenario.seed,
            steps=current_round.steps,
            seconds=time.perf_counter() - started,
        )

    def _roster(self, number: int) -> list[Member]:
        scenario = self._experiment.scenario
        seed = scenario.seed if number == 1 else fold(scenario.seed, number)
        roles = deal_roles(seed, self.robots - self.malicious, self.malicious, scenario.attacks)
        # Each trial is a fleet's first round.
        return [
            Member(place, name, disguised=bool(name and load_attack(name).disguised_rounds))
            for place, name in enumerate(roles, start=1)
        ]

    def _contacts(
        self, roster: Sequence[Member], number: int, begin_step: Callable[[int], dict[int, bool]]
    ) -> Iterator[Contact]:
        """The readings that `World` would give these robots, had they met at a site.

        A pair's contacts in consecutive steps are one meeting. `begin_step` gives the disguises
        that follow a schedule.
        """
        sampler = Sampler(self._experiment.sensor)
        read, has_encounters = sampler.read, sampler.has_encounters
        firsts_only = descriptor_of(self.rules.protocol).counts_encounters
        looks = [member.legitimate or member.disguised for member in roster]
        observes = [member.legitimate for member in roster]
        stream = stream_key(self._experiment.scenario.seed, number, Stream.READING)
        current = key = 0
        # For each pair: the last step in which it met, and the draw that began that meeting.
        meetings: dict[tuple[int, int], tuple[int, int]] = {}
        for step, first, second in rows_of(*self._trace.contacts.T):
            if step != current:
                current, key = step, fold(stream, step)
                for robot, disguised in begin_step(step).items():
                    looks[robot] = disguised
            bits = first_bits = fold(key, pair(first + 1, second + 1))
            counts = True
            if has_encounters:
                last_met, held_bits = meetings.get((first, second), (-1, 0))
                if last_met == step - 1:
                    first_bits, counts = held_bits, not firsts_only
                meetings[first, second] = step, first_bits
            if observes[first]:
                value = read(looks[second], False, bits, first_bits) if counts else None
                yield step, first, second, value
            if observes[second]:
                value = read(looks[first], True, bits, first_bits) if counts else None
                yield step, second, first, value


def _check_attacks(names: Sequence[str]) -> None:
    def only_speaks(name: str) -> bool:
        attack = load_attack(name)
        return attack.move is Attack.move and not attack.one_body and name not in WIRE_ATTACKS

    for name in names:
        if not only_speaks(name):
            raise InputError(
                f"the attack {name!r} cannot run on a trace, which fixes every move and has no "
                f"wire; choose from {', '.join(filter(only_speaks, BEHAVIOURAL_ATTACKS))}"
            )


def _malicious_count(scenario: Scenario, robots: int) -> int:
    """The scenario's default team says nothing about a trace, so only what was given counts."""
    if "malicious" in scenario.model_fields_set:
        if scenario.malicious >= robots:
            raise InputError(
                f"--malicious {scenario.malicious} leaves none of the trace's {robots} robots "
                "legitimate"
            )
        return scenario.malicious
    if "legitimate" in scenario.model_fields_set:
        if scenario.legitimate > robots:
            raise InputError(
                f"--legitimate {scenario.legitimate} is more than the trace's {robots} robots"
            )
        return robots - scenario.legitimate
    return max(1, round(robots * MALICIOUS_SHARE))


def _rules(scenario: Scenario, trace: Trace) -> Rules:
    window = None
    if phases := len(descriptor_of(scenario.protocol).windows):
        if scenario.window == "theory":
            raise InputError("--window theory needs a map; with a trace give a number of steps")
        window = scenario.window if isinstance(scenario.window, int) else -(-trace.steps // phases)
    capped = "max_steps" in scenario.model_fields_set
    return Rules(
        protocol=scenario.protocol,
        window=window,
        min_readings=scenario.min_readings or 1,
        epsilon=scenario.epsilon,
        delta=scenario.delta,
        insiders=scenario.insiders,
        max_steps=min(trace.steps, scenario.max_steps) if capped else trace.steps,
    )
