"""`down` leaves a container from `run` behind, and with it the network and the old secret."""

from tests.containers.compose import ON_THE_ENGINE, assert_right, inspect, robot_in
from tests.support.waiting import until

pytestmark = ON_THE_ENGINE


def test_down_keeps_the_rounds_and_down_v_starts_afresh(small_fleet):
    fleet = small_fleet
    leftover = fleet.inject("--attack", "framer")
    intruder, old_team, token = robot_in(leftover), fleet.team(), fleet.token()
    finished = fleet.next_round_of(old_team | {intruder})

    containers = fleet.containers()
    fleet("stop")
    # One that had to be killed after the grace period would have 137.
    assert {inspect(name)["State"]["ExitCode"] for name in containers} == {0}
    fleet("down")
    assert inspect(leftover)["State"]["Running"]
    fleet("up", "-d")

    team = fleet.team() | {intruder}
    assert_right(fleet.next_round_of(team))
    assert set(fleet.rest.robots()) == team
    assert fleet.rest.get(f"/rounds/{finished['round']}") == finished
    assert fleet.token() == token
    first = fleet.first_round(lambda result: (team - {intruder}) & set(result["robots"]))
    assert not old_team & set(first["robots"])
    assert_right(first)

    fleet("down", "-v")
    assert inspect(leftover)["State"]["Running"]
    fleet("up", "-d")

    assert fleet.team() == {"r1", "r2", "r3", "r4"}
    assert_right(fleet.next_round_of(fleet.team()))
    rounds = fleet.rest.get("/rounds?limit=200")["rounds"]
    assert not any("framer" in result["attacks"].values() for result in rounds)
    assert fleet.token() != token
    until(lambda: not inspect(leftover)["State"]["Running"], "the old intruder to be refused")
    assert inspect(leftover)["State"]["ExitCode"] == 2
