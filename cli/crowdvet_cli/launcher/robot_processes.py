"""The robots of a local fleet: one process each, except that a Sybil's identities share one."""

import asyncio
import secrets
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

from pydantic import BaseModel, ValidationError

from crowdvet.errors import FleetError, InputError
from crowdvet.net.identity import read_private, write_private
from crowdvet.world.attacks import load_attack
from crowdvet_agent.process import ONLINE_FILE, identity_folders
from crowdvet_cli.launcher.children import Child, end
from crowdvet_coordinator.storage.keystore import FLEET_SECRET, INTRUDER_SECRET

ADDRESS_FILE = "launcher.json"
ARRIVAL_S_MAX = 120.0
_INJECTED = "injected"
_POLL_S = 0.1


class Address(BaseModel):
    """How to join a running launcher's fleet. It may hold the broker's password."""

    url: str
    parent_port: int
    broker: str
    broker_ca: Path | None = None

    def save(self, state: Path) -> None:
        write_private(state / ADDRESS_FILE, self.model_dump_json().encode())

    @classmethod
    def load(cls, state: Path) -> "Address":
        try:
            return cls.model_validate_json(read_private(state / ADDRESS_FILE))
        except (InputError, ValidationError):
            raise InputError(
                f"no fleet from `crowdvet up` is running with the state {state}; give its --state"
            ) from None


@dataclass
class _Process:
    child: Child
    folders: list[Path]

    def ids(self) -> list[str] | None:
        """None until every one of its identities has heard from the coordinator."""
        try:
            return [(folder / ONLINE_FILE).read_text() for folder in self.folders]
        except OSError:
            return None


class RobotProcesses:
    def __init__(self, state: Path, address: Address) -> None:
        self._state = state.resolve()
        self._address = address
        self._processes: list[_Process] = []

    async def start_team(self, roles: Sequence[str | None]) -> None:
        """The scenario's robots. Their keys are kept, so they are the same robots next time."""
        shutil.rmtree(self._state / _INJECTED, ignore_errors=True)
        await self._start(roles, self._state / "robots")

    async def inject(self, attacks: Sequence[str], count: int) -> list[str]:
        roles = list(islice(cycle(attacks), count))
        return await self._start(roles, self._state / _INJECTED / secrets.token_hex(4))

    def drop_exited(self) -> list[str]:
        """Returns a sentence for each process that has ended by itself."""
        ended = [process for process in self._processes if not process.child.alive]
        self._processes = [process for process in self._processes if process not in ended]
        return [
            f"the process of {', '.join(ids)} has ended: {process.child.cause_of_end()}"
            for process in ended
            if (ids := process.ids())
        ]

    async def stop(self, robot: str) -> list[str]:
        """End the robot's process, if it was started here. Returns the robots that it was."""
        for process in self._processes:
            if robot in (ids := process.ids() or []):
                self._processes.remove(process)
                await end([process.child])
                return ids
        return []

    async def stop_all(self) -> None:
        await end(process.child for process in self._processes)

    async def _start(self, roles: Sequence[str | None], parent: Path) -> list[str]:
        started: list[_Process] = []
        try:
            for role, count in Counter(roles).items():
                one_body = role is not None and load_attack(role).one_body
                name = (role or "legitimate").replace(":", "-")
                for number in range(1, 2 if one_body else count + 1):
                    folder = parent / f"{name}-{number}"
                    started.append(self._spawn(role, count if one_body else 1, folder))
                    self._processes.append(started[-1])
                    await asyncio.sleep(0)  # A round may be running.
            return await _arrival(started)
        except FleetError:
            await end(process.child for process in started)
            raise

    def _spawn(self, attack: str | None, identities: int, folder: Path) -> _Process:
        address, folders = self._address, identity_folders(folder, identities)
        for each in folders:
            (each / ONLINE_FILE).unlink(missing_ok=True)
        secret = self._state / (INTRUDER_SECRET if attack else FLEET_SECRET)
        arguments = ["agent", "--url", address.url, "--secret-file", str(secret)]
        arguments += ["--state", str(folder), "--parent-port", str(address.parent_port)]
        if attack:
            arguments += ["--attack", attack, "--identities", str(identities)]
        if address.broker_ca:
            arguments += ["--broker-ca", str(address.broker_ca)]
        # Not as an argument, where any user of the machine could read a password.
        variables = {"CROWDVET_BROKER": address.broker}
        return _Process(Child("crowdvet_cli", arguments, folder, variables), folders)


async def _arrival(processes: Sequence[_Process]) -> list[str]:
    waiting, ids = list(processes), []
    for _ in range(round((ARRIVAL_S_MAX + len(processes)) / _POLL_S)):
        for process in list(waiting):
            if (found := process.ids()) is not None:
                ids += found
                waiting.remove(process)
            elif not process.child.alive:
                raise FleetError(f"a robot could not start: {process.child.last_log_line()}")
        if not waiting:
            return sorted(ids, key=lambda robot: int(robot[1:]))
        await asyncio.sleep(_POLL_S)
    raise FleetError(f"a robot did not come online: {waiting[0].child.last_log_line()}")
