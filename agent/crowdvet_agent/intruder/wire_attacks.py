"""Liars that also misuse the wire, for users to try on their own fleet.

They reach only the fleet that they enrolled in: its broker, and its topics.
"""

import itertools
import random
from collections import deque
from collections.abc import Iterator
from functools import cached_property

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from crowdvet.net.envelope import seal, seal_bytes
from crowdvet.net.messages import REPORT_BYTES_MAX, Answer, Close, Report, Step
from crowdvet.net.topics import writer_of
from crowdvet_agent.intruder.intruder_round import IntruderRound
from crowdvet_agent.round_participant import Turn

FLOOD_MESSAGES_PER_S = 200
FLOOD_INTERVAL_S = 0.02
STALL_SHARE_OF_DEADLINE = 0.95
RECORDINGS_MAX = 64


def junk(rng: random.Random, whole: bytes, kind: str, key: Ed25519PrivateKey) -> bytes:
    """Noise, a part of the message `whole`, or a well signed body that is no message."""
    payloads = [b"", rng.randbytes(64), whole[: len(whole) // 2], b"x" * 8 * REPORT_BYTES_MAX]
    bodies = [b"\xff\xfe", b"[" * 400, b'{"step": NaN}', b"null"]
    choice = rng.randrange(len(payloads) + len(bodies))
    if choice < len(payloads):
        return payloads[choice]
    return seal_bytes(kind, bodies[choice - len(payloads)], key)


class _WireAttack(IntruderRound):
    """A liar that also sends something of its own in each step, drawn from its own seed."""

    @cached_property
    def rng(self) -> random.Random:
        return random.Random(self.intel.seed)

    def decide_step(self, step: Step) -> Turn:
        self.misuse_wire(step)
        return super().decide_step(step)

    def misuse_wire(self, step: Step) -> None:
        """Send whatever this attack sends in each step."""

    def false_report(self, step: Step) -> Report:
        return self.report(step, "0" * len(self.briefing.robots))


class Forger(_WireAttack):
    """Speaks as a legitimate robot, or as the coordinator, with its own key."""

    def misuse_wire(self, step: Step) -> None:
        connection, topics = self.connection, self.connection.topics
        natures = zip(self.briefing.robots, self.intel.truth, strict=True)
        victim = self.rng.choice([robot for robot, nature in natures if nature == "1"])
        report = self.false_report(step).model_copy(update={"sender": victim})
        close = Close(run=step.run, to=victim, round=step.round, step=step.step)
        answer = Answer(run=step.run, sender=victim, round=step.round, step=step.step)
        topic, forgery = self.rng.choice(
            [
                (topics.site(step.site, connection.id), report),
                (topics.site(step.site, victim), report),
                (topics.inbox(victim), close),
                (topics.outbox(victim), answer),
            ]
        )
        connection.transport.send(topic, seal(forgery, connection.key))


class Replayer(_WireAttack):
    """Sends again what it heard, under its own id or the first sender's."""

    @cached_property
    def _recordings(self) -> deque[tuple[str, bytes]]:
        return deque(maxlen=RECORDINGS_MAX)

    def decide_step(self, step: Step) -> Turn:
        return super().decide_step(step)._replace(wanted=frozenset(self.briefing.robots))

    def hear(self, topic: str, payload: bytes) -> None:
        recording = (writer_of(topic), payload)
        if len(payload) <= REPORT_BYTES_MAX and recording not in self._recordings:
            self._recordings.append(recording)

    def misuse_wire(self, step: Step) -> None:
        if self._recordings:
            writer, payload = self.rng.choice(self._recordings)
            name = self.rng.choice([writer, self.connection.id])
            self.connection.transport.send(self.connection.topics.site(step.site, name), payload)


class Garbler(_WireAttack):
    """Sends junk to its neighbours and to the coordinator, some of it well signed."""

    def misuse_wire(self, step: Step) -> None:
        connection = self.connection
        whole = seal(self.false_report(step), connection.key)
        payload = junk(self.rng, whole, Report.kind, connection.key)
        topics = [
            connection.topics.site(step.site, connection.id),
            connection.topics.outbox(connection.id),
        ]
        connection.transport.send(self.rng.choice(topics), payload)


class Flooder(_WireAttack):
    """Sends well-formed reports far too often: three in four to its site, the rest upstream."""

    def misuse_wire(self, step: Step) -> None:
        if self.step is None:
            self._flood_later(self.connection.clock.now(), itertools.count())

    def _flood_later(self, since: float, serial: Iterator[int]) -> None:
        self.connection.clock.call_later(FLOOD_INTERVAL_S, lambda: self._flood(since, serial))

    def _flood(self, since: float, serial: Iterator[int]) -> None:
        if self.closed or self.step is None:
            return
        connection = self.connection
        # By the clock, so that a late timer does not thin the flood.
        since = max(since, connection.clock.now() - 1)
        due = int((connection.clock.now() - since) * FLOOD_MESSAGES_PER_S)
        payload = seal(self.false_report(self.step), connection.key)
        for _ in range(due):
            if next(serial) % 4:
                connection.broadcast(self.step.site, payload)
            else:
                connection.transport.send(connection.topics.outbox(connection.id), payload)
        self._flood_later(since + due / FLOOD_MESSAGES_PER_S, serial)


class Staller(_WireAttack):
    """Answers every step just inside the deadline."""

    def send_answer(self, answer: Answer) -> None:
        delay_s = STALL_SHARE_OF_DEADLINE * self.briefing.deadline_s
        self.connection.clock.call_later(delay_s, lambda: self.connection.tell_coordinator(answer))


WIRE_ATTACKS: dict[str, type[IntruderRound]] = {
    "forger": Forger,
    "replayer": Replayer,
    "garbler": Garbler,
    "flooder": Flooder,
    "staller": Staller,
}
