"""Decorators that compile pixel kernels with numba, and small helpers for those kernels."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Number = TypeVar("Number", float, np.float32)

_internals: ModuleType | None
try:
    _internals = import_module(".numba_internals", __package__)
except Exception:  # whatever numba has changed: then kernels are compiled anew in each process
    _internals = None


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL, and keep it on disk where that is possible.

    `parallel=True` would abort the process under numba's workqueue layer once two threads used
    it, and `fastmath` would let a pixel's result depend on its place in a tile.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if _internals:
        with suppress(Exception):  # no folder is writable, or numba's cache has changed
            _internals.keep_on_disk(compiled, function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a helper function that only kernels call, and that is inlined into each.

    LLVM does that. numba's own inlining would type the helper again for every call.
    """
    options = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))


# numba does not recompile a cached kernel when these change, since they are in another file.


@inline
def larger(one: Number, other: Number) -> Number:
    """Return the larger number in a single instruction, with no special handling of NaN."""
    return one if one > other else other


@inline
def smaller(one: Number, other: Number) -> Number:
    """Return the smaller number in a single instruction, with no special handling of NaN."""
    return one if one < other else other


@inline
def colour_at(rgb: Array, i: int) -> tuple[float, float, float]:
    """Return R, G and B of pixel `i` of a flat, interleaved array, in float64.

    numba's `float` would leave float32 as it is.
    """
    return np.float64(rgb[3 * i]), np.float64(rgb[3 * i + 1]), np.float64(rgb[3 * i + 2])


def compiling() -> bool:
    """Tell whether numba is compiling a kernel now, on any thread."""
    return _internals is not None and _internals.COMPILATIONS.running > 0
