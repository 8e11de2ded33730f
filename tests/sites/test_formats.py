"""One small map in every format: dock - Süd - 007, with a one-way path from Süd to 007."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdvet.errors import InputError
from crowdvet.sites.loading import load_map
from tests.support.saving import ANY_FILE, ANY_TABLE, complaint, saved

NAMES, POSITIONS = ("dock", "Süd", "007"), ((0, 0), (2.5, 0), (2.5, 4))
SITES = list(zip(range(3), NAMES, POSITIONS, strict=True))
MOVES = ((0, 1), (1, 0), (1, 2))


def as_json(**document):
    return json.dumps(document, indent=1, ensure_ascii=False)


def feature(kind, coordinates, **properties):
    return {"properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


LIF_LAYOUT = {
    "nodes": [
        {"nodeId": f"n{k}", "nodeName": name, "nodePosition": {"x": x, "y": y}}
        for k, name, (x, y) in SITES
    ],
    "edges": [{"startNodeId": f"n{a}", "endNodeId": f"n{b}"} for a, b in MOVES],
}
MAPS = {
    "Nav2": as_json(
        features=[feature("LineString", [], id=0, startid=a, endid=b) for a, b in MOVES]
        + [feature("Point", at, id=k, metadata={"name": name}) for k, name, at in SITES]
    ),
    "LIF 1": as_json(layouts=[LIF_LAYOUT]),
    "LIF 2": as_json(origins=[{"layouts": [LIF_LAYOUT]}]),
    "node-link": as_json(
        directed=True,
        nodes=[{"id": name, "pos": at} for _, name, at in SITES],
        edges=[{"source": NAMES[a], "target": NAMES[b]} for a, b in MOVES],
    ),
    "d3": as_json(
        directed=True,
        nodes=[{"name": name, "x": x, "y": y} for _, name, (x, y) in SITES],
        links=[{"source": a, "target": b} for a, b in MOVES],
    ),
    "GraphML": """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="node" attr.name="y" attr.type="complex"><default>0</default></key>
<key id="d1" for="node" attr.name="x"/>
<graph edgedefault="undirected">
<edge source="dock" target="Süd"/><edge source="Süd" target="007" directed="true"/>
<node id="dock"><data key="d1">0</data></node>
<node id="Süd"><data key="d1">2.5</data></node>
<node id="007"><data key="d1">2.5</data><data key="d0">4</data></node>
</graph></graphml>
""",
    "RMF nav graph": """building_name: 12
levels:
  L1:
    lanes: [[0, 1, {}], [1, 0, {}], [1, 2, {}]]
    vertices:
    - [0, 0, {name: dock}]
    - [2.5, 0, {name: Süd}]
    - [2.5, 4, {name: 007}]
""",
    "RMF building": """coordinate_system: cartesian_meters
levels:
  L1:
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 2, {bidirectional: [4, false], graph_idx: [2, 0]}]
    vertices:
      - [0, 0, 0, dock]
      - [2.5, 0, 0, Süd]
      - [2.5, 4, 0, 007]
""",
}
PATROLLING = "3 100 100 0.5 -1 0   0 2 0 1 1 E 5   1 7 0 2 0 W 5 2 N 8   2 7 8 0".split()  # noqa: SIM905
EDGES = "source,target\ndock,Süd\nSüd,007\n"
TOWER = """coordinate_system: cartesian_meters
lifts: {north: {x: 9, y: 0, width: 2, depth: 2}}
levels:
  L1:
    vertices: [[0, 0, 0, hall], [9, 0, 0, "", {lift_cabin: [1, north]}], [5, 5, 0, corner]]
    lanes: [[0, 1, {graph_idx: [2, 3]}], [0, 2, {graph_idx: [2, 0]}]]
  L2:
    vertices: [[0, 0, 0, hall], [9, 0, 0, "", {lift_cabin: [1, north]}]]
    lanes: [[0, 1, {graph_idx: [2, 3]}]]
"""


@pytest.mark.parametrize("kind", MAPS)
def test_names_and_positions_are_kept_however_the_file_was_saved(tmp_path, kind):
    for way, save in ANY_FILE.items():
        site_map = load_map(saved(tmp_path, save(MAPS[kind]), "misleading.csv"))
        found = (site_map.names, site_map.positions, site_map.edges)
        assert found == (NAMES, POSITIONS, ((0, 1), (1, 2))), way
        assert "dropped the direction of 1 one-way path" in site_map.notes[-1]


@pytest.mark.parametrize("gap", ["\n", " ", "\r\n\r\n"])
def test_a_patrolling_graph_is_scaled_to_metres(tmp_path, gap):
    site_map = load_map(saved(tmp_path, gap.join(PATROLLING)))
    assert (site_map.positions, site_map.edges) == (POSITIONS, ((0, 1), (1, 2)))


@pytest.mark.parametrize("way", ANY_TABLE)
def test_an_edge_list_however_it_was_saved(tmp_path, way):
    site_map = load_map(saved(tmp_path, ANY_TABLE[way](EDGES)))
    assert (site_map.names, site_map.edges) == (NAMES, ((0, 1), (1, 2)))


@pytest.mark.parametrize(
    "text",
    ["v1,v2\n1,2\n2,3", "v1,v2\nv2,v3", "1 2 {}\n2 3 {'weight': 4}", "hier;dort\n1;2\n2;3"],
)
def test_a_first_row_is_told_from_a_header(tmp_path, text):
    assert load_map(saved(tmp_path, text)).edges == ((0, 1), (1, 2))


@pytest.mark.parametrize("tags_kept", [2, 1, 0])
def test_lifts_join_levels_by_their_tag_or_their_place(tmp_path, tags_kept):
    text = TOWER.replace(", {lift_cabin: [1, north]}", "", 2 - tags_kept)
    site_map = load_map(saved(tmp_path, text))
    assert site_map.names == ("hall", "L1:1", "hall", "L2:1")
    assert site_map.edges == ((0, 1), (1, 3), (2, 3))


def test_a_building_gives_its_largest_graph_unless_told(tmp_path):
    path = saved(tmp_path, TOWER)
    assert "using graph 3, the largest of graphs 0 (2 sites), 3 (4" in load_map(path).notes[1]
    assert load_map(path, graph=0).names == ("hall", "corner")
    assert complaint(load_map, path, graph=1).startswith("the building has no graph 1; it has 0")
    assert "--graph is for an Open-RMF" in complaint(load_map, saved(tmp_path, EDGES), graph=0)


def test_all_that_is_dropped_is_said(tmp_path):
    text = as_json(
        nodes=list("abcxyz"), links=[list(pair) for pair in ("ab", "ab", "bc", "cc", "xy")]
    )
    site_map = load_map(saved(tmp_path, text), largest_component=True)
    assert [note.removeprefix("data.txt: ") for note in site_map.notes] == [
        "node-link JSON; 3 sites and 2 paths",
        "dropped 1 vertex with no path ('z')",
        "dropped 1 self-loop",
        "dropped 1 repeated path",
        "kept the largest of 2 pieces, and dropped 2 sites",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MAPS["GraphML"].replace('id="007"', 'id="7"'), "line 6: a path ends at '007', which is"),
        (MAPS["GraphML"].replace('id="007"', 'id="dock"'), "line 9: two vertices have the id"),
        (MAPS["GraphML"].replace("<edge", "<link"), "the map has 3 vertices and no path"),
        (MAPS["GraphML"].replace("<edge", "<hyperedge", 1), "line 6: a <hyperedge> cannot be"),
        (MAPS["Nav2"].replace("endid", "end", 1), "features[0]: a line needs a startid"),
        (MAPS["LIF 1"].replace('"n2"', '"n3"', 1), "layouts[0].edges[2]: a path ends at 'n2'"),
        (MAPS["d3"].replace("links", "lines"), "has nodes, but no list called links or edges"),
        (MAPS["RMF nav graph"].replace("[1, 2,", "[1, 3,"), "line 4: a lane ends at vertex 3"),
        (MAPS["RMF building"].replace("lanes", "human_lanes"), "the building has no lanes"),
        ("\n".join(PATROLLING[:-4]), "line 23: the file ends where the id of vertex 3 of 3"),
        ("\n".join(["2", *PATROLLING[1:]]), "line 24: goes on after the 2 vertices"),
        (EDGES + "007\n", "line 4: the target is missing"),
        ("a b c\nb c d", "line 1: not a map, or 'c' is a third site"),
        ("image: map.pgm\nresolution: 0.05", "this is an occupancy grid"),
        ("digraph {\na -> b\n}", "not in a map format that can be read"),
        ("<!DOCTYPE html><html></html>", "line 1: XML that starts with 'html' is not GraphML"),
        ("{}", "has no levels, features, layouts or nodes"),
        ("".join(f"{k},{k + 1}\n" for k in range(10_000)), "the map has 10,001 sites"),
    ],
    ids=lambda value: value[:30],
)
def test_a_file_never_loads_as_an_empty_or_partial_map(tmp_path, text, cause):
    assert complaint(load_map, saved(tmp_path, text)).startswith(cause)


@settings(max_examples=400)
@given(
    text=st.sampled_from([*MAPS.values(), EDGES, TOWER, "\n".join(PATROLLING)]),
    place=st.integers(0, 1500),
    length=st.integers(0, 12),
    patch=st.sampled_from(["", "[]", "{}", "null", "-1", "1e999", '"', ",", "\n", "\0", ": ", "²"]),
)
def test_a_damaged_map_loads_or_is_refused_in_one_line(tmp_path, text, place, length, patch):
    place %= len(text)
    try:
        site_map = load_map(saved(tmp_path, text[:place] + patch + text[place + length :]))
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert all(site_map.neighbours)
