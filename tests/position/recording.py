"""The public recording of five robots, as each robot's lines of input. Any lie is added here."""

import csv
import gzip
from functools import cache

from tests.support.needs import shared

ROBOTS = [f"robot{number}" for number in range(1, 6)]
OPTIONS = {"epsilon": 0.35, "tolerance": 0.3, "gap": 2}


@cache
def _rows(name):
    with gzip.open(shared(f"data/sightings/mrclam6-{name}.csv.gz"), "rt") as file:
        return list(csv.DictReader(file))


def lines_of(robot, lie=0j):
    """The robot claims to be `lie` away from where it is. Its sightings stay true."""
    lines = [
        {
            "time": float(row["time"]),
            "position": {"x": float(row["x"]) + lie.real, "y": float(row["y"]) + lie.imag},
        }
        for row in _rows("poses")
        if row["robot"] == robot
    ]
    lines += [
        {
            "time": float(row["time"]),
            "subject": row["subject"],
            "seen": {"x": float(row["seen_x"]), "y": float(row["seen_y"])},
        }
        for row in _rows("sightings")
        if row["observer"] == robot
    ]
    return sorted(lines, key=lambda line: line["time"])
