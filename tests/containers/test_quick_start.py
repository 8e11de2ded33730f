"""The README's four commands, with the default scenario."""

from tests.containers.compose import ON_THE_ENGINE, Compose, assert_right, inspect, robot_in

pytestmark = ON_THE_ENGINE


def ids_and_start_times(containers):
    return [(found["Id"], found["State"]["StartedAt"]) for found in map(inspect, containers)]


def test_injected_containers_are_found_out_and_nothing_restarts(project):
    with Compose(project, seed=1).running("--build") as fleet:
        assert fleet.rest.get("/status")["protocol"] == "dcv"
        first = fleet.first_round(lambda result: len(result["robots"]) == 12)
        assert sorted(first["truth"]) == ["0"] * 4 + ["1"] * 8
        assert_right(first)
        containers = fleet.containers()
        assert len(containers) == 14
        before = ids_and_start_times(containers)

        fleet("up", "-d", "--scale", "malicious=8")
        newcomers = {*fleet.containers(), fleet.inject("--attack", "liar")} - {*containers}

        injected = set(map(robot_in, newcomers))
        assert len(injected) == 5
        result = fleet.first_round(lambda result: injected <= set(result["robots"]))
        assert set(result["robots"]) == injected | set(first["robots"])
        assert_right(result)
        robots = fleet.rest.robots()
        assert {(robots[r]["trusted_by"], robots[r]["distrusted_by"]) for r in injected} == {(0, 8)}
        assert ids_and_start_times(containers) == before
