"""`crowdvet node` on standard input and output."""

import json
import signal
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from crowdvet_cli.command_list import build_app
from crowdvet_cli.commands import node as node_command
from crowdvet_cli.node_process import plain_options
from tests.node.processes import certify
from tests.support.command import refusal
from tests.support.waiting import until


def test_readings_and_word_give_verdicts_and_a_restart_begins_with_its_own(fleet):
    me, a, b = fleet.trio()
    for witness in (a, b):
        witness.read("x", 0)
    me.expect("x", "distrusted")
    assert {"subject": "x", "verdict": "distrusted", "basis": "word"} in me.lines
    assert me.end_input() == 0
    me.start().expect("x", "distrusted")
    assert me.lines[:2] == [{"subject": s, "verdict": "trusted", "basis": "readings"} for s in "ab"]
    me.process.send_signal(signal.SIGTERM)
    assert me.wait() == 0


def test_bad_lines_are_named_and_the_node_goes_on(fleet):
    bad = {
        b"{oops": "Invalid JSON",
        b"[]": "object",
        b"\xff\xfe": "Invalid JSON",
        b"[" * 50_000: "Invalid JSON",
        b" " * 500_000 + b"{}": "longer than the limit",
        b'{"subject": "x", "value": 1.5}': "value: Input should be less than or equal to 1",
        b'{"subject": "x", "value": NaN}': "value",
        b'{"subject": "x", "value": true}': "value",
        b'{"subject": "x", "value": "1"}': "value",
        b'{"subject": "x", "value": 1, "time": 1e999}': "time",
        b'{"subject": "", "value": 1}': "subject",
        b'{"subject": "\\ud800", "value": 1}': "Invalid JSON",
        b'{"subject": "x", "valeu": 1}': "needs either value or seen",
        b'{"subject": "me", "value": 1}': "of itself",
        b'{"subject": " x", "value": 1}': "with a space",
        b'{"value": 1}': "needs a subject",
        b'{"position": {"x": 1}}': "position.y",
        b"{}": "no site, subject or position",
    }
    me = fleet.node("me")
    me.write(b'\xef\xbb\xbf{"site": 4}\r\n\n' + b"\n".join(bad) + b"\n")
    me.write(b"\n".join([b'{"subject": 7, "value": 1, "sensor": "uwb"}'] * 30))
    assert me.end_input() == 0
    named = [error for error in me.errors if ": line " in error]
    for number, (error, cause) in enumerate(zip(named, bad.values(), strict=True), 3):
        assert error.startswith(f"crowdvet: line {number}: ")
        assert cause in error
    assert me.verdicts == {"7": "trusted"}


def test_a_node_whose_input_ends_at_once_is_still_heard(fleet):
    me = fleet.node("me", "--insiders", 0)
    me.read("a", 1)
    me.expect_connected()
    a = fleet.node("a")
    a.read("x", 0)
    assert a.end_input() == 0
    me.expect("x", "distrusted")


def test_a_second_node_cannot_take_a_state_folder(fleet):
    first = fleet.node("me")
    first.expect_connected()
    assert "another node is using" in refusal(*first.command[3:])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--identity", "nowhere"], "nowhere is no identity"),
        (["--broker", "http://127.0.0.1"], "the broker's URL"),
        (["--epsilon", "nan"], "epsilon is above 0"),
        (["--onboard", "mqtt://localhost:{port}"], "another robot could write"),
    ],
)
def test_a_mistake_is_refused_in_one_line(unlinked, options, cause):
    own = ["--identity", certify(unlinked.folder, "me"), "--broker", unlinked.broker.url]
    options = [option.format(port=unlinked.broker.port) for option in options]
    assert cause in refusal("node", *own, *options, cwd=unlinked.folder)


def test_a_certificate_near_its_end_is_warned_of(fleet):
    certify(fleet.folder, "me", days=20)
    me = fleet.node("me")
    [warning] = until(lambda: [line for line in me.lines if "code" in line], "a warning")
    assert (warning["code"], "in 19 days" in warning["message"]) == ("expiring", True)


def test_it_loads_no_heavy_library(fleet):
    script = "from crowdvet_cli.main import main; import atexit, json, sys\n"
    script += "atexit.register(lambda: print(json.dumps(list(sys.modules)))); main()"
    arguments = ["node", "--identity", certify(fleet.folder, "me"), "--broker", fleet.broker.url]
    result = subprocess.run(
        [sys.executable, "-c", script, *arguments], input=b"", capture_output=True, check=True
    )
    loaded = set(json.loads(result.stdout.splitlines()[-1]))
    assert "crowdvet.node.core" in loaded
    assert loaded & {"numpy", "scipy", "networkx", "fastapi", "rich", "yaml", "typer"} == set()


def test_plain_options_mean_what_they_would_to_typer(monkeypatch):
    monkeypatch.setattr(node_command, "run_node", lambda **options: by_typer.update(options))
    app, by_typer, taken = build_app("node"), {}, set()
    needed = ["--identity", "id", "--broker=mqtt://h"]
    for option in typer.main.get_command(app).commands["node"].params:
        [flag], texts = option.opts, ["7", "0.25", "a=b", "", "-1", "1e1", "nan", "0", "true", "-h"]
        cases = [([flag], {}), ([flag, "1", flag, "2"], {option.envvar: "3"})]
        cases += [([flag, text], {}) for text in texts] + [([f"{flag}={t}"], {}) for t in texts]
        for words, variables in cases + [([], {option.envvar: text}) for text in texts]:
            if options := plain_options([*needed, *words], variables):
                result = CliRunner().invoke(app, ["node", *needed, *words], env=variables)
                assert result.exit_code == 0, (words, variables)
                assert repr(options) == repr({name: by_typer[name] for name in options})
                assert option.name in options
                taken.add(option.name)
    assert taken == by_typer.keys()
    for words in (needed[:2], [*needed, "--help"], [*needed, "x"], [*needed, "--fleet", "3"]):
        assert plain_options(words, {}) is None
