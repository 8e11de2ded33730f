"""What the top of the page says while a fleet calibrates, and of a round that was not perfect."""

import re

from playwright.sync_api import expect

from tests.dashboard.viewer import hold_at
from tests.support.processes import SecuredFleet
from tests.support.waiting import until


def test_a_calibration_shows_its_progress_while_the_robots_walk(tmp_path, visit):
    slow = ["--map", "grid:12x12", "--legitimate", 2, "--malicious", 0, "--epsilon", 0.1]
    with SecuredFleet(tmp_path, *slow) as fleet:
        for service in (fleet.broker, fleet.coordinator, fleet.agent(identities=2)):
            service.start()
        until(lambda: fleet.rest.get("/healthz"), "the API")
        viewer = visit(fleet.rest.url)
        viewer.sees("#phase", "Calibrating the window")
        viewer.sees("#step", re.compile(r"calibrating for 2 robots: [1-9]\d*%, about \d+ \w+ left"))
        expect(viewer["#progress"]).not_to_have_attribute("aria-valuenow", "0")
        assert viewer.map_pixels("undecided")["count"] > 0
        viewer.page.close()


def test_a_crashed_robot_and_an_insider_are_not_called_wrong(tmp_path, visit):
    sure = ["--map", "line:1", "--epsilon", 0.5, "--window", 20, "--rate", 10, "--deadline", 1]
    with SecuredFleet(tmp_path, *sure, "--legitimate", 4, "--malicious", 1) as fleet:
        crashing = fleet.agent()
        others = fleet.agent(identities=3), fleet.agent("insider")
        for service in (fleet.broker, fleet.coordinator, crashing, *others):
            service.start()
        fleet.rest.until_status(lambda status: 0 < status["step"] < 20, "a round to begin")
        number = hold_at(fleet.rest, fleet.token, lambda status: status["phase"])["round"]
        crashed = crashing.id()
        crashing.kill()
        hold_at(fleet.rest, fleet.token, lambda status: status["step"] == 40)
        viewer = visit(fleet.rest.url)
        viewer.sees(
            "#phase",
            f"Round {number}: {crashed} gave no answer; every other vector is right;"
            " 1 robot cannot be detected and was not scored",
        )
        viewer.sees(f"#history [data-key='{number}']", "Incomplete")
        viewer.page.close()
