"""The two decorators for compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from xlcap.engine.compiled_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add only. Reassociation would let the vector width change the digits.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and keep the machine code on disk.

    Each combination of argument types compiles anew, so pass floats as floats and arrays C-contiguous.
    """
    dispatcher = numba.njit(**_FLAGS)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """A piece of a kernel, merged into its callers so that their loops still vectorise."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_FLAGS)(function))
