"""The coordinator's parts, put together."""

from collections.abc import Callable

from crowdvet.net.broker import Broker, parse_broker
from crowdvet.net.clock import Clock
from crowdvet.net.loop import race
from crowdvet.net.transport import ManagedTransport
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.world.experiment import Experiment
from crowdvet.world.scoring import Round
from crowdvet_coordinator.continuous.run import ContinuousRun, node_terms
from crowdvet_coordinator.membership.enrolment import Enroller
from crowdvet_coordinator.membership.registry import Registry
from crowdvet_coordinator.messaging import Messenger
from crowdvet_coordinator.rounds.calibrator import Calibrator
from crowdvet_coordinator.rounds.scheduler import RoundScheduler
from crowdvet_coordinator.rounds.standings import RoundStandings
from crowdvet_coordinator.rounds.step_rate import StepRate
from crowdvet_coordinator.settings import CoordinatorSettings
from crowdvet_coordinator.storage.keystore import Keystore
from crowdvet_coordinator.storage.store import Store

_TICK_S = 0.25


class Fleet:
    """Owns one of each part of a coordinator, and runs them. It decides nothing itself.

    The parts reach the network only through `link`, and the time only through `clock`.
    """

    def __init__(
        self,
        experiment: Experiment,
        settings: CoordinatorSettings,
        store: Store,
        link: ManagedTransport,
        clock: Clock,
    ) -> None:
        self.experiment = experiment
        self.settings = settings
        self.store = store
        self.link = link
        self.clock = clock
        self.keystore = keystore = Keystore(settings.keys or settings.state)
        self.broker: Broker = (
            keystore.broker_at(settings.broker)
            if settings.mutual_tls
            else parse_broker(settings.broker, settings.broker_ca)
        )
        self.registry = registry = Registry(store, experiment, clock)
        is_endless = descriptor_of(experiment.scenario.protocol).endless
        terms = node_terms(experiment) if is_endless else None
        self.enroller = Enroller(keystore, store, registry, settings, self.broker.url, clock, terms)
        self.messenger = Messenger(
            link, keystore, registry, clock, broker_vouches=settings.mutual_tls
        )
        self.step_rate = StepRate(settings.rate, clock)
        self.calibrator = Calibrator(experiment, store, clock)
        self.rounds = RoundScheduler(
            experiment,
            settings,
            store,
            registry,
            self.messenger,
            self.calibrator,
            self.step_rate,
            clock,
        )
        self.standings = RoundStandings(self.rounds, registry, store.timeline)
        self.continuous: ContinuousRun | None = None
        """Runs in place of `rounds`, if the protocol has none."""
        if is_endless:
            self.continuous = ContinuousRun(
                experiment, settings, store, registry, self.messenger, self.step_rate, clock
            )
            self.continuous.listen(link, keystore.authority.pem)

    @property
    def has_begun(self) -> bool:
        """Whether robots have been placed on the map."""
        return self.continuous.world.step > 0 if self.continuous else self.rounds.live is not None

    async def run(self, on_round: Callable[[Round], bool]) -> None:
        """Play rounds for as long as `on_round` returns True."""

        def after_round(result: Round) -> bool:
            self.standings.record_end_of(result)
            return on_round(result)

        await race(
            self.continuous.run(on_round) if self.continuous else self.rounds.run(after_round),
            self._tick(),
            self.link.run(self.broker, self.continuous or self.messenger),
        )

    async def _tick(self) -> None:
        """Silence counts in ticks, so that no robot is blamed for a frozen coordinator."""
        while True:
            await self.clock.sleep(_TICK_S)
            if self.link.is_connected:
                self.registry.count_silence(_TICK_S)
            self.standings.record_if_deciding()
