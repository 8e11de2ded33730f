"""A connection to the broker that mends itself.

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
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import aiomqtt

from crowdvet.net.broker import Broker
from crowdvet.net.client import new_client

log = logging.getLogger(__name__)

OUTGOING_MAX = 2048
_SLOWING_MAX = 4


@dataclass(frozen=True)
class Timing:
    call_s: float = 5.0
    keepalive_s: int = 10
    retry_s: float = 0.5


class Transport(Protocol):
    """All that a robot or the coordinator needs of the network and the clock."""

    def send(self, topic: str, payload: bytes) -> None: ...

    def follow(self, topics: Iterable[str]) -> None: ...

    def later(self, seconds: float, action: Callable[[], None]) -> None: ...


class Listener(Protocol):
    def will(self) -> tuple[str, bytes] | None:
        """The topic and payload for the broker to publish if the coming connection breaks."""

    def connected(self) -> None: ...

    def receive(self, topic: str, payload: bytes) -> None: ...


class _Outgoing(NamedTuple):
    following: frozenset[str]
    topic: str | None = None
    payload: bytes = b""


class Link:
    def __init__(self, timing: Timing | None = None) -> None:
        self._timing = timing or Timing()
        self._following: frozenset[str] = frozenset()
        # When it is full the oldest goes, since the newest step is the one that matters.
        self._outgoing: deque[_Outgoing] = deque(maxlen=OUTGOING_MAX)
        self._work = asyncio.Event()
        self._drained = asyncio.Event()
        self._calls_finished = 0
        self.is_connected = False
        self.fault: str | None = None
        """Why the last attempt failed, while there is no connection."""

    def send(self, topic: str, payload: bytes) -> None:
        self._enqueue(_Outgoing(self._following, topic, payload))

    def follow(self, topics: Iterable[str]) -> None:
        """Be subscribed to exactly these topics, now and after any reconnection."""
        if (wanted := frozenset(topics)) != self._following:
            self._following = wanted
            self._enqueue(_Outgoing(wanted))

    def later(self, seconds: float, action: Callable[[], None]) -> None:
        asyncio.get_running_loop().call_later(seconds, action)

    async def flush(self, seconds: float) -> None:
        """Give what was sent this long to leave."""
        if self.is_connected:
            waiter = asyncio.ensure_future(self._drained.wait())
            await asyncio.wait([waiter], timeout=seconds)
            waiter.cancel()

    async def run(self, broker: Broker, listener: Listener) -> None:
        """Stay connected until cancelled."""
        asyncio.get_running_loop().set_exception_handler(_report_unless_a_lost_connection)
        failures = 0
        while True:
            try:
                await self._connect_and_serve(broker, listener)
            except aiomqtt.MqttError as error:
                if self.fault is None:
                    log.warning("no connection to the broker at %s: %s", broker.url, error)
                    failures = 0
                self.fault, failures = str(error), failures + 1
            # Ever more slowly, and not all at once, so that a struggling broker can recover.
            slowing = min(failures, _SLOWING_MAX) * random.uniform(0.5, 1)
            await asyncio.sleep(self._timing.retry_s * slowing)

    def _enqueue(self, item: _Outgoing) -> None:
        if self.is_connected:
            self._outgoing.append(item)
            self._drained.clear()
            self._work.set()

    async def _connect_and_serve(self, broker: Broker, listener: Listener) -> None:
        async with _new_client(broker, self._timing, listener) as client:
            self._outgoing.clear()
            self.is_connected = True
            jobs = [self._write(client), self._watch(), _await_disconnection(client)]
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                listener.connected()
                self._enqueue(_Outgoing(self._following))
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                self.is_connected = False
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _write(self, client: aiomqtt.Client) -> None:
        # One watchdog for all calls costs far less than a timeout on each.
        subscribed: frozenset[str] = frozenset()
        while True:
            while self._outgoing:
                following, topic, payload = self._outgoing.popleft()
                if following != subscribed:
                    await _change_topics(client, subscribed, following)
                    subscribed = following
                if topic is not None:
                    await client.publish(topic, payload, timeout=math.inf)
                self._calls_finished += 1
                self.fault = None
            self._drained.set()
            self._work.clear()
            await self._work.wait()

    async def _watch(self) -> None:
        looks, stuck = 2, 0
        while stuck < looks:
            finished, busy = self._calls_finished, not self._drained.is_set()
            await asyncio.sleep(self._timing.call_s / looks)
            stuck = stuck + 1 if busy and finished == self._calls_finished else 0
        raise aiomqtt.MqttError("the broker stopped answering")


async def probe(broker: Broker) -> str | None:
    """Connect once. Returns what went wrong, or None."""
    try:
        async with _new_client(broker, Timing(), None):
            return None
    except aiomqtt.MqttError as error:
        return str(error)


def _new_client(broker: Broker, timing: Timing, listener: Listener | None) -> aiomqtt.Client:
    return new_client(
        broker,
        listener.receive if listener else lambda topic, payload: None,
        will=listener.will() if listener else None,
        timeout_s=timing.call_s,
        keepalive_s=timing.keepalive_s,
    )


def _report_unless_a_lost_connection(
    loop: asyncio.AbstractEventLoop, context: dict[str, Any]
) -> None:
    """The client leaves a failed attempt's error in a future that nobody reads."""
    if not isinstance(context.get("exception"), aiomqtt.MqttError):
        loop.default_exception_handler(context)


async def _await_disconnection(client: aiomqtt.Client) -> None:
    try:
        await anext(client.messages)
    except aiomqtt.MqttError:
        raise aiomqtt.MqttError("the connection was lost") from None


async def _change_topics(client: aiomqtt.Client, old: frozenset[str], new: frozenset[str]) -> None:
    leaving, joining = old - new, new - old
    if leaving and joining:
        # They share no topic, so their order does not matter, and one round trip does for both.
        await asyncio.gather(_leave(client, leaving), _join(client, joining))
    elif leaving:
        await _leave(client, leaving)
    else:
        await _join(client, joining)


async def _leave(client: aiomqtt.Client, topics: frozenset[str]) -> None:
    await client.unsubscribe(list(topics), timeout=math.inf)


async def _join(client: aiomqtt.Client, topics: frozenset[str]) -> None:
    codes = await client.subscribe([(topic, 0) for topic in topics], timeout=math.inf)
    # A refusal is a code, not an exception.
    if any(getattr(code, "is_failure", code == 0x80) for code in codes):
        raise aiomqtt.MqttError(f"the broker refused a subscription to {min(topics)}")
