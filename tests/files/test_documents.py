"""JSON, YAML and XML cannot be made to fill memory, run code or read another file."""

import pytest

from crowdvet.files.documents import parse_json, parse_xml, parse_yaml
from crowdvet.files.text import open_text
from crowdvet.sites.loading import load_map
from tests.support.saving import complaint, saved

GRAPH = (
    '<graphml><graph><node id="{}"/><node id="b"/><edge source="a" target="b"/></graph></graphml>'
)


def parsed(parse, folder, text):
    return parse(open_text(saved(folder, text), 2**20))


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [ha]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12)),
        f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 20_000}]\n",
    ],
    ids=["aliases of aliases", "one long text"],
)
def test_yaml_aliases_count_at_their_full_size(tmp_path, peak_bytes, text):
    path = saved(tmp_path, text + "levels: {}")
    assert "its aliases repeat more than the limit" in complaint(load_map, path)
    assert peak_bytes() < 2**26


@pytest.mark.parametrize(
    ("start", "item", "count", "end"),
    [
        ("<a>", "<b/>", 600_000, "</a>"),
        ("[", "0,", 2_000_001, "0]"),
        ('{"nodes":[', "0,", 500_000, "0]}"),
    ],
)
def test_a_flood_of_small_values_is_refused(tmp_path, start, item, count, end):
    assert "than the limit of" in complaint(load_map, saved(tmp_path, start + item * count + end))


def test_a_yaml_alias_cannot_hold_itself(tmp_path):
    assert "the alias 'a' names nothing" in complaint(load_map, saved(tmp_path, "levels: &a [*a]"))


def test_modest_aliases_and_merges_work(tmp_path):
    document = parsed(parse_yaml, tmp_path, "a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")
    assert document["b"] == {"x": "1", "y": "3"}


def test_a_yaml_tag_makes_no_object(tmp_path):
    text = f"a: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']"
    assert parsed(parse_yaml, tmp_path, text) == {"a": [str(tmp_path / "made")]}
    assert not (tmp_path / "made").exists()


def test_yaml_scalars_stay_text(tmp_path):
    assert parsed(parse_yaml, tmp_path, "[010, no, 1e3, 12:30]") == ["010", "no", "1e3", "12:30"]


def test_json_keeps_long_ids_exact(tmp_path):
    assert parsed(parse_json, tmp_path, "[9007199254740993]") == [2**53 + 1]


@pytest.mark.parametrize(
    "text",
    ["[" * 100_000 + "]" * 100_000, "levels: \n  a: " + "[" * 100_000, "<a>" * 100_000],
    ids=["JSON", "YAML", "XML"],
)
def test_deep_nesting_is_refused(tmp_path, text):
    assert "nested deeper than the limit" in complaint(load_map, saved(tmp_path, text))


def test_xml_entities_are_never_expanded(tmp_path):
    laughs = "".join(f'<!ENTITY a{k + 1} "{f"&a{k};" * 9}">' for k in range(12))
    text = f'<!DOCTYPE graphml [<!ENTITY a0 "ha">{laughs}]>' + GRAPH.format("&a12;")
    assert "declares XML entities" in complaint(load_map, saved(tmp_path, text))


def test_xml_cannot_name_another_file(tmp_path):
    other = saved(tmp_path, '<!ENTITY name "a">', "other.dtd").as_uri()
    inside = f'<!DOCTYPE graphml [<!ENTITY % other SYSTEM "{other}"> %other;]>'
    outside = f'<!DOCTYPE graphml SYSTEM "{other}">'
    for doctype, cause in ((inside, "declares XML entities"), (outside, "undefined entity")):
        assert cause in complaint(load_map, saved(tmp_path, doctype + GRAPH.format("&name;")))
    assert load_map(saved(tmp_path, outside + GRAPH.format("a"))).names == ("a", "b")


def test_xml_loses_its_prefixes_and_keeps_its_lines(tmp_path):
    root = parsed(parse_xml, tmp_path, '<?xml version="1.0"?>\n<a>\n<y:B X="1"> c </y:B></a>')
    [child] = root.children
    assert (child.tag, child.attributes, child.text, child.line) == ("b", {"x": "1"}, "c", 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"nodes": [\n1, 2', "line 2: not valid JSON: it ends early"),
        ('{"nodes": [1, 2,]}', "line 1: not valid JSON: remove the comma"),
        ('// hall\n{"nodes": []}', "line 1: not valid JSON: JSON cannot have comments"),
        ('{"edges": [1], "edges": [2]}', "the key 'edges' is given twice"),
        ('{"nodes": [' + "9" * 5000 + "]}", "holds a number with thousands of digits"),
        ("levels:\n  L1: {}\n  L1: {}", "line 2: the key 'L1' is given twice"),
        ("levels:\n\tL1: {}", "indent with spaces"),
        ("levels: {}\n---\nlevels: {}", "holds 2 YAML documents"),
        ("<graphml>\n<graph>", "line 2: not valid XML"),
    ],
    ids=lambda value: value[:30],
)
def test_a_broken_document_gets_its_cause(tmp_path, text, cause):
    assert cause in complaint(load_map, saved(tmp_path, text))
