"""Moves the robots on the clock, sends each its readings, and hears what their nodes conclude.

A paced fleet waits for nobody. An unpaced one goes on when the legitimate robots have answered.
"""

import asyncio
import hashlib
import logging
from collections.abc import Callable

from crowdvet.net.clock import Clock
from crowdvet.net.drops import drop_reason
from crowdvet.net.enrolment import NodeTerms
from crowdvet.net.envelope import RejectedError
from crowdvet.net.loop import race
from crowdvet.net.messages import Account, Answer, Briefing, Hello, Readings
from crowdvet.net.topics import writer_of
from crowdvet.net.transport import Transport
from crowdvet.node.identity.certificate import Fleet
from crowdvet.node.messages import RefusedError
from crowdvet.planning.windows import assurance_for
from crowdvet.world.experiment import Experiment
from crowdvet.world.rng import new_secret
from crowdvet.world.scoring import Round
from crowdvet_coordinator.continuous.flow_control import PROBE_S, Flow
from crowdvet_coordinator.continuous.trial import Trial
from crowdvet_coordinator.continuous.world import OpenWorld
from crowdvet_coordinator.membership.registry import Presence, Registry
from crowdvet_coordinator.messaging import Messenger
from crowdvet_coordinator.rounds.guarantee import can_be_foreseen
from crowdvet_coordinator.rounds.step_rate import StepRate
from crowdvet_coordinator.settings import CoordinatorSettings
from crowdvet_coordinator.storage.store import Store
from crowdvet_coordinator.verdicts.board import VerdictBoard, View
from crowdvet_coordinator.verdicts.listener import NodeListener

log = logging.getLogger(__name__)

_POLL_S = 0.05
_TICK_S = 0.25
_SIGNED_AT_ONCE = 8


def node_terms(experiment: Experiment) -> NodeTerms:
    scenario = experiment.scenario
    sensor = f"{scenario.epsilon} {scenario.sensor}".encode(errors="surrogatepass")
    return NodeTerms(
        rules=assurance_for(experiment, scenario.robots)[0],
        fleet_size=scenario.robots,
        sensor=hashlib.sha256(sensor).hexdigest()[:16],
        loss=scenario.loss,
        delay=scenario.delay,
    )


class ContinuousRun:
    """Owns one start of the coordinator: its world, and the flow of steps to each robot.

    It is the link's `Listener`. A robot is in the world from its first hello until it leaves.
    """

    def __init__(
        self,
        experiment: Experiment,
        settings: CoordinatorSettings,
        store: Store,
        registry: Registry,
        messenger: Messenger,
        step_rate: StepRate,
        clock: Clock,
    ) -> None:
        scenario = experiment.scenario
        self.number = store.begin_run()
        self.rules, self.basis = assurance_for(experiment, scenario.robots)
        self._secret = None if can_be_foreseen(scenario) else new_secret()
        self.world = OpenWorld(experiment, self.rules, self.number, self._secret)
        self.board = VerdictBoard(
            store.timeline, self._view, lambda: (self.number, self.world.step)
        )
        self.flows: dict[str, Flow] = {}
        self.trial: Trial | None = None
        self._scenario = scenario
        self._settings = settings
        self._store = store
        self._registry = registry
        self._messenger = messenger
        self._step_rate = step_rate
        self._clock = clock
        self._unbriefed: set[str] = set()
        self._insiders: set[str] = set()
        self._looked_up: set[str] = set()
        self._news = asyncio.Event()
        messenger.deliver_to(self)

    def listen(self, transport: Transport, authority: str) -> None:
        self._transport = transport
        self.listener = NodeListener(Fleet(authority.encode()), self.board, transport, self._clock)
        self._follow()

    @property
    def is_running(self) -> bool:
        return self.world.step > 0 and bool(self._registry.online())

    def robots_known(self) -> set[str]:
        """Those that are here, and those that some robot has evidence on."""
        return {*self.board.subjects, *(presence.identity.id for presence in self._registry)}

    def insiders(self) -> int:
        """How many of the known robots are malicious and ever read as legitimate."""
        known = self.robots_known()
        for robot in known:
            presence = self._registry.get(robot)
            if presence is None and robot not in self._looked_up:
                self._looked_up.add(robot)
                presence = self._registry.recall(robot)
            if presence and presence.identity.disguised_rounds:
                self._insiders.add(robot)
        self._looked_up &= known
        self._insiders &= known
        return len(self._insiders)

    async def run(self, on_round: Callable[[Round], bool]) -> None:
        """Only a trial ends, and gives a round."""
        await race(self._play(on_round), self._tick())

    def will(self) -> None:
        """The robots notice its silence."""

    def connected(self) -> None:
        self.listener.connected()

    def receive(self, topic: str, payload: bytes) -> None:
        if not topic.startswith(self.listener.topics.root):
            self._messenger.receive(topic, payload)
            return
        writer = writer_of(topic)
        presence = self._registry.get(writer)
        # An intruder's verdicts are worth nothing, but an insider's reports are among the reasons.
        if presence and (presence.identity.legitimate or presence.identity.disguised_rounds):
            try:
                self.listener.receive(topic, payload, takes_verdicts=presence.identity.legitimate)
            except RefusedError as refusal:
                blamed = writer if self._settings.mutual_tls else None
                self._registry.drops.add(blamed, drop_reason(refusal.reason))

    def take_hello(self, presence: Presence, hello: Hello, *, reconnected: bool) -> None:
        if reconnected or hello.sender not in self.flows:
            self.flows[hello.sender] = Flow()
        if hello.round != self.number:
            self._unbriefed.add(hello.sender)

    def take_reply(self, presence: Presence, message: Answer | Account) -> None:
        flow = self.flows.get(message.sender)
        if flow is None or message.round != self.number:
            raise RejectedError("stale")
        if not isinstance(message, Answer) or message.step > self.world.step:
            raise RejectedError("malformed")
        if not flow.answered(message.step):
            return
        presence.silent_s = 0.0
        if message.move is not None:
            self.world.steer(message.sender, message.move)
        if self.trial and message.leaning:
            self.trial.take_vector(message.sender, message.leaning)
        if presence.identity.legitimate:
            self._news.set()

    async def _play(self, on_round: Callable[[Round], bool]) -> None:
        if self._settings.once:
            await self._wait_for_team()
            members = [presence.identity.as_member() for presence in self._registry.online()]
            self.trial = Trial(members, self.rules, self._clock.now())
        while not (self.trial and self.trial.is_over(self.world.step, self._online_ids())):
            while not (self._messenger.is_connected and self._registry.online()):
                await self._clock.sleep(_POLL_S)
            held_s = await self._step_rate.until_next_step()
            await self._take_step()
            if self.trial:
                self.trial.held_s += held_s
            if not self._step_rate.rate:
                await self._wait_for_answers()
        result = self.trial.result(
            self.number, self._scenario.seed, self.world.step, self._clock.now(), self._secret
        )
        self._store.close_round(result, {})
        self.board.store_changes()
        on_round(result)

    async def _take_step(self) -> None:
        present = list(self._registry)
        self.flows = {p.identity.id: f for p in present if (f := self.flows.get(p.identity.id))}
        self._unbriefed &= self.flows.keys()
        team = [presence for presence in present if presence.identity.id in self.flows]
        before = self.world.ids
        for robot in self.world.advance([p.identity.as_member() for p in team], self._trust_in):
            self._end_disguise(robot)
        if self.world.ids is not before:
            self._follow()
        for count, presence in enumerate(team, 1):
            if presence.online:
                self._send_step(presence)
            if count % _SIGNED_AT_ONCE == 0:
                await asyncio.sleep(0)  # These robots can work while the rest is signed.
        await asyncio.sleep(0)  # Also when the steps cannot keep up with the rate.

    def _send_step(self, presence: Presence) -> None:
        robot = presence.identity.id
        address = {
            "run": self._messenger.run,
            "to": robot,
            "session": presence.session,
            "round": self.number,
        }
        if robot in self._unbriefed:
            self._unbriefed.discard(robot)
            briefing = Briefing(
                **address,
                robots=self.trial.ids if self.trial else [],
                keys=[],
                rules=self.rules,
                deadline_s=self._settings.deadline_s,
                secrets=self.world.secrets_of(robot),
            )
            self._messenger.send(presence, briefing)
        flow = self.flows[robot]
        if flow.admits(self.world.step, self._clock.now()):
            is_awaited = presence.identity.legitimate and (self.trial or not self._step_rate.rate)
            asks = {"answer": True} if is_awaited or flow.should_answer else {}
            self._messenger.send(presence, Readings(**address, **asks, **self.world.told_to(robot)))

    async def _wait_for_answers(self) -> None:
        """For the deadline at most. With nobody to wait for, the fleet takes two steps a second."""
        if not self._awaited():
            await self._clock.wait(self._news, PROBE_S)
            return
        give_up_at = self._clock.now() + self._settings.deadline_s
        while late := [flow for flow in self._awaited() if not flow.has_caught_up]:
            if self._clock.now() >= give_up_at:
                for flow in late:
                    flow.is_lagging = True
            await self._clock.wait(self._news, _POLL_S)

    def _awaited(self) -> list[Flow]:
        return [
            flow
            for robot, flow in self.flows.items()
            if (presence := self._registry.get(robot))
            and presence.online
            and presence.identity.legitimate
            and not flow.is_lagging
        ]

    async def _wait_for_team(self) -> None:
        """A trial is of the scenario's team, or of those who came before the arrivals stopped."""
        while True:
            online = self._registry.online()
            is_quiet = self._clock.now() - self._registry.last_arrival_at >= self._settings.quiet_s
            has_observer = any(presence.identity.legitimate for presence in online)
            if has_observer and (is_quiet or len(online) >= self._scenario.robots):
                return
            await self._clock.sleep(_POLL_S)

    async def _tick(self) -> None:
        while True:
            await self._clock.sleep(_TICK_S)
            if self._messenger.is_connected:
                self.listener.tick(_TICK_S)

    def _follow(self) -> None:
        topics = self.listener.topics
        insiders = (p.identity.id for p in self._registry if p.identity.disguised_rounds)
        reports = (f"{topics.root}/reports/site/+/{robot}" for robot in insiders)
        self._transport.follow([self._messenger.outboxes, topics.status(), *reports])

    def _end_disguise(self, robot: str) -> None:
        """Stored, so that a sleeper is not good again after a restart."""
        if presence := self._registry.get(robot):
            presence.identity.rounds_served = presence.identity.disguised_rounds
            self._store.save_identity(presence.identity, self.flows)

    def _trust_in(self, robot: str) -> tuple[int, int]:
        view = self._view()
        return len(self.board.standing(robot, view).trusting), max(len(view.observers), 1)

    def _view(self) -> View:
        return View({p.identity.id for p in self._registry if p.identity.legitimate})

    def _online_ids(self) -> set[str]:
        return {presence.identity.id for presence in self._registry.online()}
