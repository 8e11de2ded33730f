"""After each fault the fleet reaches a right round by itself."""

import pytest

from tests.containers.compose import ON_THE_ENGINE, assert_right, docker, inspect, robot_in
from tests.support.needs import ROOT
from tests.support.waiting import until

pytestmark = ON_THE_ENGINE


@pytest.fixture
def team(small_fleet):
    robots = small_fleet.team()
    small_fleet.next_round_of(robots)
    return robots


def assert_recovers(fleet, team):
    def is_right(result):
        return set(result["robots"]) == team and result["correct"]

    assert_right(fleet.first_round(is_right, after=fleet.round_at_hand()))


def test_a_killed_robot_is_left_out_and_comes_back_as_itself(small_fleet, team):
    container = small_fleet.containers("robot")[0]
    robot = robot_in(container)
    docker("kill", container)
    assert_recovers(small_fleet, team - {robot})
    docker("start", container)
    assert_recovers(small_fleet, team)


@pytest.mark.parametrize("service", ["broker", "coordinator"])
def test_a_service_may_be_restarted(small_fleet, team, service):
    [container] = small_fleet.containers(service)
    docker("restart", container)
    assert_recovers(small_fleet, team)


def test_a_robot_that_was_cut_off_rejoins(small_fleet, team):
    container = small_fleet.containers("robot")[1]
    robot = robot_in(container)
    docker("network", "disconnect", small_fleet.network, container)
    assert_recovers(small_fleet, team - {robot})
    until(lambda: inspect(container)["State"]["Health"]["Log"][-1]["ExitCode"], "a failed check")
    docker("network", "connect", small_fleet.network, container)
    assert_recovers(small_fleet, team)


def test_scaling_down_is_a_clean_leave(small_fleet, team):
    small_fleet("up", "-d", "--scale", "robot=2")
    remaining = small_fleet.team()
    assert len(team - remaining) == 1
    # A robot that only fell silent would stay listed, as offline, for two minutes.
    until(lambda: set(small_fleet.rest.robots()) == remaining, "the goodbye", 20)
    assert_right(small_fleet.next_round_of(remaining))
    small_fleet("up", "-d")


def test_a_strangers_robot_joins_as_an_intruder(small_fleet, team):
    """As docs/containers.md has it. Our image only lends the example a Python."""
    options = ["--init", "--pull", "never", "--network", small_fleet.network, "--user", 10001]
    options += ["--volume", f"{small_fleet.project}_intruder-secret:/keys/intruder:ro"]
    options += ["--mount", f"type=bind,src={ROOT}/examples/own_robot.py,dst=/own_robot.py,ro"]
    program = ["/own_robot.py", "http://coordinator:8000", "/keys/intruder/intruder.secret"]
    started = docker("run", "-d", *options, "--entrypoint", "python", small_fleet.project, *program)
    try:
        result = small_fleet.first_round(
            lambda result: set(result["robots"]) > team, after=small_fleet.round_at_hand()
        )
        assert result["truth"].count("0") == 2
        assert_right(result)
    finally:
        print(docker("logs", started.stdout.strip()).stderr)
        docker("rm", "--force", started.stdout.strip())
