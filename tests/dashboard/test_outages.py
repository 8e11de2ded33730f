"""A coordinator on its own, as under Compose: empty, frozen, full, killed and started again."""

import re
from contextlib import ExitStack

import httpx
import pytest
from playwright.sync_api import expect

from crowdvet_coordinator.api.events import SUBSCRIBERS_MAX
from tests.support.processes import SecuredFleet
from tests.support.waiting import until

SCENARIO = ["--legitimate", 3, "--malicious", 0, "--window", 10_000, "--deadline", 30]


@pytest.fixture
def fleet(tmp_path):
    with SecuredFleet(tmp_path, "--map", "grid:3x3", *SCENARIO, "--rate", 20) as fleet:
        fleet.broker.start()
        fleet.coordinator.start()
        until(lambda: fleet.rest.get("/healthz"), "the API")
        yield fleet


def test_the_page_outlasts_a_restart_with_another_map(fleet, visit):
    viewer = visit(fleet.rest.url, fleet.token)
    viewer.sees("#phase", "Waiting for robots")
    viewer.sees("#map-readout", "No robot has enrolled yet")
    viewer.sees("#history", "No round has finished")
    expect(viewer["#matrix-empty"]).to_be_visible()

    expect(viewer.button("Inject")).to_be_hidden()
    viewer["#attack"].select_option("sybil")
    expect(viewer["#command"]).to_have_text("docker compose run -d malicious --attack sybil")

    fleet.agent(identities=3).start()
    viewer.sees("#phase", "Round 1: taking readings")
    viewer.sees("#map-about", "3 robots, 9 sites")
    viewer["#roster button"].first.click()
    viewer.sees("#reasons", "of round 1")

    viewer.excused.append("net::ERR_")
    fleet.coordinator.kill()
    viewer.sees("#connection", "Stale")
    viewer.sees("#stale", "This is the fleet as it was at")
    expect(viewer.button("Pause")).to_be_disabled()

    command = fleet.coordinator.command
    command[command.index("grid:3x3")] = "ring:40"
    fleet.coordinator.start()
    viewer.sees("#phase", "Round 2: taking readings")
    viewer.sees("#map-about", "3 robots, 40 sites")
    viewer.sees("#reasons", "of round 2")
    expect(viewer["#stale"]).to_be_hidden()
    viewer.button("Pause").click()
    viewer.sees("#phase", "(paused)")

    viewer.sees("#history [data-key='1']", re.compile("Cut short.*the coordinator stopped"))
    assert [row["verdict"] for row in viewer.download_rows(1)] == ["missing"] * 9
    viewer.button("Show round 1 in the matrix").click()
    viewer.sees("#matrix-readout", "No verdicts: the coordinator stopped")


def test_the_page_says_when_it_is_turned_away_or_hears_nothing(fleet, visit):
    with httpx.Client(base_url=fleet.rest.url, trust_env=False, timeout=60) as client:
        with ExitStack() as others:
            for _ in range(SUBSCRIBERS_MAX):
                others.enter_context(client.stream("GET", "/events")).raise_for_status()
            viewer = visit(fleet.rest.url)
            viewer.excused.append("status of 429")
            viewer.sees("#stale", f"Nothing to show yet: past the limit of {SUBSCRIBERS_MAX}")
        viewer.sees("#connection", "Live")

    fleet.coordinator.freeze()
    viewer.sees("#stale", "the coordinator has gone quiet")
    fleet.coordinator.thaw()
    viewer.sees("#connection", "Live")
