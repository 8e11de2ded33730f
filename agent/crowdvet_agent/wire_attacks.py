"""Liars that also misuse the wire, for users to try on their own fleet.

They reach only the fleet that they enrolled in: its broker, and its topics.
"""

import itertools
import random
import time
from collections import deque
from collections.abc import Iterator
from functools import cached_property

from crowdvet.net.envelope import seal, seal_bytes
from crowdvet.net.messages import REPORT_BYTES_MAX, Answer, Close, Report, Step
from crowdvet.net.topics import writer_of
from crowdvet_agent.intrusion import Intrusion
from crowdvet_agent.participation import Turn

FLOOD_MESSAGES_PER_S = 200
_FLOOD_INTERVAL_S = 0.02
STALL_SHARE_OF_DEADLINE = 0.95
_RECORDINGS_MAX = 64


class _WireAttack(Intrusion):
    @cached_property
    def dice(self) -> random.Random:
        return random.Random(self.intel.seed)

    def think(self, step: Step) -> Turn:
        self.meddle(step)
        return super().think(step)

    def meddle(self, step: Step) -> None:
        """Send whatever this attack sends in each step."""

    def smear(self, step: Step) -> Report:
        return self.report(step, "0" * len(self.briefing.robots))


class Forger(_WireAttack):
    """Speaks as a legitimate robot, or as the coordinator, with its own key."""

    def meddle(self, step: Step) -> None:
        station, topics = self.station, self.station.topics
        natures = zip(self.briefing.robots, self.intel.truth, strict=True)
        victim = self.dice.choice([robot for robot, nature in natures if nature == "1"])
        report = self.smear(step).model_copy(update={"sender": victim})
        close = Close(run=step.run, to=victim, round=step.round, step=step.step)
        answer = Answer(run=step.run, sender=victim, round=step.round, step=step.step)
        topic, forgery = self.dice.choice(
            [
                (topics.site(step.site, station.id), report),
                (topics.site(step.site, victim), report),
                (topics.inbox(victim), close),
                (topics.outbox(victim), answer),
            ]
        )
        station.transport.send(topic, seal(forgery, station.key))


class Replayer(_WireAttack):
    """Sends again what it heard, under its own id or the first sender's."""

    @cached_property
    def _recordings(self) -> deque[tuple[str, bytes]]:
        return deque(maxlen=_RECORDINGS_MAX)

    def think(self, step: Step) -> Turn:
        return super().think(step)._replace(wanted=frozenset(self.briefing.robots))

    def hear(self, topic: str, payload: bytes) -> None:
        recording = (writer_of(topic), payload)
        if len(payload) <= REPORT_BYTES_MAX and recording not in self._recordings:
            self._recordings.append(recording)

    def meddle(self, step: Step) -> None:
        if self._recordings:
            writer, payload = self.dice.choice(self._recordings)
            name = self.dice.choice([writer, self.station.id])
            self.station.transport.send(self.station.topics.site(step.site, name), payload)


class Garbler(_WireAttack):
    """Sends junk to its neighbours and to the coordinator, some of it well signed."""

    def meddle(self, step: Step) -> None:
        station = self.station
        whole = seal(self.smear(step), station.key)
        junk = [
            b"",
            self.dice.randbytes(64),
            whole[: len(whole) // 2],
            b"x" * 8 * REPORT_BYTES_MAX,
        ]
        bodies = [b"\xff\xfe", b"[" * 400, b'{"step": NaN}', b"null"]
        choice = self.dice.randrange(len(junk) + len(bodies))
        if choice < len(junk):
            payload = junk[choice]
        else:
            payload = seal_bytes(Report.kind, bodies[choice - len(junk)], station.key)
        topics = [station.topics.site(step.site, station.id), station.topics.outbox(station.id)]
        station.transport.send(self.dice.choice(topics), payload)


class Flooder(_WireAttack):
    """Sends well-formed reports far too often: three in four to its site, the rest upstream."""

    def meddle(self, step: Step) -> None:
        if self.step is None:
            self._flood_later(time.monotonic(), itertools.count())

    def _flood_later(self, since: float, serial: Iterator[int]) -> None:
        self.station.transport.later(_FLOOD_INTERVAL_S, lambda: self._flood(since, serial))

    def _flood(self, since: float, serial: Iterator[int]) -> None:
        if self.closed or self.step is None:
            return
        station = self.station
        # By the clock, so that a late timer does not thin the flood.
        since = max(since, time.monotonic() - 1)
        due = int((time.monotonic() - since) * FLOOD_MESSAGES_PER_S)
        payload = seal(self.smear(self.step), station.key)
        for _ in range(due):
            if next(serial) % 4:
                station.broadcast(self.step.site, payload)
            else:
                station.transport.send(station.topics.outbox(station.id), payload)
        self._flood_later(since + due / FLOOD_MESSAGES_PER_S, serial)


class Staller(_WireAttack):
    """Answers every step just inside the deadline."""

    def send_answer(self, answer: Answer) -> None:
        delay_s = STALL_SHARE_OF_DEADLINE * self.briefing.deadline_s
        self.station.transport.later(delay_s, lambda: self.station.tell_coordinator(answer))


WIRE_ATTACKS: dict[str, type[Intrusion]] = {
    "forger": Forger,
    "replayer": Replayer,
    "garbler": Garbler,
    "flooder": Flooder,
    "staller": Staller,
}
