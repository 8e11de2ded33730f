"""What a container is given, and what a malicious one cannot do with it."""

import ipaddress
import json
import socket
import sys
from pathlib import Path

import psutil
import pytest

from tests.containers.compose import (
    ON_THE_ENGINE,
    TIMEOUT_S,
    assert_right,
    docker,
    inspect,
    robot_in,
)
from tests.support.waiting import until

pytestmark = ON_THE_ENGINE
INTRUDER = Path(__file__).with_name("intruder.py").read_text()


def inside(container, *command):
    return docker("exec", container, *command).stdout


@pytest.fixture(scope="module")
def victim(small_fleet):
    return robot_in(small_fleet.containers("robot")[0])


@pytest.fixture(scope="module")
def team(small_fleet):
    return small_fleet.team()


@pytest.fixture
def attempt(small_fleet, team):
    """Runs a function of intruder.py. Every round that it could have touched must be right."""
    [container] = small_fleet.containers("malicious")

    def run(*arguments):
        before = small_fleet.first_round(lambda result: set(result["robots"]) == team)["round"]
        began = max(before, small_fleet.round_at_hand())
        output = docker("exec", "-i", container, "python", "-", *arguments, input=INTRUDER).stdout
        for number in range(began, small_fleet.round_at_hand() + 1):
            result = small_fleet.first_round(bool, after=number - 1)
            assert (result["round"], set(result["robots"])) == (number, team)
            assert_right(result)
        return json.loads(output)

    return run


def test_only_a_certificate_of_the_fleet_gets_into_the_broker(attempt):
    assert attempt("connect") == {
        "its certificate": True,
        "no certificate": False,
        "a home-made certificate": False,
        "no TLS": False,
        "the health check's port": False,
    }


def test_an_intruder_writes_only_under_its_own_id(attempt, victim):
    assert attempt("publish", victim) == {
        "its outbox": "Success",
        "another's outbox": "Not authorized",
        "a site, as another": "Not authorized",
        "an inbox, as the coordinator": "Not authorized",
    }


def test_an_intruder_hears_the_sites_and_no_inbox(attempt, victim):
    assert attempt("listen", victim) == ["site"]


def test_taking_a_client_id_evicts_nobody_else(attempt, victim):
    assert attempt("evict", victim) == {"another": True, "itself": False}


def test_an_intruder_cannot_enrol_as_legitimate(attempt, small_fleet):
    outcome = attempt("enrol_as_legitimate")
    assert "its secret is not one of this fleet's" in outcome["guessing"]
    assert not small_fleet.rest.get(f"/robots/{outcome['claiming no attack']}")["legitimate"]


def test_only_the_operator_may_use_the_operators_routes(attempt, small_fleet):
    paths = ["/control/pause", "/control/resume", "/control/step", "/control/rate", "/injections"]
    assert attempt("operate", *paths) == {path: [401, 401] for path in paths}
    assert small_fleet.rest.post("/control/resume", small_fleet.token()).status_code == 200


@pytest.mark.parametrize(
    ("service", "keys"),
    [
        ("malicious", ["intruder/intruder.secret"]),
        ("robot", ["fleet/fleet.secret"]),
        ("broker", ["broker/authority.crt", "broker/broker.crt", "broker/broker.key"]),
    ],
)
def test_a_container_gets_its_own_keys_and_none_of_the_scenario(small_fleet, service, keys):
    container = small_fleet.containers(service)[0]
    found = inside(container, "find", "/keys", "-type", "f", "-printf", "%P %m\n")
    assert sorted(found.splitlines()) == [f"{key} 600" for key in keys]
    assert [mount["RW"] for mount in inspect(container)["Mounts"]] == [False]
    assert "CROWDVET_" not in inside(container, "env")


def test_every_container_is_healthy_unprivileged_and_limited(small_fleet):
    for container in small_fleet.containers():
        lines = inside(container, "cat", "/proc/1/status").splitlines()
        process = {key: value.split() for key, _, value in (line.partition(":") for line in lines)}
        assert set(process["Uid"]) == {"10001"}
        assert (int(process["CapBnd"][0], 16), process["NoNewPrivs"]) == (0, ["1"])
        found = inspect(container)
        assert found["HostConfig"]["Memory"] > 0
        assert found["HostConfig"]["RestartPolicy"]["Name"] == "unless-stopped"
        assert not any("docker.sock" in mount["Source"] for mount in found["Mounts"])
        until(
            lambda name=container: inspect(name)["State"]["Health"]["Status"] == "healthy",
            f"{container} to be healthy",
            TIMEOUT_S,
        )


def test_only_the_api_is_published_and_on_loopback(small_fleet):
    published = [docker("port", name).stdout.strip() for name in small_fleet.containers()]
    assert list(filter(None, published)) == [f"8000/tcp -> 127.0.0.1:{small_fleet.rest.port}"]


def test_robots_have_no_route_out(small_fleet):
    """Older engines name a gateway even on an internal network, so nobody may have its address."""
    network = inspect(small_fleet.network)
    assert network["Internal"]
    subnet = ipaddress.ip_network(network["IPAM"]["Config"][0]["Subnet"])
    taken = {member["IPv4Address"].split("/")[0] for member in network["Containers"].values()}
    taken |= {found.address for nic in psutil.net_if_addrs().values() for found in nic}

    def address(word):
        return socket.inet_ntoa(int(word, 16).to_bytes(4, sys.byteorder))

    for container in small_fleet.containers("robot", "malicious", "broker"):
        assert list(inspect(container)["NetworkSettings"]["Networks"]) == [small_fleet.network]
        routes = [line.split() for line in inside(container, "cat", "/proc/net/route").splitlines()]
        direct = [address(route[1]) for route in routes[1:] if not int(route[2], 16)]
        gateways = {address(route[2]) for route in routes[1:] if int(route[2], 16)}
        assert direct == [str(subnet.network_address)]
        assert not gateways & taken


def test_the_image_has_no_compiler_and_no_secret(small_fleet):
    search = "find /keys /state /files -type f; command -v cc gcc clang pip; echo end"
    alone = ["--rm", "--pull", "never", "--network", "none", "--entrypoint", "sh"]
    assert docker("run", *alone, small_fleet.project, "-c", search).stdout == "end\n"
