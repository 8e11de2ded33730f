"""Runs a round in lock-step: send, wait, send again, and close.

No step closes before some legitimate robot has answered, so a round cannot run on unheard.
"""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Sequence

from crowdvet.net.clock import Clock
from crowdvet.net.envelope import RejectedError
from crowdvet.net.messages import Account, Answer, Hello, Inquiry
from crowdvet.world.roster import Member
from crowdvet.world.scoring import Round
from crowdvet_coordinator.membership.registry import Presence
from crowdvet_coordinator.membership.step_timeout import StepTimeout
from crowdvet_coordinator.messaging import Messenger
from crowdvet_coordinator.rounds.progress import Progress
from crowdvet_coordinator.rounds.round_state import RoundState
from crowdvet_coordinator.rounds.step_rate import StepRate

log = logging.getLogger(__name__)

RESEND_S = 0.5
UNHEARD_DEADLINES_MAX = 5
ACCOUNT_DEADLINES_MAX = 2
INQUIRY_WAIT_S = 1.0
STOPPED = "the coordinator stopped"
_POLL_S = 0.05
_STEPS_REMEMBERED = 16
_STEPS_SIGNED_AT_ONCE = 8


class _UnheardError(Exception):
    """No legitimate robot has answered for too long."""


class _Stopwatch:
    """Leaves out the coordinator's own stalls, which are no robot's fault."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._counted_s = 0.0
        self._read_at = self._clock.now()

    def read(self) -> float:
        now = self._clock.now()
        self._counted_s += min(now - self._read_at, 4 * _POLL_S)
        self._read_at = now
        return self._counted_s


class LiveRound:
    """Owns the waiting in one round. Each robot's answers count once, and in the order of steps."""

    def __init__(
        self,
        state: RoundState,
        team: Sequence[Presence],
        messenger: Messenger,
        step_rate: StepRate,
        clock: Clock,
        deadline_s: float,
    ) -> None:
        self._clock = clock
        self.state = state
        self.progress = Progress(state)
        self._team = team
        self._messenger = messenger
        self._step_rate = step_rate
        self._deadline_s = deadline_s
        self._places = {robot: place for place, robot in enumerate(state.ids)}
        self._legitimate = [k for k, member in enumerate(state.roster) if member.legitimate]
        self._timeout: StepTimeout | None = None
        self._stopwatch = _Stopwatch(self._clock)
        self._news = asyncio.Event()
        self._last_answered = [-1] * len(team)
        self._briefed_at = [-math.inf] * len(team)
        self._briefed_sessions = [presence.session for presence in team]
        # For each of the last few steps, until when an answer to it was in the usual time.
        self._usual_until: deque[float] = deque(maxlen=_STEPS_REMEMBERED)
        self._inquiries: dict[str, asyncio.Future[Account]] = {}
        self._started_at: float | None = None
        self._held_s = 0.0
        self._ended_at: float | None = None
        self.over = False

    async def play(self, reason_to_stop: Callable[[], str | None]) -> Round:
        """`reason_to_stop` is asked before each step, and may cut the round short."""
        state = self.state
        for robot in self._online(range(len(self._team))):
            self._brief(robot)
        try:
            await self._run_step()
            self._started_at = self._clock.now()
            while state.world.step < state.rules.last_step and not self._all_decided():
                self._held_s += await self._step_rate.until_next_step()
                state.close_step()
                if reason := reason_to_stop():
                    log.debug("round %d is given up: %s", state.number, reason)
                    return self.result(reason)
                state.begin_step()
                await self._run_step()
            state.close_step()
            self._ended_at = self._clock.now()
            await self._collect_accounts()
        except _UnheardError:
            limit_s = UNHEARD_DEADLINES_MAX * self._deadline_s
            cause = f"no legitimate robot answered for {limit_s:g} s"
            if not self._messenger.is_connected:
                cause += "; there was no connection to the broker"
            log.debug("round %d is given up in step %d: %s", state.number, state.world.step, cause)
            return self.result(cause)
        finally:
            self.over = True
        self.progress.note(final=True)
        return self.result()

    def result(self, cut_short: str | None = None) -> Round:
        now = self._ended_at or self._clock.now()
        return self.state.result(now - (self._started_at or now) - self._held_s, cut_short)

    def place_of(self, presence: Presence) -> int | None:
        """None also for a robot that left and came back: it waits for the next round."""
        place = self._places.get(presence.identity.id)
        return place if place is not None and self._team[place] is presence else None

    def taking_part(self) -> list[Member]:
        return [self.state.roster[robot] for robot in self._online(range(len(self._team)))]

    def take_hello(self, robot: int, hello: Hello, *, reconnected: bool) -> None:
        if reconnected:
            self.state.note_reconnection(robot)
        if hello.round == self.state.number or self.state.ids[robot] in self.state.accounts:
            return
        if self._has_lost_evidence(robot):
            if robot not in self.state.restarted:
                log.debug("%s has restarted, and sits the round out", hello.sender)
                self.state.restarted.add(robot)
        # A hello that crossed the briefing on its way is no reason to send it twice.
        elif reconnected or self._clock.now() - self._briefed_at[robot] > RESEND_S:
            self._brief(robot)

    def take_answer(self, robot: int, answer: Answer) -> None:
        age = self.state.world.step - answer.step
        if age < 0:
            raise RejectedError("malformed")
        if answer.step <= self._last_answered[robot]:
            return
        self._last_answered[robot] = answer.step
        self.state.take_answer(robot, answer)
        presence = self._team[robot]
        presence.silent_s = 0.0
        if age == 0 and self._timeout is not None:
            took_s = self._stopwatch.read()
            if took_s > (self._timeout.usual_s or self._deadline_s):
                log.debug("step %d waited %.3f s for %s", answer.step, took_s, answer.sender)
            if self._timeout.answered(robot, took_s):
                self._news.set()
        elif presence.lateness.lagging:
            steps_back = age + (self._timeout is None)
            if steps_back <= len(self._usual_until):
                presence.lateness.lagging = self._clock.now() > self._usual_until[-steps_back]

    def take_account(self, robot: int, account: Account) -> None:
        robots = len(self._team)
        lengths = {len(account.verdict), *(len(grounds.said) for grounds in account.grounds)}
        if lengths != {robots} or len(account.grounds) not in (0, robots):
            raise RejectedError("malformed")
        if waiter := self._inquiries.pop(account.sender, None):
            waiter.set_result(account)
        if account.final and self._ended_at is not None and robot in self._legitimate:
            self.state.take_account(account)
            self._news.set()

    async def inquire(self, robot: int) -> Account | None:
        """Ask a robot for its grounds so far. Those who ask at once share one answer."""
        to, state = self.state.ids[robot], self.state
        if to in state.accounts or self.over:
            return state.accounts.get(to)
        if (waiter := self._inquiries.get(to)) is None:
            waiter = self._inquiries[to] = asyncio.get_running_loop().create_future()
            self._messenger.send(
                self._team[robot], Inquiry(run=self._messenger.run, to=to, round=state.number)
            )
        answered = asyncio.Event()
        waiter.add_done_callback(lambda _: answered.set())
        await self._clock.wait(answered, INQUIRY_WAIT_S)
        if self._inquiries.get(to) is waiter:
            del self._inquiries[to]
        return waiter.result() if waiter.done() else None

    async def _run_step(self) -> None:
        state, everyone = self.state, range(len(self._team))
        online = self._online(everyone)
        timeout = self._timeout = StepTimeout(
            {robot: self._team[robot].lateness for robot in online},
            set(self._online(self._legitimate)),
            self._deadline_s,
            self._step_rate.interval_s,
        )
        began_at = self._clock.now()

        async def send() -> None:
            # Site by site, so that a site's reports come in one burst and wake its robots less.
            by_site = sorted(self._online(everyone), key=state.world.sites.__getitem__)
            for count, robot in enumerate(by_site, 1):
                if robot not in state.answers:
                    self._messenger.send(self._team[robot], state.step_for(robot))
                if count % _STEPS_SIGNED_AT_ONCE == 0:
                    await asyncio.sleep(0)  # These robots can work while the rest is signed.

        def seconds_left(waited_s: float) -> float:
            for robot in online:
                if not self._team[robot].online:
                    timeout.excuse(robot)
            if any(robot in state.answers for robot in self._legitimate):
                return timeout.ends_s - waited_s
            if waited_s > UNHEARD_DEADLINES_MAX * self._deadline_s:
                raise _UnheardError
            return _POLL_S

        waited_s = await self._ask(send, seconds_left)
        if timeout.awaited:
            late = " ".join(state.ids[robot] for robot in sorted(timeout.awaited))
            log.debug(
                "step %d waited %.2f s, and closed without %s", state.world.step, waited_s, late
            )
        timeout.settle(waited_s)
        self._timeout = None
        self._usual_until.append(began_at + (timeout.usual_s or self._deadline_s))
        self.progress.note()

    async def _collect_accounts(self) -> None:
        state = self.state
        for robot in self._online(range(len(self._team))):
            if robot not in self._legitimate:
                self._messenger.send(self._team[robot], state.close_for(robot))

        def owing() -> list[int]:
            return [k for k in self._online(self._legitimate) if state.ids[k] not in state.accounts]

        async def send() -> None:
            for robot in owing():
                self._messenger.send(self._team[robot], state.close_for(robot))

        def seconds_left(waited_s: float) -> float:
            if state.accounts:
                return ACCOUNT_DEADLINES_MAX * self._deadline_s - waited_s if owing() else 0.0
            if waited_s > UNHEARD_DEADLINES_MAX * self._deadline_s:
                raise _UnheardError
            return _POLL_S

        await self._ask(send, seconds_left)

    async def _ask(
        self, send: Callable[[], Awaitable[None]], seconds_left: Callable[[float], float]
    ) -> float:
        """Send, and wait until no time is left. Returns the time taken.

        It sends again only once the replies have dried up, so as not to burden a slow fleet.
        """
        self._stopwatch = _Stopwatch(self._clock)
        await send()
        last_reply_s, replies = 0.0, self._replies()
        while (left_s := seconds_left(waited_s := self._stopwatch.read())) > 0:
            if replies != self._replies():
                last_reply_s, replies = waited_s, self._replies()
            elif waited_s - last_reply_s >= RESEND_S:
                log.debug(
                    "nobody answered for %g s in step %d; asking again",
                    RESEND_S,
                    self.state.world.step,
                )
                await send()
                last_reply_s = waited_s
            await self._clock.wait(self._news, min(left_s, _POLL_S))
        return waited_s

    def _replies(self) -> int:
        return len(self.state.answers) + len(self.state.accounts)

    def _all_decided(self) -> bool:
        online = self._online(self._legitimate)
        return bool(online) and all(map(self.state.has_decided, online))

    def _has_lost_evidence(self, robot: int) -> bool:
        """Of a robot that is not in the round. Every new process enrols, and so gets a session."""
        is_new = self._team[robot].session != self._briefed_sessions[robot]
        return is_new and self.state.world.step > 0

    def _brief(self, robot: int) -> None:
        presence = self._team[robot]
        self._briefed_at[robot], self._briefed_sessions[robot] = self._clock.now(), presence.session
        self._messenger.send(
            presence, self.state.briefing_for(robot, presence.session, self._deadline_s)
        )

    def _online(self, robots: Iterable[int]) -> list[int]:
        return [k for k in robots if self._team[k].online and k not in self.state.restarted]
