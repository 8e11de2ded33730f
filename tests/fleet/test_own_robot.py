"""examples/own_robot.py follows docs/protocol.md alone, so these tests also check that page."""

import ast
import importlib.util
import json
import re
import sys

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from paho.mqtt import publish

from tests.support.command import CROWDVET, crowdvet_json
from tests.support.needs import ROOT
from tests.support.processes import Mosquitto, Parts, Service
from tests.support.waiting import until

EXAMPLE = ROOT / "examples" / "own_robot.py"
VECTORS = json.loads((ROOT / "docs" / "schemas" / "test-vectors.json").read_text())
KEY = Ed25519PrivateKey.from_private_bytes(bytes.fromhex(VECTORS["private_key"]))
REPORT = json.loads(VECTORS["report"]["envelope"].partition("\n")[2])
UNHURRIED = ["--deadline", 30, "--rate", 0]
FLEET = ["--map", "line:2", "--seed", 1]
EASY = [*FLEET, "--epsilon", 0.4, "--window", 40, "--legitimate", 3, "--malicious", 2]
HARD = [*FLEET, "--epsilon", 0.1, "--window", 6, "--legitimate", 5, "--malicious", 3]


@pytest.fixture(scope="module")
def example():
    spec = importlib.util.spec_from_file_location("own_robot", EXAMPLE)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def own_robot(parts, secret="fleet/fleet.secret"):
    command = [sys.executable, EXAMPLE, parts.rest.url, parts.keys / secret]
    robot = Service(command, parts.folder / f"own-{len(parts.agents)}.log")

    def announced():
        found = re.search(r"online as (r\d+) in run (\w+)\n", robot.output)
        assert found or robot.alive, robot.output
        return found

    robot.id = lambda: until(announced, "the example to be online")[1]
    robot.run = lambda: until(announced, "the example to be online")[2]
    parts.agents.append(robot)
    return robot


def own_intruder(parts):
    return own_robot(parts, "intruder/intruder.secret")


def first_round(parts):
    """Robots join one by one, so that they get the ids that a simulation gives them."""
    parts.broker.start()
    parts.coordinator.start()
    for number, robot in enumerate(parts.agents, 1):
        assert robot.start().id() == f"r{number}"
    until(lambda: parts.rest.request("GET", "/rounds/1").is_success, "round 1")
    result = parts.rest.get("/rounds/1")
    assert (result["missing"], result["missed_deadlines"]) == ([], {})
    assert (result["missed_reports"], result["cut_short"]) == (0, None)
    return result


def simulated(*scenario):
    return crowdvet_json("simulate", "--trials", 1, *scenario)["first"]


def test_it_imports_nothing_of_crowdvet():
    nodes = list(ast.walk(ast.parse(EXAMPLE.read_text(encoding="utf-8"))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    packages = {name.partition(".")[0] for name in names}
    assert packages - sys.stdlib_module_names == {"aiomqtt", "cryptography"}


def test_it_signs_a_report_as_the_test_vectors_do(example):
    envelope = VECTORS["report"]["envelope"].encode()
    body = envelope.partition(b"\n")[2]
    assert example.frame("report", body).decode() == VECTORS["report"]["signed_bytes"]
    assert example.seal(KEY, "report", REPORT) == envelope
    assert example.unseal(VECTORS["public_key"], envelope) == ("report", REPORT)


def test_it_enrols_as_the_test_vectors_do(example):
    given = VECTORS["enrolment"]
    secret, nonce = given["secret"].encode(), json.loads(given["application"])["nonce"]
    expected = {field: given[field] for field in ("application", "signature", "proof")}
    assert example.enrolment(KEY, secret, nonce) == expected
    welcome_proof = example.prove(secret, "welcome", given["proof"] + given["welcome"])
    assert welcome_proof == given["welcome_proof"]


def test_it_holds_one_sound_report_from_a_sender_and_no_junk(example):
    roster = {"robots": ["r1", "r2", "r3", "r4"], "keys": [VECTORS["public_key"]] * 4}
    briefing = {"run": REPORT["run"], "to": "r1", "round": 1, "deadline_s": 2}
    game = example.Round(briefing | roster | {"rules": {"window": 300}})
    game.begin_step({"step": 301, "site": 4, "next_site": 5, "readings": {"r2": 1}})
    changes = [{"run": "f" * 16}, {"sender": "r3"}, {"round": 2}, {"round": True}, {"site": 5}]
    changes += [{"step": step} for step in (300, 303, 301.0, "301", [301], None)]
    changes += [{"vector": vector} for vector in ("110", "11011", "110?", "1101\n", 1101)]
    junk = [example.seal(KEY, "report", REPORT | change) for change in changes]
    junk += [example.seal(KEY, "answer", REPORT), example.seal(KEY, "report", [REPORT])]
    junk += [example.seal(Ed25519PrivateKey.generate(), "report", REPORT)]
    junk += [b"", b"\n", b"\xff \xff\n\xff", b"report !\n{}"]
    for envelope in junk:
        game.hold("r2", envelope)
    game.hold("r9", example.seal(KEY, "report", REPORT | {"sender": "r9"}))
    assert game.held == {}

    for vector in ("1101", "0000"):
        game.hold("r2", example.seal(KEY, "report", REPORT | {"vector": vector}))
    assert game.held == {(301, "r2"): "1101"}


def test_it_is_trusted_as_a_member_and_distrusted_as_an_intruder(tmp_path):
    with Parts(tmp_path, *EASY, *UNHURRIED) as parts:
        member, _, _ = own_robot(parts), parts.agent(), parts.agent()
        intruder, _ = own_intruder(parts), parts.agent("liar")
        result = first_round(parts)
        assert result["truth"] == "11100"
        assert result["vectors"] == dict.fromkeys(["r1", "r2", "r3"], "11100")
        assert "round 1: 11100 for r1 r2 r3 r4 r5\n" in member.output
        assert parts.rest.until_round(after=1)["missing"] == []
        assert (member.stop(), intruder.stop()) == (0, 0)


@pytest.mark.parametrize("protocol", ["dcv", "individual"])
def test_with_a_short_window_it_errs_exactly_as_the_simulation_does(tmp_path, protocol):
    expected = {p: simulated(*HARD, "--protocol", p) for p in ("dcv", "individual")}
    robots, legitimate = expected[protocol]["robots"], list(expected[protocol]["vectors"])
    ours, our_intruders = legitimate[::2], list(expected[protocol]["attacks"])[::2]
    voted, alone = ([expected[p]["vectors"][r] for r in ours] for p in ("dcv", "individual"))
    assert voted != alone, "votes must matter"
    assert not expected[protocol]["correct"]

    with Parts(tmp_path, *HARD, "--protocol", protocol, *UNHURRIED) as parts:
        for robot in robots:
            if robot in ours:
                own_robot(parts)
            elif robot in our_intruders:
                own_intruder(parts)
            else:
                parts.agent(None if robot in legitimate else "liar")
        assert first_round(parts)["vectors"] == expected[protocol]["vectors"]


def test_it_ends_with_one_line_on_sequential(tmp_path):
    scenario = [*FLEET, "--protocol", "sequential", "--legitimate", 2, "--malicious", 0]
    with Parts(tmp_path, *scenario) as parts:
        robot = own_robot(parts).start()  # Before the coordinator, for which it must wait.
        for service in (parts.broker, parts.coordinator, parts.agent()):
            service.start()
        until(lambda: not robot.alive, "the example to end")
        assert robot.process.returncode == 1
        assert robot.output.splitlines()[1:] == [
            "this robot plays dcv and individual, not sequential"
        ]


def test_on_a_plain_broker_it_outlives_junk_and_a_restart(tmp_path):
    scenario = [*FLEET, "--epsilon", 0.4, "--window", 40, "--legitimate", 2, "--malicious", 0]
    with Parts(tmp_path, *scenario) as parts, Mosquitto(tmp_path / "plain") as broker:
        arguments = ["--port", parts.rest.port, "--state", parts.state, "--broker", broker.url]
        arguments += ["--keys", parts.keys / "coordinator", *scenario, *UNHURRIED]
        parts.coordinator = Service([*CROWDVET, "coordinator", *arguments], tmp_path / "log")
        parts.coordinator.start()
        robot, other = own_robot(parts).start(), own_robot(parts).start()
        until(lambda: "round 1:" in robot.output, "a verdict")

        root = f"crowdvet/v1/{robot.run()}"
        topics = [f"inbox/{robot.id()}", f"site/0/{other.id()}", f"site/1/{other.id()}", "site/0/x"]
        junk = [b"", b"\xff", b"step AAAA\n{}", VECTORS["report"]["envelope"]]
        messages = [(f"{root}/{topic}", payload) for topic in topics for payload in junk]
        publish.multiple(messages, hostname="127.0.0.1", port=broker.port)
        verdicts = robot.output.count("round ")
        until(lambda: robot.output.count("round ") >= verdicts + 2, "verdicts after the junk")
        assert "out of touch" not in robot.output

        broker.kill()
        broker.start()
        until(lambda: "round " in robot.output.partition("out of touch")[2], "a later verdict")
        assert re.findall(r"online as (r\d+)", robot.output)[-1] == robot.id()
