"""What the simulators need to know of this machine and this installation."""

import hashlib
import os
from pathlib import Path

from crowdvet import limits
from crowdvet.errors import InputError

_PACKAGE = Path(__file__).parents[1]


def worker_count(asked: int | None = None) -> int:
    """The number asked for, or else the cores that this process may use."""
    if asked is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, limits.WORKERS_MAX)
    if not 1 <= asked <= limits.WORKERS_MAX:
        raise InputError(f"workers should be from 1 to {limits.WORKERS_MAX:,}, not {asked:,}")
    return asked


def source_digest(*patterns: str) -> str:
    """Changes with any of these files of the library, so that no cache outlives its code."""
    sources = sorted(path for pattern in patterns for path in _PACKAGE.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
