"""The REST API of one real fleet."""

import json
import subprocess
import sys
from contextlib import ExitStack

import httpx
import jsonschema
import pytest

from crowdvet_coordinator.api.events import SUBSCRIBERS_MAX
from tests.support.command import clean_environment
from tests.support.processes import SecuredFleet
from tests.support.waiting import until

SCENARIO = ["--map", "line:2", "--epsilon", 0.5, "--window", 30, "--deadline", 30, "--seed", 1]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    team = ["--legitimate", 3, "--malicious", 1, "--rate", 100]
    with SecuredFleet(tmp_path_factory.mktemp("api"), *SCENARIO, *team) as fleet:
        agents = [fleet.agent(identities=3), fleet.agent("liar")]
        for service in (fleet.broker, fleet.coordinator, *agents):
            service.start()
        fleet.rest.until_round(after=2)
        fleet.legitimate, fleet.liar = (agent.id() for agent in agents)
        yield fleet
        assert "Traceback" not in fleet.coordinator.output


@pytest.fixture
def rest(fleet):
    yield fleet.rest
    fleet.rest.post("/control/rate", fleet.token, {"rate": 100})
    fleet.rest.post("/control/resume", fleet.token)


def test_status_has_the_last_round_without_its_vectors(rest):
    status = rest.get("/status")
    assert (status["online"], status["offline"]) == (4, 0)
    assert ["foresee" in warning for warning in status["warnings"]] == [True]  # It has a --seed.
    whole = rest.get(f"/rounds/{status['last_round']['round']}")
    assert len(whole.pop("vectors")) == 3
    assert status["last_round"] == whole


def test_trust_gives_the_readings_and_votes_behind_each_verdict(fleet, rest):
    trust = rest.get(f"/robots/{fleet.legitimate}/trust")
    on_liar = next(row for row in trust["subjects"] if row["subject"] == fleet.liar)
    assert trust["finished"]
    assert on_liar["readings"] > 0
    assert (on_liar["mean"], on_liar["interim"], on_liar["final"]) == (
        0,
        "distrusted",
        "distrusted",
    )
    assert (on_liar["basis"], len(on_liar["votes"]["distrust"])) == ("vote", 3)
    assert rest.get(f"/robots/{fleet.liar}/trust")["subjects"] == []


def test_pause_step_and_resume(fleet, rest):
    def paused_early():
        rest.post("/control/resume", fleet.token)
        status = rest.post("/control/pause", fleet.token).json()
        return status["phase"] and 0 < status["step"] < 50 and status

    paused = until(paused_early, "a pause within a round")
    assert paused["state"] == "paused"
    stepped = [rest.post("/control/step", fleet.token).json()["step"] for _ in range(3)]
    assert stepped == [paused["step"] + n for n in (1, 2, 3)]
    asked = rest.get(f"/robots/{fleet.legitimate}/trust?round=current")
    assert (asked["round"], asked["finished"]) == (paused["round"], False)
    sites = rest.get("/sites")["sites"]
    where = {robot: site["id"] for site in sites for robot in site["robots"]}
    assert where == {robot["id"]: robot["site"] for robot in rest.get("/robots")}
    assert rest.get("/status")["step"] == stepped[-1]
    rest.post("/control/resume", fleet.token)
    assert rest.until_round(after=paused["round"] - 1)["correct"]


def test_rounds_are_paged(rest):
    page = rest.get("/rounds?limit=2&before=4")
    assert [summary["round"] for summary in page["rounds"]] == [3, 2]
    last = rest.get(f"/rounds?limit=2&before={page['next_before']}")
    assert ([summary["round"] for summary in last["rounds"]], last["next_before"]) == ([1], None)


@pytest.mark.parametrize(
    "path", ["/robots/r99", "/robots/r99/trust", "/rounds/0", f"/rounds/{10**30}"]
)
def test_what_is_not_there_is_404(rest, path):
    assert rest.request("GET", path).status_code == 404


@pytest.mark.parametrize("path", ["pause", "resume", "step", "rate", "../injections"])
def test_changing_anything_needs_the_token(rest, path):
    assert rest.request("POST", f"/control/{path}", json={"rate": 1}).status_code == 401
    assert rest.post(f"/control/{path}", "a guess", {"rate": 1}).status_code == 401
    assert (rest.get("/status")["rate"], rest.get("/status")["state"] != "paused") == (100, True)


def test_the_api_never_imports_an_attack_and_names_the_compose_command(fleet, rest):
    assert rest.post("/injections", fleet.token, {"attack": "os:system"}).status_code == 422
    refused = rest.post("/injections", fleet.token, {"attack": "shy"})
    assert refused.status_code == 409
    assert "docker compose run -d malicious --attack shy" in refused.json()["detail"]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"x" * 20_000, 413),
        (b"[" * 15_000, 400),
        (b"\xff\xfe\xfd", 400),
        (b'{"application": NaN}', 422),
        (
            b'{"application": "\\ud800", "signature": "%b", "proof": "%b"}'
            % (b"0" * 128, b"0" * 64),
            422,
        ),
    ],
    ids=["large", "nested", "binary", "nan", "half a character"],
)
def test_a_bad_body_is_refused(rest, body, status):
    headers = {"Content-Type": "application/json"}
    answer = rest.request("POST", "/enrolments", content=iter([body]), headers=headers)
    assert answer.status_code == status


def test_a_body_sent_as_a_form_gets_a_hint(fleet, rest):
    headers = {"Authorization": f"Bearer {fleet.token}"}
    as_curl = headers | {"Content-Type": "application/x-www-form-urlencoded"}
    answer = rest.request("POST", "/control/rate", content='{"rate": 5}', headers=as_curl)
    assert answer.status_code == 422
    assert "-H 'Content-Type: application/json'" in answer.json()["detail"][0]["msg"]
    wrong = rest.request("POST", "/control/rate", json={"rate": -1}, headers=headers)
    assert wrong.status_code == 422 and "Content-Type" not in wrong.text


def test_events_tell_of_the_status_and_of_each_round(rest):
    events = []
    with httpx.stream("GET", f"{rest.url}/events", trust_env=False, timeout=60) as stream:
        lines = stream.iter_lines()
        while sum(name == "round" for name, _ in events) < 2:
            if (line := next(lines)).startswith("event: "):
                events.append((line[7:], json.loads(next(lines).removeprefix("data: "))))
    first, second = (data["round"] for name, data in events if name == "round")
    assert second == first + 1
    assert {data["online"] for name, data in events if name == "status"} == {4}


def test_subscribers_have_a_limit_and_leave_their_place_free(rest):
    with httpx.Client(base_url=rest.url, trust_env=False, timeout=60) as client:

        def subscribe(stack):
            return stack.enter_context(client.stream("GET", "/events")).status_code

        with ExitStack() as stack:
            for _ in range(SUBSCRIBERS_MAX):
                until(lambda: subscribe(stack) == 200, "a free place")
            assert subscribe(stack) == 429
        with ExitStack() as stack:
            until(lambda: subscribe(stack) == 200, "a free place", 10)


def test_the_examples_in_the_docs_fit_their_schemas(rest):
    components = rest.get("/openapi.json")["components"]
    with_examples = {name: s for name, s in components["schemas"].items() if "examples" in s}
    assert {"Status", "Robot", "Trust", "Sites", "Rounds"} <= with_examples.keys()
    for schema in with_examples.values():
        jsonschema.validate(schema["examples"][0], schema | {"components": components})


def test_schemathesis_finds_no_crash(fleet, rest, tmp_path):
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{rest.url}/openapi.json"]
    command += ["--checks", checks, "--exclude-path", "/events", "--seed", "1"]
    command += ["--max-examples", "25", "--header", f"Authorization: Bearer {fleet.token}"]
    result = subprocess.run(
        command, capture_output=True, text=True, cwd=tmp_path, env=clean_environment(NO_PROXY="*")
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert "passed" in result.stdout
