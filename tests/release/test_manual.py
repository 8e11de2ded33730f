"""The commands and snippets of the manual, run as they are printed, on a free port."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from crowdvet_cli.main import app
from tests.support.command import clean_environment, crowdvet
from tests.support.needs import ROOT, program
from tests.support.processes import Service
from tests.support.rest import Rest
from tests.support.waiting import free_port

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [re.sub(r"\s+#.*", "", line) for line in lines if line]


class Terminal:
    def __init__(self, folder):
        self.folder = folder
        self.rest = Rest(free_port())
        (folder / "examples").symlink_to(ROOT / "examples")
        self.variables = clean_environment(
            PATH=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            CROWDVET_URL=self.rest.url,
            CROWDVET_DEADLINE="30",
            no_proxy="*",
        )

    def run(self, line):
        line = line.replace("localhost:8000", f"127.0.0.1:{self.rest.port}")
        result = subprocess.run(
            [program("bash"), "-ec", line],
            capture_output=True,
            encoding="utf-8",
            cwd=self.folder,
            env=self.variables,
        )
        assert result.returncode == 0, f"{line}\n{result.stderr}"
        return result.stdout

    def in_another(self, line):
        # A better sensor on a smaller map, so that the calibrated rounds are short.
        quick = {"CROWDVET_RATE": "0", "CROWDVET_EPSILON": "0.5", "CROWDVET_MAP": "line:2"}
        variables = self.variables | quick | {"CROWDVET_PORT": str(self.rest.port)}
        command = [program("bash"), "-c", f"exec {line}"]
        return Service(command, self.folder / "log", cwd=self.folder, env=variables)


@pytest.mark.timeout(600)
def test_the_tutorial(tmp_path):
    program("curl")
    terminal, lines = Terminal(tmp_path), iter(commands("docs/tutorial.md"))
    rest = terminal.rest
    with terminal.in_another(next(lines)):
        rest.until_round()
        assert "caught" in terminal.run(next(lines))
        assert [robot["attack"] for robot in json.loads(terminal.run(next(lines)))] == ["liar"] * 4
        assert rest.get("/status")["online"] == 12
        assert "r13" in terminal.run(next(lines))
        assert rest.get("/robots/r13")["distrusted_by"] == 8
        assert len(rest.get("/robots/r1/trust")["subjects"]) == 13
        [change] = json.loads(terminal.run(next(lines)))["history"]
        assert (change["previous"], change["verdict"]) == ("undecided", "distrusted")
        [reasons] = json.loads(terminal.run(next(lines)))["subjects"]
        assert (reasons["subject"], reasons["final"]) == ("r13", "distrusted")
        assert "r13" in terminal.run(next(lines))
    outputs = [terminal.run(line) for line in lines]
    assert (tmp_path / "site.png").stat().st_size
    assert "every vector is right" in outputs[-1]


@pytest.mark.timeout(600)
def test_the_readme(tmp_path):
    """Its Docker commands are run by tests/containers, so `make demo` gives the fleet here."""
    program("curl")
    program("make")
    terminal = Terminal(tmp_path)
    shutil.copy(ROOT / "Makefile", tmp_path)
    lines = [line for line in commands("README.md") if not line.startswith("docker")]
    lines = [line.replace(".venv/bin/", "") for line in lines]
    # This environment stands in for the one that make would install.
    with terminal.in_another(f"make demo VENV={sys.prefix} -o {sys.prefix}/.installed"):
        assert len(terminal.rest.until_round()["robots"]) == 12
        assert all(terminal.run(line) for line in lines)


@pytest.mark.parametrize(
    "snippet", blocks("docs/library.md", "python"), ids=["vet", "plan", "attack"]
)
def test_a_snippet_of_the_library(snippet):
    result = subprocess.run([sys.executable, "-c", snippet], capture_output=True, cwd=ROOT)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, target


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("name", [command.name for command in app.registered_commands])
def test_a_command_has_help_and_turns_down_a_mistake(name):
    assert f"crowdvet {name}" in crowdvet(name, "--help").stdout
    mistake = crowdvet(name, "--jsno")
    assert mistake.returncode == 2
    assert "--jsno" in mistake.stderr
    assert "Traceback" not in mistake.stderr
