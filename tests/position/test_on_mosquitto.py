"""The position check through each interface of a real node."""

import json
import subprocess
import time
from collections import Counter

import numpy as np
import pytest
from paho.mqtt import publish

from crowdvet import Node
from tests.node.processes import certify
from tests.node.test_certify import secured_broker
from tests.position.recording import OPTIONS, ROBOTS, lines_of
from tests.position.vehicles import message
from tests.support.command import CROWDVET, clean_environment, crowdvet
from tests.support.needs import ROOT, program
from tests.support.processes import Mosquitto, free_port
from tests.support.waiting import until


def replay(fleet, liar):
    """`crowdvet node < FILE` for each robot. Returns the verdicts over time, for each pair."""
    options = [f"--{key}={value}" for key, value in OPTIONS.items()]
    options += ["--fleet-size=5", f"--broker={fleet.broker.url}"]
    for robot in ROBOTS:
        lines = lines_of(robot, lie=0.5 * (robot == liar))
        (fleet.folder / robot).write_text("".join(json.dumps(line) + "\n" for line in lines))
    identities, nodes = {robot: certify(fleet.folder, robot) for robot in ROBOTS}, {}
    for robot, identity in identities.items():
        with (fleet.folder / robot).open() as file:
            command = [*CROWDVET, "node", f"--identity={identity}", *options]
            node = subprocess.Popen(
                command, stdin=file, stdout=subprocess.PIPE, env=clean_environment()
            )
        nodes[robot] = fleet.enter_context(node)
        fleet.callback(node.kill)
    history = {(robot, other): ["undecided"] for robot in ROBOTS for other in ROBOTS}
    for robot, node in nodes.items():
        for line in map(json.loads, node.communicate(timeout=120)[0].splitlines()):
            if "verdict" in line:
                history[robot, line["subject"]].append(line["verdict"])
        assert node.returncode == 0
    return {pair: verdicts for pair, verdicts in history.items() if pair[0] != pair[1]}


def test_five_nodes_replay_the_recording_and_each_robot_lies_in_turn(fleet):
    on_liars, on_honest = Counter(), Counter()
    for liar in (None, *ROBOTS):
        for (_, subject), verdicts in replay(fleet, liar).items():
            assert ("trusted" if subject == liar else "distrusted") not in verdicts
            (on_liars if subject == liar else on_honest)[verdicts[-1]] += 1
    print(f"on the liars: {dict(on_liars)}; on honest robots: {dict(on_honest)}")
    assert on_liars.total() == 20
    assert on_liars["distrusted"] >= 19
    assert on_honest["trusted"] > on_honest["undecided"]


def test_python_and_on_board_nodes_check_each_other(fleet):
    own_broker = Mosquitto(fleet.folder / "onboard").start()
    fleet.callback(own_broker.kill)
    board = fleet.client("crowdvet/verdicts/+", port=own_broker.port)
    fleet.node("onboard", "--tolerance", 0.3, "--onboard", own_broker.url)
    identity = certify(fleet.folder, "python")
    node = fleet.enter_context(Node(identity, fleet.broker.url, tolerance=0.3, gap=0, fleet_size=8))

    def drive_and_look():
        node.claim(np.float32(5), 0)
        node.see("onboard", 1.1, np.int64(2))
        lines = [{"position": {"x": 1, "y": 2}}, {"subject": "python", "seen": {"x": 0, "y": 0}}]
        board.publish(*(("crowdvet/input", json.dumps(line)) for line in lines))
        verdict = board.last("crowdvet/verdicts/python").get("verdict")
        return node.trusts("onboard") and verdict == "distrusted"

    until(drive_and_look, "both verdicts")


def broker_for_vehicles(folder, rules):
    """The nodes' secured broker, with one more listener on which vehicles log in."""
    places = ["--authority", folder / "authority", "--out", folder / "identities"]
    assert crowdvet("certify", "me", "--broker-host", "127.0.0.1", *places).returncode == 0
    broker, passwords = secured_broker(folder), folder / "passwords"
    passwords.write_text("vehicle-amr-1:secret\nvehicle-amr-2:secret\nmaster-control:secret\n")
    subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True, capture_output=True)
    broker.vehicle_port = free_port()
    lines = [f"listener {broker.vehicle_port} 127.0.0.1", "allow_anonymous false"]
    lines += [f"password_file {passwords}", "use_username_as_clientid true"]
    with (folder / "secured/mosquitto.conf").open("a") as file:
        file.write("\n".join([*lines, *rules, ""]))
    return broker


@pytest.mark.parametrize("has_rules", [True, False])
def test_access_rules_keep_one_vehicle_from_framing_another(unlinked, tmp_path, has_rules):
    rules = [f"acl_file {ROOT / 'broker_config/vda5050.acl'}"] if has_rules else []
    broker = unlinked.broker = broker_for_vehicles(tmp_path, rules).start()

    def send(login, *messages):
        publish.multiple(
            [(topic, payload, 1, False) for topic, payload in messages],
            hostname="127.0.0.1",
            port=broker.vehicle_port,
            auth={"username": login, "password": "secret"},
        )

    me = unlinked.node("me", "--tolerance", 0.3, "--vda5050")
    me.expect_connected()

    def drive_and_look():
        false = message("2.1.0", "amr-1", time.time(), 9j)
        send("vehicle-amr-2", false, message("3.0.0", "amr-2", time.time(), 9j))
        send("master-control", false)
        if has_rules:  # Without them, the framer has only to speak more often than its victim.
            send("vehicle-amr-1", message("2.1.0", "amr-1", time.time(), 0j))
        for name in ("amr-1", "amr-2"):
            me.take(subject=name, seen={"x": 0, "y": 0})
        return len(me.verdicts) == 2

    me.until(drive_and_look, "both verdicts")
    on_victim = "trusted" if has_rules else "distrusted"
    assert me.verdicts == {"amr-1": on_victim, "amr-2": "distrusted"}


def test_a_retained_state_is_ignored(fleet):
    client = fleet.client("crowdvet/v1/+/reports/#")
    client.publish(message("3.0.0", "me", time.time() - 3600, 0j, node="old"), retain=True)
    me = fleet.node("me", "--vda5050")
    me.until(lambda: client.messages, "its first report")
    client.publish(message("3.0.0", "me", time.time(), 0j, node="new"))
    me.until(lambda: "/site/new/" in client.messages[-1][0], "a report at its site")
    assert not any("/site/old/" in topic for topic, _ in client.messages)
