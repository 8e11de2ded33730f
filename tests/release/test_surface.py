import json
import subprocess
import sys

import crowdvet
from docs import make_schemas
from tests.release.surface import PINNED, surface
from tests.support.needs import ROOT


def test_nothing_public_has_gone_and_nothing_became_public_by_accident():
    pinned, present = set(json.loads(PINNED.read_text())), set(surface())
    assert not pinned - present, "a released program may rely on these"
    assert not present - pinned, "if these are meant, run python -m tests.release.surface"


def test_every_public_name_is_documented():
    page = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    for name in crowdvet.__all__:
        assert getattr(crowdvet, name).__doc__
        assert f"`{name}" in page


def test_a_robot_that_only_vets_loads_no_other_package():
    code = "import sys; before = set(sys.modules); from crowdvet import Rules, start_vetting"
    code += "; print(*set(sys.modules) - before)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"crowdvet"}


def test_the_published_schemas_and_vectors_are_those_of_the_code():
    published = {path.name: json.loads(path.read_text()) for path in make_schemas.FOLDER.iterdir()}
    assert published == make_schemas.documents(), "run python docs/make_schemas.py"
    page = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    assert published["test-vectors.json"]["report"]["envelope"] in page
