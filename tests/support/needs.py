"""What a test needs from the machine. Its absence is a skip for a user, and a failure in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def require(available, what):
    if available:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


def shared(relative):
    """A file or folder of the public material that lies beside the checkout.

    It is not in the repository, so a CI that does not have it sets WITHOUT_SHARED_DATA.
    """
    path = ROOT.parent / "shared" / relative
    if os.environ.get("WITHOUT_SHARED_DATA") and not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    require(path.exists(), f"../shared/{relative}")
    return path


def program(*names):
    """The path of the first of these programs that is installed."""
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    found = next(filter(None, (shutil.which(name, path=search) for name in names)), None)
    require(found, names[0])
    return found
