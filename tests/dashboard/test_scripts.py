"""What `deno lint` cannot check alone, because it cannot be told of a browser's globals."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec

from tests.support.needs import ROOT, require

BROWSER_GLOBALS = {
    *("document", "history", "devicePixelRatio", "Node", "Text", "Path2D", "ResizeObserver"),
    *("getComputedStyle", "matchMedia", "requestAnimationFrame"),
}


def test_every_name_in_the_scripts_is_defined():
    require(find_spec("deno"), "deno")
    lint = [sys.executable, "-m", "deno", "lint", "--json", "--rules-include=no-undef"]
    environment = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    report = json.loads(subprocess.run(lint, cwd=ROOT, env=environment, capture_output=True).stdout)
    undefined = {
        found["message"].split()[0]
        for found in report["diagnostics"]
        if found["code"] == "no-undef"
    }
    assert "document" in undefined, "the rule did not run"
    assert undefined - BROWSER_GLOBALS == set()
