"""`crowdvet up` as it runs on: injecting, stopping, and starting again."""

import signal

import psutil
import pytest

from tests.support.command import crowdvet, crowdvet_json, refusal
from tests.support.processes import Up
from tests.support.waiting import until

TEAM = ["--legitimate", 3, "--malicious", 1, "--deadline", 30]
OWN_ATTACK = """
from crowdvet import Attack

class TrustsEveryone(Attack):
    def report(self, step, sites):
        return "1" * len(sites)
"""


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_injected_robots_are_trusted_by_nobody_and_then_distrusted_by_all(tmp_path, sure_scenario):
    with Up(tmp_path, *sure_scenario, *TEAM) as up:
        rest = up.rest
        rest.until_status(lambda status: status["round"] >= 2 and status["phase"], "round 2")
        during = rest.post("/control/pause", up.token).json()["round"]
        newcomers = crowdvet_json("inject", "--count", 2, "--state", up.state)["robots"]
        assert newcomers == ["r5", "r6"]
        for robot in newcomers:
            seen = rest.get(f"/robots/{robot}")
            assert (seen["online"], seen["legitimate"], seen["trusted_by"]) == (True, False, 0)
        assert "not vetted" in crowdvet("status", "--url", rest.url).stdout
        rest.post("/control/resume", up.token)
        vetted = rest.until_round(after=during)
        assert vetted["correct"]
        assert vetted["robots"][-2:] == newcomers
        counts = [(r["trusted_by"], r["distrusted_by"]) for r in map(rest.robots().get, newcomers)]
        assert counts == [(0, 3), (0, 3)]
        assert crowdvet_json("status", "--url", rest.url)["online"] == 6
        assert "limit is 128" in refusal("inject", "--count", 200, "--state", up.state)
        assert f"{rest.url}/#token={up.token}" in up.output
        assert "taking readings" in up.output
        assert "caught" in up.output


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_no_process_outlives_the_launcher_and_the_next_one_goes_on(tmp_path, sure_scenario, how):
    (tmp_path / "mine.py").write_text(OWN_ATTACK)
    with Up(tmp_path, *sure_scenario, *TEAM) as up:
        first = up.rest.until_round()
        inject = ["inject", "--attack", "mine:TrustsEveryone", "--state", up.state]
        [guest] = crowdvet_json(*inject, cwd=tmp_path)["robots"]
        assert up.rest.get(f"/robots/{guest}")["attack"] == "mine:TrustsEveryone"
        processes = [
            process
            for process in psutil.process_iter(["cmdline"])
            if any(str(up.state) in part for part in process.info["cmdline"] or ())
        ] + up.descendants()
        assert len({process.pid for process in processes}) == 7
        code = up.stop(how)
        assert code == (0 if how == signal.SIGINT else -how)
        assert "Traceback" not in up.output
        until(lambda: all(map(is_gone, processes)), "every process to end", 30)

        up.start()
        assert up.rest.get("/rounds/1") == first
        stored = up.rest.get("/rounds")["rounds"][0]["round"]
        again = up.rest.until_round(after=stored)
        assert (again["robots"], again["correct"]) == (first["robots"], True)


def test_the_embedded_broker_is_started_again_if_it_dies(tmp_path, sure_scenario):
    with Up(tmp_path, *sure_scenario, "--legitimate", 3, "--malicious", 1) as up:
        during = up.rest.until_status(lambda status: status["step"] > 5, "a round")["round"]
        [broker] = [child for child in up.descendants() if "broker" in child.cmdline()[3]]
        broker.kill()
        assert up.rest.until_round(lambda r: r["correct"] and len(r["robots"]) == 4, after=during)


def test_a_second_fleet_cannot_take_the_state_of_the_first(tmp_path, sure_scenario):
    with Up(tmp_path, *sure_scenario, "--legitimate", 1, "--malicious", 0) as up:
        assert "another coordinator" in refusal("up", "--once", "--state", up.state)
        assert up.rest.until_round()["correct"]
        assert (up.state / "launcher.json").exists()


def test_inject_and_status_say_when_there_is_no_fleet(tmp_path):
    assert "no fleet from `crowdvet up`" in refusal("inject", "--state", tmp_path)
    result = crowdvet("status", "--url", Up(tmp_path).rest.url)
    assert result.returncode == 1
    assert result.stderr.startswith("crowdvet: no coordinator answers at")
