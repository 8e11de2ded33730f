"""One robot's vetting: input and messages in, verdicts and messages out. It never waits."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from random import Random, SystemRandom
from typing import Any

from crowdvet.errors import InputError
from crowdvet.net.clock import Clock, Timer
from crowdvet.net.transport import Transport
from crowdvet.node.exchange import Exchange
from crowdvet.node.identity.certificate import EXPIRY_WARNING_S, Identity, day_of
from crowdvet.node.identity.verifier import Verifier
from crowdvet.node.inputs import InputLine
from crowdvet.node.messages import RefusedError, Revocations
from crowdvet.node.sending import Signer
from crowdvet.node.settings import NodeSettings
from crowdvet.node.status import StatusSender
from crowdvet.node.topics import NodeTopics, level
from crowdvet.protocol.continuous import Change, TrustTable
from crowdvet.protocol.encounters import Encounters, Point

STATE_FORMAT = 1
_STATUS_DELAY_S = 0.05  # The report goes first.
_UNCOUNTED_READINGS_WARNING = 200
_REVOCATIONS = f"{Revocations.kind} ".encode()


class Extension:
    """Adds kinds of input and of message to a node. Override what is needed."""

    takes_sightings = False

    def topics(self) -> Iterable[str]:
        """To follow besides the node's own. Call `NodeCore.wake` when they change."""
        return ()

    def take(self, line: InputLine, time: float) -> None:
        """Sees every line of input, after the node's site and position have been set from it."""

    def receive(self, topic: str, payload: bytes) -> bool:
        """Whether the message was this extension's. It may raise `RefusedError`."""
        return False

    def send_due(self, now: float) -> float:
        """Do what is due, and return when to be called again."""
        return math.inf

    def is_busy(self, now: float) -> bool:
        """Whether the node should stay a little longer, though its input has ended."""
        return False

    def warnings(self) -> dict[str, str]:
        return {}


class NodeCore:
    """Owns one robot's evidence, and is the `Listener` of its transport.

    A verdict changes within the call that causes it. The transport is used only from a timer of the
    clock and by `leave`, so a burst of input gives one report.
    """

    def __init__(
        self,
        identity: Identity,
        settings: NodeSettings,
        clock: Clock,
        transport: Transport,
        *,
        on_change: Callable[[Change], None] = lambda change: None,
        saved: Mapping[str, Any] | None = None,
        wall: Callable[[], float] = time.time,
        rng: Random | None = None,
        exchange_class: type[Exchange] = Exchange,
    ) -> None:
        """`saved` is what `save` gave. If it does not fit, this raises `ValueError`."""
        rng = rng or SystemRandom()
        self.identity, self.settings = identity, settings
        self.clock, self.transport = clock, transport
        self.topics = NodeTopics(identity.fleet.run)
        self.table = TrustTable(
            identity.name,
            fleet_size=settings.fleet_size,
            epsilon=settings.epsilon,
            delta=settings.delta,
            insiders=settings.insiders,
            ordinal=identity.certificate.ordinal,
        )
        # Whatever this clock says, it is later than when the certificate was issued.
        self.verifier = Verifier(identity.fleet, lambda: max(wall(), identity.certificate.issued))
        self.signer = Signer(identity, clock, rng)
        self.exchange = exchange_class(
            self.table, self.verifier, self.signer, transport, settings, rng, self._publish
        )
        self.encounters = Encounters(settings.gap)
        self.extensions: list[Extension] = []
        self.position: Point | None = None
        self.drops: Counter[str] = Counter()
        self.revision = 0
        """Rises whenever there is more to save."""
        self._on_change = on_change
        self.wall = wall
        self._own_level = f"/{level(identity.name)}"
        self._time_offset = 0.0
        self._timer: Timer | None = None
        self._timer_at = math.inf
        self._is_woken = self._has_left = False
        self._status = StatusSender(self)
        self._uncounted: str | None = None
        self._restore(saved)
        self.wake()

    @property
    def name(self) -> str:
        return self.identity.name

    def take(self, line: InputLine) -> None:
        """Raises `InputError`, and then nothing has changed."""
        if line.subject == self.name:
            raise InputError("a robot takes no reading of itself")
        if line.seen is not None and not any(each.takes_sightings for each in self.extensions):
            raise InputError("seen: this node has no position check; give it a tolerance")
        now = self.clock.now()
        # A line without a time goes on from the last that had one, so mixing them makes no gap.
        if line.time is not None:
            self._time_offset = line.time - now
        time = now + self._time_offset if line.time is None else line.time
        if line.has_site:
            self.enter(line.site)
        if line.position is not None:
            self.position = (line.position.x, line.position.y)
        if line.subject is not None and line.value is not None:
            self.observe(
                line.subject, line.value, time, label=line.encounter, observer_at=self.position
            )
        for extension in self.extensions:
            extension.take(line, time)

    def enter(self, site: str | None) -> None:
        if site != self.exchange.site:
            self.exchange.enter(site)
            if site is not None:
                self.encounters.enter(site)
            self.wake()

    def observe(self, subject: str, value: float, time: float, **circumstances: Any) -> None:
        """One reading, which is evidence if it `counts`."""
        if self.counts(subject, time, **circumstances):
            self.weigh(subject, value)

    def counts(
        self,
        subject: str,
        time: float,
        *,
        label: str | None = None,
        observer_at: Point | None = None,
        subject_at: Point | None = None,
    ) -> bool:
        """Take note of a reading, and say whether it is the first of its encounter."""
        if not self.encounters.counts(
            subject, time, label=label, observer_at=observer_at, subject_at=subject_at
        ):
            is_long = self.encounters.readings(subject) == _UNCOUNTED_READINGS_WARNING
            if is_long and self.table.summary(subject).readings == 1:
                self._uncounted = subject
            return False
        if subject == self._uncounted:
            self._uncounted = None
        return True

    def weigh(self, subject: str, value: float, at_most: float | None = None) -> None:
        """Add a reading that counts to the evidence."""
        revision = self.table.revision
        self._publish(self.table.observe(subject, value, at_most))
        self.exchange.reconsider(subject)
        self.revision += 1
        if self.table.revision != revision:
            self.wake()

    def review(self, subject: str) -> None:
        """Call this when `table.may_trust` has changed for the subject."""
        self._publish(self.table.review(subject))
        self.wake()

    def will(self) -> tuple[str, bytes]:
        return self._status.will()

    def connected(self) -> None:
        self.exchange.connected()
        self.send_status()

    def receive(self, topic: str, payload: bytes) -> None:
        try:
            if not any(extension.receive(topic, payload) for extension in self.extensions):
                self._receive(topic, payload)
        except RefusedError as error:
            self.drops[error.reason] += 1
        self.wake()

    def send_status(self) -> None:
        self._status.send_by(-math.inf)
        self.wake()

    def leave(self) -> None:
        """Send what is due and a goodbye. Nothing is sent after this."""
        if not self._has_left:
            self.exchange.hurry()
            self._send_due()
            self.transport.send(*self._status.goodbye(leaving=True))
        self._has_left = True
        if self._timer:
            self._timer.cancel()

    def wake(self) -> None:
        """Soon, look at what is due."""
        if not (self._is_woken or self._has_left):
            self._is_woken = True
            self.clock.call_later(0, self._send_due)

    def warnings(self) -> dict[str, str]:
        """What the operator should know, as a sentence for each code."""
        own, now, found = self.identity.certificate, self.wall(), {}
        if self.verifier.is_revoked(own):
            found["revoked"] = "this robot's certificate is revoked, so others ignore its reports"
        elif own.expires < now:
            found["expired"] = (
                f"this robot's certificate expired on {day_of(own.expires)}, if the clock is right,"
                " so others ignore its reports; see `crowdvet certify --renew`"
            )
        elif own.expires - now < EXPIRY_WARNING_S:
            found["expiring"] = (
                f"this robot's certificate expires on {day_of(own.expires)}, in"
                f" {(own.expires - now) // 86_400:.0f} days; see `crowdvet certify --renew`"
            )
        if now < own.issued - 86_400:
            found["clock"] = "the date is not set, so an expired certificate may pass for valid"
        if self.table.outgrown or self.exchange.highest_ordinal > self.settings.fleet_size:
            found["outgrown"] = (
                f"the fleet has had more than the declared {self.settings.fleet_size} robots,"
                " so the chance of a wrong verdict may be three times as high; see --fleet-size"
            )
        if self.table.readings_refused:
            found["full"] = (
                f"there is evidence on {self.table.names_max} robots, and readings of further"
                " names are ignored; see --fleet-size"
            )
        if self.exchange.is_too_large:
            found["too_large"] = "this robot's report is past the limit of 1 MiB, and is not sent"
        if self._uncounted:
            found["one_encounter"] = (
                f"all readings of {self._uncounted!r} belong to one encounter, so only the first"
                " has counted; give encounter labels, sites, positions or --gap"
            )
        for extension in self.extensions:
            found |= extension.warnings()
        return found

    def save(self) -> dict[str, Any]:
        """Plain JSON values. Reports are left out: their age would be unknown after a restart."""
        revocations = self.verifier.revocations
        return {
            "format": STATE_FORMAT,
            "run": self.identity.fleet.run,
            "evidence": self.table.save(),
            "encounters": self.encounters.state(),
            "revocations": revocations and revocations.decode(),
        }

    def _restore(self, saved: Mapping[str, Any] | None) -> None:
        lists = [self.identity.revocations]
        if saved is not None:
            if saved.get("format") != STATE_FORMAT:
                raise ValueError(f"its format, {saved.get('format')!r}, is not {STATE_FORMAT}")
            if saved.get("run") != self.identity.fleet.run:
                raise ValueError("it belongs to a fleet with another authority")
            self.table.restore(saved.get("evidence"))
            self.encounters = Encounters.restore(saved.get("encounters", {}), self.settings.gap)
            lists.append(saved.get("revocations") and str(saved["revocations"]).encode())
        try:
            for payload in filter(None, lists):
                self.verifier.take_revocations(payload)
        except RefusedError:
            raise ValueError("a list of revocations is damaged") from None
        for name in sorted(self.verifier.revoked_names):
            self.table.exclude(name)
        self._publish(self.table.verdicts())

    def _publish(self, changes: list[Change]) -> None:
        for change in changes:
            self._on_change(change)
        if changes:
            self._status.send_by(self.clock.now() + _STATUS_DELAY_S)
            self.wake()

    def _receive(self, topic: str, payload: bytes) -> None:
        if topic == self.topics.roll_call:
            self._status.take_roll_call(payload)
        elif topic == self.topics.revocations or payload.startswith(_REVOCATIONS):
            self._take_revocations(payload)
        elif not topic.endswith(self._own_level):
            self.exchange.receive(topic, payload, self.clock.now())

    def _take_revocations(self, payload: bytes) -> None:
        before = self.verifier.revoked_names
        if payload and self.verifier.take_revocations(payload):
            for name in sorted(self.verifier.revoked_names - before):
                self._publish(self.table.exclude(name))
            for name in sorted(before - self.verifier.revoked_names):
                self._publish(self.table.forget(name))
            self.exchange.drop_revoked()
            self.revision += 1
            self._status.send_by(-math.inf)

    def _send_due(self) -> None:
        self._is_woken = False
        if self._has_left:
            return
        now, topics = self.clock.now(), self.topics
        own = [topics.revocations, topics.roll_call, topics.direct(self.name)]
        own += [topics.reports(None), topics.reports(self.exchange.site)]
        self.transport.follow([*own, *(t for each in self.extensions for t in each.topics())])
        again = [extension.send_due(now) for extension in self.extensions]
        again += [
            self.exchange.expire(now),
            self.exchange.send_due(now),
            self._status.send_due(now),
        ]
        if min(again) < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer_at = min(again)
            # Timers may be as coarse as a millisecond, and one that is early must not spin.
            self._timer = self.clock.call_later(max(self._timer_at - now, 0.001), self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_at = None, math.inf
        self._send_due()
