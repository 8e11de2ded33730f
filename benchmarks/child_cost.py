"""The CPU time and peak memory of one command, on Linux."""

import os
import subprocess
import sys
from typing import NamedTuple

CROWDVET = (sys.executable, "-m", "crowdvet_cli")


class Cost(NamedTuple):
    seconds: float
    mebibytes: float
    output: bytes


def child_cost(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)
