"""How kernels are compiled, and kept on disk between runs.

This is the only module that imports numba, or llvmlite, which comes with it. The private parts that
it uses are the option `_nrt`, `FunctionCache` and its `_cache_file`, `serialize.dumps`, and a
dispatcher's `_cache`.
"""

import hashlib
import logging
import os
import pickle
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import intrinsic

from crowdvet.simulator.machine import source_digest

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the runtime (`_nrt`) no references are counted, which would cost more than the work.
_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_SHARED_SOURCES = (
    *(f"simulator/kernels/{name}.py" for name in ("inputs", "compiler", "rng", "motion")),
    *(f"simulator/kernels/{name}.py" for name in ("pair_counts", "scoring", "windowed")),
    "simulator/kernels/continuous.py",
    *(f"world/{name}.py" for name in ("attacks", "rng", "steering")),
)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba notices a change to the kernel's own file, but not to the files that it calls into.
    function.__qualname__ += "_" + source_digest(*_SHARED_SOURCES)
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # Neither the package's folder nor the user's can be written to.
        with suppress(RuntimeError, OSError):
            numba.config.CACHE_DIR = str(_private_folder())
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, except that a file that cannot be used only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        load, save = self._cache_file.load, self._cache_file.save
        # Damaged machine code would crash the process, so each entry has a checksum.
        self._cache_file.save = lambda key, entry: save(key, _with_checksum(entry))
        self._cache_file.load = lambda key: _checked(load(key))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:
            log.debug("compiling again, since %s is unusable: %r", self.cache_path, error)
            with suppress(OSError):
                self.flush()  # Saving reads the index first, which may be the damaged file.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            log.debug("cannot keep a kernel in %s: %r", self.cache_path, error)


def _with_checksum(entry: Any) -> tuple[bytes, bytes]:
    pickled = dumps(entry)
    return hashlib.sha256(pickled).digest(), pickled


def _checked(stored: tuple[bytes, bytes] | None) -> Any:
    if stored is None:
        return None
    checksum, pickled = stored
    if hashlib.sha256(pickled).digest() != checksum:
        raise ValueError("wrong checksum")
    return pickle.loads(pickled)


def _private_folder() -> Path:
    """A cache is code that will be run, so nobody else may be able to write to its folder."""
    if not hasattr(os, "getuid"):
        raise PermissionError("on Windows, a folder's mode does not say who can write to it")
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


def expanded(function: Function) -> Function:
    """The same, for a function that mostly calls others. It is compiled only within its caller.

    An `inlined` function is optimised on its own first, with all that it calls. That is slow.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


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

BLOCK = 24


def _copy_block(
    typing_context: Any, source: Any, start: Any, target: Any, at: Any, addend: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = ir.VectorType(ir.IntType(32), BLOCK)

        def address(array: Any, index: Any) -> Any:
            data = context.make_array(words)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [index]), block.as_pointer())

        first = builder.insert_element(block(None), arguments[4], ir.IntType(32)(0))
        addends = builder.shuffle_vector(first, first, block(None))
        values = builder.load(address(*arguments[0:2]), align=4)
        builder.store(builder.add(values, addends), address(*arguments[2:4]), align=4)
        return context.get_dummy_value()

    words = numba.uint32[::1]
    return numba.void(words, numba.int64, words, numba.int64, numba.uint32), generate


copy_block: Callable[[Any, int, Any, int, Any], None] = intrinsic(_copy_block)
"""`target[at : at + BLOCK] = source[start : start + BLOCK] + addend`, for 32-bit words.

It has no branch, where a loop over a short list would mispredict its end. Both need the room.
"""
