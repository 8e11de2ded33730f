"""What a live fleet costs, on Mosquitto. From the project's root:

python -m benchmarks.live_fleet speed     a DCV round beside a bare fleet, at 32 and 128 robots
python -m benchmarks.live_fleet status    /status during an unpaced round, and an agent's memory
python -m benchmarks.live_fleet attacks   each wire attack from 4 of 16 robots, beside liars
python -m benchmarks.live_fleet churn     memory over 200 rounds as robots join and leave
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.bare_fleet import bare_rate
from crowdvet.world.attacks import WIRE_ATTACKS
from tests.support.command import CROWDVET, crowdvet_json
from tests.support.processes import Mosquitto, Parts, Service, Up
from tests.support.waiting import until


def half_malicious(robots):
    return ["--legitimate", robots // 2, "--malicious", robots // 2, "--seed", 1]


def mebibytes(pid):
    return psutil.Process(pid).memory_info().rss / 2**20


def speed(folder, options):
    print("robots  steps  bare/s  DCV/s  ratio  right  missed deadlines")
    with Mosquitto(folder) as broker:
        for robots in options.robots:
            up = ["up", "--once", "--broker", broker.url, "--window", options.window]
            result = crowdvet_json(*up, *half_malicious(robots), exits=[0, 1], timeout=3600)
            rate = result["steps"] / result["seconds"]
            bare = bare_rate(broker.port, robots, result["steps"])
            print(
                f"{robots:6} {result['steps']:6} {bare:7.1f} {rate:6.1f} {rate / bare:6.2f}"
                f" {result['correct']!s:>6}  {sum(result['missed_deadlines'].values())}"
            )


def status(folder, options):
    scenario = [*half_malicious(32), "--window", 150, "--rate", 0]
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
            median, p99 = statistics.median(took), statistics.quantiles(took, n=100)[98]
            print(f"/status {name}: median {median:.1f} ms, p99 {p99:.1f} ms, of {len(took)}")
        agents = [child for child in up.descendants() if "--attack" not in child.cmdline()]
        print(f"largest legitimate agent: {max(mebibytes(a.pid) for a in agents):.1f} MiB")


def attacks(folder, options):
    print("attack    steps/s  of quiet  right  most growth of a process after round 2 (MiB)")
    quiet = None
    for attack in ("liar", *WIRE_ATTACKS):
        scenario = ["--legitimate", 12, "--malicious", 4, "--window", 150, "--seed", 1]
        with Parts(folder / attack, *scenario, "--rate", 0) as parts:
            agents = [parts.agent(role) for role in [None] * 12 + [attack] * 4]
            services = [service.start() for service in (parts.broker, parts.coordinator, *agents)]
            rounds, sizes = [], []
            for number in range(options.rounds):
                rounds.append(slowly_until_round(parts.rest, number))
                sizes.append([mebibytes(service.process.pid) for service in services])
        assert all(len(result["robots"]) == 16 for result in rounds)
        rate = sum(r["steps"] for r in rounds) / sum(r["seconds"] for r in rounds)
        quiet = quiet or rate
        growth = max(last - early for early, last in zip(sizes[1], sizes[-1], strict=True))
        right = sum(result["correct"] for result in rounds)
        print(f"{attack:9} {rate:7.1f} {rate / quiet:9.2f} {right:4}/{len(rounds)}  {growth:.1f}")


def slowly_until_round(rest, after):
    """Asking often would slow the fleet that is being timed."""
    until(lambda: time.sleep(1) or rest.get("/status")["round"] > after + 1, "a round")
    return rest.get(f"/rounds/{after + 1}")


def churn(folder, options):
    print("round  robots so far  coordinator  embedded broker  agent (MiB)")
    with Up(folder, "--legitimate", 4, "--malicious", 2, "--window", 10, "--rate", 400) as up:
        rest, joined, next_mark = up.rest, 6, 25
        rest.until_round()
        children = {" ".join(child.cmdline()): child.pid for child in up.descendants()}
        broker = next(pid for line, pid in children.items() if "embedded_broker" in line)
        agent = next(pid for line, pid in children.items() if "legitimate-1" in line)
        while next_mark <= 200:
            secret = up.state / ("fleet.secret" if joined % 4 else "intruder.secret")
            command = [*CROWDVET, "agent", "--url", rest.url, "--secret-file", secret]
            with Service([*command, "--identities", 2], folder / "visitor.log") as visitor:
                now = rest.until_status(lambda answer: answer["online"] == 8, "visitors")["round"]
                now = rest.until_round(after=now)["round"]
                visitor.stop()
            joined += 2
            if now >= next_mark:
                sizes = [mebibytes(pid) for pid in (up.process.pid, broker, agent)]
                print(f"{now:5} {joined:14} {sizes[0]:12.1f} {sizes[1]:16.1f} {sizes[2]:6.1f}")
                next_mark += 25


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (speed, status, attacks, churn)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--robots", type=int, nargs="+", default=[32, 128])
    parser.add_argument("--window", default="calibrated")
    parser.add_argument("--rounds", type=int, default=4)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measures[options.measure](Path(folder), options)
