"""Matrices, networkx's own output, fleet formats, and the layouts that are refused by name."""

import io
import json

import networkx as nx
import pytest

from crowdvet.sites.loading import load_map
from tests.support.contents import paths
from tests.support.saving import complaint, saved

ABC = [("a", "b"), ("b", "c")]
NUMBERED = [("0", "1"), ("1", "2")]


def by_networkx(write, graph, **options):
    write(graph, out := io.BytesIO(), **options)
    return out.getvalue()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1 0\n1 0 1\n0 1 0", NUMBERED),
        ("1 1 0\n1 1 1\n0 1 1", NUMBERED),
        ("0 1 0\n0 0 1\n0 0 0", NUMBERED),
        ("0.0e+00 2.5e+00 inf\n2.5e+00 0.0e+00 4e+00\ninf 4e+00 0.0e+00", NUMBERED),
        ("0;2,5;-1\n2,5;0;4\n-1;4;0", NUMBERED),
        ("0,2,99999\n2,0,4\n99999,4,0", NUMBERED),
        (",2,\n2,,4\n,4,", NUMBERED),
        ("Distances\n0,2,0\n2,0,4\n0,4,0", NUMBERED),
        ("[[0, 1, 0], [1, 0, 1], [0, 1, 0]]", NUMBERED),
        (",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0", NUMBERED),
        (",a,b,c\na,0,1,0\nb,0,0,1\nc,0,1,0", ABC),
        ("from/to,a,b,c\nc,,7,\na,,5,\nb,5,,7", ABC),
        ('"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0', ABC),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0", ABC),
        ("a,0,1,0\nb,1,0,1\nc,0,1,0", ABC),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0', [("1", "2"), ("2", "3")]),
    ],
)
def test_a_square_matrix(tmp_path, text, expected):
    assert paths(saved(tmp_path, text)) == expected


def test_a_table_of_all_distances_gets_a_warning(tmp_path):
    rows = (",".join(str(abs(a - b)) for a in range(4)) for b in range(4))
    site_map = load_map(saved(tmp_path, "\n".join(rows)))
    assert len(site_map.edges) == 6
    assert "every two sites have a distance" in site_map.notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n0,2\n1,2",
        "0,1,5\n1,2,7\n2,0,1",
        "0 1 1\n1 2 1\n0 2 1",
        "source,target,weight\n0,1,1\n1,2,1\n2,0,0",
        "0 1 2.5\n1 2\n2 0 7",
        "0 1\n1 2\n#\n2 0",
    ],
)
def test_a_small_edge_list_is_not_taken_for_another_layout(tmp_path, text):
    assert paths(saved(tmp_path, text)) == [("0", "1"), ("0", "2"), ("1", "2")]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("data", [True, False, ["weight"]])
@pytest.mark.parametrize("graph", [nx.grid_2d_graph(2, 3), nx.petersen_graph()], ids=str)
def test_every_edge_list_that_networkx_writes(tmp_path, graph, data, delimiter):
    nx.set_edge_attributes(graph, 1.5, "weight")
    nx.set_edge_attributes(graph, {edge: {"via": {"x": (1, 2)}} for edge in graph.edges})
    content = by_networkx(nx.write_edgelist, graph, data=data, delimiter=delimiter)
    expected = sorted(tuple(sorted(map(str, edge))) for edge in graph.edges)
    assert paths(saved(tmp_path, content)) == expected


@pytest.mark.parametrize("names_ends", [True, False], ids=["2.1", "3.0"])
def test_a_vda_5050_order(tmp_path, names_ends):
    stops = "abcb"
    nodes = [{"nodeId": name, "sequenceId": 2 * k} for k, name in enumerate(stops)]
    edges = [
        {"sequenceId": 2 * k + 1}
        | ({"startNodeId": stops[k], "endNodeId": stops[k + 1]} if names_ends else {})
        for k in range(3)
    ]
    assert paths(saved(tmp_path, json.dumps({"nodes": nodes, "edges": edges}))) == ABC


def site(visits):
    def level(name, elevation, anchor):
        properties = {"name": name, "elevation": elevation}
        return {"properties": properties, "anchors": {anchor: {"Translate2D": [elevation, 0]}}}

    lanes = {
        "30": {"anchors": [11, 20], "graphs": "All"},
        "31": {"anchors": [12, 20], "graphs": {"Only": [7]}, "reverse": "Disable"},
        "32": {"anchors": [20, 13], "graphs": {"AllExcept": [8]}},
    }
    lift = {
        "cabin_doors": {"21": {"visits": visits}},
        "cabin_anchors": {"20": {"CategorizedTranslate2D": {"General": [0, 0]}}},
    }
    guided = {
        "graphs": {"7": {"name": "carts"}, "8": {"name": "cleaners"}},
        "lanes": lanes,
        "locations": {"40": {"anchor": 11, "name": "dock", "graphs": "All"}},
    }
    levels = {"1": level("L1", 0, "11"), "2": level("L3", 8, "13"), "3": level("L2", 4, "12")}
    navigation = {"guided": guided}
    return json.dumps(
        {"format_version": "0.1", "levels": levels, "lifts": {"19": lift}, "navigation": navigation}
    )


def test_an_open_rmf_site_has_graphs_and_lifts(tmp_path):
    path = saved(tmp_path, site([1, 2, 3]))
    assert paths(path) == [
        *[("L1:20", "L2:20"), ("L1:20", "dock"), ("L2:12", "L2:20")],
        *[("L2:20", "L3:20"), ("L3:13", "L3:20")],
    ]
    assert "dropped the direction of 1 one-way path" in " ".join(load_map(path).notes)
    assert paths(path, graph=8) == [("L1:20", "dock")]
    express = paths(saved(tmp_path, site([1, 2])), largest_component=True)
    assert express == [("L1:20", "L3:20"), ("L1:20", "dock"), ("L3:13", "L3:20")]


@pytest.mark.parametrize("tag", ["", ", {lift_cabin: [1, north]}"], ids=["by place", "by tag"])
@pytest.mark.parametrize(
    ("lift", "joined"),
    [
        ("", {"L1", "L2", "L3"}),
        (", lowest_floor: L2, highest_floor: L3", {"L2", "L3"}),
        (", highest_floor: L2, lowest_floor: ''", {"L1", "L2"}),
        (", level_doors: {L1: [front], L2: [], L3: [front]}", {"L1", "L3"}),
    ],
)
def test_a_lift_joins_only_the_floors_that_it_serves(tmp_path, tag, lift, joined):
    text = "coordinate_system: cartesian_meters\n"
    text += f"lifts: {{north: {{x: 9, y: 0, width: 2, depth: 2{lift}}}}}\nlevels:\n"
    for k in (1, 2, 3):
        vertices = f"[[0, 0, 0, hall], [9, 0, 0, cabin{tag}]]"
        text += f"  L{k}: {{elevation: {4 * k}, vertices: {vertices}, lanes: [[0, 1, {{}}]]}}\n"
    assert set(load_map(saved(tmp_path, text), largest_component=True).levels) == joined


OLD_NETWORKX = {"nodes": [{"id": 2}, {"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1}]}
TMAP = "- meta: {node: A}\n  node:\n    name: A\n    edges: [{node: B}]\n"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("1,1,1,1\n1,0,0,1\n1,0,0,1\n1,1,1,1", "occupancy grid"),
        ("0 0 1\n0 0 1\n1 0 0", "occupancy grid"),
        ("0,100,0\n-1,0,0\n0,0,100\n0,0,0\n100,100,0", "occupancy grid"),
        ("0.5 0.5 0.1 0.9\n0.5 0.5 0.2 0.9\n0.5 0.5 0.1 0.7", "occupancy grid"),
        ("00100\n01100\n00000\n00010\n00010\n01000", "occupancy grid"),
        ("#####\n#..##\n#...#\n#####", "occupancy grid"),
        ("type octile\nheight 1\nwidth 3\nmap\n.@.", "occupancy grid"),
        (b"P5\n# CREATOR: map_saver\n2 2\n255\n\xfe\xfe\0\xcd", "occupancy grid"),
        ('{"info": {"resolution": 0.05}, "data": [0, 100]}', "occupancy grid"),
        ("[[0, 0, 1, 0], [1, 0, 1, 0], [0, 0, 0, 0]]", "occupancy grid"),
        ("1 dock\n2 hall\n3 lab\n#\n1 2\n2 3 ramp", "TGF"),
        ("1\n2\n#\n1 2", "TGF"),
        (by_networkx(nx.write_adjlist, nx.path_graph(4)), "adjacency list"),
        (by_networkx(nx.write_multiline_adjlist, nx.path_graph(4)), "adjacency list"),
        ("0 1 4\n1 0 2\n2 1 3\n3 2 4\n4 3 0", "adjacency list"),
        ("a,b\nb,c,d\nc,d", "adjacency list"),
        ("1 2 3\n2 4\n3 4", "adjacency list"),
        ("a: b c\nb: a\nc: a", "adjacency list"),
        ('{"a": ["b"], "b": ["a"]}', "adjacency list"),
        (json.dumps(nx.adjacency_data(nx.path_graph(3))), "adjacency list"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n2 3", "Matrix Market"),
        (TMAP, "tmap2"),
        ("pointset: farm\nnodes:\n" + TMAP, "tmap2"),
        (json.dumps(OLD_NETWORKX | {"graph": []}), "networkx 1.x"),
        (by_networkx(nx.write_gml, nx.path_graph(3)), "GML"),
        (by_networkx(nx.write_pajek, nx.path_graph(3)), "Pajek"),
        ("p edge 3 2\ne 1 2\ne 2 3", "DIMACS"),
        ("0,2,0,4\n2,0,4,0\n0,4,0,6\n4,0,6,0\n0,0,7,0", "looks like a matrix, but"),
        ("ca. 0,2,0,4\n2,0,4,0\n0,4,0,6\n4,0,6,0", "looks like a matrix, but"),
        (",A,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0", "looks like a matrix, but"),
        ("1 -> 2\n2 -> 3", "an arrow"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_layout_that_is_not_read_is_refused_by_name(tmp_path, content, name):
    assert name in complaint(load_map, saved(tmp_path, content))


def test_columns_overrule_the_look_of_a_table_and_fit_no_other_format(tmp_path):
    assert len(paths(saved(tmp_path, "1 2 3\n2 4\n3 4"), columns="source=1,target=2")) == 3
    refused = complaint(load_map, saved(tmp_path, site([1])), columns="source=1")
    assert refused == "--columns is for an edge list, and this is an Open-RMF site"
