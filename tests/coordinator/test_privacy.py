"""The truth never reaches a legitimate robot."""

import json
import subprocess
import sys

import pytest

from tests.support.memory_fleet import memory_fleet

OPTIONS = {"map": "grid:2x2", "legitimate": 3, "malicious": 3, "window": 15, "seed": 2}


async def all_that_r1_receives(state, roles, protocol):
    options = OPTIONS | {"protocol": protocol, "max_steps": 12}
    async with memory_fleet(state, team=False, **options) as memory:
        memory.fleet.registry.ids.release_reserved()
        robots = [memory.join(attack) for attack in roles]
        assert (await memory.round()).truth == "".join("0" if role else "1" for role in roles)
        received = memory.network.received[robots[0]]
    return [
        (
            topic.split("/", 3)[3],
            payload.partition(b" ")[0],
            json.loads(payload.partition(b"\n")[2]),
        )
        for topic, payload in received
    ]


def without_readings_and_reports(messages):
    """Also without the keys and the run's name, which are drawn at random."""
    rest = []
    for topic, kind, body in messages:
        if kind not in (b"report", b"ack"):
            hidden = {"run", "keys", "spoke"}  # `spoke` only lists the reports that it was sent.
            body = {key: value for key, value in body.items() if key not in hidden}
            rest.append((topic, kind, body | {"readings": list(body.get("readings", ()))}))
    return rest


@pytest.mark.parametrize("protocol", ["dcv", "sequential"])
async def test_what_a_robot_receives_is_the_same_whoever_is_malicious(tmp_path, protocol):
    one, other = [
        await all_that_r1_receives(tmp_path / name, roles, protocol)
        for name, roles in (
            ("one", [None, None, None, "liar", "liar", "liar"]),
            ("other", [None, "framer", "mute", None, "insider", None]),
        )
    ]
    assert without_readings_and_reports(one) == without_readings_and_reports(other)
    assert {kind for _, kind, _ in one} == {b"ack", b"briefing", b"step", b"report", b"close"}
    readings = [
        [body.get("readings") for _, kind, body in r if kind == b"step"] for r in (one, other)
    ]
    assert readings[0] != readings[1]
    for messages in (one, other):
        reporters = {(body["step"], body["sender"]) for _, k, body in messages if k == b"report"}
        for _, kind, body in messages:
            assert body.get("secrets") is None
            assert "seed" not in json.dumps(body)
            ended = body.get("step", 0) - (kind == b"step")
            assert {(ended, sender) for sender in body.get("spoke", ())} <= reporters
        assert all(body.keys() == {"run", "to"} for _, kind, body in messages if kind == b"ack")


def test_a_legitimate_robots_process_cannot_see_the_world():
    code = "import sys, crowdvet_cli.main, crowdvet_agent.process; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "crowdvet_agent.legitimate_round" in loaded
    heavy = {
        "crowdvet.world",
        "crowdvet.simulator",
        "networkx",
        "fastapi",
        "numpy",
        "numba",
        "rich",
    }
    assert not loaded & heavy
