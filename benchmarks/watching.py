"""What watching costs a fleet: its step rate watched, over its rate unwatched.

    python -m benchmarks.watching [--robots 12] [--map grid:3x3] [--rate 0] [--intervals 12]

One fleet runs throughout, in the reading phase of one long round. Intervals with and without a
watcher take turns, and each is compared with the mean of the two beside it. The watchers:

    stream    one reader of the dashboard's stream, which is all that a page elsewhere costs
    streams   as many readers as the coordinator allows
    page      Chromium on the fleet's own cores, drawing without a graphics card
    reasons   the same, with a robot's reasons open

"CPU" is the processor time of the whole fleet for one step, watched over unwatched. Other work on
the machine disturbs it less than it does the rate. "Browser" is the cores that Chromium used.
"""

import argparse
import operator
import socket
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from crowdvet_coordinator.api.events import SUBSCRIBERS_MAX
from tests.support.needs import program
from tests.support.processes import SecuredFleet
from tests.support.waiting import until

ROBOTS_PER_PROCESS = 32
SETTLE_S = 1.0


@contextmanager
def fleet_of(robots, site_map, rate):
    malicious = robots // 3
    team = ["--legitimate", robots - malicious, "--malicious", malicious, "--map", site_map]
    timing = ["--window", 10_000_000, "--seed", 1, "--rate", rate, "--deadline", 30]
    with (
        tempfile.TemporaryDirectory() as folder,
        SecuredFleet(Path(folder), *team, *timing) as fleet,
    ):
        fleet.broker.start()
        fleet.coordinator.start()
        until(lambda: fleet.rest.get("/healthz"), "the API")
        for attack, count in ((None, robots - malicious), ("liar", malicious)):
            for first in range(0, count, ROBOTS_PER_PROCESS):
                fleet.agent(attack, min(ROBOTS_PER_PROCESS, count - first)).start().id()
        fleet.rest.until_status(lambda status: status["step"] > 10, "the first steps")
        yield fleet


@contextmanager
def readers(port, count):
    def drain(connection):
        with suppress(OSError):
            while connection.recv(1 << 20):
                pass

    with ExitStack() as stack:
        for _ in range(count):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            stack.callback(connection.shutdown, socket.SHUT_RDWR)
            connection.sendall(b"GET /dashboard/events HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
            assert connection.recv(12) == b"HTTP/1.1 200"
            threading.Thread(target=drain, args=[connection], daemon=True).start()
        yield


@contextmanager
def shown(page, url, *, reasons):
    page.goto(url)
    page.wait_for_selector("#roster button")
    if reasons:
        page.locator("#roster button").first.click()
        page.wait_for_selector("#reasons tbody")
    yield
    assert page.locator("#connection").inner_text() == "Live"
    page.goto("about:blank")


def cpu_seconds(processes):
    total = 0.0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


def measure_interval(fleet, seconds):
    """Steps a second, the fleet's CPU seconds a step, and the browser's CPU seconds a second."""
    services = (fleet.broker, fleet.coordinator, *fleet.agents)
    processes = [psutil.Process(service.process.pid) for service in services]

    time.sleep(SETTLE_S)
    browser = [p for p in psutil.Process().children(recursive=True) if "chrom" in p.name()]

    def reading():
        step = fleet.rest.get("/status")["step"]
        return step, time.monotonic(), cpu_seconds(processes), cpu_seconds(browser)

    before = reading()
    time.sleep(seconds)
    fleet.rest.until_status(lambda status: status["step"] > before[0], "a step")
    steps, wall_s, fleet_s, browser_s = map(operator.sub, reading(), before)
    return steps / wall_s, fleet_s / steps, browser_s / wall_s


def compare(fleet, watcher, intervals, seconds):
    unwatched, ratios = [measure_interval(fleet, seconds)[:2]], []
    for _ in range(intervals):
        with watcher():
            *watched, cores = measure_interval(fleet, seconds)
        unwatched.append(measure_interval(fleet, seconds)[:2])
        beside = zip(watched, *unwatched[-2:], strict=True)
        ratios.append([*(2 * w / (a + b) for w, a, b in beside), cores])
    rates, costs, browser = zip(*ratios, strict=True)
    low, middle, high = statistics.quantiles(rates, n=4)
    baseline = statistics.median(rate for rate, _ in unwatched)
    cost, cores = statistics.median(costs), statistics.median(browser)
    return f"{baseline:17.1f}  {middle:4.2f}  {low:4.2f} to {high:4.2f}  {cost:4.2f}  {cores:7.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=12)
    parser.add_argument("--map", default="grid:3x3")
    parser.add_argument("--rate", type=float, default=0, help="steps a second; 0 is unpaced")
    parser.add_argument("--intervals", type=int, default=12)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--watchers", nargs="+", default=["stream", "streams", "page", "reasons"])
    options = parser.parse_args()
    with sync_playwright() as playwright, ExitStack() as stack:
        # Chromium is busy for some seconds after it starts, so it goes first.
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        fleet = stack.enter_context(fleet_of(options.robots, options.map, options.rate))
        watchers = {
            "stream": partial(readers, fleet.rest.port, 1),
            "streams": partial(readers, fleet.rest.port, SUBSCRIBERS_MAX),
            "page": partial(shown, page, fleet.rest.url, reasons=False),
            "reasons": partial(shown, page, fleet.rest.url, reasons=True),
        }
        print("watcher  unwatched steps/s  rate  quartiles     CPU   browser")
        for name in options.watchers:
            row = compare(fleet, watchers[name], options.intervals, options.seconds)
            print(f"{name:7}  {row}", flush=True)


if __name__ == "__main__":
    main()
