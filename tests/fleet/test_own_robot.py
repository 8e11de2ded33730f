"""examples/own_robot.py follows docs/protocol.md alone, so these tests also check that page."""

import ast
import asyncio
import importlib.util
import json
import re
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest.mock import AsyncMock

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from paho.mqtt import publish

from tests.support.command import CROWDVET, crowdvet_json
from tests.support.needs import ROOT
from tests.support.processes import Mosquitto, SecuredFleet, Service
from tests.support.waiting import until

EXAMPLE = ROOT / "examples" / "own_robot.py"
VECTORS = json.loads((ROOT / "docs" / "schemas" / "test-vectors.json").read_text())
KEY = Ed25519PrivateKey.from_private_bytes(bytes.fromhex(VECTORS["private_key"]))
REPORT = json.loads(VECTORS["report"]["envelope"].partition("\n")[2])
LONG_DEADLINE = ["--deadline", 30, "--rate", 0]
FLEET = ["--map", "line:2", "--seed", 1]
EASY = [*FLEET, "--epsilon", 0.4, "--window", 40, "--legitimate", 3, "--malicious", 2]
HARD = [*FLEET, "--epsilon", 0.1, "--window", 6, "--legitimate", 5, "--malicious", 3]


@pytest.fixture(scope="module")
def example():
    spec = importlib.util.spec_from_file_location("own_robot", EXAMPLE)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def own_robot(fleet, secret="fleet/fleet.secret"):
    command = [sys.executable, EXAMPLE, fleet.rest.url, fleet.keys / secret]
    robot = Service(command, fleet.folder / f"own-{len(fleet.agents)}.log")

    def announced():
        found = re.search(r"online as (r\d+) in run (\w+)\n", robot.output)
        assert found or robot.alive, robot.output
        return found

    robot.id = lambda: until(announced, "the example to be online")[1]
    robot.run = lambda: until(announced, "the example to be online")[2]
    fleet.agents.append(robot)
    return robot


def own_intruder(fleet):
    return own_robot(fleet, "intruder/intruder.secret")


def start_coordinator(fleet):
    fleet.coordinator.start()
    until(lambda: fleet.rest.get("/healthz"), "the API")


def first_round(fleet):
    until(lambda: fleet.rest.request("GET", "/rounds/1").is_success, "round 1")
    result = fleet.rest.get("/rounds/1")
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


def test_it_enrols_as_the_test_vectors_do_and_checks_the_proof(example, monkeypatch):
    given, asked = VECTORS["enrolment"], []
    proofs = [given["welcome_proof"], given["proof"]]

    class Coordinator(BaseHTTPRequestHandler):
        def do_POST(self):
            asked.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()
            reply = {"welcome": given["welcome"], "proof": proofs.pop(0)}
            self.wfile.write(json.dumps(reply).encode())

    nonce = json.loads(given["application"])["nonce"]
    monkeypatch.setattr(example.secrets, "token_hex", lambda size: nonce)
    with HTTPServer(("127.0.0.1", 0), Coordinator) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        arguments = f"http://127.0.0.1:{server.server_port}", KEY, given["secret"].encode()
        try:
            assert example.enrol(*arguments) == json.loads(given["welcome"])
            with pytest.raises(SystemExit, match="the coordinator does not know this secret"):
                example.enrol(*arguments)
        finally:
            server.shutdown()
    assert asked[0] == {field: given[field] for field in ("application", "signature", "proof")}


def test_it_holds_one_sound_report_from_a_sender_and_no_junk(example):
    roster = {"robots": ["r1", "r2", "r3", "r4"], "keys": [VECTORS["public_key"]] * 4}
    robot = example.Robot(KEY, {"run": REPORT["run"], "id": "r1"})
    robot.begin_round(roster | {"round": 1, "rules": {"window": 300}})
    robot.client, robot.root = AsyncMock(), "root"
    asyncio.run(robot.take_step(step=301, site=4, next_site=5, readings={"r2": 1}))
    changes = [{"run": "f" * 16}, {"sender": "r3"}, {"round": 2}, {"round": True}, {"site": 5}]
    changes += [{"step": step} for step in (300, 303, 301.0, "301", [301], None)]
    changes += [{"vector": vector} for vector in ("110", "11011", "110?", "1101\n", 1101)]
    junk = [example.seal(KEY, "report", REPORT | change) for change in changes]
    junk += [example.seal(KEY, "answer", REPORT), example.seal(KEY, "report", [REPORT])]
    junk += [example.seal(Ed25519PrivateKey.generate(), "report", REPORT)]
    junk += [b"", b"\n", b"\xff \xff\n\xff", b"report !\n{}"]
    for envelope in junk:
        robot.hold("r2", envelope)
    robot.hold("r9", example.seal(KEY, "report", REPORT | {"sender": "r9"}))
    assert robot.held == {301: {}}

    for vector in ("1101", "0000"):
        robot.hold("r2", example.seal(KEY, "report", REPORT | {"vector": vector}))
    assert robot.held == {301: {"r2": "1101"}}


def test_with_a_short_window_it_errs_exactly_as_the_simulation_does(tmp_path):
    voted, alone = (simulated(*HARD, "--protocol", p) for p in ("dcv", "individual"))
    assert not voted["correct"]
    with SecuredFleet(tmp_path, *HARD, "--protocol", "dcv", *LONG_DEADLINE) as fleet:
        fleet.broker.start()
        start_coordinator(fleet)
        fleet.agent(identities=2).start()
        fleet.agent("liar").start()
        until(lambda: len(fleet.rest.robots()) == 3, "the built-in robots")
        members = [own_robot(fleet).start() for _ in range(3)]
        for intruder in [own_intruder(fleet).start() for _ in range(2)]:
            assert intruder.id() in voted["attacks"]
        ours = [member.id() for member in members]  # Ours come last, so always the same ids.
        assert any(voted["vectors"][r] != alone["vectors"][r] for r in ours), "votes must matter"
        assert first_round(fleet)["vectors"] == voted["vectors"]


def test_it_ends_with_one_line_on_sequential(tmp_path):
    scenario = [*FLEET, "--protocol", "sequential", "--legitimate", 2, "--malicious", 0]
    with SecuredFleet(tmp_path, *scenario) as fleet:
        fleet.broker.start()
        start_coordinator(fleet)
        robots = [own_robot(fleet).start() for _ in range(2)]
        until(lambda: not any(robot.alive for robot in robots), "the examples to end")
        for robot in robots:
            assert robot.process.returncode == 1
            assert robot.output.splitlines()[1:] == ["this robot plays dcv, not sequential"]


def test_on_a_plain_broker_it_plays_both_roles_outlives_junk_and_ends_out_of_touch(tmp_path):
    with SecuredFleet(tmp_path, *EASY) as fleet, Mosquitto(tmp_path / "plain") as broker:
        arguments = ["--port", fleet.rest.port, "--state", fleet.state, "--broker", broker.url]
        arguments += ["--keys", fleet.keys / "coordinator", *EASY, *LONG_DEADLINE]
        fleet.coordinator = Service([*CROWDVET, "coordinator", *arguments], tmp_path / "log")
        start_coordinator(fleet)
        member, intruder = own_robot(fleet).start(), own_intruder(fleet).start()
        fleet.agent(identities=2).start()
        fleet.agent("liar").start()
        result = first_round(fleet)
        truth, robots = result["truth"], result["robots"]
        legitimate = [robot for robot, mark in zip(robots, truth, strict=True) if mark == "1"]
        assert (len(legitimate), len(robots)) == (3, 5)
        assert member.id() in legitimate
        assert intruder.id() in set(robots) - set(legitimate)
        assert result["vectors"] == dict.fromkeys(legitimate, truth)
        assert f"round 1: {truth} for {' '.join(robots)}\n" in member.output
        assert fleet.rest.until_round(after=1)["missing"] == []

        root, other = f"crowdvet/v1/{member.run()}", min(set(legitimate) - {member.id()})
        topics = [f"inbox/{member.id()}", f"site/0/{other}", f"site/1/{other}", "site/0/x"]
        junk = [b"", b"\xff", b"step AAAA\n{}", VECTORS["report"]["envelope"]]
        messages = [(f"{root}/{topic}", payload) for topic in topics for payload in junk]
        publish.multiple(messages, hostname="127.0.0.1", port=broker.port)
        verdicts = member.output.count("round ")
        until(lambda: member.output.count("round ") >= verdicts + 2, "verdicts after the junk")
        assert "out of touch" not in member.output + intruder.output
        assert "round " not in intruder.output

        broker.kill()
        until(lambda: not member.alive, "the example to end")
        assert member.process.returncode == 1
        assert member.output.splitlines()[-1].startswith("out of touch: ")
        assert "Traceback" not in member.output
