"""The real `crowdvet` command, in a process of its own."""

import json
import os
import subprocess
import sys

CROWDVET = [sys.executable, "-m", "crowdvet_cli"]


def clean_environment(**extra):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("CROWDVET_")}
    return inherited | {"COLUMNS": "160"} | extra


def crowdvet(*arguments, cwd=None, env=None, timeout=240):
    return subprocess.run(
        [*CROWDVET, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=clean_environment(**(env or {})),
        timeout=timeout,
    )


def crowdvet_json(*arguments, exits=(0,), **options):
    result = crowdvet(*arguments, "--json", **options)
    assert result.returncode in exits, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments, **options):
    """The one line with which the command turns down bad input."""
    result = crowdvet(*arguments, **options)
    assert result.returncode == 2, result.stderr
    assert result.stdout == ""
    [line] = result.stderr.splitlines()
    return line
