"""One round after another, each on the robots that were online when it began."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from crowdvet.errors import FleetError
from crowdvet.net.broker import Broker, parse_broker
from crowdvet.net.envelope import RejectedError
from crowdvet.net.link import Link
from crowdvet.net.loop import race
from crowdvet.net.messages import Account, Ack, Answer, Bye, FromRobot, Hello
from crowdvet.world.experiment import Experiment
from crowdvet.world.scoring import Round
from crowdvet_coordinator.membership.enrolment import Enroller, Ids
from crowdvet_coordinator.membership.registry import Presence, Registry
from crowdvet_coordinator.messaging import Messenger
from crowdvet_coordinator.rounds.calibrator import CalibrationError, Calibrator
from crowdvet_coordinator.rounds.live_round import STOPPED, LiveRound
from crowdvet_coordinator.rounds.round_state import RoundState
from crowdvet_coordinator.rounds.step_rate import StepRate
from crowdvet_coordinator.settings import CoordinatorSettings
from crowdvet_coordinator.storage.keystore import Keystore
from crowdvet_coordinator.storage.store import AssuredRules, Store

log = logging.getLogger(__name__)

SETTLE_S = 1.0
"""A later round waits until nobody has joined for this long, so that a group starts together."""
WAIT_IN_QUIET_SPELLS_MAX = 6
RECALIBRATIONS_MAX = 3
REST_STEPS = 60
REST_S_MAX = 2.0
_TICK_S = 0.25
_POLL_S = 0.05
_ACK_AFTER_S = 1.0


class Fleet:
    def __init__(
        self, experiment: Experiment, settings: CoordinatorSettings, store: Store, link: Link
    ) -> None:
        self.experiment = experiment
        self.settings = settings
        self.store = store
        self.keystore = keystore = Keystore(settings.keys or settings.state)
        self.broker: Broker = (
            keystore.broker_at(settings.broker)
            if settings.mutual_tls
            else parse_broker(settings.broker, settings.broker_ca)
        )
        self.link = link
        self.registry = Registry(store, experiment.scenario)
        self.step_rate = StepRate(settings.rate)
        self.calibrator = Calibrator(experiment, store)
        self._ids = Ids(store.highest_robot_number(), experiment.roles())
        self.enroller = Enroller(
            keystore, store, self.registry, self._ids, settings, self.broker.url
        )
        self.messenger = Messenger(
            self.link, keystore, self.registry, self._deliver, broker_vouches=settings.mutual_tls
        )
        self.round_number = store.highest_round_number()
        self._highest_round_heard = 0
        self.live: LiveRound | None = None
        """The round at hand, or between rounds the one before."""
        self.last_round = store.last_whole_round()
        self.calibration: AssuredRules | None = None
        self.calibration_fault: str | None = None
        self.outcomes: Counter[str] = Counter()

    async def run(self, on_round: Callable[[Round], bool]) -> None:
        """Play rounds for as long as `on_round` returns True."""
        await race(self._play(on_round), self._listen(), self.link.run(self.broker, self.messenger))

    async def _play(self, on_round: Callable[[Round], bool]) -> None:
        # The robots are starting meanwhile.
        await self._calibrate(self.experiment.scenario.robots)
        await self._gather(self.settings.quiet_s, self._scenario_is_here)
        self._ids.release_reserved()
        while on_round(await self._play_round()):
            # A moment to look at the verdicts.
            await asyncio.sleep(min(REST_STEPS * self.step_rate.interval_s, REST_S_MAX))

    async def _play_round(self) -> Round:
        team, calibration = await self._freeze_roster()
        state = RoundState(
            self.experiment,
            calibration.rules,
            [presence.identity.as_member() for presence in team],
            [presence.identity.public_key for presence in team],
            run=self.keystore.run,
            number=max(self.round_number, self._highest_round_heard) + 1,
        )
        live = LiveRound(state, team, self.messenger, self.step_rate, self.settings.deadline_s)
        self.store.open_round(live.result(STOPPED))
        self.live, self.round_number = live, state.number
        try:
            result = await live.play()
        except asyncio.CancelledError:
            # If this fails, the record from the round's opening says the same with less detail.
            with suppress(FleetError):
                self.store.close_round(live.result(STOPPED), {})
            raise
        self.store.close_round(result, state.accounts)
        self.outcomes["cut_short" if result.cut_short else ("wrong", "right")[result.correct]] += 1
        if not result.cut_short:
            self.last_round = result
            for presence in team:
                presence.identity.rounds_served += 1
        return result

    async def _freeze_roster(self) -> tuple[list[Presence], AssuredRules]:
        """Those who join during a calibration are taken in, but cannot put a round off for ever."""
        for _ in range(RECALIBRATIONS_MAX):
            await self.step_rate.until_free()
            await self._gather(SETTLE_S, lambda: self.live is None)
            team = self.registry.online()
            calibration = await self._calibrate(len(team))
            if list(map(id, team)) == list(map(id, self.registry.online())):
                break
        return team, calibration

    async def _calibrate(self, robots: int) -> AssuredRules:
        try:
            self.calibration = await self.calibrator.for_size(robots)
            self.calibration_fault = None
        except CalibrationError as error:
            if self.calibration is None:
                raise
            self.calibration_fault = f"{error}; the window of an earlier roster is in use"
            log.warning("%s", self.calibration_fault)
        return self.calibration

    async def _gather(self, quiet_s: float, is_complete: Callable[[], bool]) -> None:
        """Wait for a legitimate robot, then until the roster is complete or has stopped growing."""
        first_seen_at = None
        while True:
            now = time.monotonic()
            if not (self.link.is_connected and self._online(legitimate=True)):
                first_seen_at = None
            else:
                first_seen_at = first_seen_at or now
                is_quiet = now - self.registry.last_arrival_at >= quiet_s
                is_late = now - first_seen_at >= WAIT_IN_QUIET_SPELLS_MAX * quiet_s
                if is_complete() or is_quiet or is_late:
                    return
            await asyncio.sleep(_POLL_S)

    def _scenario_is_here(self) -> bool:
        scenario = self.experiment.scenario
        return (
            self._online(legitimate=True) >= scenario.legitimate
            and self._online(legitimate=False) >= scenario.malicious
        )

    def _online(self, *, legitimate: bool) -> int:
        return sum(
            presence.identity.legitimate == legitimate for presence in self.registry.online()
        )

    async def _listen(self) -> None:
        """Counting ticks, not seconds, forgives the robots a frozen coordinator."""
        while True:
            await asyncio.sleep(_TICK_S)
            self.messenger.refill(_TICK_S)
            if self.link.is_connected:
                self.registry.listen_for(_TICK_S)

    def _deliver(self, presence: Presence, message: FromRobot) -> None:
        live = self.live
        place = live.place_of(presence) if live else None
        if isinstance(message, Account) and message.round == self.round_number - 1:
            return  # A slow robot was asked twice, and its second reply met the next round.
        if isinstance(message, Answer | Account):
            if live is None or place is None or message.round != live.state.number:
                raise RejectedError("stale")
            if isinstance(message, Answer):
                live.take_answer(place, message)
            else:
                live.take_account(place, message)
        elif isinstance(message, Hello):
            reconnected = self.registry.take_hello(presence, message)
            if presence.identity.legitimate:
                # After a state is restored from a copy, robots would take its rounds for replays.
                self._highest_round_heard = max(self._highest_round_heard, message.round)
            if live is not None and place is not None and not live.over:
                live.greeted(place, message.round, reconnected=reconnected)
            if reconnected or time.monotonic() - presence.last_told_at > _ACK_AFTER_S:
                self.messenger.send(presence, Ack(run=message.run, to=message.sender))
        elif isinstance(message, Bye):
            self.registry.take_bye(presence, message)
