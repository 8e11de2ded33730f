"""A connection to the broker that reconnects by itself.

`send` and `follow` never wait. They take effect in the order of the calls, one at a time, so a
message that is sent after `follow` leaves only once the broker has confirmed the subscription.
Nothing is kept across a drop but the topics to follow: whoever needs a reply asks again.
"""

import asyncio
import logging
import math
import random
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import NamedTuple

from crowdvet.net.broker import Broker
from crowdvet.net.loop import race
from crowdvet.net.mqtt.client import Client, ConnectionLostError, Receive, Will, connect
from crowdvet.net.mqtt.size_check import LIMIT_SETTINGS, SizeCheck
from crowdvet.net.mqtt.sockets import BrokerError
from crowdvet.net.transport import Listener

log = logging.getLogger(__name__)

OUTGOING_MAX = 2048
_BACKOFF_MAX = 4
_LARGE_BYTES = 4096
_STALLED = "the broker stopped answering"


@dataclass(frozen=True)
class Timing:
    call_s: float = 5.0
    """A connection is given up when a call or a ping has had no answer for this long."""
    keepalive_s: int = 10
    retry_s: float = 0.5
    ping_s: float = 2.0
    """The broker is pinged after this much silence, or after `keepalive_s` if that is less."""
    stall_s: float = 2.0
    """The link reports a fault when a ping has had no answer for this long."""
    size_recheck_s: float = 30.0

    @property
    def tick_s(self) -> float:
        return min(self.call_s, self.ping_s, self.stall_s, self.keepalive_s / 2 or math.inf) / 2


class _Outgoing(NamedTuple):
    following: frozenset[str]
    topic: str | None = None
    payload: bytes = b""
    retain: bool = False


class Link:
    """Owns the connection and the messages that wait to leave, at most `OUTGOING_MAX`.

    It counts as connected only while the broker answers. Once it has failed to connect, or has
    stopped counting as connected, `fault` says why.
    """

    def __init__(
        self,
        timing: Timing | None = None,
        *,
        retain_will: bool = False,
        ignore_retained: Callable[[str], bool] | None = None,
    ) -> None:
        """`ignore_retained` picks topics whose stored message, sent on subscribing, is unwanted."""
        self._ignore_retained = ignore_retained
        self._timing = timing = timing or Timing()
        self._retain_will = retain_will
        self._following: frozenset[str] = frozenset()
        # When it is full the oldest goes, since the newest step is the one that matters.
        self._outgoing: deque[_Outgoing] = deque(maxlen=OUTGOING_MAX)
        self._work = asyncio.Event()
        self._drained = asyncio.Event()
        self._calls_finished = 0
        self._client: Client | None = None
        self._stalled_at_reads: int | None = None
        self._fault: str | None = None
        self._large_bytes, self._large_sent_at = 0, -math.inf
        self._size_check = SizeCheck(
            timing.call_s + timing.stall_s, timing.stall_s, timing.size_recheck_s
        )

    @property
    def is_connected(self) -> bool:
        return self._client is not None and not self._is_stalled

    @property
    def fault(self) -> str | None:
        return _STALLED if self._is_stalled else self._fault

    @property
    def _is_stalled(self) -> bool:
        return self._client is not None and self._client.reads == self._stalled_at_reads

    def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        self._enqueue(_Outgoing(self._following, topic, payload, retain))

    def follow(self, topics: Iterable[str]) -> None:
        """Be subscribed to exactly these topics, now and after any reconnection."""
        if (wanted := frozenset(topics)) != self._following:
            self._following = wanted
            self._enqueue(_Outgoing(wanted))

    async def flush(self, seconds: float) -> None:
        """Give what was sent this long to leave."""
        if self._client is not None:
            waiter = asyncio.ensure_future(self._drained.wait())
            try:
                await asyncio.wait([waiter], timeout=seconds)
            finally:
                waiter.cancel()

    async def check_size(self, topic: str, size: int) -> str | None:
        """Says what to do if the broker is seen to refuse a message of this size, or gives None.

        `topic` must be one that nobody follows. A refusal may cost the connection, so ask before a
        round rather than in one.
        """
        client = self._client if self.is_connected else None
        return await self._size_check.check(client, topic, size)

    async def run(self, broker: Broker, listener: Listener) -> None:
        """Stay connected until cancelled."""
        failures = 0
        while True:
            try:
                await self._connect_and_serve(broker, listener)
            except BrokerError as error:
                fault = self._explain(error)
                if self._fault is None:
                    log.warning("no connection to the broker at %s: %s", broker.url, fault)
                    failures = 0
                self._fault, failures = fault, failures + 1
            # Ever more slowly, and not all at once, so that a struggling broker can recover.
            backoff = min(failures, _BACKOFF_MAX) * random.uniform(0.5, 1)
            await asyncio.sleep(self._timing.retry_s * backoff)

    def _explain(self, error: BrokerError) -> str:
        since_large_s = asyncio.get_running_loop().time() - self._large_sent_at
        if isinstance(error, ConnectionLostError) and since_large_s < self._timing.stall_s:
            return (
                f"{error} just after a message of {self._large_bytes:,} bytes, "
                f"which may be past the broker's limit ({LIMIT_SETTINGS})"
            )
        return str(error)

    def _enqueue(self, item: _Outgoing) -> None:
        if self._client is not None:
            self._outgoing.append(item)
            self._drained.clear()
            self._work.set()

    async def _connect_and_serve(self, broker: Broker, listener: Listener) -> None:
        message = listener.will()
        will = Will(*message, retain=self._retain_will) if message else None
        async with _connect(broker, self._timing, listener.receive, will) as client:
            client.ignore_retained = self._ignore_retained
            self._outgoing.clear()
            self._size_check.note_new_connection()
            self._client, self._stalled_at_reads = client, None
            try:
                listener.connected()
                self._enqueue(_Outgoing(self._following))
                await race(client.fail_when_closed(), self._watch(client), self._write(client))
            finally:
                self._client = None

    async def _write(self, client: Client) -> None:
        subscribed: frozenset[str] = frozenset()
        while True:
            while self._outgoing:
                following, topic, payload, retain = self._outgoing.popleft()
                if following != subscribed:
                    await _change_topics(client, subscribed, following)
                    subscribed = following
                if topic is not None:
                    if len(payload) >= _LARGE_BYTES:
                        self._note_large(len(payload))
                    await client.publish_soon(topic, payload, retain)
                if not self._outgoing:
                    await client.drain()
                self._calls_finished += 1
                self._fault = None
            self._drained.set()
            self._work.clear()
            await self._work.wait()

    def _note_large(self, size: int) -> None:
        now = asyncio.get_running_loop().time()
        if size >= self._large_bytes or now - self._large_sent_at >= self._timing.stall_s:
            self._large_bytes, self._large_sent_at = size, now

    async def _watch(self, client: Client) -> None:
        """One watchdog for all calls costs far less than a timeout on each.

        It counts its own ticks, so a pause of this process is not blamed on the broker.
        """
        timing, tick_s = self._timing, self._timing.tick_s
        loop, keepalive_s = asyncio.get_running_loop(), timing.keepalive_s or math.inf
        stuck_s = silent_s = 0.0
        unanswered_s: float | None = None
        while max(stuck_s, unanswered_s or 0) < timing.call_s:
            finished, busy, reads = self._calls_finished, not self._drained.is_set(), client.reads
            await asyncio.sleep(tick_s)
            # The broker ends a connection that writes nothing for a keep-alive period and a half.
            if loop.time() - client.written_at >= keepalive_s - tick_s:
                client.ping()
            stuck_s = stuck_s + tick_s if busy and finished == self._calls_finished else 0.0
            if client.reads != reads:
                silent_s, unanswered_s = 0.0, None
            elif unanswered_s is not None:
                unanswered_s += tick_s
                if unanswered_s >= timing.stall_s:
                    self._stalled_at_reads = reads
            elif (silent_s := silent_s + tick_s) >= min(timing.ping_s, keepalive_s):
                client.ping()
                unanswered_s = 0.0
        raise BrokerError(_STALLED)


async def probe(broker: Broker, timing: Timing | None = None) -> str | None:
    """Connect once. Returns what went wrong, or None."""
    try:
        async with _connect(broker, timing or Timing()):
            return None
    except BrokerError as error:
        return str(error)


async def publish_once(
    broker: Broker, topic: str, payload: bytes, *, retain: bool = False
) -> str | None:
    """Connect, and publish until the broker acknowledges it. Returns what went wrong, or None."""
    timing = Timing()
    try:
        async with _connect(broker, timing) as client, asyncio.timeout(timing.call_s):
            await race(client.publish(topic, payload, retain, qos=1), client.fail_when_closed())
    except BrokerError as error:
        return str(error)
    except TimeoutError:
        return _STALLED
    return None


def _connect(
    broker: Broker,
    timing: Timing,
    receive: Receive = lambda topic, payload: None,
    will: Will | None = None,
) -> AbstractAsyncContextManager[Client]:
    return connect(
        broker, receive, will=will, timeout_s=timing.call_s, keepalive_s=timing.keepalive_s
    )


async def _change_topics(client: Client, old: frozenset[str], new: frozenset[str]) -> None:
    leaving, joining = old - new, new - old
    if leaving and joining:
        # They share no topic, so their order does not matter, and one round trip does for both.
        await asyncio.gather(client.unsubscribe(leaving), _join(client, joining))
    elif leaving:
        await client.unsubscribe(leaving)
    else:
        await _join(client, joining)


async def _join(client: Client, topics: frozenset[str]) -> None:
    if not await client.subscribe(topics):
        raise BrokerError(f"the broker refused a subscription to {min(topics)}")
