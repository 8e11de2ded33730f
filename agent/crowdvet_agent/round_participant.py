"""What every robot does in a round, legitimate or not: move, speak and answer.

A robot joins the topic of its next site before it answers. The next step begins only after the
answers, so everyone is listening before anyone speaks, in whatever order they arrive.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from crowdvet.net.envelope import seal
from crowdvet.net.messages import Answer, Briefing, Close, Inquiry, Report, Step
from crowdvet.net.report_delivery import SentReports
from crowdvet_agent.connection import Connection
from crowdvet_agent.subscriptions import Subscriptions


class Turn(NamedTuple):
    """What a robot has decided to do in one step."""

    report: str | None
    leaning: str | None = None
    missed: int = 0
    move: int | None = None
    wanted: frozenset[str] = frozenset()
    """The robots whose reports it has a use for, in this step or the next."""


class RoundParticipant(ABC):
    """Owns one robot's current step in one round. Steps only go forward, and each acts once."""

    def __init__(self, connection: Connection, briefing: Briefing) -> None:
        self.connection = connection
        self.briefing = briefing
        self.step: Step | None = None
        self.closed = False
        self.subscriptions = Subscriptions(connection)
        self._answer: Answer | None = None
        self._sent = SentReports(connection.id, lossy=briefing.lossy)

    def handle(self, message: Step | Close | Inquiry) -> None:
        """Act on the coordinator's message. A repeated step only gets the same answer again."""
        if isinstance(message, Close):
            self.close(message)
        elif isinstance(message, Inquiry):
            self.explain()
        elif self.closed or (self.step is not None and message.step < self.step.step):
            self.connection.drop(None, "stale", "its inbox")
        elif self._answer is not None and message.step == self._answer.step:
            self.send_answer(self._answer)
        else:
            self._take_step(message)

    @abstractmethod
    def decide_step(self, step: Step) -> Turn:
        """Finish `self.step`, if there was one, and decide what to do in this one."""

    @abstractmethod
    def hear(self, topic: str, payload: bytes) -> None:
        """Take whatever came on a site's topic."""

    @abstractmethod
    def explain(self) -> None:
        """Give the coordinator an account of the round so far."""

    def check_reports(self) -> None:  # noqa: B027
        """Check whatever `hear` has put off, so that the count of drops is up to date."""

    def close(self, message: Close) -> None:
        self.closed = True
        self.subscriptions.leave()

    def send_answer(self, answer: Answer) -> None:
        self.connection.tell_coordinator(answer)

    def would_repeat_for(self, neighbour: str) -> bool:
        """Whether this neighbour's having missed something is a reason to speak again."""
        return True

    def report(self, step: Step, vector: str) -> Report:
        # Unchecked, because an attack may say anything, and it is for the hearer to refuse it.
        return Report.model_construct(
            run=step.run,
            sender=self.connection.id,
            round=step.round,
            step=step.step,
            site=step.site,
            vector=vector,
        )

    def _take_step(self, step: Step) -> None:
        connection = self.connection
        turn = self.decide_step(step)
        self.step = step
        spoke = turn.report is not None and self._sent.is_needed(
            step, turn.report, self.would_repeat_for
        )
        if turn.report is not None and spoke:
            connection.broadcast(step.site, seal(self.report(step, turn.report), connection.key))
            self._sent.note_sent(step, turn.report)
        next_site = step.next_site if turn.move is None else turn.move
        self.subscriptions.end_step(step.spoke)
        self.subscriptions.update([step.site, next_site], turn.wanted)
        self._answer = Answer(
            run=step.run,
            sender=connection.id,
            round=step.round,
            step=step.step,
            spoke=spoke,
            missed=turn.missed,
            leaning=turn.leaning,
            move=turn.move,
        )
        self.send_answer(self._answer)
