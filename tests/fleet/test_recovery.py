"""Each part is killed, frozen or started late, and the fleet reaches a right round by itself."""

import asyncio
import itertools
import signal
import sys
import time
from datetime import timedelta

import pytest

from crowdvet.net.broker import parse_fleet_broker
from crowdvet.net.identity import load_key
from crowdvet.net.link import probe
from crowdvet_coordinator.settings import DEFAULT_DEADLINE_S
from crowdvet_coordinator.storage.keystore import Keystore
from tests.support.command import refusal
from tests.support.processes import SecuredFleet
from tests.support.waiting import until


@pytest.fixture
def fleet(tmp_path, sure_scenario):
    with SecuredFleet(tmp_path, *sure_scenario, "--legitimate", 3, "--malicious", 1) as fleet:
        fleet.agent()
        fleet.agent(identities=2)
        fleet.agent("liar")
        yield fleet


@pytest.fixture
def running(fleet):
    for service in (fleet.broker, fleet.coordinator, *fleet.agents):
        service.start()
    fleet.first = whole_round(fleet)
    fleet.during = fleet.rest.until_status(
        lambda status: status["phase"] == "observe" and 3 < status["step"] < 25, "mid-round"
    )["round"]
    return fleet


def whole_round(fleet, after=0):
    def is_whole(result):
        return result["correct"] and len(result["robots"]) == 4 and not result["missed_deadlines"]

    return fleet.rest.until_round(is_whole, after=after)


@pytest.mark.parametrize(
    "order", list(itertools.permutations(["broker", "coordinator", "robots"])), ids="-".join
)
def test_the_services_start_in_any_order(fleet, order):
    for name in order:
        if name == "broker":
            fleet.broker.start()
        elif name == "coordinator":
            fleet.coordinator.start()
            until(lambda: fleet.rest.get("/healthz"), "the API")
        else:
            for agent in fleet.agents:
                agent.start()
            until(lambda: all(agent.output for agent in fleet.agents), "their first attempts")
    assert whole_round(fleet)


def test_a_killed_robot_is_missing_from_its_round_and_comes_back_as_itself(running):
    robot, rest = running.agents[0], running.rest
    its_id = robot.id()
    robot.kill()
    harmed = rest.until_round(lambda result: its_id in result["missing"])
    assert not harmed["correct"]
    assert harmed["missed_deadlines"][its_id] > 0
    status = rest.get("/status")
    warnings = [warning for warning in status["warnings"] if "foresee" not in warning]
    assert (status["online"], status["offline"], len(warnings)) == (3, 1, 1)
    robot.start()
    assert whole_round(running, harmed["round"])["robots"] == running.first["robots"]

    assert robot.stop() == 0
    until(lambda: its_id not in rest.robots(), "a clean leave", 5)


def test_a_frozen_robot_does_not_hold_the_fleet_back(running):
    robot = running.agents[0]
    robot.freeze()
    harmed = running.rest.until_round(lambda result: robot.id() in result["missing"])
    assert (harmed["steps"], harmed["cut_short"]) == (80, None)
    robot.thaw()
    assert whole_round(running, harmed["round"])


def test_steps_and_site_topics_resume_after_the_broker_restarts(running):
    running.broker.kill()
    status = running.rest.until_status(lambda s: s["state"] == "disconnected", "the loss")
    running.broker.start()
    resumed = whole_round(running, status["round"])
    observer = next(iter(resumed["vectors"]))
    votes = running.rest.get(f"/robots/{observer}/trust")["subjects"][0]["votes"]
    assert len(votes["trust"] + votes["distrust"]) == 3


def test_a_round_during_a_frozen_broker_says_that_it_was_cut_short(running):
    running.broker.freeze()
    harmed = running.rest.until_round(lambda result: result["cut_short"])
    assert not harmed["correct"]
    running.broker.thaw()
    assert whole_round(running, harmed["round"])


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "stopped"])
def test_a_restarted_coordinator_keeps_its_rounds_and_its_robots(running, how):
    rest = running.rest
    status = rest.post("/control/pause", running.token).json()
    running.coordinator.stop(how)
    running.coordinator.start()
    again = whole_round(running, status["round"])
    assert again["robots"] == running.first["robots"]
    assert rest.get(f"/rounds/{running.first['round']}") == running.first
    assert rest.get(f"/rounds/{status['round']}")["cut_short"] == "the coordinator stopped"


def test_a_frozen_coordinator_blames_nobody(running):
    """It freezes for longer than the deadline, in a step that still waits for one robot."""
    robot, rest, steps = running.agents[0], running.rest, []

    def is_waiting():
        steps.append(rest.get("/status")["step"])
        return steps[-4:] == [steps[-1]] * 4

    robot.freeze()
    until(is_waiting, "a step that waits for the robot")
    running.coordinator.freeze()
    time.sleep(1.5 * DEFAULT_DEADLINE_S)
    running.coordinator.thaw()
    rest.get("/healthz")
    robot.thaw()
    result = rest.until_round(after=running.during - 1)
    assert (result["missed_deadlines"], result["missing"], result["cut_short"]) == ({}, [], None)
    assert result["correct"]


def test_robots_enrol_again_as_themselves_after_a_coordinators_long_freeze(running):
    running.coordinator.freeze()
    until(lambda: "enrolling again" in running.agents[0].output, "the robots to notice")
    running.coordinator.thaw()
    assert whole_round(running, running.during)["robots"] == running.first["robots"]
    assert {row["reason"] for row in running.rest.get("/drops")} <= {"stale"}


def test_a_robot_from_another_fleet_is_refused_and_ends(fleet):
    fleet.coordinator.start()
    (fleet.keys / "fleet/fleet.secret").write_text("the secret of another fleet")
    stranger = fleet.agents[0].start()
    assert stranger.process.wait(120) == 2
    assert "refused this robot" in stranger.output.splitlines()[-1]


def test_a_certificate_is_renewed_by_enrolling_again(running):
    robot = running.agents[0]
    certificate = robot.log.parent / "robot.crt"
    before = certificate.read_text()
    running.broker.kill()
    until(lambda: certificate.read_text() != before, "a new certificate")
    running.broker.start()
    assert robot.id() in whole_round(running, running.rest.get("/status")["round"])["robots"]
    robot.kill()
    authority = (running.keys / "broker/authority.crt").read_text()
    key = certificate.with_suffix(".key")
    broker = parse_fleet_broker(running.broker.url, authority, certificate, key)
    assert asyncio.run(probe(broker)) is None


async def test_the_broker_refuses_a_certificate_once_it_has_expired(fleet, tmp_path):
    authority = Keystore(fleet.keys / "coordinator").authority
    key, certificate = tmp_path / "robot.key", tmp_path / "robot.crt"

    async def fault_with(life):
        certificate.write_bytes(authority.certify_client("r1", load_key(key).public_key(), life))
        return await probe(parse_fleet_broker(fleet.broker.url, authority.pem, certificate, key))

    fleet.broker.start()
    assert await fault_with(timedelta(minutes=10)) is None
    assert await fault_with(timedelta(minutes=-10)) is not None


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on the size of a file")
def test_a_full_disk_ends_the_coordinator_with_one_line_and_destroys_nothing(running):
    import resource

    rest, coordinator = running.rest, running.coordinator
    resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE, (4096, 4096))
    assert coordinator.process.wait(120) == 1
    assert "is the disk full?" in coordinator.output.splitlines()[-1]
    assert "Traceback" not in coordinator.output
    coordinator.start()
    whole_round(running, running.during)
    assert rest.get(f"/rounds/{running.first['round']}") == running.first


def test_a_damaged_state_gets_one_line(tmp_path):
    (tmp_path / "state.sqlite").write_bytes(b"junk" * 500)
    assert "state.sqlite is damaged" in refusal("coordinator", "--port", 0, "--state", tmp_path)
