"""Time `crowdvet vet` on made-up logs, against reading the same file with the csv module.

    python benchmarks/vet_log.py [--rows 1000000] [--robots 32 256] [--timestamps] [--burst 1]

Times are CPU seconds of a whole process. Growth is the time at the full size over the time at a
quarter of it, both less the time on a tiny log: 4 is in proportion.
"""

import argparse
import json
import random
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from child_cost import CROWDVET, child_cost

PROTOCOLS = ("dcv", "individual", "sequential", "continuous")
BASELINE = "import csv, sys; sum(float(r['value']) for r in csv.DictReader(open(sys.argv[1])))"


def write_log(path, rows, robots, timestamps, burst):
    """Random pairs read each other, with epsilon 0.25. Every fourth robot is malicious.

    A pair takes `burst` readings in a row, all with one error.
    """
    rng, start = random.Random(1), datetime(2025, 1, 1)
    with path.open("w") as file:
        file.write("time,observer,subject,value\n")
        for row in range(rows):
            if row % burst == 0:
                observer, subject = rng.sample(range(robots), 2)
                error = rng.random() ** 3
            time = (start + timedelta(seconds=row)).isoformat() if timestamps else row // robots
            file.write(f"{time},r{observer},r{subject},{1 - error if subject % 4 else error:.4f}\n")
    return path


def share_right(output):
    vetting = json.loads(output)
    truth = ["1" if int(robot[1:]) % 4 else "0" for robot in vetting["robots"]]
    vectors = [vector for robot, vector in vetting["vectors"].items() if int(robot[1:]) % 4]
    right = sum(a == b for vector in vectors for a, b in zip(vector, truth, strict=True))
    return right / (len(vectors) * len(truth))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--robots", type=int, nargs="+", default=[32, 256])
    parser.add_argument("--timestamps", action="store_true", help="a new ISO time in each row")
    parser.add_argument("--burst", type=int, default=1, help="readings that share an error")
    parser.add_argument("--protocols", nargs="+", default=PROTOCOLS)
    options = parser.parse_args()
    print("robots  protocol    CPU s  x csv  growth  MiB  verdicts right")
    with tempfile.TemporaryDirectory() as folder:
        for robots in options.robots:
            logs = [
                write_log(
                    Path(folder, f"{rows}.csv"), rows, robots, options.timestamps, options.burst
                )
                for rows in (10, options.rows // 4, options.rows)
            ]
            baseline = child_cost(sys.executable, "-c", BASELINE, logs[-1]).seconds
            for protocol in options.protocols:
                tiny, quarter, full = (
                    child_cost(*CROWDVET, "vet", log, "--protocol", protocol, "--json")
                    for log in logs
                )
                growth = (full.seconds - tiny.seconds) / (quarter.seconds - tiny.seconds)
                print(
                    f"{robots:6}  {protocol:10}  {full.seconds:5.1f}  "
                    f"{full.seconds / baseline:5.1f}  {growth:6.1f}  {full.mebibytes:3.0f}  "
                    f"{share_right(full.output):.1%}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
