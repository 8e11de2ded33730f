"""Which reports a legitimate robot takes.

A report counts only if its sender signed it for this run, round, step and site, and the robot's
own sensor placed that sender there. So safety does not rest on the broker. The cheap checks come
first, and at most two reports of each sender are held: this step's and the next one's.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from crowdvet.net.envelope import RejectedError, by_kind, unwrap
from crowdvet.net.identity import public_key
from crowdvet.net.messages import REPORT_BYTES_MAX, Briefing, Report, Step
from crowdvet.net.report_delivery import AwaitedReports
from crowdvet.net.topics import writer_of
from crowdvet_agent.connection import Connection

REPORTS_PER_STEP_MAX = 4
_REPORT = by_kind(Report)


class _Held(NamedTuple):
    """A report that waits for the end of its step. An unverified one only repeats a vector."""

    vector: str
    signature: bytes
    verified: bool


class ReportValidator:
    """Owns the reports of the open step and the next. Only verified ones ever leave it."""

    def __init__(self, connection: Connection, briefing: Briefing, awaited: AwaitedReports) -> None:
        self._connection = connection
        self._awaited = awaited
        self._round = briefing.round
        self._lossy = briefing.lossy
        self._keys = dict(zip(briefing.robots, briefing.keys, strict=True))
        self._step = 0
        self._sites: dict[int, int] = {}
        self._held: dict[int, dict[str, _Held]] = defaultdict(dict)
        self._received: Counter[str] = Counter()
        self._last_taken: dict[str, str] = {}
        self._delayed: dict[int, list[tuple[str, str]]] = defaultdict(list)

    def begin_step(self, step: Step) -> None:
        self._step = step.step
        self._sites = {t: site for t, site in self._sites.items() if t >= step.step - 2}
        self._sites |= {step.step: step.site, step.step + 1: step.next_site}
        self._received.clear()
        for passed in [t for t in self._held if t < step.step]:
            del self._held[passed]

    def receive(self, topic: str, payload: bytes) -> None:
        writer = writer_of(topic)
        if writer == self._connection.id:
            return
        vouched = self._connection.broker_vouches and writer in self._keys
        try:
            # Without the broker's word for the writer, a forger could spend another's allowance.
            if self._connection.broker_vouches:
                account = writer if vouched else ""
                self._received[account] += 1
                if self._received[account] > REPORTS_PER_STEP_MAX:
                    raise RejectedError("flood")
            self._validate(writer, payload)
        except RejectedError as rejection:
            self._connection.drop(writer if vouched else None, rejection.reason, topic)

    def end_step(self, step: Step) -> Iterator[tuple[str, str]]:
        """The senders and vectors that reach the robot in this step."""
        for sender, held in self._held.pop(step.step, {}).items():
            if not held.verified:
                continue
            if sender not in step.readings:
                self._connection.drop(sender, "wrong_site", f"the topic of {sender}")
            elif (lag := step.lags.get(sender, 0)) is not None:
                self._delayed[step.step + lag].append((sender, held.vector))
                if not self._lossy:
                    self._last_taken[sender] = held.vector
        for due in sorted(t for t in self._delayed if t <= step.step):
            yield from self._delayed.pop(due)

    def _validate(self, writer: str, payload: bytes) -> None:
        envelope = unwrap(payload, REPORT_BYTES_MAX)
        report = envelope.parse(_REPORT)
        if (report.run, report.round) != (self._connection.run, self._round):
            raise RejectedError("stale")
        if report.sender == writer and (
            self._is_overheard(report) or self._awaited.excuse_if_overtaken(report)
        ):
            return
        if report.sender not in self._keys:
            raise RejectedError("forged")
        # A vector that was already taken from this sender changes nothing, whoever sent it now.
        is_news = self._last_taken.get(report.sender) != report.vector
        if is_news or report.sender != writer:
            envelope.verify(public_key(self._keys[report.sender]))
        if report.sender != writer:
            raise RejectedError("replayed")
        if report.step not in (self._step, self._step + 1):
            raise RejectedError("stale")
        if report.site != self._sites.get(report.step):
            raise RejectedError("wrong_site")
        self._hold(report, _Held(report.vector, envelope.signature, verified=is_news))

    def _hold(self, report: Report, new: _Held) -> None:
        held = self._held[report.step]
        earlier = held.get(report.sender)
        if earlier is None or (new.verified and not earlier.verified):
            held[report.sender] = new
            self._awaited.note_arrival(report)
        else:
            raise RejectedError("replayed" if earlier.signature == new.signature else "flood")

    def _is_overheard(self, report: Report) -> bool:
        """A moving robot listens at two sites for a moment. What it hears there is no fault."""
        sites, step = self._sites, report.step
        return (
            step in sites
            and report.site != sites[step]
            and report.site in (sites.get(step - 1), sites.get(step + 1))
        )
