"""The commands and snippets about nodes, run as they are printed."""

import json
import re
import subprocess
import sys

import typer.main

from crowdvet.node.identity.certificate import Identity
from crowdvet_cli.command_list import build_app
from tests.node.processes import certify
from tests.release.test_manual import Terminal, blocks, commands

PAGE = "docs/real-robots.md"


def test_the_commands_of_the_page(fleet, tmp_path):
    """The install is tried by tests/containers, and the monitor by its own tests."""
    terminal = Terminal(tmp_path)
    lines = [line for line in commands(PAGE) if re.search("crowdvet (certify|node)", line)]
    outputs = [terminal.run(line.replace("mqtt://localhost", fleet.broker.url)) for line in lines]
    verdicts = [line for line in outputs[1].splitlines() if "verdict" in json.loads(line)]
    assert verdicts == blocks(PAGE, "json")[0].splitlines()
    terminal.run("cp identities/amr-4/* on-robot/amr-4")
    assert Identity.load(tmp_path / "on-robot/amr-4").name == "amr-4"
    assert Identity.load(tmp_path / "identities/amr-3").revocations
    assert (tmp_path / "identities/broker/broker.crt").exists()


def test_the_systemd_unit_gives_a_valid_command():
    [unit] = blocks(PAGE, "ini")
    [line] = re.findall(r"^ExecStart=\S+ node (.*)", unit.replace("\\\n", ""), re.MULTILINE)
    command = typer.main.get_command(build_app()).commands["node"]
    assert command.make_context("node", line.split()).params["onboard"]


def test_the_python_example(fleet, tmp_path):
    [snippet] = [block for block in blocks("README.md", "python") if "Node(" in block]
    certify(tmp_path, "amr-1")
    snippet = snippet.replace("mqtt://localhost", fleet.broker.url)
    result = subprocess.run(
        [sys.executable, "-c", snippet], capture_output=True, encoding="utf-8", cwd=tmp_path
    )
    assert result.returncode == 0, result.stderr
    assert "verdict='trusted'" in result.stdout
    assert "True" in result.stdout
