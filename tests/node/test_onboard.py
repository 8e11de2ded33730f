"""Input and verdicts as topics on a robot's own broker."""

import json
import signal

import pytest

from tests.support.processes import Mosquitto
from tests.support.waiting import until

INPUT, HEALTH = "crowdvet/input", "crowdvet/node"


def readings(subject, value):
    return [(INPUT, json.dumps({"subject": subject, "value": value}).encode())] * 30


def expect(client, topic, key, value):
    until(lambda: client.last(topic).get(key) == value, f"{key} of {topic} to be {value}", 60)


@pytest.fixture
def onboard(fleet):
    with Mosquitto(fleet.folder / "onboard") as broker:
        yield broker


def test_verdicts_are_retained_and_stay_true_across_restarts(fleet, onboard):
    robot = fleet.client("#", port=onboard.port)
    me, a = fleet.node("me", "--onboard", onboard.url, "--insiders", 0), fleet.node("a")
    me.process.stdin.close()
    expect(robot, HEALTH, "connected", True)
    fleet.client().publish(*readings("planted", 1))
    robot.publish((INPUT, b"oops"), *readings("a", 1))
    a.read("x/#", 1)
    expect(robot, "crowdvet/verdicts/x%2F%23", "verdict", "trusted")
    me.until(lambda: any("on-board message 1: " in line for line in me.errors), "an error")
    assert "planted" not in me.verdicts

    a.kill()
    me.process.send_signal(signal.SIGTERM)
    assert me.wait() == 0
    late = fleet.client("#", port=onboard.port)
    expect(late, HEALTH, "running", False)
    expect(late, "crowdvet/verdicts/x%2F%23", "verdict", "trusted")
    me.start()
    expect(late, "crowdvet/verdicts/x%2F%23", "verdict", "undecided")

    onboard.kill()
    onboard.start()
    later = fleet.client("#", port=onboard.port)
    expect(later, "crowdvet/verdicts/a", "verdict", "trusted")
    expect(later, HEALTH, "running", True)
    me.kill()
    expect(later, HEALTH, "running", False)


def test_a_retained_reading_does_not_count(fleet, onboard):
    robot = fleet.client("#", port=onboard.port)
    robot.publish((INPUT, b"stale"), retain=True)
    me = fleet.node("me", "--onboard", onboard.url)
    expect(robot, HEALTH, "running", True)
    robot.publish((INPUT, b"{}"))
    [error] = me.until(lambda: [line for line in me.errors if "on-board" in line], "an error")
    assert "message 1: it has no site" in error


def test_the_fleets_broker_under_another_address_is_found_out(fleet):
    alias = fleet.broker.url.replace("127.0.0.1", "127.1")
    me = fleet.node("me", "--onboard", alias)
    assert me.wait() == 2
    assert any("another robot could write" in line for line in me.errors)
    options = ["--allow-shared-broker", "--onboard-prefix", "robots/me"]
    robot, me = fleet.client("robots/#"), fleet.node("me", "--onboard", alias, *options)
    expect(robot, "robots/me/node", "connected", True)
