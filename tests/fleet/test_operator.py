"""Injecting with a wait, removing, and what `up` and `status` say meanwhile."""

import signal
from pathlib import Path

import pytest

from tests.support.command import crowdvet, crowdvet_json, refusal
from tests.support.processes import Up
from tests.support.waiting import until

SURE = ["--map", "line:1", "--epsilon", 0.5, "--window", 5, "--legitimate", 2, "--malicious", 0]


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("up"), *SURE, "--deadline", 30) as up:
        up.rest.until_round()
        yield up


def is_in(up, robot):
    return up.rest.robots().get(robot, {}).get("online", False)


def test_a_wait_ends_with_the_verdict_and_a_removed_robots_process_ends(up):
    processes = len(up.descendants())
    result = crowdvet("inject", "--state", up.state, "--wait", "--attack", "sybil", "--count", 2)
    assert result.returncode == 0, result.stderr
    assert "r3 is distrusted by all, after " in result.stdout
    assert up.rest.robots()["r4"]["distrusted_by"] == 2
    assert crowdvet_json("remove", "r3", "r4", "--state", up.state) == {"robots": ["r3", "r4"]}
    assert len(up.descendants()) == processes
    until(lambda: not is_in(up, "r3") and not is_in(up, "r4"), "both to be gone")
    assert "has ended" not in up.output


def test_a_wait_fails_if_the_robot_is_trusted_or_nobody_decides(up):
    inject = ["inject", "--state", up.state, "--wait"]
    trusted = crowdvet_json(*inject, "--attack", "insider", exits=[1])
    assert list(trusted["outcomes"].values()) == ["trusted"]
    assert "cannot be detected and was not scored" in until(lambda: up.output, "its round")
    up.rest.post("/control/pause", up.token)
    undecided = crowdvet_json(*inject, "--timeout", 1, exits=[1])
    up.rest.post("/control/resume", up.token)
    assert list(undecided["outcomes"].values()) == ["undecided"]
    assert undecided["seconds"] >= 1


def test_only_the_operator_removes_and_only_a_malicious_robot(up, tmp_path):
    assert up.rest.request("DELETE", "/robots/r1").status_code == 401
    assert "is legitimate" in refusal("remove", "r1", "--state", up.state)
    assert "no robot" in refusal("remove", "r999", "--state", up.state)
    assert "cannot read" in refusal("remove", "r1", "--state", tmp_path)


def test_status_finds_the_fleet_by_its_state(up, tmp_path):
    assert crowdvet_json("status", "--state", up.state)["protocol"] == "dcv"
    assert "no fleet from `crowdvet up`" in refusal("status", "--state", tmp_path)
    up.rest.until_status(lambda status: status["between_rounds"], "a rest")


def test_up_names_a_robot_that_died_and_says_nothing_false_as_it_stops(up):
    victim = next(p for p in up.descendants() if "legitimate-1" in " ".join(p.cmdline()))
    robot = Path(victim.cmdline()[victim.cmdline().index("--state") + 1], "online").read_text()
    victim.kill()
    until(lambda: f"the process of {robot} has ended: it was killed" in up.output, "its note")
    before = len(up.output)
    assert up.stop(signal.SIGINT) == 0
    assert "Waiting" not in up.output[before:]
    assert "has ended" not in up.output[before:]
