"""What the machine and the broker may do to a running fleet."""

import os
import sqlite3
import subprocess
from contextlib import closing

from crowdvet_coordinator.storage.store import Store
from tests.support.command import crowdvet
from tests.support.needs import ROOT, program
from tests.support.processes import Mosquitto, Up
from tests.support.waiting import until

PAIR = ["--legitimate", 2, "--malicious", 0, "--rate", 0]
LIMITED = ["allow_anonymous true", "max_packet_size 131072"]


def test_the_state_can_be_read_and_backed_up_while_the_fleet_runs(tmp_path, sure_scenario):
    manual = (ROOT / "docs" / "fleet.md").read_text(encoding="utf-8")
    backup = manual.partition("## Backups")[2].split("```")[1].removeprefix("sh")
    with Up(tmp_path, *sure_scenario, *PAIR) as up:
        (tmp_path / ".crowdvet").symlink_to(up.state)
        first = up.rest.until_round()
        with closing(sqlite3.connect(up.state / "state.sqlite")) as reader:
            reader.execute("BEGIN")
            [[seen]] = reader.execute("SELECT max(number) FROM rounds")
            until(lambda: not up.alive or up.rest.get("/status")["round"] > seen + 1, "more rounds")
            assert up.alive, up.output
            subprocess.run(["sh", "-ec", backup], cwd=tmp_path, check=True)
    with closing(Store(tmp_path / "backup", 100)) as restored:
        assert restored.round(first["round"]).model_dump() == first
        assert restored.last_whole_round().round > seen
    assert (tmp_path / "backup" / "authority.key").exists()


def test_a_state_folder_that_turns_read_only_gives_no_traceback(tmp_path, sure_scenario):
    up = Up(tmp_path, *sure_scenario, *PAIR)
    if os.geteuid() == 0:
        up.command[:0] = [program("setpriv"), "--bounding-set", "-dac_override"]
    with up:
        up.rest.until_round()
        up.state.chmod(0o500)
        try:
            refused = up.rest.post("/injections", up.token, {"attack": "liar"})
            up.rest.until_round(after=up.rest.get("/status")["round"])
            assert up.stop() == 0
        finally:
            up.state.chmod(0o700)
    assert "Permission denied" in refused.json()["detail"]
    assert "Traceback" not in up.output


def test_a_packet_limit_that_the_map_does_not_fit_is_named(tmp_path):
    options = ["--map", "complete:220", "--window", 5, "--legitimate", 1, "--malicious", 1]
    with Mosquitto(tmp_path, LIMITED) as broker:
        result = crowdvet("up", "--once", *options, "--broker", broker.url)
    assert result.returncode == 1
    assert "max_packet_size" in result.stderr.splitlines()[-1]


def test_a_frozen_broker_is_named_with_the_round_that_it_cut_short(tmp_path, sure_scenario):
    options = [*sure_scenario, *PAIR, "--rate", 10]
    with Mosquitto(tmp_path) as broker, Up(tmp_path, *options, "--broker", broker.url) as up:
        up.rest.until_status(lambda status: status["step"] > 1, "a round")
        broker.freeze()
        up.rest.until_status(lambda status: status["cut_short"], "the round's end")
        assert up.rest.get("/healthz")["broker"] is False
        shown = crowdvet("status", "--url", up.rest.url)
    assert "Disconnected from the broker. 2 online" in shown.stdout
    assert "Round 1 was cut short" in shown.stdout
    assert "no connection to the broker" in shown.stderr
