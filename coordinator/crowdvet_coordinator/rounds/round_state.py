"""One live round without the waiting: what each robot is told, and what it has answered.

A legitimate robot is told its own site, its own readings and which neighbours spoke. Nothing
else in its messages depends on who is malicious. Robots are known by their place in the roster.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from crowdvet.net.messages import Account, Answer, Briefing, Close, Secrets, Step
from crowdvet.net.report_delivery import DeliveryGaps
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import DISTRUSTED, UNDECIDED
from crowdvet.world.experiment import Experiment
from crowdvet.world.physics import World
from crowdvet.world.roster import Member, truth_of
from crowdvet.world.scoring import Round, score_round

_GROUNDS_BYTES = 100
_ENVELOPE_BYTES = 400


class RoundState:
    """Owns one round's world and answers. No timing changes a move or a reading of a walker."""

    def __init__(
        self,
        experiment: Experiment,
        rules: Rules,
        roster: Sequence[Member],
        keys: Sequence[str],
        *,
        run: str,
        number: int,
        secret: str | None,
    ) -> None:
        self.number = number
        self.rules = rules
        self.protocol = descriptor_of(rules.protocol)
        self.roster = roster
        self.ids = [member.id for member in roster]
        self.truth = truth_of(roster)
        self.world = World(experiment, roster, number, secret)
        self.answers: dict[int, Answer] = {}
        """To the step at hand."""
        self.leanings: dict[str, str] = {}
        self.interim: dict[str, str] = {}
        self.accounts: dict[str, Account] = {}
        self.restarted: set[int] = set()
        """The robots that lost their evidence. They sit out the rest of the round."""
        self._secret = secret
        self._experiment = experiment
        self._keys = list(keys)
        self._run = run
        self._lossy = bool(experiment.scenario.loss or experiment.scenario.delay)
        self._readings = self.world.readings()
        self._delivery = DeliveryGaps(self.ids)
        self._missed_deadlines: Counter[str] = Counter()
        self._missed_reports = 0

    def briefing_for(self, robot: int, session: int, deadline_s: float) -> Briefing:
        secrets = None
        if not self.roster[robot].legitimate:
            intel = self.world.intel(robot, self.rules)
            secrets = Secrets(
                truth=intel.truth,
                neighbours=[list(others) for others in intel.neighbours],
                seed=intel.seed,
                disguised=intel.disguised,
            )
        return Briefing(
            **self._address(robot),
            robots=self.ids,
            keys=self._keys,
            rules=self.rules,
            deadline_s=deadline_s,
            lossy=self._lossy,
            secrets=secrets,
            session=session,
        )

    def largest_message_bytes(self) -> int:
        """A little more than an intruder's briefing, which holds the map, or than an account."""
        robots = len(self.ids)
        briefing = self.briefing_for(max(self.truth.find(DISTRUSTED), 0), 0, 0.0)
        account_bytes = robots * (robots + _GROUNDS_BYTES)
        return max(len(briefing.model_dump_json()), account_bytes) + _ENVELOPE_BYTES

    def step_for(self, robot: int) -> Step:
        world, ids, readings = self.world, self.ids, self._readings[robot]
        fields = self._address(robot)
        fields["readings"] = {ids[subject]: value for subject, value in readings.items()}
        if self._delivery.spoke[robot]:
            fields["spoke"] = self._delivery.spoke[robot]
        if gaps := self._delivery.gaps_among(robot, readings):
            fields["gaps"] = gaps
        if self._lossy:
            fields["lags"] = {ids[sender]: world.lag(sender, robot) for sender in readings}
        if not self.roster[robot].legitimate:
            fields["sites"] = world.sites
        site, next_site = world.sites[robot], world.next_sites[robot]
        return Step(**fields, step=world.step, site=site, next_site=next_site)

    def close_for(self, robot: int) -> Close:
        return Close(
            **self._address(robot), step=self.world.step, spoke=self._delivery.spoke[robot]
        )

    def take_answer(self, robot: int, answer: Answer) -> None:
        """Take a robot's newest answer, which may be to a step that has closed."""
        if answer.step == self.world.step:
            self.answers[robot] = answer
        if answer.missed:
            self._delivery.note_gap(robot, answer.step - 1)
        if self.roster[robot].legitimate:
            self._missed_reports += answer.missed
            if answer.leaning is not None and len(answer.leaning) == len(self.ids):
                self.leanings[answer.sender] = answer.leaning
                if answer.step - 1 == self.rules.window and self.protocol.has_share_phase:
                    self.interim[answer.sender] = answer.leaning

    def take_account(self, account: Account) -> None:
        if account.sender not in self.accounts:
            self.accounts[account.sender] = account
            self.leanings[account.sender] = account.verdict
            self._missed_reports += account.missed

    def note_reconnection(self, robot: int) -> None:
        self._delivery.note_gap(robot, self.world.step + 1)

    def has_decided(self, robot: int) -> bool:
        """Whether the robot needs no more steps. A protocol with windows needs them all."""
        leaning = self.leanings.get(self.ids[robot], UNDECIDED)
        return self.protocol.stops_by_itself and UNDECIDED not in leaning

    def close_step(self) -> None:
        for robot in range(len(self.ids)):
            if robot not in self.answers:
                self._missed_deadlines[self.ids[robot]] += 1
                # It may not be listening at its next site yet.
                self._delivery.note_gap(robot, self.world.step + 1)
        speakers = {robot for robot, answer in self.answers.items() if answer.spoke}
        self._delivery.close_step(speakers, self._readings)

    def begin_step(self) -> None:
        answers, self.answers = self.answers, {}
        self.world.advance(
            {k: answer.move for k, answer in answers.items() if answer.move is not None}
        )
        self._readings = self.world.readings()

    def result(self, seconds: float, cut_short: str | None = None) -> Round:
        accounts = {} if cut_short else self.accounts
        steps = self.world.step
        if self.protocol.stops_by_itself and accounts:
            steps = min(steps, max(account.step for account in accounts.values()))
        scored = score_round(
            self.roster,
            {robot: account.verdict for robot, account in accounts.items()},
            self.rules,
            number=self.number,
            seed=self._experiment.scenario.seed,
            steps=steps,
            seconds=seconds,
            secret=self._secret,
        )
        scored.missed_deadlines = dict(self._missed_deadlines)
        scored.missed_reports = self._missed_reports
        scored.restarted = [self.ids[robot] for robot in sorted(self.restarted)]
        scored.cut_short = cut_short
        return scored

    def _address(self, robot: int) -> dict[str, Any]:
        return {"run": self._run, "to": self.ids[robot], "round": self.number}
