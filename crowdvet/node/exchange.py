"""Telling this robot's opinions, and deciding which reports of others count.

A report is broadcast when an opinion changes, on arrival at a site, and at each heartbeat. It also
goes directly to one robot that has just arrived or has sent a challenge. Nothing is queued: a robot
that must wait sends whatever its report is by then, and a heartbeat mends any loss.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

from crowdvet.net.envelope import by_kind
from crowdvet.net.transport import Transport
from crowdvet.node.freshness import Freshness
from crowdvet.node.identity.certificate import Certificate
from crowdvet.node.identity.verifier import Verifier
from crowdvet.node.messages import MESSAGE_BYTES_MAX, FromNode, Opinions, RefusedError
from crowdvet.node.sending import RateLimit, Signer
from crowdvet.node.settings import NodeSettings
from crowdvet.node.topics import NodeTopics
from crowdvet.protocol.continuous import Change, TrustTable
from crowdvet.protocol.continuous_opinion import OPINION_OF
from crowdvet.protocol.continuous_report import NO_REPORT, MalformedReportError, PackedReport

CHALLENGE_WAITS_S = (1.0, 3.0, 3.0)
"""After each try. A busy network is the likeliest cause of silence, so the wait grows."""
_VOTERS_TO_A_DOUBT = 16  # Fewer doubts than this are chance.
_KINDS = by_kind(Opinions)


@dataclass(slots=True)
class _Peer:
    """A robot from which a correctly signed report has come."""

    certificate: Certificate
    hearing: RateLimit
    replying: RateLimit
    heard: float
    site: str | None = None
    undated_site: str | None = None
    """Where it is, if the last report that could not be dated was no replay."""
    expires: float = math.inf
    """When its standing report stops counting."""
    held: PackedReport = NO_REPORT
    """Its standing report, while the table has no use for it."""
    told: tuple[str, int, float] = ("", 0, -math.inf)
    """Its session, and the revision and time of the last report that went to it directly."""
    session: str = ""
    # What is to be sent to it.
    owed: bool = False
    answer: str | None = None
    answer_is_fresh: bool = False
    lacks_revocations: bool = False
    missed: tuple[str, int] | None = None
    """The session and sequence of a report that could not be dated."""
    tries: int = 0
    challenge_at: float = -math.inf


class Exchange:
    """Owns the peers. The table holds a report only while it is signed, its sender's newest, and
    younger than `report_life`. A forged or replayed message never uses up a robot's allowance.
    """

    def __init__(
        self,
        table: TrustTable,
        verifier: Verifier,
        signer: Signer,
        transport: Transport,
        settings: NodeSettings,
        rng: Random,
        publish: Callable[[list[Change]], None],
    ) -> None:
        self.freshness = Freshness(rng, settings.report_life)
        self.site: str | None = None
        self.highest_ordinal = 0
        self.is_too_large = False
        self.heartbeat = settings.heartbeat
        self._table = table
        self._verifier = verifier
        self._signer = signer
        self._transport = transport
        self._settings = settings
        self._rng = rng
        self._publish = publish
        self._topics = NodeTopics(verifier.fleet.run)
        self._peers: dict[str, _Peer] = {}
        self._waiting: dict[str, _Peer] = {}
        self._broadcasting = RateLimit(settings.reports_per_s)
        self._sent: dict[str, int] = {}
        self._revision_compared = -1
        self._unsent: list[str] = []
        """The subjects whose entry differs from the last broadcast."""
        self._has_new_opinion = False
        self._arrived = self._connected_anew = False
        self._heartbeat_at = self._expiry_at = math.inf

    @property
    def revision(self) -> int:
        """Changes whenever there is something new to tell."""
        return self._table.revision

    def report_for(self, hearer: str | None) -> dict[str, int]:
        """What to tell one robot, or all. Only a liar tells them apart."""
        return self._table.report

    def enter(self, site: str | None) -> None:
        self.site, self._arrived = site, True

    def connected(self) -> None:
        """Anything may have been lost, so the next broadcast challenges all who hear it."""
        self._connected_anew = True

    def hurry(self) -> None:
        """The next broadcast need not wait for its turn, because it is the last."""
        self._broadcasting = RateLimit(self._broadcasting.per_s)

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        """Raises `RefusedError`."""
        unverified = self._verifier.peek(topic, payload, _KINDS)
        sender, message = unverified.sender, unverified.message
        if sender.name == self._table.me:
            return
        if self.freshness.has_seen(sender.name, message.session, message.sequence):
            raise RefusedError("replayed")
        peer = self._peers.get(sender.name)
        if peer and peer.hearing.next_at > now:
            # After a stall, an honest robot's backlog looks like this too.
            self._miss(peer, message.session, message.sequence)
            raise RefusedError("flood")
        unverified.verify()
        peer = peer or self._add_peer(sender, now)
        peer.heard = now
        signed = self.freshness.accept(sender.name, message, now)
        fresh = signed is not None
        # A replayed challenge must not displace a real one.
        if message.challenge and (fresh or not peer.answer_is_fresh):
            peer.answer, peer.answer_is_fresh = message.challenge, fresh
            self._waiting[sender.name] = peer
        if signed is None:
            peer.undated_site = message.site
            self._miss(peer, message.session, message.sequence)
        else:
            peer.certificate, peer.site, peer.undated_site = sender, message.site, None
            self._take(peer, message, signed, now)

    def challenge(self, sender: Certificate, message: FromNode, now: float) -> None:
        """Have the sender of a verified message prove the time, so that its next can be dated."""
        peer = self._peers.get(sender.name) or self._add_peer(sender, now)
        self._miss(peer, message.session, message.sequence)

    def reconsider(self, name: str) -> None:
        """After a reading of this robot, the table may have a use for its report."""
        peer = self._peers.get(name)
        if peer and peer.held.names and self._table.wants(name):
            report, peer.held = peer.held.unpack(), NO_REPORT
            self._publish(self._table.hear(name, report))

    def drop_revoked(self) -> None:
        for name, peer in list(self._peers.items()):
            if self._verifier.is_revoked(peer.certificate):
                self._remove(name)

    def expire(self, now: float) -> float:
        """Drop the reports that are too old. Returns when the next one will be."""
        if self._expiry_at <= now:
            for name, peer in self._peers.items():
                if peer.expires <= now:
                    peer.expires, peer.held = math.inf, NO_REPORT
                    self._publish(self._table.drop_report(name))
            self._expiry_at = min((peer.expires for peer in self._peers.values()), default=math.inf)
        return self._expiry_at

    def send_due(self, now: float) -> float:
        """Returns when to call again."""
        again = self._broadcast(now)
        for name, peer in list(self._waiting.items()):
            next_at = self._reply(name, peer, now)
            if next_at == math.inf:
                del self._waiting[name]
            again = min(again, next_at)
        return again

    def _add_peer(self, sender: Certificate, now: float) -> _Peer:
        if len(self._peers) >= self._table.names_max:
            self.freshness.forget_silent(now)
            # One that has proved nothing makes way first, so replays crowd nobody out.
            spare = (name for name, peer in self._peers.items() if peer.expires == math.inf)
            name = min(spare, key=lambda name: self._peers[name].heard, default=None)
            if name is None:
                raise RefusedError("flood")
            self._remove(name)
        rate = self._settings.reports_per_s
        peer = _Peer(sender, hearing=RateLimit(2 * rate), replying=RateLimit(rate / 8), heard=now)
        self._peers[sender.name] = peer
        self.highest_ordinal = max(self.highest_ordinal, sender.ordinal)
        return peer

    def _remove(self, name: str) -> None:
        del self._peers[name]
        self._waiting.pop(name, None)
        self._publish(self._table.drop_report(name))

    def _miss(self, peer: _Peer, session: str, sequence: int) -> None:
        if peer.missed is None:
            peer.tries = 0
        peer.missed = (session, sequence)
        self._waiting[peer.certificate.name] = peer

    def _take(self, peer: _Peer, message: Opinions, signed: float, now: float) -> None:
        name = peer.certificate.name
        peer.hearing.spend(now)
        peer.session = message.session
        if peer.missed and message.answers and peer.missed[0] != message.session:
            peer.missed = None  # That session is over.
        if now - signed > self._settings.report_life / 2 and not peer.missed:
            # A slow answer or a slow clock makes all its reports look old. A new answer mends that.
            self._miss(peer, message.session, message.sequence + 1)
        session, revision, told_at = peer.told
        is_told = (session, revision) == (message.session, self.revision)
        if message.arrived and not (is_told and now - told_at < self.heartbeat):
            peer.owed = True
        peer.lacks_revocations = message.revocations < self._verifier.revocations_version
        if peer.owed or peer.lacks_revocations:
            self._waiting[name] = peer
        if message.opinions is None:
            return
        try:
            if self._table.wants(name):
                self._publish(self._table.hear(name, message.opinions))
                peer.held = NO_REPORT
            else:
                peer.held = self._table.pack(message.opinions, peer.held)
        except MalformedReportError:
            raise RefusedError("malformed") from None
        peer.expires = signed + self._settings.report_life
        self._expiry_at = min(self._expiry_at, peer.expires)

    def _broadcast(self, now: float) -> float:
        is_due = self._arrived or self._connected_anew or self._heartbeat_at <= now
        if not (is_due or self._has_news()):
            return self._heartbeat_at
        if self._broadcasting.next_at > now:
            return self._broadcasting.next_at
        self._sent = self.report_for(None)
        self._send(
            self._topics.reports(self.site, self._table.me),
            opinions=self._sent,
            arrived=self._arrived or None,
            challenge=self.freshness.challenge(now) if self._connected_anew else None,
        )
        audience = sum(map(self._hears_me, self._peers.values()))
        self._broadcasting.per_s = self._settings.reports_per_s / max(audience, 1)
        self._broadcasting.spend(now)
        self.heartbeat = self._settings.heartbeat_among(audience)
        self._revision_compared, self._unsent, self._has_new_opinion = self.revision, [], False
        self._arrived = self._connected_anew = False
        # Spread out, so that robots which started together do not stay in step.
        self._heartbeat_at = now + self.heartbeat * self._rng.uniform(0.8, 1)
        return self._heartbeat_at

    def _has_news(self) -> bool:
        """Unease comes and goes all the time, so it waits until enough voters are in doubt."""
        if self._revision_compared != self.revision:
            self._revision_compared = self.revision
            report, sent = self.report_for(None), self._sent
            self._unsent = sorted({name for name, _ in report.items() ^ sent.items()})
            self._has_new_opinion = any(
                OPINION_OF.get(report.get(name, 0)) != OPINION_OF.get(sent.get(name, 0))
                for name in self._unsent
            )
        return self._has_new_opinion or any(
            votes.doubts > max(self._settings.insiders, votes.votes_for // _VOTERS_TO_A_DOUBT)
            for votes in map(self._table.summary, self._unsent)
        )

    def _reply(self, name: str, peer: _Peer, now: float) -> float:
        if peer.missed and self.freshness.has_seen(name, *peer.missed):
            peer.missed = None
        peer.owed = peer.owed and self._hears_me(peer)
        is_urgent = peer.owed or peer.answer or peer.lacks_revocations
        if not is_urgent and not peer.missed:
            return math.inf
        next_at = max(peer.replying.next_at, -math.inf if is_urgent else peer.challenge_at)
        if next_at > now:
            return next_at
        peer.replying.spend(now)
        topic = self._topics.direct(name, self._table.me)
        if peer.lacks_revocations and self._verifier.revocations:
            self._transport.send(topic, self._verifier.revocations)
        if peer.owed or peer.answer or peer.missed:
            self._send_directly(topic, peer, now)
        peer.owed = peer.answer_is_fresh = peer.lacks_revocations = False
        peer.answer = None
        return peer.challenge_at if peer.missed else math.inf

    def _send_directly(self, topic: str, peer: _Peer, now: float) -> None:
        is_near = self._hears_me(peer)
        self._send(
            topic,
            opinions=self.report_for(peer.certificate.name) if is_near else None,
            answers=[peer.answer] if peer.answer else None,
            challenge=self.freshness.challenge(now) if peer.missed else None,
        )
        if is_near:
            peer.told = (peer.session, self.revision, now)
        if peer.missed:
            peer.challenge_at = now + CHALLENGE_WAITS_S[peer.tries]
            peer.tries += 1
            if peer.tries == len(CHALLENGE_WAITS_S):
                peer.missed = None

    def _hears_me(self, peer: _Peer) -> bool:
        return self.site is None or self.site in (peer.site, peer.undated_site)

    def _send(self, topic: str, **fields: Any) -> None:
        version = self._verifier.revocations_version or None
        payload = self._signer.seal(Opinions, site=self.site, revocations=version, **fields)
        if fields["opinions"] is not None:
            self.is_too_large = len(payload) > MESSAGE_BYTES_MAX
        if len(payload) <= MESSAGE_BYTES_MAX:  # Or the broker would disconnect us at each try.
            self._transport.send(topic, payload)
