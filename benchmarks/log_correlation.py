"""How `vet` fares on made-up logs whose readings are independent, and on ones that are not.

    python benchmarks/log_correlation.py [--independent 500] [--correlated 20] [--only WORD]

A third of the robots are malicious, and epsilon is 0.25. The warning is that of sequential, with
every reading counted. The verdicts are those of continuous, with the gap that it finds.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from crowdvet.logs.assumptions import broken_assumptions
from crowdvet.logs.counting import count_readings
from crowdvet.logs.vet import vet_log
from crowdvet.protocol.rules import Rules

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import made_up_logs as logs


def warns(log):
    counting = count_readings(log, 0, 0.25)
    return bool(broken_assumptions(log, counting, Rules(protocol="sequential")))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--independent", type=int, default=500, help="logs of each such kind")
    parser.add_argument("--correlated", type=int, default=20)
    parser.add_argument("--only", default="", help="a word in the names of the kinds to run")
    options = parser.parse_args()
    print("| Independent readings | Logs | Warned | Readings dropped in |")
    for name, make in logs.INDEPENDENT.items():
        if options.only in name and options.independent:
            warned = thinned = 0
            for seed in range(options.independent):
                log = make(np.random.default_rng(seed))
                warned += warns(log)
                thinned += not count_readings(log, "auto", 0.25).counted.all()
            print(f"| {name} | {options.independent} | {warned} | {thinned} |", flush=True)
    print(
        "\n| Correlated readings | Logs | Warned | Counted | Logs ever wrong | Right at the end |"
    )
    for name, make in logs.CORRELATED.items():
        if options.only in name and options.correlated:
            results = []
            for seed in range(options.correlated):
                log = make(np.random.default_rng(seed))
                vetting = vet_log(log, Rules(protocol="continuous"))
                right, *others = logs.verdict_counts(vetting)
                shares = vetting.counted / vetting.rows, right / (right + sum(others))
                results.append((warns(log), logs.was_ever_wrong(vetting), *shares))
            warned, wrong, counted, right = np.sum(results, axis=0)
            print(
                f"| {name} | {len(results)} | {warned:.0f} | {counted / len(results):.1%} | "
                f"{wrong:.0f} | {right / len(results):.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
