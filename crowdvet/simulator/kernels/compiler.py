"""How kernels are compiled, and kept on disk between runs."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from crowdvet.simulator.machine import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the runtime (`_nrt`) no references are counted, which would cost more than the work.
_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_SHARED_SOURCES = (
    *(f"simulator/kernels/{name}.py" for name in ("inputs", "compiler", "rng", "motion")),
    *(f"simulator/kernels/{name}.py" for name in ("scoring", "windowed")),
    *(f"world/{name}.py" for name in ("attacks", "rng", "steering")),
)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba notices a change to the kernel's own file, but not to the files that it calls into.
    function.__qualname__ += "_" + source_digest(*_SHARED_SOURCES)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's can be written to.
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    with suppress(RuntimeError, OSError):
        numba.config.CACHE_DIR = str(_private_folder())
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    return cast(Function, numba.njit(**_OPTIONS)(function))


def _private_folder() -> Path:
    """A cache is code that will be run, so nobody else may be able to write to its folder."""
    folder = Path(tempfile.gettempdir()) / f"crowdvet-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    compile_inline = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compile_inline(function))


def _lowest_bit(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, True))

    return numba.int64(numba.uint64), generate


lowest_bit: Callable[[Any], int] = intrinsic(_lowest_bit)
"""The place of the lowest bit that is set, in a word that is not 0."""


def _count_bits(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


count_bits: Callable[[Any], int] = intrinsic(_count_bits)
