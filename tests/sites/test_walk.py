import json

import numpy as np
import pytest

from crowdvet import limits
from crowdvet.sites.loading import load_map
from crowdvet.sites.walk import walk_times
from crowdvet.sites.walk_estimates import estimate_walk_times
from tests.support.needs import shared


def by_definition(site_map):
    """The three times from the plain linear systems, sharing nothing with the product."""
    sites = len(site_map)
    step = np.eye(sites) / 2
    for site, others in enumerate(site_map.neighbours):
        step[site, list(others)] = 0.5 / len(others)

    def longest_wait(chain, going):
        return np.linalg.solve(np.eye(going.sum()) - chain[going][:, going], going[going]).max()

    hitting = max(longest_wait(step, np.arange(sites) != target) for target in range(sites))
    meeting = longest_wait(np.kron(step, step), ~np.eye(sites, dtype=bool).ravel())
    settled, chances, mixing = np.linalg.matrix_power(step, 2**16), np.eye(sites), 0
    while np.abs(chances - settled).sum(axis=1).max() / 2 > 0.25 + 1e-9:
        chances, mixing = chances @ step, mixing + 1
    return hitting, meeting, mixing


def test_walk_times_equal_the_reference_values():
    references = json.loads(shared("paper/reference-values.json").read_text())["walk_times"]
    assert references
    for reference in references:
        times = walk_times(load_map(reference["map"]))
        found = (round(times.hitting, 4), round(times.meeting, 4), times.mixing)
        wanted = tuple(reference[f"{kind}_time"] for kind in ("hitting", "meeting", "mixing"))
        assert found == wanted, reference["map"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spec", ["ba:14,1", "ba:16,3", "er:15,0.25"])
def test_irregular_maps_agree_with_the_definitions(spec, seed):
    site_map = load_map(spec, seed=seed)
    assert walk_times(site_map)[:3] == pytest.approx(by_definition(site_map), rel=1e-7)


def test_a_long_line_keeps_its_digits():
    assert walk_times(load_map("line:300")).hitting == pytest.approx(2 * 299**2, rel=1e-8)


def test_one_site_takes_no_time():
    assert walk_times(load_map("line:1")) == (0, 0, 0, True)


@pytest.mark.parametrize("spec", ["grid:12x12", "line:150", "ring:150", "ba:150,2"])
def test_estimates_are_within_a_factor_of_two(spec):
    site_map = load_map(spec)
    ratios = np.divide(estimate_walk_times(site_map), walk_times(site_map)[:3])
    assert np.all((ratios > 0.5) & (ratios < 2)), ratios


def test_a_large_map_gets_estimates():
    times = walk_times(load_map(f"line:{limits.EXACT_WALK_SITES_MAX + 1}"))
    assert not times.exact
    assert times.hitting == pytest.approx(2 * limits.EXACT_WALK_SITES_MAX**2, rel=0.01)
