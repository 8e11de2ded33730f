"""A legitimate robot's round: its readings and the reports it took go to its own state machine."""

import logging
from collections import deque
from functools import partial

from crowdvet.net.messages import REPORT_BYTES_MAX, Account, Briefing, Close, Grounds, Inquiry, Step
from crowdvet.net.report_delivery import REPORT_WAIT_S, AwaitedReports
from crowdvet.protocol import start_vetting
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED, Evidence, MalformedVectorError
from crowdvet_agent.connection import Connection
from crowdvet_agent.report_validation import ReportValidator
from crowdvet_agent.round_participant import RoundParticipant, Turn

log = logging.getLogger(__name__)

BACKLOG_MAX = 256
UNCHECKED_MAX = 32


class LegitimateRound(RoundParticipant):
    """Owns one round's `Vetter`, which gets the robot's own readings and valid reports alone.

    The coordinator's messages are handled in order. One may be held while a report is awaited.
    Reports are checked in batches, which is faster than at each wake-up. A batch never spans one of
    the coordinator's messages, so each report is judged as it would have been on arrival.
    """

    def __init__(self, connection: Connection, briefing: Briefing) -> None:
        super().__init__(connection, briefing)
        self._vetter = start_vetting(connection.id, briefing.robots, briefing.rules)
        self._places = {robot: place for place, robot in enumerate(briefing.robots)}
        self._awaited = AwaitedReports()
        self._reports = ReportValidator(connection, briefing, self._awaited)
        self._steps_ended = 0
        self._missed_at_close = 0
        self._decided_at = 0 if self._vetter.done else None
        self._leaning = self._vetter.leaning
        self._backlog: deque[Step | Close | Inquiry] = deque(maxlen=BACKLOG_MAX)
        self._waiting_for: object = None
        self._unchecked: list[tuple[str, bytes]] = []

    def handle(self, message: Step | Close | Inquiry) -> None:
        self.check_reports()
        self._backlog.append(message)
        self._process_backlog()

    def hear(self, topic: str, payload: bytes) -> None:
        if self.closed:
            return
        self._unchecked.append((topic, payload))
        is_full = len(self._unchecked) >= UNCHECKED_MAX or len(payload) > REPORT_BYTES_MAX
        if self._backlog or is_full:
            self.check_reports()
            self._process_backlog()

    def check_reports(self) -> None:
        batch, self._unchecked = self._unchecked, []
        for topic, payload in batch:
            self._reports.receive(topic, payload)

    def decide_step(self, step: Step) -> Turn:
        missed = len(self._awaited.outstanding(step))
        self._end_steps_through(step.step - 1)
        self._reports.begin_step(step)
        for subject, value in step.readings.items():
            self._vetter.observe(subject, value)
        self._note_decision(step.step)
        self._leaning = self._vetter.leaning
        wanted = self._vetter.wanted
        self._awaited.begin_step(step, wanted)
        return Turn(self._vetter.report, self._leaning, missed, wanted=wanted)

    def close(self, message: Close) -> None:
        if not self.closed:
            self._missed_at_close = len(self._awaited.outstanding(message))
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
            missed=self._missed_at_close,
        )
        self.connection.tell_coordinator(account)

    def would_repeat_for(self, neighbour: str) -> bool:
        # Otherwise a malicious robot could make everyone near it speak in every step.
        return self._leaning[self._places[neighbour]] != DISTRUSTED

    def _process_backlog(self) -> None:
        while self._backlog:
            message = self._backlog[0]
            if not (self.closed or isinstance(message, Inquiry)) and self._awaited.should_wait(
                message
            ):
                if self._waiting_for is not message:
                    self._waiting_for = message
                    self.connection.clock.call_later(REPORT_WAIT_S, partial(self._give_up, message))
                return
            self._waiting_for = None
            super().handle(self._backlog.popleft())

    def _give_up(self, message: Step | Close) -> None:
        if self._waiting_for is message and not self.closed:
            unheard = " ".join(self._awaited.outstanding(message))
            log.debug("%s gave up waiting for the reports of %s", self.connection.id, unheard)
            self._awaited.failed_waits += 1
            self._waiting_for = None
            super().handle(self._backlog.popleft())
            self._process_backlog()

    def _end_steps_through(self, last: int) -> None:
        """End the open step, and any that never reached this robot."""
        if self.step is not None:
            for sender, vector in self._reports.end_step(self.step):
                try:
                    self._vetter.hear(sender, vector)
                except MalformedVectorError:
                    self.connection.drop(sender, "malformed", f"the topic of {sender}")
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
