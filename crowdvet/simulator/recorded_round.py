"""One round over contacts that are given, played by the state machines that live robots run.

A recording is mostly idle time, so a robot is only stepped when something happens to it. That
changes no verdict: a protocol that stops by itself does nothing in an idle step, and with windows
only the phase matters, so those machines run with one step for each phase.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdvet.protocol import start_vetting
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import MalformedVectorError

Contact = tuple[int, int, int, float | None]
"""A step, an observer, its subject and the reading, which is None if it does not count. The
observer also hears the subject."""
ReportSource = Callable[[int, int], str | None]
"""What a robot that does not run the protocol reports, given the robot and the step."""
Lag = Callable[[int, int, int], int | None]
"""Given the step, sender and receiver: how late the report is, or None if it is lost."""

_CHUNK_ROWS = 2**16
_Report = tuple[int, int, str]


def rows_of(*columns: NDArray[np.generic]) -> Iterator[Any]:
    """Columns as rows, without making Python objects of them all at once."""
    return itertools.chain.from_iterable(
        zip(*(column[start : start + _CHUNK_ROWS].tolist() for column in columns), strict=True)
        for start in range(0, len(columns[0]), _CHUNK_ROWS)
    )


class RecordedRound:
    def __init__(
        self,
        robots: Sequence[str],
        observers: Iterable[int],
        rules: Rules,
        *,
        report_of: ReportSource | None = None,
        lag: Lag | None = None,
    ) -> None:
        self._robots, self._rules, self._report_of, self._lag = robots, rules, report_of, lag
        self._protocol = descriptor_of(rules.protocol)
        # The machines count only the steps that they take, so the round's end is kept here.
        own_rules = replace(rules, window=1, max_steps=rules.last_step + 1)
        self.vetters = {k: start_vetting(robots[k], robots, own_rules) for k in observers}
        self.steps = rules.last_step
        """When the last robot had all its verdicts, or else the round's last step."""
        self._at_work = dict(self.vetters)
        # Unless the protocol is endless, hearing a vector twice changes nothing, and takes time.
        self._last_heard: list[dict[int, str]] = [{} for _ in robots]
        self._in_flight: list[tuple[int, int, _Report]] = []
        self._newest: dict[tuple[int, int], int] = {}
        self._unsettled = set(self.vetters)
        self._step = 0
        self._met: list[tuple[int, int]] = []

    def play(self, contacts: Iterable[Contact]) -> None:
        """Play the whole round. Contacts come in the order of their steps, and only for
        observers that run the protocol."""
        last_step = self._rules.last_step
        within = itertools.takewhile(lambda contact: contact[0] <= last_step, contacts)
        if self._protocol.stops_by_itself:
            self._play_steps(within)
        else:
            self._play_phases(within)

    def _play_phases(self, contacts: Iterable[Contact]) -> None:
        window, robots, vetters = self._rules.window or 0, self._robots, self.vetters
        sharing: Iterable[Contact] = ()
        for contact in (contacts := iter(contacts)):
            step, observer, subject, value = contact
            if step > window:
                sharing = itertools.chain([contact], contacts)
                break
            if value is not None:
                vetters[observer].observe(robots[subject], value)
        self._end_phase()
        if self._protocol.has_share_phase:
            reports = {robot: vetter.report for robot, vetter in vetters.items()}
            for step, observer, subject, _ in sharing:
                if self._in_flight:
                    self._land(step)
                self._send(step, subject, observer, reports.get(subject))
            self._land(self._rules.last_step)
            self._end_phase()

    def _end_phase(self) -> None:
        for vetter in self.vetters.values():
            vetter.end_step()

    def begin_step(self, step: int) -> None:
        """Bring the verdicts up to the start of `step`, for contacts that depend on them."""
        if step != self._step and self._protocol.stops_by_itself:
            self._close_step(self._step, self._met)
            while self._in_flight and self._in_flight[0][0] < step:
                self._close_step(self._in_flight[0][0], [])
            self._step, self._met = step, []

    def _play_steps(self, contacts: Iterable[Contact]) -> None:
        robots, at_work = self._robots, self._at_work
        for step, observer, subject, value in contacts:
            if step != self._step:
                self.begin_step(step)
            if not at_work:
                return
            if observer in at_work:
                if value is not None:
                    self.vetters[observer].observe(robots[subject], value)
                self._met.append((observer, subject))
        self.begin_step(self._rules.last_step + 1)

    def _close_step(self, step: int, met: list[tuple[int, int]]) -> None:
        vetters, at_work = self.vetters, self._at_work
        was_open = bool(at_work)
        active = self._land(step) if self._in_flight else set()
        # Hearing changes no verdict before the step ends, so the order does not matter.
        for observer, subject in met:
            active.add(observer)
            if (sender := vetters.get(subject)) is None:
                self._send(step, subject, observer, None)
            elif (report := sender.report) is not None:
                self._send(step, subject, observer, report)
        for robot in active:
            if vetter := at_work.get(robot):
                vetter.end_step()
                if vetter.done:
                    del at_work[robot]
                if vetter.settled:
                    self._unsettled.discard(robot)
                else:
                    self._unsettled.add(robot)
        if at_work and not self._unsettled:
            at_work.clear()
        if was_open and not at_work:
            self.steps = step

    def _send(self, step: int, sender: int, receiver: int, vector: str | None) -> None:
        if self._report_of and sender not in self.vetters:
            vector = self._report_of(sender, step)
        if vector is None or vector == self._last_heard[receiver].get(sender):
            return
        lag = self._lag(step, sender, receiver) if self._lag else 0
        if lag == 0:
            self._hear(step, receiver, sender, vector)
        elif lag is not None and step + lag <= self._rules.last_step:
            heapq.heappush(self._in_flight, (step + lag, step, (receiver, sender, vector)))

    def _land(self, step: int) -> set[int]:
        """Deliver the late reports that are due, and say who got one."""
        receivers = set()
        while self._in_flight and self._in_flight[0][0] <= step:
            _, sent, report = heapq.heappop(self._in_flight)
            self._hear(sent, *report)
            receivers.add(report[0])
        return receivers

    def _hear(self, sent: int, receiver: int, sender: int, vector: str) -> None:
        if not self._protocol.endless:
            self._last_heard[receiver][sender] = vector
        elif sent < self._newest.get((receiver, sender), sent):
            return
        else:
            self._newest[receiver, sender] = sent
        try:
            self.vetters[receiver].hear(self._robots[sender], vector)
        except MalformedVectorError:
            return
