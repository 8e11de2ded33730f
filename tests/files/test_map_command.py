from xml.etree import ElementTree

import pytest

from crowdvet.errors import InputError
from crowdvet.sites.loading import load_map
from crowdvet.sites.plot import plot_map
from tests.support.command import crowdvet, crowdvet_json, refusal
from tests.support.needs import ROOT
from tests.support.saving import saved

TWO_PIECES = "source,target\na,b\nb,c\nx,y\n"


def test_json_has_the_counts_and_the_times():
    assert crowdvet_json("map", "grid:3x3") == {
        "sites": 9,
        "edges": 12,
        "hitting_time": 36,
        "meeting_time": pytest.approx(15.7961, abs=1e-4),
        "mixing_time": 5,
        "exact": True,
        "seed": None,
    }


def test_estimates_are_labelled():
    result = crowdvet("map", "grid:40x40")
    assert result.stdout.count("(estimate)") == 3
    assert "past 1,500 sites" in result.stderr


def test_a_map_in_pieces_needs_the_option(tmp_path):
    path = saved(tmp_path, TWO_PIECES)
    assert "3 sites ('a', 'b', 'c'); 2 sites ('x', 'y')" in refusal("map", path)
    result = crowdvet("map", path, "--largest-component")
    assert result.stdout.split()[:4] == ["sites", "3", "edges", "2"]
    assert "dropped 2 sites" in result.stderr


def test_the_plot_is_a_picture(tmp_path):
    picture = tmp_path / "out.png"
    assert crowdvet_json("map", ROOT / "examples/warehouse.geojson", "--plot", picture)["exact"]
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_names_in_a_plot_stay_text(tmp_path):
    site_map = load_map(saved(tmp_path, "source,target\n$\\nonsense{$,--><script>\n"))
    plot_map(site_map, tmp_path / "out.svg", title="$\\nonsense{$")
    tags = {element.tag for element in ElementTree.parse(tmp_path / "out.svg").iter()}
    assert not any(tag.endswith("script") for tag in tags)


def test_a_plot_never_replaces_a_file_of_another_kind(tmp_path):
    path = saved(tmp_path, TWO_PIECES, "map.csv")
    with pytest.raises(InputError, match="should end in"):
        plot_map(load_map("line:2"), path, title="")
    assert path.read_text() == TWO_PIECES
