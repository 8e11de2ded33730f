"""What a node costs in a fleet on one Mosquitto, where every report is heard by all.

    python -m benchmarks.node_fleet --robots 32

One robot is a `crowdvet node` process, and is measured. The others share this process. A quarter
are certified liars, which report the opposite of the truth. Each robot reads only some of the
others, so the rest of its verdicts rest on word. The baseline is a process that imports the same
libraries and only receives the same reports. With --positions each robot also claims its position
twice a second, the measured one takes sightings, and the baseline also receives the claims. Once a
large fleet has settled, the hosted nodes go on sending, but only count what they receive.
"""

import argparse
import asyncio
import math
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

from crowdvet.net.loop import run_until_signal
from crowdvet.node.inputs import parse_line
from crowdvet.node.service import NodeService
from crowdvet.node.settings import NodeSettings
from tests.node.processes import RealFleet, certify

READINGS = 80
HEARERS_MAX = 64
BASELINE = """
import asyncio, sys, aiomqtt, pydantic.main, pydantic.fields, cryptography.x509
async def listen():
    async with aiomqtt.Client("127.0.0.1", int(sys.argv[1])) as client:
        await client.subscribe([(topic, 0) for topic in sys.argv[2:]])
        print(flush=True)
        async for _ in client.messages:
            pass
asyncio.run(listen())
"""


class CountedService(NodeService):
    only_counts = False

    def count_into(self, traffic):
        self.traffic, send = traffic, self.link.send

        def counted_send(topic, payload):
            traffic["sent"] += len(topic) + len(payload)
            send(topic, payload)

        self.link.send = counted_send

    def stop_hearing(self):
        """It keeps the reports that it has, since it would have heard them renewed."""
        self.only_counts = True
        self.core.exchange.expire = lambda now: math.inf

    def receive(self, topic, payload):
        self.traffic.update(received=len(topic) + len(payload), messages=1)
        if not self.only_counts:
            super().receive(topic, payload)


class World:
    def __init__(self, robots):
        self.rng = random.Random(1)
        self.names = [f"amr-{number}" for number in range(1, robots + 1)]
        self.liars = set(self.names[3::4])
        met = round(robots * min(0.75, 6 / robots**0.5))
        self.met = {
            name: self.rng.sample([other for other in self.names if other != name], met)
            for name in self.names
        }

    def reading(self, observer, subject):
        is_good = (subject in self.liars) == (observer in self.liars)
        return float(self.rng.random() < (0.75 if is_good else 0.25))

    def score(self, observer, verdict_on):
        """How many verdicts are missing, and how many are wrong."""
        score = Counter()
        for subject in set(self.names) - {observer}:
            verdict = verdict_on(subject)
            score["missing"] += verdict == "undecided"
            score["wrong"] += verdict == ("trusted" if subject in self.liars else "distrusted")
        return score


def cpu_s(process):
    """To the nanosecond, which `cpu_times` is not."""
    tasks = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def mib(process):
    return psutil.Process(process.pid).memory_info().rss / 2**20


def start_alone(fleet, name, robots, more):
    """The measured node and the baseline, and the time until each is connected."""
    began = time.perf_counter()
    node = fleet.node(name, "--fleet-size", robots, *more)
    while not node.connected:
        time.sleep(0.002)
    node_s, began = time.perf_counter() - began, time.perf_counter()
    command = [sys.executable, "-c", BASELINE, str(fleet.broker.port), "crowdvet/v1/+/reports/#"]
    command.append("crowdvet/v1/+/claims/#")
    bare = fleet.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
    fleet.callback(bare.kill)
    bare.stdout.readline()
    bare_s = time.perf_counter() - began
    print(f"start: {node_s:.2f} s, {node_s / bare_s:.2f} of the baseline's {bare_s:.2f} s")
    print(f"       {cpu_s(node.process):.2f} s of CPU; {mib(node.process):.1f} MiB resident")
    return node, bare


class Run:
    def __init__(self, fleet, options):
        self.tolerance = 0.3 if options.positions else None
        robots, life, age = options.robots, options.report_life, options.claim_age
        more = ["--report-life", life]
        if options.positions:
            more += ["--tolerance", self.tolerance, "--claim-age", age]
        self.fleet, self.world, self.traffic = fleet, World(robots), Counter()
        self.measured, *hosted = self.world.names
        self.node, self.bare = start_alone(fleet, self.measured, robots, more)
        settings = NodeSettings(fleet_size=robots, gap=0, report_life=life, claim_age=age)
        self.services = {
            name: CountedService(certify(fleet.folder, name), fleet.broker.url, settings)
            for name in hosted
        }
        for service in self.services.values():
            service.count_into(self.traffic)

    def read(self, name, subject):
        value = self.world.reading(name, subject)
        if name == self.measured:
            self.node.read(subject, value, times=1)
        else:
            self.services[name].core.observe(subject, value, 0)

    def take(self, name, **line):
        if name == self.measured:
            self.node.take(**line)
        else:
            self.services[name].take(parse_line(line))

    async def go_on(self, seconds):
        """Each robot takes one counted reading a second."""
        began = time.perf_counter()
        for tick in range(10 * seconds):
            for name in self.world.names[tick % 10 :: 10]:
                subject = self.world.rng.choice(self.world.met[name])
                if self.tolerance and name == self.measured:
                    error = 1 - self.world.reading(name, subject)
                    self.take(name, subject=subject, seen={"x": error, "y": 0})
                else:
                    self.read(name, subject)
            for name in self.world.names[tick % 5 :: 5] if self.tolerance else ():
                self.take(name, position={"x": 0, "y": 0})
            await asyncio.sleep(began + (tick + 1) / 10 - time.perf_counter())

    def score(self):
        printed = self.node.verdicts
        total = self.world.score(self.measured, lambda name: printed.get(name, "undecided"))
        for name in self.services.keys() - self.world.liars:
            total.update(self.world.score(name, self.services[name].core.table.verdict))
        assert not total["wrong"], total
        return total["missing"]

    async def settle(self, tasks):
        robots = len(self.world.names)
        for name in self.world.names:
            for subject in self.world.met[name] * READINGS:
                self.read(name, subject)
        began, began_cpu = time.perf_counter(), time.process_time()
        for service in self.services.values():
            tasks.append(asyncio.create_task(service.run()))
            # Each robot greets all the others. A backlog of that would make them all try again.
            heard = None
            while heard != (heard := self.traffic["messages"]):
                await asyncio.sleep(0.03)
        while self.score() and time.perf_counter() - began < 240:
            await self.go_on(1 + robots // 64)  # Only new readings can end an honest doubt.
        print(
            f"{robots} nodes: of {(robots - len(self.world.liars)) * (robots - 1):,} verdicts of"
            f" honest robots, none is wrong and {self.score()} are missing, after"
            f" {time.perf_counter() - began:.0f} s ({time.process_time() - began_cpu:.0f} s of CPU)"
            f" and {self.traffic['messages']:,} messages received"
        )

    async def watch(self, seconds):
        # One core cannot do the hearing of hundreds of robots, and their reports do not need it.
        if len(self.services) > HEARERS_MAX:
            for service in self.services.values():
                service.stop_hearing()
        await self.go_on(10)
        self.traffic.clear()
        node, bare = self.node.process, self.bare
        before = {each: cpu_s(each) for each in (node, bare, self.fleet.broker.process)}
        began = time.perf_counter()
        await self.go_on(seconds)
        took = time.perf_counter() - began
        own, least, broker = (100 * (cpu_s(each) - at) / took for each, at in before.items())
        each = {key: count / took / len(self.services) for key, count in self.traffic.items()}
        print(f"settled, for {took:.0f} s with one counted reading a second at each robot:")
        print(f"  {own:.2f}% of a core, {own / least:.1f} times the baseline; broker {broker:.1f}%")
        print(f"  {mib(node):.1f} MiB, {mib(node) / mib(bare):.2f} of the baseline")
        if self.tolerance:  # The hosted nodes hear no claims.
            print(f"  a robot sends {each['sent']:,.0f} B/s; {self.score()} verdicts are missing")
            return
        print(f"  a robot sends {each['sent']:,.0f} B/s, and receives {each['received']:,.0f} B/s")
        print(f"  in {each['messages']:.1f} messages a second; {self.score()} verdicts are missing")


async def measure(fleet, options):
    run, tasks = Run(fleet, options), []
    try:
        await run.settle(tasks)
        # A settled node sends its large status once in a report's life. Less time may miss it.
        await run.watch(options.seconds or math.ceil(options.report_life))
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--robots", type=int, default=32)
    parser.add_argument("--seconds", type=int, help="how long to measure; a report's life if unset")
    parser.add_argument("--report-life", type=float, default=NodeSettings.report_life)
    parser.add_argument("--positions", action="store_true")
    parser.add_argument("--claim-age", type=float, default=NodeSettings.claim_age)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, RealFleet(Path(folder)) as fleet:
        fleet.broker.start()
        run_until_signal(measure(fleet, options))


if __name__ == "__main__":
    main()
