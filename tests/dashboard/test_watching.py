"""Watching changes no verdict: a round with a page asking after every step is the simulator's."""

import re

import pytest

from tests.support.command import crowdvet_json
from tests.support.processes import Up

# Little evidence, so that one reading or report more or less would show in the vectors.
TEAM = ["--legitimate", 3, "--malicious", 1, "--map", "line:2", "--seed", 1]
PROTOCOLS = {
    "dcv": ["--window", 5, "--epsilon", 0.05],
    "sequential": ["--protocol", "sequential", "--epsilon", 0.45],
}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_watching_changes_no_verdict(tmp_path, visit, protocol):
    scenario = [*TEAM, *PROTOCOLS[protocol]]
    # So slow a rate that the round takes no step until the test asks for it.
    with Up(tmp_path, *scenario, "--deadline", 30, "--rate", 0.001) as up:
        up.rest.until_status(lambda status: status["phase"], "the first round")
        status = up.rest.post("/control/pause", up.token).json()
        viewer = visit(up.rest.url)
        liar = next(robot for robot in up.rest.get("/robots") if not robot["legitimate"])
        viewer.robot(liar["id"]).click()
        assert status["step"] <= 1
        while True:
            viewer.sees("#reasons", re.compile(f"As of (step {status['step']}|the end) of round 1"))
            status = up.rest.get("/status")
            if status["last_round"]:
                break
            status = up.rest.post("/control/step", up.token).json()
        watched = up.rest.get("/rounds/1")
        asked = sum(url.endswith("trust?round=current") for url in viewer.requests)
        viewer.page.close()

    assert asked >= 3 * (watched["steps"] - 1)
    unwatched = crowdvet_json("simulate", *scenario, "--trials", 1)["first"]
    assert (watched["vectors"], watched["steps"]) == (unwatched["vectors"], unwatched["steps"])
