import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.command import clean_environment, crowdvet
from tests.support.needs import program


@pytest.mark.parametrize("command", [[], ["up"], ["inject"], ["agent"]], ids=str)
def test_short_help_shows_flags_without_a_value_and_names_the_attacks(command):
    page = crowdvet(*command, "-h", env={"COLUMNS": "400"}).stdout
    assert "Usage: crowdvet" in page
    assert "<bool>" not in page
    assert ("Built in: liar, framer" in page) == bool(command)


def test_the_shell_completes_commands_and_options():
    """With the script that `--show-completion` gives to bash."""
    script = """
        eval "$(crowdvet --show-completion; true)"
        COMP_WORDS=(crowdvet inj) COMP_CWORD=1; _crowdvet_completion crowdvet; echo $COMPREPLY
        COMP_WORDS=(crowdvet up --prot) COMP_CWORD=2; _crowdvet_completion crowdvet; echo $COMPREPLY
    """
    variables = clean_environment()
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    shell = subprocess.run([program("bash"), "-c", script], capture_output=True, env=variables)
    assert shell.stdout.split() == [b"inject", b"--protocol"], shell.stderr


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    (tmp_path / "log.csv").write_text("time,observer,subject,value\n1,a,机,1\n", encoding="utf-8")
    result = crowdvet("vet", "log.csv", cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0, result.stderr
    assert "\\u673a" in result.stdout
