"""One round after another, each on the robots that were online when it began.

No round after the first waits for a calibration. A newcomer waits for the window of the larger
roster. A smaller roster uses the paper's window, which is safe but long, until its own is found.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from crowdvet.errors import FleetError
from crowdvet.limits import LIVE_ROBOTS_MAX
from crowdvet.net.clock import Clock
from crowdvet.net.envelope import RejectedError
from crowdvet.net.loop import race
from crowdvet.net.messages import Account, Answer, Hello
from crowdvet.world.experiment import Experiment
from crowdvet.world.rng import new_secret
from crowdvet.world.scoring import Round
from crowdvet_coordinator.membership.registry import Presence, Registry
from crowdvet_coordinator.messaging import Messenger
from crowdvet_coordinator.rounds.calibrator import Calibrator
from crowdvet_coordinator.rounds.guarantee import can_be_foreseen
from crowdvet_coordinator.rounds.idle_walk import IdleWalk
from crowdvet_coordinator.rounds.live_round import STOPPED, LiveRound
from crowdvet_coordinator.rounds.round_state import RoundState
from crowdvet_coordinator.rounds.step_rate import StepRate
from crowdvet_coordinator.settings import DEFAULT_RATE, CoordinatorSettings
from crowdvet_coordinator.storage.store import Store

log = logging.getLogger(__name__)

SETTLE_S = 1.0
"""A later round waits until nobody has joined for this long, so that a group starts together."""
WAIT_IN_QUIET_SPELLS_MAX = 6
NUMBERS_SKIPPED_MAX = 1_000_000
"""How far the robots' word may raise the number of a round, over the one stored at the start."""
REST_STEPS = 60
REST_S_MAX = 2.0
SUPERSEDED = "its long window was in use only until a calibration was done"
_POLL_S = 0.05
_SIZE_RETRY_S = 1.0


class RoundScheduler:
    """Owns the order of the rounds, and each one's roster and number.

    A round is stored before any robot hears of it, so no number is ever used twice.
    """

    def __init__(
        self,
        experiment: Experiment,
        settings: CoordinatorSettings,
        store: Store,
        registry: Registry,
        messenger: Messenger,
        calibrator: Calibrator,
        step_rate: StepRate,
        clock: Clock,
    ) -> None:
        self._experiment = experiment
        self._settings = settings
        self._store = store
        self._registry = registry
        self._messenger = messenger
        self._calibrator = calibrator
        self._step_rate = step_rate
        self._clock = clock
        self._highest_number_heard = 0
        self.number = store.highest_round_number()
        self._number_heard_max = self.number + NUMBERS_SKIPPED_MAX
        self._first_size = experiment.scenario.robots
        self._walk = IdleWalk(experiment.site_map)
        self.live: LiveRound | None = None
        """The round at hand, or between rounds the one before."""
        self.last_whole = store.last_whole_round()
        self.cut_short = store.latest_if_cut_short()
        self.fault: str | None = None
        """Why the broker cannot carry the next round."""
        self.outcomes: Counter[str] = Counter()
        messenger.deliver_to(self)

    @property
    def running(self) -> LiveRound | None:
        return self.live if self.live is not None and not self.live.over else None

    @property
    def step(self) -> int:
        return self.live.state.world.step if self.live else self._walk.step

    @property
    def sites(self) -> dict[str, int]:
        """Where the robots are, also before the first round."""
        if self.live is None:
            return self._walk.sites
        return dict(zip(self.live.state.ids, self.live.state.world.sites, strict=True))

    @property
    def awaits_calibration(self) -> bool:
        job = self._calibrator.job
        return self.live is None and job is not None and not job.ahead

    @property
    def can_go_on(self) -> bool:
        """Whether a round has been played, and nothing is known to hold up the next."""
        return self.live is not None and not self.fault and self._online(legitimate=True) > 0

    async def run(self, on_round: Callable[[Round], bool]) -> None:
        await race(self._play_rounds(on_round), self._calibrator.run(self._needed, self._likely))

    async def _play_rounds(self, on_round: Callable[[Round], bool]) -> None:
        await race(self._prepare_first_round(), self._walk_meanwhile())
        while on_round(result := await self.play_round()):
            # A moment to look at the verdicts, unless somebody has none yet.
            if not result.cut_short and len(self._choose_team()) <= len(result.robots):
                await self._clock.sleep(min(REST_STEPS * self._step_rate.interval_s, REST_S_MAX))

    async def _prepare_first_round(self) -> None:
        await self._use_first_size()  # The robots are starting meanwhile.
        await self._wait_for_robots(self._settings.quiet_s, self._scenario_is_here)
        self._registry.ids.release_reserved()
        self._first_size = len(self._registry.online())
        await self._use_first_size()

    async def _use_first_size(self) -> None:
        while not self._calibrator.is_settled(self._first_size):
            await self._clock.sleep(_POLL_S)
        self._calibrator.use_size(self._first_size)

    async def _walk_meanwhile(self) -> None:
        while True:
            await self._clock.sleep(max(self._step_rate.interval_s, 1 / DEFAULT_RATE))
            if self.awaits_calibration and not self._step_rate.paused:
                self._walk.advance([presence.identity.id for presence in self._registry.online()])

    def _needed(self) -> list[int]:
        if self.live is None:
            return [self._first_size]
        sizes = [len(self.running.state.ids)] if self.running else []
        # Robots that come together should cost one calibration, and not one each.
        is_quiet = self._clock.now() - self._registry.last_arrival_at >= SETTLE_S
        online = len(self._registry.online())
        return [*sizes, online] if online and is_quiet else sizes

    def _likely(self) -> list[int]:
        """One robot more, and one fewer. An unpaced fleet has no core to spare for them."""
        if self.live is None or not self._step_rate.rate:
            return []
        size = len(self.live.state.ids)
        return [robots for robots in (size + 1, size - 1) if 0 < robots <= LIVE_ROBOTS_MAX]

    async def play_round(self) -> Round:
        team, state = await self._prepare_round()
        live = LiveRound(
            state, team, self._messenger, self._step_rate, self._clock, self._settings.deadline_s
        )
        self._store.open_round(live.result(STOPPED))
        self.live, self.number = live, state.number
        log.debug("round %d begins with %s", state.number, " ".join(state.ids))
        size = len(team)
        is_calibrated = self._experiment.scenario.window == "calibrated"
        is_interim = is_calibrated and not self._calibrator.is_settled(size)
        try:
            result = await live.play(
                lambda: SUPERSEDED if is_interim and self._calibrator.is_settled(size) else None
            )
        except asyncio.CancelledError:
            # If this fails, the record from the round's opening says the same with less detail.
            with suppress(FleetError):
                self._store.close_round(live.result(STOPPED), {})
            raise
        self._store.close_round(result, state.accounts)
        self.outcomes["cut_short" if result.cut_short else ("wrong", "right")[result.correct]] += 1
        self.cut_short = result if result.cut_short else None
        if not result.cut_short:
            self.last_whole = result
            for presence in team:
                presence.identity.rounds_served += 1
        return result

    def take_hello(self, presence: Presence, hello: Hello, *, reconnected: bool) -> None:
        if presence.identity.legitimate and hello.round > self.number:
            if hello.round > self._number_heard_max:
                raise RejectedError("malformed")
            # After a state is restored from a copy, robots would take its rounds for replays.
            self._highest_number_heard = max(self._highest_number_heard, hello.round)
        if (live := self.running) and (place := live.place_of(presence)) is not None:
            live.take_hello(place, hello, reconnected=reconnected)

    def take_reply(self, presence: Presence, message: Answer | Account) -> None:
        if isinstance(message, Account) and message.round == self.number - 1:
            return  # A slow robot was asked twice, and its second reply met the next round.
        live = self.live
        place = live.place_of(presence) if live else None
        if live is None or place is None or message.round != live.state.number:
            raise RejectedError("stale")
        if isinstance(message, Answer):
            live.take_answer(place, message)
        else:
            live.take_account(place, message)

    async def _prepare_round(self) -> tuple[list[Presence], RoundState]:
        """No round begins that the broker would refuse a message of."""
        while True:
            await self._step_rate.until_free()
            await self._wait_for_robots(SETTLE_S, lambda: self.live is None)
            team = self._choose_team()
            state = RoundState(
                self._experiment,
                self._calibrator.use_size(len(team)).rules,
                [presence.identity.as_member() for presence in team],
                [presence.identity.public_key for presence in team],
                run=self._messenger.run,
                number=max(self.number, self._highest_number_heard) + 1,
                secret=None if can_be_foreseen(self._experiment.scenario) else new_secret(),
            )
            fault = await self._messenger.check_size(state.largest_message_bytes())
            if fault and fault != self.fault:
                log.warning("%s", fault)
            self.fault = fault
            if fault is None:
                return team, state
            await self._clock.sleep(_SIZE_RETRY_S)

    def _choose_team(self) -> list[Presence]:
        """Those of the last round, and as many newcomers as there is a window for."""
        online, before = self._registry.online(), set(self.live.state.ids if self.live else ())
        kept = [presence for presence in online if presence.identity.id in before]
        if not any(presence.identity.legitimate for presence in kept):
            return online
        sizes = range(len(online), len(kept) - 1, -1)
        size = next(filter(self._calibrator.is_settled, sizes), len(online))
        newcomers = [presence for presence in online if presence.identity.id not in before]
        left_out = {presence.identity.id for presence in newcomers[size - len(kept) :]}
        return [presence for presence in online if presence.identity.id not in left_out]

    async def _wait_for_robots(self, quiet_s: float, is_complete: Callable[[], bool]) -> None:
        """Wait for a legitimate robot, then until the roster is complete or has stopped growing."""
        first_seen_at = None
        while True:
            now = self._clock.now()
            if not (self._messenger.is_connected and self._online(legitimate=True)):
                first_seen_at = None
            else:
                first_seen_at = now if first_seen_at is None else first_seen_at
                is_quiet = now - self._registry.last_arrival_at >= quiet_s
                is_late = now - first_seen_at >= WAIT_IN_QUIET_SPELLS_MAX * quiet_s
                if is_complete() or is_quiet or is_late:
                    return
            await self._clock.sleep(_POLL_S)

    def _scenario_is_here(self) -> bool:
        scenario = self._experiment.scenario
        return (
            self._online(legitimate=True) >= scenario.legitimate
            and self._online(legitimate=False) >= scenario.malicious
        )

    def _online(self, *, legitimate: bool) -> int:
        return sum(p.identity.legitimate == legitimate for p in self._registry.online())
