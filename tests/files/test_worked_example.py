import re
import shutil

from tests.support.command import crowdvet, crowdvet_json
from tests.support.needs import ROOT, shared


def test_the_page_shows_the_map_and_the_round_that_its_files_give(tmp_path):
    """The round is simulated here; a live one repeats the simulator bit for bit."""
    page = (ROOT / "docs/own-data.md").read_text(encoding="utf-8")
    shutil.copy(shared("data/maps/rmf_building/office.building.yaml"), tmp_path)
    shutil.copy(shared("data/readings/wifi-obstructed.csv"), tmp_path)
    (tmp_path / "office.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page)[1])

    described = crowdvet("map", "office.building.yaml", cwd=tmp_path)
    assert "sites" in described.stdout
    assert described.stderr + described.stdout in page

    options = ["--protocol", "sequential", "--trials", 1]
    first = crowdvet_json("simulate", "office.toml", *options, cwd=tmp_path)["first"]
    assert first["correct"]
    assert f"every vector is right, after {first['steps']} steps" in page
    assert re.findall(r"(r\d+) +liar", page) == list(first["attacks"])
