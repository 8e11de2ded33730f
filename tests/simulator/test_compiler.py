"""The kernels' cache on disk, and what compiler.py assumes of numba's private parts."""

import errno
import os
import runpy

import numba
import numpy as np
import pytest
from numba.core.caching import FunctionCache

from crowdvet.simulator.kernels.compiler import kernel

CHANGED = "has changed; adapt crowdvet/simulator/kernels/compiler.py"
COMPILED, LOADED = 0, 1


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Defines a small kernel anew and calls it. Says whether it was compiled or loaded."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (source := tmp_path / "tiny.py").write_text("def double(number):\n    return 2 * number\n")

    def run():
        double = kernel(runpy.run_path(str(source), run_name="__main__")["double"])
        assert double(21) == 42
        return double.stats.cache_hits.total()

    return run


def test_numba_keeps_its_cache_where_we_replace_it(run):
    cache = getattr(numba.njit(cache=True)(flip_bits), "_cache", None)
    assert type(cache) is FunctionCache, f"numba's Dispatcher._cache {CHANGED}"
    for name in ("load_overload", "save_overload", "flush", "cache_path", "_cache_file"):
        assert hasattr(cache, name), f"numba's FunctionCache.{name} {CHANGED}"
    assert [run(), run()] == [COMPILED, LOADED], f"numba's way of caching {CHANGED}"


def test_numba_still_compiles_without_its_runtime():
    def allocate():
        return len(np.empty(3))

    assert numba.njit(allocate)() == 3
    with pytest.raises(numba.TypingError):  # Only the runtime can allocate.
        kernel(allocate)()
        pytest.fail(f"numba's option _nrt {CHANGED}")


def flip_bits(content):
    middle = len(content) // 2
    return content[:middle] + bytes(byte ^ 1 for byte in content[middle:-99]) + content[-99:]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda content: content[:-20], lambda _: b"not a pickle", flip_bits],
    ids=["empty", "cut", "foreign", "changed"],
)
def test_a_damaged_file_is_replaced(run, tmp_path, suffix, damage):
    run()
    [file] = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [COMPILED, LOADED]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_can_be_neither_read_nor_written_is_done_without(run, tmp_path, suffix):
    """A folder in its place stops root too, which permissions would not."""
    run()
    [file] = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.unlink()
    file.mkdir()
    assert [run(), run()] == [COMPILED, COMPILED]


def test_a_full_disk_does_not_stop_a_kernel(run, monkeypatch):
    def fail(*paths):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "replace", fail)
    assert [run(), run()] == [COMPILED, COMPILED]


@pytest.fixture
def only_temporary_folder(tmp_path, monkeypatch):
    """A file stands in the place of each usual folder."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (temporary := tmp_path / "tmp").mkdir()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    return temporary


def test_an_install_that_cannot_be_written_to_uses_a_private_folder(run, only_temporary_folder):
    assert [run(), run()] == [COMPILED, LOADED]
    [folder] = only_temporary_folder.iterdir()
    folder.chmod(0o777)  # Anyone could have planted code in it now.
    numba.config.CACHE_DIR = ""
    assert run() == COMPILED


def test_without_user_ids_no_temporary_folder_is_trusted(run, only_temporary_folder, monkeypatch):
    monkeypatch.delattr(os, "getuid")
    assert [run(), run()] == [COMPILED, COMPILED]
    assert list(only_temporary_folder.iterdir()) == []
