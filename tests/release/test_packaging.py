"""The package as a stranger installs it: in a new environment, far from the checkout."""

import json
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.command import CROWDVET, clean_environment
from tests.support.needs import ROOT, program, require
from tests.support.processes import Up

SMALL = ["--legitimate", "2", "--malicious", "1", "--map", "line:2", "--epsilon", "0.5"]
SMALL += ["--window", "40", "--seed", "1", "--deadline", "30"]


def run(*command, cwd):
    result = subprocess.run(
        command, capture_output=True, encoding="utf-8", cwd=cwd, env=clean_environment()
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def repository(folder):
    program("git")
    require((ROOT / ".git").exists(), "a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, repository])
def test_it_plays_a_round_and_serves_the_dashboard(tmp_path, source):
    venv.create(home := tmp_path / "venv", symlinks=sys.platform != "win32")
    scripts = Path(sysconfig.get_path("scripts", "venv", {"base": home}))
    # The dependencies are lent, which saves minutes. The image's build installs them anew.
    lent = Path(sysconfig.get_path("purelib", "venv", {"base": home}), "dependencies.pth")
    lent.write_text(sysconfig.get_path("purelib"))
    install = ["install", "--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed"]
    run(scripts / "python", "-m", "pip", *install, source(tmp_path), cwd=tmp_path)
    where = run(scripts / "python", "-c", "import crowdvet; print(crowdvet.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(home)
    assert Path(where.strip()).with_name("py.typed").exists()

    result = run(scripts / "crowdvet", "up", "--once", "--json", *SMALL, cwd=tmp_path)
    assert json.loads(result)["correct"]

    up = Up(tmp_path, *SMALL, cwd=tmp_path)
    up.command[: len(CROWDVET)] = [str(scripts / "crowdvet")]
    with up:
        page = up.rest.request("GET", "/").raise_for_status().text
        assets = re.findall(r'(?:src|href)="(dashboard/[^"]+)"', page)
        assert assets
        for asset in assets:
            up.rest.request("GET", f"/{asset}").raise_for_status()
