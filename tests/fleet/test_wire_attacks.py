"""Each wire attack from 4 of 16 robots, on Mosquitto. benchmarks/live_fleet.py has the rates."""

import aiomqtt
import pytest
from prometheus_client.parser import text_string_to_metric_families

from crowdvet.net.broker import parse_fleet_broker
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.experiment import load_experiment
from tests.support.processes import Mosquitto, SecuredFleet, Up
from tests.support.waiting import until

SCENARIO = {"map": "grid:2x2", "epsilon": 0.45, "window": 60, "seed": 1}
SCENARIO |= {"legitimate": 12, "malicious": 4}
OPTIONS = [part for key, value in SCENARIO.items() for part in (f"--{key}", value)]
EXPECTED_DROPS = {
    "forger": {"forged"},
    "replayer": {"replayed", "stale"},
    "garbler": {"malformed", "oversized"},
    "flooder": {"flood"},
}


@pytest.mark.parametrize("attack", [*EXPECTED_DROPS, "staller"])
def test_the_vectors_stay_right_and_only_the_attackers_are_blamed(tmp_path, attack):
    with SecuredFleet(tmp_path, *OPTIONS, "--attack", attack, "--rate", 0) as fleet:
        agents = [fleet.agent(identities=6), fleet.agent(identities=6), fleet.agent(attack, 4)]
        for service in (fleet.broker, fleet.coordinator, *agents):
            service.start()
        rest = fleet.rest
        result = rest.until_round(lambda result: len(result["robots"]) == 16)
        assert result["correct"]
        attackers = set(result["attacks"])
        assert len(attackers) == 4

        def blamed_for():
            return {row["reason"] for row in rest.get("/drops") if row["sender"] in attackers}

        if attack == "staller":
            # Steps stop waiting for it. Its answers are valid, so none counts as an attack.
            missed = result["missed_deadlines"]
            assert min(missed.get(robot, 0) for robot in attackers) > result["steps"] / 2
            assert blamed_for() <= {"stale"}
        else:
            until(lambda: blamed_for() >= EXPECTED_DROPS[attack], "the drops to be counted")
        drops = rest.get("/drops")
        forgers = {row["sender"] for row in drops if row["reason"] in ("forged", "malformed")}
        assert forgers <= attackers
        metrics = text_string_to_metric_families(rest.request("GET", "/metrics").text)
        [dropped] = [family for family in metrics if family.name == "crowdvet_dropped_messages"]
        counted = {(s.labels["sender"], s.labels["reason"]): s.value for s in dropped.samples}
        assert all(counted[row["sender"], row["reason"]] >= row["count"] for row in drops)


def test_on_an_open_broker_forgeries_get_through_to_the_robots_and_change_nothing(tmp_path):
    team = {"legitimate": 3, "malicious": 3, "attack": "forger,replayer,garbler"}
    options = [part for key, value in team.items() for part in (f"--{key}", value)]
    with (
        Mosquitto(tmp_path) as broker,
        Up(tmp_path, *OPTIONS, *options, "--broker", broker.url, "--deadline", 30) as up,
    ):
        result = up.rest.until_round()

        def all_kinds():
            found = up.rest.get("/drops")
            return {"forged", "replayed", "malformed"} <= {row["reason"] for row in found} and found

        # Robots tell of their drops with their next hello.
        drops = until(all_kinds, "each kind of drop")
    experiment = load_experiment(load_scenario(**SCENARIO | team))
    assert result["vectors"] == play_round(experiment, Rules(window=60)).vectors
    assert {row["sender"] for row in drops}.isdisjoint(result["vectors"])


async def test_a_second_identity_with_the_same_client_id_evicts_nobody(tmp_path, sure_scenario):
    with SecuredFleet(tmp_path, *sure_scenario) as fleet:
        agents = [fleet.agent(), fleet.agent("liar")]
        for service in (fleet.broker, fleet.coordinator, *agents):
            service.start()
        first, _ = (agent.id() for agent in agents)
        authority = (fleet.keys / "broker/authority.crt").read_text()

        def client(agent):
            agent.kill()
            files = (agent.log.parent / name for name in ("robot.crt", "robot.key"))
            broker = parse_fleet_broker(fleet.broker.url, authority, *files)
            return aiomqtt.Client(
                broker.host, broker.port, tls_context=broker.tls, identifier=first
            )

        topic = f"crowdvet/v1/{'0' * 16}/site/0/{first}"
        async with client(agents[0]) as robot:
            await robot.subscribe(topic)
            async with client(agents[1]) as intruder:
                await intruder.publish(topic, b"as the robot", qos=1)
                await robot.publish(topic, b"still here")
                assert (await anext(robot.messages)).payload == b"still here"
