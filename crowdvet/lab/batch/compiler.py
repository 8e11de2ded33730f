"""How kernels are compiled, and kept on disk between runs."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from crowdvet.world import attacks, dice, steering

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the runtime (`_nrt`) no references are counted, which would cost more than the work.
_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def _digest_of_sources() -> str:
    constants = [Path(str(module.__file__)) for module in (attacks, dice, steering)]
    sources = [*sorted(Path(__file__).parent.glob("*.py")), *constants]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba notices a change to the kernel's own file, but not to the files that it calls into.
    function.__qualname__ += "_" + _digest_of_sources()
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder can be written to, so each process compiles for itself.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def part(function: Function) -> Function:
    """Compile a function that only kernels call."""
    compile_inline = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compile_inline(function))


def _lowest_bit(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, True))

    return numba.int64(numba.uint64), generate


lowest_bit: Callable[[Any], int] = intrinsic(_lowest_bit)
"""The place of the lowest bit that is set, in a word that is not 0."""
