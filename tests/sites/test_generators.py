"""The maps that need no file, against networkx where it has the same family."""

from collections import Counter

import networkx as nx
import pytest

from crowdvet.errors import InputError
from crowdvet.sites.generators import is_random
from crowdvet.sites.loading import load_map


def graph_of(spec, seed=0):
    site_map = load_map(spec, seed=seed)
    graph = nx.empty_graph(len(site_map))
    graph.add_edges_from(site_map.edges)
    return graph


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("grid:3x4", nx.grid_2d_graph(3, 4)),
        ("grid:4x1", nx.path_graph(4)),
        (" GRID: 2 × 3", nx.grid_2d_graph(2, 3)),
        ("line:9", nx.path_graph(9)),
        ("ring:9", nx.cycle_graph(9)),
        ("ring:2", nx.path_graph(2)),
        ("star:9", nx.star_graph(8)),
        ("complete:6", nx.complete_graph(6)),
        ("er:6,1", nx.complete_graph(6)),
    ],
)
def test_each_family_has_its_shape(spec, expected):
    assert nx.is_isomorphic(graph_of(spec), expected)


@pytest.mark.parametrize(
    "spec", ["grid:1x1", "line:1", "ring:1", "star:1", "complete:1", "er:1,.5"]
)
def test_one_site_has_no_neighbour(spec):
    assert load_map(spec).neighbours == ((),)


@pytest.mark.parametrize("spec", ["grid:3x3", "ring:3", "star:5", "ba:20,3", "er:12,0.3"])
def test_neighbours_are_mutual_sorted_and_never_the_site_itself(spec):
    site_map = load_map(spec)
    for site, others in enumerate(site_map.neighbours):
        assert list(others) == sorted(set(others) - {site})
        assert all(site in site_map.neighbours[other] for other in others)
    assert site_map.positions is None or len(set(site_map.positions)) == len(site_map)


@pytest.mark.parametrize("spec", ["ba:9,3", "er:9,0.3"])
def test_the_seed_fixes_a_random_map(spec):
    assert is_random(spec)
    assert load_map(spec, seed=1) == load_map(spec, seed=1) != load_map(spec, seed=2)


def test_erdos_renyi_is_drawn_again_until_it_is_connected():
    # One draw in five is connected.
    assert all(nx.is_connected(graph_of("er:9,0.2", seed)) for seed in range(50))


def test_erdos_renyi_gives_up_after_a_bounded_number_of_draws():
    with pytest.raises(InputError, match="not connected in 1,000 draws; raise P"):
        load_map("er:9,0.001")


def test_erdos_renyi_has_each_edge_with_probability_p():
    assert nx.density(graph_of("er:100,0.3")) == pytest.approx(0.3, abs=0.025)


@pytest.mark.parametrize("links", [1, 3])
def test_barabasi_albert_starts_from_a_line_and_adds_up_to_k_links(links):
    added = set()
    for seed in range(20):
        graph = graph_of(f"ba:9,{links}", seed)
        assert set(graph.subgraph(range(links)).edges) == set(nx.path_graph(links).edges)
        added |= {sum(other < site for other in graph[site]) for site in range(links, 9)}
    assert added == set(range(1, links + 1))


def test_barabasi_albert_attaches_in_proportion_to_degree():
    # The line's degrees are 1, 2, 1. Three draws miss an end with chance 27/64, the middle 8/64.
    linked = Counter(
        k for seed in range(2_000) for k in load_map("ba:4,3", seed=seed).neighbours[3]
    )
    assert linked == pytest.approx({0: 1_156, 1: 1_750, 2: 1_156}, abs=80)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("grid:3", "form grid:RxC"),
        ("line:-1", "form line:N"),
        ("ba:9", "form ba:N,K"),
        ("er:9,nan", "form er:N,P"),
        ("ring:0", "0 sites"),
        ("grid:1000x1000", "1,000,000 sites"),
        ("complete:10000", "more edges than the limit"),
        ("er:10000,0.5", "more edges than the limit"),
        ("ba:3,3", "K from 1 to N - 1"),
        ("er:9,1.5", "P above 0 and at most 1"),
        ("torus:3", "unknown map"),
    ],
)
def test_a_bad_map_gets_one_line(spec, cause):
    with pytest.raises(InputError, match=cause):
        load_map(spec)
