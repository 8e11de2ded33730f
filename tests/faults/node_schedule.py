"""One seed decides a fleet of free-running nodes and a schedule of faults.

At every moment: no honest robot has a wrong verdict, no report follows a newer one from its sender,
and none counts for longer than its life. Once the faults end, every verdict becomes right.
"""

import asyncio
import itertools
import logging
import random
from contextlib import suppress
from functools import partial

from crowdvet.errors import InputError
from crowdvet.net.envelope import seal_bytes
from crowdvet.node.exchange import Exchange
from crowdvet.node.inputs import parse_line
from crowdvet.node.interfaces.backlog import Backlog
from crowdvet.node.messages import MESSAGE_BYTES_MAX, Opinions
from crowdvet.node.sending import Signer
from crowdvet.protocol.continuous_opinion import Opinion
from tests.faults.network import MessageFaults
from tests.faults.virtual_time import run_virtually, until
from tests.node.network import Identities, Network

log = logging.getLogger(__name__)

LIFE_S = 30
STEP_S = 0.25
OUTAGES_S = (0.02, 0.3, 1, 4, 11, 35)
BAD_LINES = (b"{", b"\xff", b'{"subject":"h0","value":7}', b'{"value":0}', b"[" * 999)


def play(seed):
    try:
        run_virtually(Schedule(random.Random(seed)).play())
    except Exception as error:
        error.add_note(f"Seed {seed}. To replay: python -m tests.faults {seed} --nodes --verbose")
        raise


class Schedule:
    """`liar` reads as malicious and `insider` as legitimate. Both are two-faced."""

    def __init__(self, rng):
        self.rng = rng
        self.honest = [f"h{number}" for number in range(rng.randint(4, 5))]
        self.names = [*self.honest, "liar", "insider"]
        self.sites = rng.choice([[None], ["a"], ["a", "b"], ["a", "b", None]])
        # Each never reads the next, and so needs the word of others for one verdict.
        order = rng.sample(self.names, len(self.names))
        self.unread = dict(zip(order, [*order[1:], order[0]], strict=True))
        self.is_revoked = False
        self.saved, self.outputs = {}, {}
        self.stamps, self.stamped_at = itertools.count(), {}
        self.newest, self.standing = {}, {}

    async def play(self):
        self.network = Network(self.rng, report_life=LIFE_S, epsilon=0.4, delta=1e-6)
        for name in self.names:
            self.network.identities.make(name)
        self.network.is_up = self.rng.random() < 0.7
        for name in self.names:
            self._start(name)
        living = asyncio.ensure_future(self._live())
        faults = [
            *[self._kill, self._replay, self._disturb_messages] * 3,
            *[self._freeze, self._cut_off, self._crash_broker, self._set_date] * 2,
            *[self._forge, self._flood, self._revoke, self._abuse_input],
        ]
        async with asyncio.TaskGroup() as group:
            for fault in self.rng.choices(faults, k=self.rng.randint(3, 14)):
                await asyncio.sleep(self.rng.choice([0, 0.01, 0.5, 3]))
                log.info(fault.__name__)
                group.create_task(fault())
                self.network.is_up |= self.rng.random() < 0.5
        self.network.restart()
        self.sites = self.sites[:1]
        with suppress(AssertionError):
            await until(lambda: living.done() or not self._not_right(), "verdicts", 2 * LIFE_S)
        if living.done():
            living.result()
        assert not self._not_right(), self._not_right()
        living.cancel()
        self._check_outputs()

    def _start(self, name, **options):
        schedule, output = self, Backlog()

        class Stamped(Exchange):
            def report_for(self, hearer):
                stamp = f"#{next(schedule.stamps):09}"
                schedule.stamped_at[stamp] = schedule.network.time
                return super().report_for(hearer) | {stamp: int(Opinion.GOOD)}

        class TwoFaced(Exchange):
            def report_for(self, hearer):
                return {name: schedule.rng.randint(1, 5) for name in schedule.names}

        def on_change(change):
            output.put(change.subject, change)
            if name in self.honest and change.subject in self.names:
                allowed = {"undecided", self._truth(change.subject)}
                assert change.verdict in allowed or change[:2] == ("insider", "trusted"), change

        robot = self.network.start(
            name,
            on_change=on_change,
            exchange_class=Stamped if name in self.honest else TwoFaced,
            speed=self.rng.uniform(0.999, 1.001),
            **options,
        )
        self.outputs[name] = output
        self._watch_table(robot)

    def _watch_table(self, robot):
        table, standing = robot.core.table, {}
        hear, drop_report = table.hear, table.drop_report
        self.standing[robot.name] = standing

        def checked_hear(sender, report):
            assert sender in self.names
            if sender in self.honest:
                [stamp] = [name for name in report if name.startswith("#")]
                assert stamp >= self.newest.get((robot.name, sender), ""), "an older report"
                self.newest[robot.name, sender] = standing[sender] = stamp
            return hear(sender, report)

        def checked_drop(sender):
            standing.pop(sender, None)
            return drop_report(sender)

        table.hear, table.drop_report = checked_hear, checked_drop

    async def _live(self):
        for step in itertools.count():
            await asyncio.sleep(STEP_S)
            for name, robot in self.network.robots.items():
                if robot.alive and not robot.frozen:
                    self._step(name, robot)
                    if step % 4 == 0:
                        self.saved[name] = robot.core.save()

    def _step(self, name, robot):
        if self.rng.random() < 0.1:
            robot.take(site=self.rng.choice(self.sites))
        for subject in self.names:
            if subject not in (name, self.unread.get(name)):
                self._read(robot, subject)
        robot.call_later(0.01, partial(self._check_ages, self.standing[name], self.network.time))

    def _read(self, robot, subject):
        is_right = self.rng.random() < 0.95
        robot.take(subject=subject, value=float(is_right == (subject != "liar")))

    def _check_ages(self, standing, awake_at):
        """A robot that was frozen gets one turn to catch up."""
        for stamp in standing.values():
            assert awake_at - self.stamped_at[stamp] < LIFE_S + 0.1, "a report is too old"

    def _truth(self, subject):
        is_bad = subject == "liar" or (subject == "insider" and self.is_revoked)
        return "distrusted" if is_bad else "trusted"

    def _not_right(self):
        return [
            (name, self.network.robots[name].core.table.summary(subject))
            for name in self.honest
            for subject in self.names
            if self.network.robots[name].verdict(subject) != self._truth(subject)
        ]

    def _check_outputs(self):
        """Nobody has read them until now."""
        for name in self.honest:
            self.outputs[name].close()
            last = {change.subject: change.verdict for change in self.outputs[name]}
            assert all(self.network.robots[name].verdict(s) == v for s, v in last.items())
            assert set(last) >= set(self.names) - {name}

    def _victim(self):
        return self.network.robots[self.rng.choice(self.names)]

    async def _outage(self):
        await asyncio.sleep(self.rng.choice(OUTAGES_S))

    async def _kill(self):
        robot = self._victim()
        robot.kill()
        await self._outage()
        if self.network.robots[robot.name] is robot:
            keeps = self.is_revoked or self.rng.random() < 0.8
            date_error = self.rng.choice([0, -self.network.date])
            saved = self.saved.get(robot.name) if keeps else None
            self._start(robot.name, saved=saved, date_error=date_error)

    async def _freeze(self):
        robot = self._victim()
        robot.freeze()
        await self._outage()
        robot.thaw()

    async def _cut_off(self):
        robots = {self._victim() for _ in range(self.rng.randint(1, 4))}
        for robot in robots:
            robot.cut_off = True
        await self._outage()
        for robot in robots:
            robot.cut_off = False

    async def _crash_broker(self):
        self.network.crash()
        await self._outage()
        self.network.restart()

    async def _disturb_messages(self):
        chances = [self.rng.choice([0, 0.2, 0.6]) for _ in range(3)]
        self.network.faults = MessageFaults(*chances, late_s_max=self.rng.choice([1, 10, 40]))
        await self._outage()
        self.network.faults = MessageFaults()

    async def _set_date(self):
        robot = self._victim()
        robot.date_error = self.rng.choice([-self.network.date, -600, 600, 1e9])
        await self._outage()
        robot.date_error = self.rng.choice([-self.network.date, -600, 600])

    async def _replay(self):
        await self._outage()
        sent = self.network.sent
        start = self.rng.randint(0, len(sent))
        old = self.rng.choice([sent[start : start + 100], sent[start::-1][:100], sent[:100]])
        await self.network.replay(old)

    async def _forge(self):
        insider, stranger = self.network.robots["insider"], Identities()["h0"]
        lies = {"liar": 5} | dict.fromkeys(self.honest, 1)
        for name in self.honest:
            topic = self.network.topics.reports(None, name)
            true = self.network.robots[name].core.signer.seal(Opinions, opinions={})
            body = true.partition(b"\n")[2].replace(b"{}", b'{"liar":5}')
            for payload in (
                seal_bytes("opinions", body, insider.core.identity.key),
                insider.core.signer.seal(Opinions, opinions=lies),
                Signer(stranger, insider, self.rng).seal(Opinions, opinions=lies),
                bytes(MESSAGE_BYTES_MAX + 1),
                self.rng.randbytes(50),
            ):
                self.network.publish(topic, payload)

    async def _flood(self):
        robot = self.network.robots[self.rng.choice(["liar", "insider"])]
        for _ in range(150):
            flood = robot.core.signer.seal(Opinions, opinions={}, challenge="0" * 16, arrived=True)
            self.network.publish(self.network.topics.reports(None, robot.name), flood)

    async def _revoke(self):
        """One honest robot is told until it has saved it. The others must learn it from there."""
        self.is_revoked = True
        name = self.rng.choice(self.honest)
        listed = self.network.identities.revocations(1, ["insider"])
        while not self.saved.get(name, {}).get("revocations"):
            robot = self.network.robots[name]
            robot.do(lambda robot=robot: robot.hear(self.network.topics.revocations, listed))
            await asyncio.sleep(0.5)

    async def _abuse_input(self):
        robot = self._victim()
        if robot.alive and not robot.frozen:
            for number in range(300):
                with suppress(InputError):
                    robot.core.take(parse_line(self.rng.choice(BAD_LINES)))
                robot.take(subject=f"unknown-{number}", value=self.rng.random())
