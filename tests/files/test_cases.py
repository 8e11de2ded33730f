"""Files near the documented formats. Each has a twin in cases/clean with the same data."""

import re
import shlex
from pathlib import Path

import networkx as nx
import pytest

from crowdvet.scenario import load_scenario
from crowdvet.sites.loading import load_map
from crowdvet.world.experiment import load_experiment
from tests.support.contents import contacts, log_rows
from tests.support.saving import complaint

CASES = Path(__file__).with_name("cases")


def twin(name):
    [path] = (CASES / "clean").glob(name.partition(".")[0] + ".*")
    return path


@pytest.mark.parametrize(
    ("read", "name"),
    [
        (contacts, "half-header-trace.csv"),
        (contacts, "one-overlap.txt"),
        (contacts, "one-interfaces.txt"),
        (contacts, "duration.csv"),
        (contacts, "intervals.csv"),
        (contacts, "date-and-time-trace.csv"),
        (log_rows, "half-header-log.csv"),
        (log_rows, "epoch-ms.csv"),
        (log_rows, "influx-two-fields.csv"),
        (log_rows, "rostopic.csv"),
        (log_rows, "readings.jsonl"),
        (log_rows, "grafana-table.csv"),
    ],
)
def test_a_table_gives_what_its_twin_gives(read, name):
    assert read(CASES / name) == read(twin(name))


def test_nanoseconds_since_1970_become_exact_seconds():
    assert log_rows(CASES / "rostopic.csv") == log_rows(twin("readings"))


@pytest.mark.parametrize(
    "name",
    [
        "matrix-weighted.csv",
        "networkx-tuples.edgelist",
        "networkx-data.csv",
        "depot.site.json",
        "vda5050-order.json",
        "lift-range.building.yaml",
    ],
)
def test_a_map_has_the_shape_of_its_twin(name):
    graphs = (nx.Graph(load_map(path).edges) for path in (CASES / name, twin(name)))
    assert nx.is_isomorphic(*graphs)


@pytest.mark.parametrize(
    ("read", "name", "cause"),
    [
        (contacts, "time-last.txt", "line 1: expected the order time, i, j, but column 3 holds"),
        (contacts, "ros2-echo.csv", "line 1: expected the order time, i, j, but column 3 and"),
        (contacts, "empty-scans.csv", "line 5: '-1' seems to mean that there is no robot"),
        (log_rows, "na-subject.csv", "line 6: 'NA' seems to mean that there is no robot"),
    ],
)
def test_a_refusal_prints_the_option_that_gives_the_twin(read, name, cause):
    refused = complaint(read, CASES / name)
    assert refused.startswith(cause)
    option, value = shlex.split(re.search(r"add --(\S+ \S+)", refused)[1])
    assert read(CASES / name, **{option: value}) == read(twin(name))


@pytest.mark.parametrize(
    ("read", "name", "cause"),
    [
        (log_rows, "rows-above-header.csv", "line 1: is a row, but the header is on line 5"),
        (log_rows, "excel-times.csv", "line 2: the times were rounded to values like '1.7E+09'"),
        (log_rows, "clock-1970.csv", "line 7: the time is in 1970"),
        (load_map, "occupancy.csv", "line 1: this looks like an occupancy grid; draw a route"),
        (load_map, "networkx.adjlist", "line 1: this is an adjacency list; write one path a row"),
        (load_map, "networkx1.json", "this looks like networkx 1.x JSON"),
        (load_map, "lanes.mtx", "this is Matrix Market; remove the lines"),
        (
            lambda path: load_experiment(load_scenario(path)),
            "attack-typo.toml",
            "line 3: unknown attack 'lier'; did you mean 'liar'?",
        ),
    ],
)
def test_the_rest_are_refused_with_their_true_cause(read, name, cause):
    assert complaint(read, CASES / name).startswith(cause)
