"""What a live fleet costs, on Mosquitto. From the project's root:

python -m benchmarks.live_fleet speed     a DCV round beside a bare fleet, at 32 and 128 robots
python -m benchmarks.live_fleet inject    the default fleet's start, and the wait for a verdict
python -m benchmarks.live_fleet status    /status during an unpaced round, and an agent's memory
python -m benchmarks.live_fleet attacks   each wire attack from 4 of 16 robots, beside liars
python -m benchmarks.live_fleet churn     memory over 200 rounds as robots join and leave
"""

import argparse
import itertools
import os
import random
import tempfile
import time
from pathlib import Path
from statistics import mean, median, quantiles

import psutil

from benchmarks.bare_fleet import bare_rate
from crowdvet.world.attacks import WIRE_ATTACKS
from tests.support.command import CROWDVET, crowdvet_json
from tests.support.processes import Mosquitto, SecuredFleet, Service, Up
from tests.support.waiting import until


def with_liars(robots, share):
    liars = round(robots * share)
    return ["--legitimate", robots - liars, "--malicious", liars, "--seed", 1]


def mebibytes(pid):
    return psutil.Process(pid).memory_info().rss / 2**20


def speed(folder, options):
    """The bare fleet runs before and after each round, since a machine's speed drifts."""
    print("robots  liars  steps  bare/s  DCV/s  ratio (least, most)  right  missed deadlines")
    with Mosquitto(folder) as broker:
        for robots, share in itertools.product(options.robots, options.liars):
            team = with_liars(robots, share)
            window = options.window or calibrated_window(team)
            up = ["up", "--once", "--broker", broker.url, "--window", window, *team]
            bare, results = [bare_rate(broker.port, robots, 2 * window)], []
            for _ in range(options.runs):
                results.append(crowdvet_json(*up, exits=[0, 1], timeout=3600))
                bare.append(bare_rate(broker.port, robots, 2 * window))
            rates = [result["steps"] / result["seconds"] for result in results]
            ratios = [rate / mean(bare[run : run + 2]) for run, rate in enumerate(rates)]
            right = sum(result["correct"] for result in results)
            missed = sum(sum(result["missed_deadlines"].values()) for result in results)
            print(
                f"{robots:6} {share:6.0%} {2 * window:6} {median(bare):7.1f} {median(rates):6.1f}"
                f" {median(ratios):6.2f} ({min(ratios):.2f}, {max(ratios):.2f})"
                f" {right:5}/{options.runs}  {missed}",
                flush=True,
            )


def calibrated_window(team):
    return crowdvet_json("simulate", *team, "--trials", 1, timeout=3600)["first"]["window"]


def inject(folder, options):
    """Each liar comes at a random moment. The baseline is the time of the fleet's own steps."""
    rng = random.Random(1)
    os.environ["XDG_CACHE_HOME"] = str(folder)  # So that the first window is not known yet.
    for protocol in options.protocols:
        began = time.perf_counter()
        with Up(folder / protocol, "--protocol", protocol) as up:
            up.rest.until_status(lambda answer: answer["step"] > 1, "robots to move")
            moving_s = time.perf_counter() - began
            until(lambda: len(up.rest.get("/robots?verdict=distrusted")) == 4, "verdicts")
            verdicts_s, waits = time.perf_counter() - began, []
            for _ in range(options.rounds or 12):
                time.sleep(rng.uniform(2, 13))
                done = crowdvet_json("inject", "--wait", "--state", up.state)
                waits.append(done["seconds"])
                crowdvet_json("remove", *done["robots"], "--state", up.state)
            status = up.rest.get("/status")
        ideal = ""
        if status["last_step"]:
            # Half of the round at hand, and then a whole one.
            ideal = (
                f", {mean(waits) * status['rate'] / status['last_step'] / 1.5:.2f} of 1.5 rounds"
            )
        print(
            f"{protocol}: robots move after {moving_s:.1f} s, verdicts after {verdicts_s:.1f} s."
            f" {len(waits)} liars: mean {mean(waits):.1f} s ({min(waits)} to {max(waits)}){ideal}",
            flush=True,
        )


def status(folder, options):
    scenario = [*with_liars(32, 0.5), "--window", 150, "--rate", 0]
    with Mosquitto(folder) as broker, Up(folder, *scenario, "--broker", broker.url) as up:

        def latencies_ms(go_on):
            took = []
            while True:
                time.sleep(0.01)
                started = time.perf_counter()
                answer = up.rest.get("/status")
                took.append(1000 * (time.perf_counter() - started))
                if not go_on(answer, len(took)):
                    return took

        up.rest.until_status(lambda answer: answer["step"] > 0, "the first round")
        busy = latencies_ms(lambda answer, _: answer["round"] < 3)
        up.rest.post("/control/pause", up.token)
        idle = latencies_ms(lambda _, count: count < 500)
        for name, took in (("paused", idle), ("unpaced", busy)):
            p99 = quantiles(took, n=100)[98]
            print(f"/status {name}: median {median(took):.1f} ms, p99 {p99:.1f} ms, of {len(took)}")
        agents = [child for child in up.descendants() if "--attack" not in child.cmdline()]
        print(f"largest legitimate agent: {max(mebibytes(a.pid) for a in agents):.1f} MiB")


def attacks(folder, options):
    """Each attack stands between two fleets whose four malicious robots only lie."""
    print("attack    quiet/s  steps/s  of quiet  right  drops/s  most growth, second half (MiB)")
    count = options.rounds or 8
    after, *_ = under_attack(folder / "quiet", "liar", count)
    for attack in WIRE_ATTACKS:
        before = after
        rate, right, drops, growth = under_attack(folder / attack, attack, count)
        after, *_ = under_attack(folder / f"after-{attack}", "liar", count)
        quiet = mean([before, after])
        print(
            f"{attack:9} {quiet:7.1f} {rate:8.1f} {rate / quiet:9.2f} {right:4}/{count}"
            f" {drops:8.0f}  {growth:.1f}",
            flush=True,
        )


def under_attack(folder, attack, count):
    """Steps a second, right rounds, drops a second, and the most that a process grew."""
    scenario = ["--legitimate", 12, "--malicious", 4, "--window", 150, "--seed", 1]
    with SecuredFleet(folder, *scenario, "--rate", 0) as fleet:
        agents = [fleet.agent(role) for role in [None] * 12 + [attack] * 4]
        services = [service.start() for service in (fleet.broker, fleet.coordinator, *agents)]
        rounds, sizes = [], []
        for number in range(count):
            rounds.append(slowly_until_round(fleet.rest, number))
            sizes.append([mebibytes(service.process.pid) for service in services])
        drops = sum(row["count"] for row in fleet.rest.get("/drops"))
    assert all(len(result["robots"]) == 16 for result in rounds)
    steps, seconds, right = (
        sum(result[field] for result in rounds) for field in ("steps", "seconds", "correct")
    )
    growth = max(last - half for half, last in zip(sizes[count // 2 - 1], sizes[-1], strict=True))
    return steps / seconds, right, drops / seconds, growth


def slowly_until_round(rest, after):
    """Asking often would slow the fleet that is being timed."""
    until(lambda: time.sleep(1) or rest.get("/status")["round"] > after + 1, "a round")
    return rest.get(f"/rounds/{after + 1}")


def until_finished(rest, number):
    """By `/status`: a page of `/rounds` grows with every round, which would pass for a leak."""

    def finished(answer):
        return answer["last_round"] and answer["last_round"]["round"] >= number

    return rest.until_status(finished, f"round {number}")["last_round"]["round"]


def churn(folder, options):
    print("round  robots so far  coordinator  embedded broker  agent (MiB)")
    with Up(folder, "--legitimate", 4, "--malicious", 2, "--window", 10, "--rate", 400) as up:
        rest, joined, next_mark = up.rest, 6, 25
        until_finished(rest, 1)
        children = {" ".join(child.cmdline()): child.pid for child in up.descendants()}
        broker = next(pid for line, pid in children.items() if "embedded_broker" in line)
        agent = next(pid for line, pid in children.items() if "legitimate-1" in line)
        while next_mark <= (options.rounds or 225):
            secret = up.state / ("fleet.secret" if joined % 4 else "intruder.secret")
            command = [*CROWDVET, "agent", "--url", rest.url, "--secret-file", secret]
            with Service([*command, "--identities", 2], folder / "visitor.log") as visitor:
                seen = rest.until_status(lambda answer: answer["online"] == 8, "visitors")
                now = until_finished(rest, seen["round"] + 1)
                visitor.stop()
            joined += 2
            if now >= next_mark:
                sizes = [mebibytes(pid) for pid in (up.process.pid, broker, agent)]
                print(f"{now:5} {joined:14} {sizes[0]:12.1f} {sizes[1]:16.1f} {sizes[2]:6.1f}")
                next_mark += 25


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (speed, inject, status, attacks, churn)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--robots", type=int, nargs="+", default=[32, 128])
    parser.add_argument(
        "--liars", type=float, nargs="+", default=[1 / 2, 1 / 3, 0], help="as shares"
    )
    parser.add_argument("--window", type=int, help="instead of the calibrated one")
    parser.add_argument("--protocols", nargs="+", default=["dcv", "continuous"])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--rounds", type=int)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measures[options.measure](Path(folder), options)
