"""A legitimate robot's round: its readings and the reports it took go to its own state machine."""

import logging
from collections import deque

from crowdvet.net.messages import Account, Briefing, Close, Grounds, Inquiry, Step
from crowdvet.protocol import start_vetting
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED, Evidence, MalformedVectorError
from crowdvet_agent.connection import Connection
from crowdvet_agent.report_validation import ReportValidator
from crowdvet_agent.round_participant import RoundParticipant, Turn

log = logging.getLogger(__name__)

# A broker may deliver the next step before a report of this one, so the robot waits a little for
# those who spoke. A liar can claim to have spoken, so it waits in vain only so often in a round.
STRAGGLER_WAIT_S = 0.25
VAIN_WAITS_MAX = 2
BACKLOG_MAX = 256


class LegitimateRound(RoundParticipant):
    def __init__(self, connection: Connection, briefing: Briefing) -> None:
        super().__init__(connection, briefing)
        self._vetter = start_vetting(connection.id, briefing.robots, briefing.rules)
        self._places = {robot: place for place, robot in enumerate(briefing.robots)}
        self._reports = ReportValidator(connection, briefing)
        self._steps_ended = 0
        self._decided_at = 0 if self._vetter.done else None
        self._leaning = self._vetter.leaning
        self._backlog: deque[Step | Close | Inquiry] = deque(maxlen=BACKLOG_MAX)
        self._waiting_for: object = None
        self._vain_waits = 0

    def handle(self, message: Step | Close | Inquiry) -> None:
        self._backlog.append(message)
        self._work_off_backlog()

    def hear(self, topic: str, payload: bytes) -> None:
        if not self.closed:
            self._reports.receive(topic, payload)
            self._work_off_backlog()

    def decide_step(self, step: Step) -> Turn:
        missed = len(self._stragglers(step))
        self._end_steps_through(step.step - 1)
        self._reports.begin_step(step)
        for subject, value in step.readings.items():
            self._vetter.observe(subject, value)
        self._note_decision(step.step)
        self._leaning = self._vetter.leaning
        return Turn(self._vetter.report, self._leaning, missed, wanted=self._vetter.wanted)

    def close(self, message: Close) -> None:
        if not self.closed:
            self._end_steps_through(message.step)
            self._decided_at = message.step if self._decided_at is None else self._decided_at
            super().close(message)
            verdicts = zip(self.briefing.robots, self._vetter.verdict, strict=True)
            suspects = " ".join(robot for robot, verdict in verdicts if verdict != TRUSTED)
            log.info(
                "%s, round %d: does not trust [%s]", self.connection.id, message.round, suspects
            )
        self.explain()

    def explain(self) -> None:
        account = Account(
            run=self.connection.run,
            sender=self.connection.id,
            round=self.briefing.round,
            step=(self._decided_at or 0) if self.closed else self._steps_ended,
            final=self.closed,
            verdict=self._vetter.verdict,
            grounds=[self._grounds(evidence) for evidence in self._vetter.explain()],
        )
        self.connection.tell_coordinator(account)

    def would_repeat_for(self, neighbour: str) -> bool:
        # Otherwise a malicious robot could make everyone near it speak in every step.
        return self._leaning[self._places[neighbour]] != DISTRUSTED

    def _work_off_backlog(self) -> None:
        while self._backlog:
            message = self._backlog[0]
            if self._vain_waits < VAIN_WAITS_MAX and self._stragglers(message):
                if self._waiting_for is not message:
                    self._waiting_for = message
                    self._give_up_later(message)
                return
            self._waiting_for = None
            super().handle(self._backlog.popleft())

    def _give_up_later(self, message: Step | Close | Inquiry) -> None:
        def give_up() -> None:
            if self._waiting_for is message and not self.closed:
                self._vain_waits += 1
                self._waiting_for = None
                RoundParticipant.handle(self, self._backlog.popleft())
                self._work_off_backlog()

        self.connection.transport.later(STRAGGLER_WAIT_S, give_up)

    def _stragglers(self, message: Step | Close | Inquiry) -> list[str]:
        if isinstance(message, Inquiry) or self.step is None or self.closed:
            return []
        ends_step = message.step - 1 if isinstance(message, Step) else message.step
        if ends_step != self.step.step:
            return []
        return self._reports.unheard(self.subscriptions.wanted_among(message.spoke))

    def _end_steps_through(self, last: int) -> None:
        """End the open step, and any that never reached this robot."""
        if self.step is not None:
            for sender, vector in self._reports.end_step(self.step):
                try:
                    self._vetter.hear(sender, vector)
                except MalformedVectorError:
                    self.connection.drops.add(sender, "malformed")
        while self._steps_ended < last:
            self._vetter.end_step()
            self._steps_ended += 1
            self._note_decision(self._steps_ended)

    def _note_decision(self, step: int) -> None:
        if self._decided_at is None and self._vetter.done:
            self._decided_at = step

    def _grounds(self, evidence: Evidence) -> Grounds:
        said = [UNDECIDED] * len(self._places)
        for word, tellers in ((TRUSTED, evidence.said_trust), (DISTRUSTED, evidence.said_distrust)):
            for teller in tellers:
                said[self._places[teller]] = word
        mean = None if evidence.mean is None else abs(round(evidence.mean, 4))
        return Grounds.model_validate(
            {
                "readings": evidence.readings,
                "mean": mean,
                "interim": evidence.interim,
                "basis": evidence.basis,
                "said": "".join(said),
            }
        )
