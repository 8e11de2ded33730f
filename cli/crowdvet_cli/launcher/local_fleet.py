"""The coordinator in this process, with a broker and the robots as its children."""

import asyncio
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from http import HTTPStatus

from crowdvet.errors import FleetError, InputError
from crowdvet.net.link import probe
from crowdvet.net.loop import race
from crowdvet.world.experiment import Experiment
from crowdvet.world.scoring import Round
from crowdvet_cli.launcher.children import Child, end
from crowdvet_cli.launcher.display import Display
from crowdvet_cli.launcher.parent_watch import LOOPBACK, ParentWatch
from crowdvet_cli.launcher.robot_processes import (
    ADDRESS_FILE,
    ARRIVAL_S_MAX,
    Address,
    RobotProcesses,
)
from crowdvet_cli.output import print_notes
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.membership.enrolment import EnrolmentError
from crowdvet_coordinator.service import open_fleet, serve
from crowdvet_coordinator.settings import CoordinatorSettings

BROKER_DEATHS_MAX = 3
"""In a row, without the coordinator having connected in between."""
_POLL_S = 0.25


class LocalFleet:
    def __init__(
        self,
        experiment: Experiment,
        settings: CoordinatorSettings,
        listener: socket.socket,
        display: Display,
    ) -> None:
        """An empty `settings.broker` asks for the embedded one."""
        self._experiment = experiment
        self._listener = listener
        self._display = display
        self._broker_port = None if settings.broker else _free_port()
        self._settings = replace(
            settings,
            broker=settings.broker or f"mqtt://{LOOPBACK}:{self._broker_port}",
            injector=self._inject,
            stopper=lambda robot: self._robots.stop(robot),
            # The robots are known to be coming, however slowly.
            quiet_s=ARRIVAL_S_MAX,
        )
        self._parent_watch = ParentWatch()
        self._broker: Child | None = None
        self._on_their_way = 0
        self.last_result: Round | None = None

    async def run(self, *, once: bool) -> None:
        """Run until cancelled, or for one round."""

        def on_round(result: Round) -> bool:
            self.last_result = result
            self._display.show_round(result)
            self._display.finished = once
            return not once

        state = self._settings.state
        with open_fleet(self._experiment, self._settings) as fleet:
            self._fleet = fleet
            if self._broker_port is None and (fault := await probe(fleet.broker)):
                raise InputError(f"cannot connect to the broker at {fleet.broker.url}: {fault}")
            await self._parent_watch.open()
            address = self._address()
            self._robots = RobotProcesses(state, address)
            try:
                address.save(state)
                self._display.welcome(fleet, address.url, once=once)
                await race(
                    # These two are cancelled first, so that they do not report the stopping.
                    self._display.follow(fleet),
                    self._supervise_robots(),
                    serve(fleet, self._listener, on_round),
                    self._supervise_broker(fleet, once=once),
                )
            finally:
                await self._robots.stop_all()
                await end([self._broker] if self._broker else [])
                self._parent_watch.close()
                with suppress(OSError):  # `inject` can tell that a left-over address is dead.
                    (state / ADDRESS_FILE).unlink()

    def _address(self) -> Address:
        host, port = self._listener.getsockname()[:2]
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        broker_ca = self._settings.broker_ca
        return Address(
            url=f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}",
            parent_port=self._parent_watch.port,
            broker=self._settings.broker,
            broker_ca=broker_ca.resolve() if broker_ca else None,
        )

    async def _inject(self, attacks: Sequence[str], count: int) -> list[str]:
        room = self._fleet.registry.free_places(legitimate=False) - self._on_their_way
        if count > room:
            quota = self._fleet.registry.quota(legitimate=False)
            raise EnrolmentError(
                HTTPStatus.TOO_MANY_REQUESTS,
                f"the limit is {quota} malicious robots, and there is room for {max(room, 0)} more",
            )
        self._on_their_way += count
        try:
            return await self._robots.inject(attacks, count)
        finally:
            self._on_their_way -= count

    async def _supervise_robots(self) -> None:
        await self._robots.start_team(self._experiment.roles())
        while True:
            await asyncio.sleep(1)
            print_notes(self._robots.drop_exited())

    async def _supervise_broker(self, fleet: Fleet, *, once: bool) -> None:
        deaths = 0
        while True:
            if once and fleet.rounds.fault:
                raise FleetError(fleet.rounds.fault)
            if self._broker_port is not None and not (self._broker and self._broker.alive):
                if self._broker and (deaths := deaths + 1) > BROKER_DEATHS_MAX:
                    raise FleetError(f"the embedded broker stopped: {self._broker.last_log_line()}")
                self._broker = Child(
                    "crowdvet_cli.launcher.embedded_broker",
                    [str(self._broker_port), str(self._parent_watch.port)],
                    self._settings.state / "broker",
                    {},
                )
            elif fleet.link.is_connected:
                deaths = 0
            await asyncio.sleep(_POLL_S)


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        port: int = listener.getsockname()[1]
    return port
