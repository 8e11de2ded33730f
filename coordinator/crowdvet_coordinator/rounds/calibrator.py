"""The rules for each size of roster. They are worked out in the background, ahead of need."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from crowdvet.errors import InputError
from crowdvet.net.clock import Clock
from crowdvet.net.loop import race
from crowdvet.planning.calibration import cache
from crowdvet.planning.windows import assurance_for, calibration_key
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.world.experiment import Experiment
from crowdvet_coordinator.rounds.calibration_process import CalibrationError, calibrate_in_child
from crowdvet_coordinator.storage.store import AssuredRules, Store

log = logging.getLogger(__name__)

RETRY_S = 300.0
_POLL_S = 0.1


@dataclass
class Job:
    """The calibration that is running. One that is `ahead` gives way to one that is needed."""

    robots: int
    ahead: bool
    share_done: float = 0.0
    seconds_left: float | None = None


class Calibrator:
    """Owns the rules in use. They follow from the scenario and the size, never from the truth.

    A size is worked out once. After a refusal it is never tried again, and after a crash seldom.
    """

    def __init__(self, experiment: Experiment, store: Store, clock: Clock) -> None:
        self._experiment = experiment
        self._store = store
        self._clock = clock
        self._known: dict[int, AssuredRules | None] = {}
        self._failures: dict[int, tuple[str, float]] = {}
        """For each size that failed: why, and when it may be tried again."""
        self._last_found: tuple[AssuredRules, int] | None = None
        self.in_use: AssuredRules | None = None
        self.size_in_use: int | None = None
        self.fault: str | None = None
        self.job: Job | None = None

    async def run(
        self, needed: Callable[[], Sequence[int]], likely: Callable[[], Sequence[int]]
    ) -> None:
        """Work through these sizes, which may change at any time, until cancelled."""

        async def until_needed_elsewhere(job: Job) -> None:
            while not job.ahead or self._next(needed()) in (None, job.robots):
                job.ahead = job.ahead and job.robots not in needed()
                await self._clock.sleep(_POLL_S)

        while True:
            urgent = self._next(needed())
            if robots := urgent or self._next(likely()):
                self.job = job = Job(robots, ahead=urgent is None)
                await race(self._calibrate(job), until_needed_elsewhere(job))
                self.job = None
            else:
                await self._clock.sleep(_POLL_S)

    def is_settled(self, robots: int) -> bool:
        """Whether this size has its rules, or has failed to get them."""
        return self._look_up(robots) is not None or robots in self._failures

    def use_size(self, robots: int) -> AssuredRules:
        """The rules for this size. Until there are any, the paper's; if none come, the last."""
        self.fault = None
        if found := self._look_up(robots):
            self.in_use, self.size_in_use = self._last_found = found, robots
        elif robots not in self._failures and (proved := self._proved(robots)):
            self.in_use, self.size_in_use = proved, robots
        else:
            cause, _ = self._failures.get(robots, (f"{robots} robots are being calibrated", 0))
            if self._last_found is None:
                raise CalibrationError(cause)
            self.in_use, self.size_in_use = self._last_found
            self.fault = f"{cause}; the window of an earlier roster is in use"
        return self.in_use

    def _next(self, sizes: Sequence[int]) -> int | None:
        for robots in sizes:
            _, retry_at = self._failures.get(robots, ("", -math.inf))
            if self._look_up(robots) is None and self._clock.now() >= retry_at:
                return robots
        return None

    def _look_up(self, robots: int) -> AssuredRules | None:
        if robots not in self._known:
            self._known[robots] = self._find_at_once(robots)
        return self._known[robots]

    def _find_at_once(self, robots: int) -> AssuredRules | None:
        scenario = self._experiment.scenario
        if descriptor_of(scenario.protocol).stops_by_itself or isinstance(scenario.window, int):
            return _assured(self._experiment, robots)
        key = calibration_key(self._experiment, robots)
        if scenario.window == "calibrated" and cache.load(key) is not None:
            return _assured(self._experiment, robots)
        return self._store.calibration(key)

    def _proved(self, robots: int) -> AssuredRules | None:
        changes = {"window": "theory", "min_readings": None}
        scenario = self._experiment.scenario.model_copy(update=changes)
        try:
            return _assured(replace(self._experiment, scenario=scenario), robots)
        except InputError:
            return None

    async def _calibrate(self, job: Job) -> None:
        def note(share_done: float, seconds_left: float | None) -> None:
            job.share_done, job.seconds_left = share_done, seconds_left

        robots, workers = job.robots, 1 if job.ahead else None
        log.debug("calibrating the window for %d robots", robots)
        try:
            fields = await calibrate_in_child(self._experiment, robots, workers, note)
        except CalibrationError as error:
            cause = f"cannot find a window for {robots} robots: {error}"
            log.debug("%s", cause)
            wait_s = RETRY_S if error.may_pass else math.inf
            self._failures[robots] = (cause, self._clock.now() + wait_s)
        else:
            found = self._known[robots] = AssuredRules.model_validate(fields)
            self._failures.pop(robots, None)
            self._store.save_calibration(calibration_key(self._experiment, robots), found)


def _assured(experiment: Experiment, robots: int) -> AssuredRules:
    rules, assurance = assurance_for(experiment, robots)
    return AssuredRules(rules=rules, assurance=assurance)
