"""The CPU time and peak memory of one command, on Linux."""

import subprocess
import sys
from typing import NamedTuple

CROWDVET = (sys.executable, "-m", "crowdvet_cli")

# A child's peak memory starts at its parent's size, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, file=sys.stderr)
"""


class Cost(NamedTuple):
    seconds: float
    mebibytes: float
    output: str


def child_cost(*command):
    ran = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True
    )
    if ran.returncode:
        sys.exit(ran.stderr)
    return Cost(*map(float, ran.stderr.split()[-2:]), ran.stdout)
