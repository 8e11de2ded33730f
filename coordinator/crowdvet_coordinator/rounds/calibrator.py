"""The rules for a roster's size. Working them out can take a while, so a child process does it."""

import asyncio
import logging
import math
import pickle
import subprocess
import sys

from crowdvet.errors import FleetError
from crowdvet.net.clock import Clock
from crowdvet.planning.windows import assurance_for, calibration_key
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.world.experiment import Experiment
from crowdvet_coordinator.storage.store import AssuredRules, Store

log = logging.getLogger(__name__)

RETRY_S = 300.0


class CalibrationError(FleetError):
    """No window was found for a size."""

    def __init__(self, cause: str, *, may_pass: bool = False) -> None:
        super().__init__(cause)
        self.may_pass = may_pass


class Calibrator:
    """Owns the rules in use. They follow from the scenario and the size, never from the truth.

    A size is worked out once. After a refusal it is never tried again, and after a crash seldom.
    """

    def __init__(self, experiment: Experiment, store: Store, clock: Clock) -> None:
        self._experiment = experiment
        self._store = store
        self._clock = clock
        self._failures: dict[int, tuple[str, float]] = {}
        """For each size that failed: why, and when it may be tried again."""
        self.in_use: AssuredRules | None = None
        self.size_in_use: int | None = None
        self.fault: str | None = None
        self.working_on: int | None = None
        """The size that is being calibrated."""

    async def use_size(self, robots: int) -> AssuredRules:
        """The rules for this size. If they cannot be found, those in use stay."""
        cause, retry_at = self._failures.get(robots, (None, -math.inf))
        if robots != self.size_in_use and self._clock.now() >= retry_at:
            try:
                self.in_use, self.size_in_use, cause = await self.for_size(robots), robots, None
                self._failures.pop(robots, None)
            except CalibrationError as error:
                cause = f"cannot find a window for {robots} robots: {error}"
                if self.in_use is None:
                    raise CalibrationError(cause) from None
                log.warning("%s", cause)
                wait_s = RETRY_S if error.may_pass else math.inf
                self._failures[robots] = (cause, self._clock.now() + wait_s)
        assert self.in_use is not None
        self.fault = cause and f"{cause}; the window of an earlier roster is in use"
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
    if not reply:
        raise CalibrationError("its process ended", may_pass=True)
    if not reply.startswith(b"{"):
        raise CalibrationError(reply.decode(errors="replace"))
    return AssuredRules.model_validate_json(reply)
