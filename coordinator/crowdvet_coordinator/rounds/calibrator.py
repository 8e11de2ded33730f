"""The rules for a roster's size. Working them out can take a while, so a child process does it."""

import asyncio
import logging
import pickle
import subprocess
import sys

from crowdvet.errors import FleetError
from crowdvet.planning.windows import assurance_for, calibration_key
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.world.experiment import Experiment
from crowdvet_coordinator.storage.store import AssuredRules, Store

log = logging.getLogger(__name__)


class Calibrator:
    """Owns the rules in use. They follow from the scenario and the size, never from the truth."""

    def __init__(self, experiment: Experiment, store: Store) -> None:
        self._experiment = experiment
        self._store = store
        self.in_use: AssuredRules | None = None
        self.fault: str | None = None
        self.working_on: int | None = None
        """The size that is being calibrated."""

    async def use_size(self, robots: int) -> AssuredRules:
        """The rules for this size. If they cannot be found, those in use stay."""
        try:
            self.in_use, self.fault = await self.for_size(robots), None
        except CalibrationError as error:
            if self.in_use is None:
                raise
            self.fault = f"{error}; the window of an earlier roster is in use"
            log.warning("%s", self.fault)
        return self.in_use

    async def for_size(self, robots: int) -> AssuredRules:
        scenario = self._experiment.scenario
        if descriptor_of(scenario.protocol).stops_by_itself or isinstance(scenario.window, int):
            rules, assurance = assurance_for(self._experiment, robots)
            return AssuredRules(rules=rules, assurance=assurance)
        key = calibration_key(self._experiment, robots)
        if (calibration := self._store.calibration(key)) is None:
            self.working_on = robots
            try:
                calibration = await _in_child(self._experiment, robots)
            finally:
                self.working_on = None
            self._store.save_calibration(key, calibration)
        return calibration


class CalibrationError(FleetError):
    """No window could be found for a size."""


async def _in_child(experiment: Experiment, robots: int) -> AssuredRules:
    command = [sys.executable, "-P", "-m", "crowdvet_coordinator.rounds.calibration_process"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as child:

        def converse() -> bytes:
            assert child.stdin and child.stdout
            # Standard input stays open: its end tells the child that the coordinator is gone.
            child.stdin.write(pickle.dumps(sys.path) + pickle.dumps((experiment, robots)))
            child.stdin.flush()
            return child.stdout.read()

        try:
            reply = await asyncio.to_thread(converse)
        except OSError:
            reply = b""
        finally:
            child.kill()
    if not reply.startswith(b"{"):
        cause = reply.decode(errors="replace") or "its process ended"
        raise CalibrationError(f"cannot find a window for {robots} robots: {cause}")
    return AssuredRules.model_validate_json(reply)
