"""`crowdvet up --once`, on each kind of broker."""

import json
import socket
import subprocess

import psutil
import pytest

from crowdvet_coordinator.storage.keystore import write_service_keys
from tests.support.command import CROWDVET, clean_environment, crowdvet, crowdvet_json, refusal
from tests.support.memory_fleet import timeless
from tests.support.needs import program
from tests.support.processes import Mosquitto
from tests.support.waiting import free_port, until

# A busy test machine must not look like a fault.
LONG_DEADLINE = ["--deadline", "30"]
PAIR = ["--legitimate", "2", "--malicious", "1", *LONG_DEADLINE]


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request, tmp_path):
    if request.param == "embedded":
        yield []
    else:
        with Mosquitto(tmp_path) as mosquitto:
            yield ["--broker", mosquitto.url]


def test_twelve_processes_find_the_liars_and_leave_nothing_behind(broker, tmp_path):
    options = ["--legitimate", "8", "--malicious", "4", "--window", "300", "--seed", "1"]
    (folder := tmp_path / "here").mkdir()
    with subprocess.Popen(
        [*CROWDVET, "up", "--once", "--json", *options, *broker, *LONG_DEADLINE],
        stdout=subprocess.PIPE,
        env=clean_environment(TMPDIR=str(folder)),
        cwd=folder,
    ) as up:

        def twelve_robots():
            children = psutil.Process(up.pid).children()
            return sum("agent" in child.cmdline() for child in children) == 12 and children

        children = until(twelve_robots, "twelve robots")
        result = json.load(up.stdout)
    assert up.returncode == 0
    assert list(result["vectors"].values()) == [result["truth"]] * 8
    assert (result["truth"].count("0"), result["steps"], result["correct"]) == (4, 600, True)
    assert timeless(result) == timeless(crowdvet_json("simulate", *options, "--trials", 1)["first"])
    assert not any(child.is_running() for child in children)
    assert not list(folder.iterdir())


def test_one_seed_gives_the_same_wrong_vectors_twice_and_offline(broker):
    options = ["--legitimate", "3", "--malicious", "2", "--window", "8", "--seed", "1"]
    first, second = (
        crowdvet_json("up", "--once", *options, *broker, *LONG_DEADLINE, exits=[1]) for _ in "12"
    )
    assert first["false_trust"] + first["false_distrust"] > 0
    assert timeless(first) == timeless(second)
    assert timeless(first) == timeless(crowdvet_json("simulate", *options, "--trials", 1)["first"])


@pytest.mark.parametrize(
    "options",
    [
        "--protocol sequential --attack sybil,sybil,stalker --loss 0.3 --delay 2 --map grid:2x2",
        "--attack examples.custom_attack:Ambusher --map ring:4 --window 20",
        "--map line:2 --epsilon 0.4",
    ],
    ids=["sequential", "own attack", "calibrated"],
)
def test_it_is_the_simulators_first_trial(options, request):
    options = [
        *options.split(),
        "--legitimate",
        3,
        "--malicious",
        3,
        "--seed",
        4,
    ]
    root = request.config.rootpath
    live = crowdvet_json("up", "--once", *options, *LONG_DEADLINE, exits=[0, 1], cwd=root)
    offline = crowdvet_json("simulate", *options, "--trials", 1, cwd=root)["first"]
    assert timeless(live) == timeless(offline)


def test_a_broker_with_a_password_and_tls(tmp_path, sure_scenario):
    write_service_keys(tmp_path, ["127.0.0.1"])
    keys, passwords = tmp_path / "broker", tmp_path / "passwords"
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", passwords, "fleet", "p@ss"], check=True
    )
    lines = [f"certfile {keys}/broker.crt", f"keyfile {keys}/broker.key", "set_tcp_nodelay true"]
    with Mosquitto(tmp_path, [*lines, f"password_file {passwords}"]) as broker:
        url = f"mqtts://fleet:{{}}@127.0.0.1:{broker.port}"
        up = ["up", "--once", *sure_scenario, *PAIR, "--broker"]
        authority = ["--broker-ca", keys / "authority.crt"]
        result = crowdvet(*up, url.format("p%40ss"), *authority)
        assert result.returncode == 0, result.stderr
        assert "caught" in result.stdout
        assert "p%40ss" not in result.stdout + result.stderr
        wrong = refusal(*up, url.format("guess"), *authority)
        assert "authorized" in wrong
        assert "guess" not in wrong
        assert "certificate" in refusal(*up, url.format("p%40ss"))


def test_a_busy_port_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in refusal("up", "--once", "--port", port)


def test_an_unreachable_broker_gets_one_line():
    url = f"mqtt://127.0.0.1:{free_port()}"
    assert f"cannot connect to the broker at {url}" in refusal("up", "--once", "--broker", url)


def test_a_misspelt_scenario_key_gets_one_line(tmp_path):
    (scenario := tmp_path / "fleet.toml").write_text("malicous = 3\n")
    assert "did you mean 'malicious'" in refusal("up", "--once", scenario)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--legitimate", "300"], "limit of 256"),
        (["--attack", "lair"], "did you mean 'liar'"),
        (["--broker", "localhost"], "should be mqtt://"),
        (["--mutual-tls"], "needs an mqtts://"),
    ],
)
def test_what_cannot_run_is_refused_at_once(options, cause):
    assert cause in refusal("up", "--once", *options)


def test_a_trial_of_nodes_ends_with_every_verdict(broker):
    options = ["--protocol", "continuous", "--map", "line:2", "--epsilon", 0.4, "--seed", 1]
    result = crowdvet_json("up", "--once", *options, *PAIR, *broker)
    assert list(result["vectors"].values()) == [result["truth"]] * 2
    assert (result["protocol"], result["window"], result["correct"]) == ("continuous", None, True)
