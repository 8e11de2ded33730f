"""`crowdvet.Node`."""

import asyncio
import atexit
import logging
import os
import threading
import weakref
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, Self

from crowdvet.errors import FleetError
from crowdvet.node.inputs import parse_line
from crowdvet.node.interfaces.backlog import Backlog
from crowdvet.node.service import Event, NodeService
from crowdvet.node.settings import NodeSettings
from crowdvet.protocol.continuous import Change, Explanation, TrustTable, Verdict

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]
_CALLBACKS_END_S = 5.0


class Changes(Protocol):
    """For `for` or `async for`. The loop ends when this or the node is closed."""

    def __iter__(self) -> Iterator[Change]: ...
    def __next__(self) -> Change: ...
    def __aiter__(self) -> AsyncIterator[Change]: ...
    async def __anext__(self) -> Change: ...
    def close(self) -> None: ...


class _Subscribers:
    """The backlogs that somebody still holds."""

    def __init__(self) -> None:
        self.backlogs: weakref.WeakSet[Backlog[Change]] = weakref.WeakSet()

    def change(self, change: Change) -> None:
        for backlog in self.backlogs:
            backlog.put(change.subject, change)

    def event(self, event: Event) -> None:
        """In Python these are logged, and are properties of the node."""


def _plain(number: Any) -> Any:
    """A NumPy number is no float to a strict parser."""
    return number.item() if hasattr(number, "item") else number


class Node:
    """One robot's vetting. It runs in a thread of its own, from now until `close`.

    Any thread or coroutine may call it. Only `close` waits for the network or the disk, and a
    verdict reflects every reading that was given before it was asked for. A sighting becomes a
    reading a little later, when the claim for its moment has come.
    """

    def __init__(
        self,
        identity: PathLike,
        broker: str | None = None,
        *,
        state: PathLike | None = None,
        fleet_size: int = NodeSettings.fleet_size,
        epsilon: float = NodeSettings.epsilon,
        delta: float = NodeSettings.delta,
        insiders: int = NodeSettings.insiders,
        gap: float | None = None,
        report_life: float = NodeSettings.report_life,
        tolerance: float | None = None,
        max_speed: float = NodeSettings.max_speed,
        claim_age: float = NodeSettings.claim_age,
        vda5050: bool = False,
        broker_ca: PathLike | None = None,
    ) -> None:
        settings = NodeSettings(
            fleet_size=fleet_size,
            epsilon=epsilon,
            delta=delta,
            insiders=insiders,
            gap=gap,
            report_life=report_life,
            tolerance=tolerance,
            max_speed=max_speed,
            claim_age=claim_age,
            vda5050=vda5050,
        )
        self._subscribers = _Subscribers()
        self._callers: list[threading.Thread] = []
        self._started: Future[NodeService] = Future()
        self._stop: Future[None] = Future()
        self._failure: BaseException | None = None

        def make() -> NodeService:
            return NodeService(
                Path(identity),
                broker,
                settings,
                state=None if state is None else Path(state),
                broker_ca=None if broker_ca is None else Path(broker_ca),
                readers=[self._subscribers],
            )

        self._thread = threading.Thread(target=self._run, args=[make], name="crowdvet", daemon=True)
        self._thread.start()
        self._service = self._started.result()
        atexit.register(self.close)

    @property
    def name(self) -> str:
        return self._service.core.name

    @property
    def connected(self) -> bool:
        """If not, the node is cut off, and goes on by its own readings."""
        return self._service.link.is_connected

    @property
    def warnings(self) -> dict[str, str]:
        """What the operator should know, as a sentence for each code."""
        return self._service.warnings()

    def observe(
        self,
        subject: str,
        value: float,
        *,
        time: float | None = None,
        encounter: str | None = None,
    ) -> None:
        """One reading, from 0 (seems malicious) to 1 (seems legitimate)."""
        line = {"subject": subject, "value": _plain(value), "encounter": encounter}
        self.take(line | {"time": _plain(time)})

    def claim(self, x: float, y: float, *, time: float | None = None) -> None:
        """Tell the fleet that this robot is here, in metres. Repeat it, also while parked."""
        self.take({"position": {"x": _plain(x), "y": _plain(y)}, "time": _plain(time)})

    def see(
        self,
        subject: str,
        x: float,
        y: float,
        *,
        time: float | None = None,
        encounter: str | None = None,
    ) -> None:
        """This robot's sensors saw the subject there. It needs a `tolerance`."""
        seen = {"x": _plain(x), "y": _plain(y)}
        self.take({"subject": subject, "seen": seen, "time": _plain(time), "encounter": encounter})

    def enter(self, site: str | None) -> None:
        """This robot is now at `site`, or at none."""
        self.take({"site": site})

    def take(self, line: Mapping[str, Any]) -> None:
        """Anything that `crowdvet node` takes as a line. Raises `InputError` for a bad one."""
        self._service.take(parse_line(dict(line)))

    def trusts(self, name: str) -> bool:
        return self.verdict(name) == "trusted"

    def verdict(self, name: str) -> Verdict:
        with self._table() as table:
            return table.verdict(name)

    def explain(self, name: str) -> Explanation:
        with self._table() as table:
            return table.explain(name)

    def changes(self) -> Changes:
        """Each present verdict, and then each change."""
        backlog: Backlog[Change] = Backlog()
        with self._table() as table:
            for change in table.verdicts():
                backlog.put(change.subject, change)
            self._subscribers.backlogs.add(backlog)
        return backlog

    def subscribe(self, callback: Callable[[Change], object]) -> Callable[[], None]:
        """Call back with `changes`, in a thread of the callback's own. Returns how to stop."""
        changes = self.changes()

        def call_back() -> None:
            for change in changes:
                try:
                    callback(change)
                except Exception:
                    log.exception("a subscriber failed on %s", change)

        caller = threading.Thread(target=call_back, name="crowdvet subscriber", daemon=True)
        caller.start()
        with self._service.lock:
            self._callers = [*(each for each in self._callers if each.is_alive()), caller]
        return changes.close

    def close(self) -> None:
        """Say goodbye and save. Raises `FleetError` if the evidence cannot be saved."""
        atexit.unregister(self.close)
        with self._service.lock:
            if not self._stop.done():
                self._stop.set_result(None)
        self._thread.join()
        for caller in self._callers:
            if caller is not threading.current_thread():
                caller.join(_CALLBACKS_END_S)
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await asyncio.to_thread(self.close)

    @contextmanager
    def _table(self) -> Iterator[TrustTable]:
        """A node that has stopped hears of no betrayal, so it gives no verdict."""
        with self._service.lock:
            if self._service.is_stopped:
                raise FleetError("the node has stopped") from self._failure
            yield self._service.core.table

    def _run(self, make: Callable[[], NodeService]) -> None:
        async def until_closed(service: NodeService) -> None:
            await asyncio.wrap_future(self._stop)
            await service.finish()

        async def serve() -> None:
            service = make()
            self._started.set_result(service)
            await service.run(until_closed(service))

        try:
            # The MQTT client needs `add_reader`, which the default loop on Windows lacks.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(serve())
        except BaseException as error:
            if not self._started.done():
                self._started.set_exception(error)
            self._failure = error
        for backlog in list(self._subscribers.backlogs):
            backlog.close()
