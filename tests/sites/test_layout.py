import math
from dataclasses import replace

import pytest

from crowdvet.sites.layout import positions_for
from crowdvet.sites.loading import load_map


def test_a_maps_own_positions_are_kept():
    assert positions_for(load_map("grid:2x2")) == ((0, 0), (1, 0), (0, -1), (1, -1))


@pytest.mark.parametrize("spec", ["line:1", "line:2", "star:30", "complete:6", "ba:700,1"])
def test_without_positions_each_site_gets_a_place_of_its_own(spec):
    site_map = replace(load_map(spec), positions=None)
    places = positions_for(site_map)
    assert len(set(places)) == len(site_map)
    assert all(math.isfinite(x + y) for x, y in places)


def test_a_grid_is_found_again_from_its_paths():
    site_map = replace(load_map("grid:6x6"), positions=None)
    places = positions_for(site_map)
    assert all(0.7 < math.dist(places[a], places[b]) < 1.5 for a, b in site_map.edges)
    assert math.dist(places[0], places[35]) > 7


def test_levels_do_not_cover_each_other():
    stacked = replace(load_map("line:4"), positions=((0, 0), (1, 1)) * 2, levels=tuple("aabb"))
    assert len(set(positions_for(stacked))) == 4
