"""Nodes with the position check on a virtual clock, and robots that drive, claim and look."""

import cmath
import math
from asyncio import sleep
from functools import partial
from random import Random

from crowdvet.node.position import add_position
from tests.node.network import Network

TOLERANCE = 0.3


def xy(place):
    """Places are complex numbers here."""
    return {"x": place.real, "y": place.imag}


def circling(time):
    """At 1.5 m/s, turning at 1.1 m/s²: a claim that is dated 0.2 s wrongly is out of tolerance."""
    return 2 * cmath.exp(0.75j * time)


def parked(time):
    return 3 + 1j


class Scene(Network):
    """`me` watches `it`. Each sighting is an encounter."""

    def __init__(self, seed=0, names=("me", "it"), **settings):
        super().__init__(Random(seed), **{"tolerance": TOLERANCE} | settings)
        self.latencies = lambda: [0.002]
        """One for each copy of a message that is to arrive."""
        self.later = self._loop.call_later
        self.me, self.it, *_ = map(self.start, names)

    async def connected(self):
        await sleep(1)
        return self

    def _carry(self, link, deliver):
        for seconds in self.latencies():
            self.later(seconds, link.process.do, deliver)

    def start(self, name, **options):
        robot = super().start(name, **options)
        add_position(robot.core)
        return robot

    def every(self, seconds, action, until=math.inf):
        """`seconds` may be a function, for uneven times."""

        def repeat():
            if self.time < until:
                action()
                self.later(seconds() if callable(seconds) else seconds, repeat)

        self.later(0, repeat)

    def claim(self, place, **more):
        self.robots["it"].take(position=xy(place), **more)

    def see(self, place, observer="me", **more):
        self.robots[observer].take(subject="it", seen=xy(place), **more)

    def claiming(self, path, seconds=0.5, clock=None, **options):
        def claim():
            self.claim(path(self.time), time=clock and clock(self.time))

        self.every(seconds, claim, **options)

    def watching(self, path, seconds=1.37, clock=None, late=lambda: 0, observer="me", **options):
        def look():
            place, time = path(self.time), clock and clock(self.time)
            self.later(late(), lambda: self.see(place, observer, time=time))

        self.every(seconds, look, **options)

    @property
    def why(self):
        return self.robots["me"].core.table.explain("it")

    def history(self, observer="me"):
        return [c.verdict for c in self.robots[observer].changes if c.subject == "it"]

    def play(self, name, lines, speed, after=0):
        """Give a node the lines of a recording, at so many times their own pace."""
        for number, line in enumerate(lines):
            delay = after + (line["time"] - lines[0]["time"]) / speed + number * 1e-9
            self.later(delay, partial(self.robots[name].take, **line))
