"""Maps that other people published, with counts from an independent reading."""

import csv
import re

import pytest

from crowdvet.sites.loading import load_map
from tests.support.needs import shared
from tests.support.saving import complaint, saved


def expected():
    with shared("data/maps/expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    return [(shared(f"data/maps/{row['file']}"), row) for row in rows]


def test_every_map_gives_its_counts_under_any_name(tmp_path):
    for original, row in expected():
        path = saved(tmp_path, original.read_bytes(), "map.txt")
        if row["components"] == "1":
            site_map = load_map(path)
            counts = (len(site_map), len(site_map.edges))
            assert counts == (int(row["sites"]), int(row["edges"])), row["file"]
        else:
            pieces = complaint(load_map, path)
            assert f"in {row['components']} pieces" in pieces
            assert sum(map(int, re.findall(r"(\d+) sites", pieces))) == int(row["sites"])


def test_no_structured_map_loads_when_it_is_cut_off(tmp_path):
    # A table, or YAML in block style, that is cut between two lines is a whole smaller file.
    for original, _ in expected():
        if original.suffix not in (".csv", ".yaml"):
            content = original.read_bytes()
            for tenths in (1, 5, 9):
                assert complaint(load_map, saved(tmp_path, content[: len(content) * tenths // 10]))


@pytest.mark.parametrize(("graph", "sites"), [(0, 17), (2, 126)])
def test_each_graph_of_the_airport(graph, sites):
    path = shared("data/maps/rmf_building/airport_terminal.building.yaml")
    assert len(load_map(path, graph=graph)) == sites


def test_the_hotels_lifts_stand_in_one_place_on_every_level():
    hotel = load_map(shared("data/maps/rmf_building/hotel.building.yaml"))
    lifts = [(a, b) for a, b in hotel.edges if hotel.levels[a] != hotel.levels[b]]
    assert len(lifts) == 4
    for a, b in lifts:
        assert hotel.positions[a] == pytest.approx(hotel.positions[b], abs=1)
