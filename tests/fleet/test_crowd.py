"""In a crowd, robots listen by name. Real brokers must still bring them every vote."""

import asyncio
import re
from contextlib import ExitStack, suppress

import aiomqtt

from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.experiment import load_experiment
from crowdvet_cli.launcher import embedded_broker
from crowdvet_cli.launcher.parent_watch import ParentWatch
from tests.support.command import CROWDVET
from tests.support.processes import Mosquitto, Service
from tests.support.rest import Rest
from tests.support.waiting import accepts, eventually, free_port, until

CROWD = {"map": "grid:2x2", "legitimate": 24, "malicious": 16, "window": 12, "seed": 1}


def test_a_crowd_hears_the_votes_that_it_would_hear_offline(tmp_path):
    lines = ["allow_anonymous true", "set_tcp_nodelay true", "log_type subscribe"]
    rest, state = Rest(free_port()), tmp_path / "state"
    with ExitStack() as services:

        def start(*arguments):
            services.enter_context(Service([*CROWDVET, *arguments], tmp_path / "log"))

        broker = services.enter_context(Mosquitto(tmp_path, lines))
        options = [part for key, value in CROWD.items() for part in (f"--{key}", value)]
        options += ["--rate", 0, "--deadline", 30, "--broker", broker.url]
        start("coordinator", "--port", rest.port, "--state", state, *options)
        until(lambda: rest.get("/healthz"), "the API")
        agent = ["agent", "--url", rest.url, "--secret-file"]
        start(*agent, state / "intruder.secret", "--identities", 16, "--attack", "liar")
        rest.until_status(lambda status: status["online"] == 16, "the liars")
        start(*agent, state / "fleet.secret", "--identities", 24)
        live = rest.until_round()
        assert re.search(r"/site/\d+/r\d+$", broker.output, re.MULTILINE)
    offline = play_round(load_experiment(load_scenario(**CROWD)), Rules(window=12))
    # So short a window leaves the vote close, and a lost report would show.
    assert len(set(offline.vectors.values())) > 1
    assert (live["vectors"], live["missed_reports"]) == (offline.vectors, 0)


async def test_the_embedded_broker_forgets_a_filter_that_all_left_and_takes_it_again(monkeypatch):
    table, port, parent_watch = embedded_broker._Subscriptions(), free_port(), ParentWatch()
    monkeypatch.setattr(embedded_broker, "_Subscriptions", lambda: table)

    def is_up():
        with suppress(OSError):
            return accepts(port)

    await parent_watch.open()
    serving = asyncio.create_task(embedded_broker._serve(port, parent_watch.port))
    try:
        await eventually(is_up, "the broker")
        async with aiomqtt.Client("127.0.0.1", port) as client:
            await client.subscribe([("site/0/r1", 0), ("site/0/r2", 0)])
            await client.unsubscribe("site/0/r1")
            await eventually(lambda: list(table) == ["site/0/r2"], "the sweep")
            await client.subscribe("site/0/r1")
            await client.publish("site/0/r1", b"again")
            assert (await anext(client.messages)).payload == b"again"
    finally:
        parent_watch.close()
        await serving
