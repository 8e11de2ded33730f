"""House rules of the agent and the coordinator that no linter checks."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SERVICES = {
    path.relative_to(ROOT): path.read_text(encoding="utf-8")
    for package in ("agent", "coordinator")
    for path in (ROOT / package).rglob("*.py")
}
OWN_TIME = re.compile(r"^(import|from) time\b|asyncio\.(sleep\((?!0\))|timeout|wait_for)", re.M)


def test_every_class_says_what_it_is_for():
    classes = [
        node
        for source in SERVICES.values()
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ClassDef)
    ]
    assert len(classes) > 40
    assert [node.name for node in classes if not ast.get_docstring(node)] == []


def test_time_comes_only_from_the_clock_that_was_passed_in():
    assert [path for path, source in SERVICES.items() if OWN_TIME.search(source)] == []
