"""What the walk times cost, and how close the estimates for large maps come.

    python benchmarks/walk_times.py [MAP ...]

The baseline solves the meeting time's plain system, with one unknown for each pair of sites.
"""

import json
import sys
import time

import numpy as np
from child_cost import CROWDVET, child_cost
from scipy import sparse
from scipy.sparse.linalg import spsolve

from crowdvet.sites.loading import load_map
from crowdvet.sites.matrices import adjacency_of
from crowdvet.sites.walk import walk_times
from crowdvet.sites.walk_estimates import estimate_walk_times

BASELINE_MAP = "grid:10x10"
TIMED = ("grid:10x20", "grid:30x50", "grid:100x100", "line:10000")
COMPARED = ("grid:25x25", "grid:4x150", "line:600", "ring:600", "star:600", "ba:600,1", "ba:600,3")


def plain_meeting_time(site_map):
    adjacency, sites = adjacency_of(site_map), len(site_map)
    step = (sparse.eye_array(sites) + adjacency / adjacency.sum(axis=1)[:, None]) / 2
    apart = np.flatnonzero(~np.eye(sites, dtype=bool))
    both = sparse.kron(step, step, format="csr")[apart][:, apart]
    return spsolve((sparse.eye_array(len(apart)) - both).tocsc(), np.ones(len(apart))).max()


def against_baseline():
    site_map = load_map(BASELINE_MAP)
    started = time.process_time()
    plain = plain_meeting_time(site_map)
    between = time.process_time()
    ours = walk_times(site_map).meeting
    ratio = (between - started) / (time.process_time() - between)
    print(f"{BASELINE_MAP}: meeting time {ours:.4f}, baseline {plain:.4f}; {ratio:.0f} x as fast")


def whole_command(specs):
    print("\n sites  exact  CPU s   MiB  crowdvet map")
    for spec in specs:
        cost = child_cost(*CROWDVET, "map", spec, "--json")
        found = json.loads(cost.output)
        print(
            f"{found['sites']:6}  {found['exact']!s:5}  {cost.seconds:5.1f}  "
            f"{cost.mebibytes:4.0f}  {spec}"
        )


def estimates(specs):
    print("\nhitting  meeting   mixing  estimate over exact")
    for spec in specs:
        site_map = load_map(spec, seed=1)
        if (exact := walk_times(site_map)).exact:
            ratios = np.divide(estimate_walk_times(site_map), exact[:3])
            print("".join(f"{ratio:7.2f}  " for ratio in ratios) + spec)


if __name__ == "__main__":
    against_baseline()
    whole_command([*sys.argv[1:], *TIMED])
    estimates([*sys.argv[1:], *COMPARED])
