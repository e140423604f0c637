"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL.

    `parallel=True` would abort the process under numba's workqueue layer once two threads used
    it, and `fastmath` would let a pixel's result depend on its place in a tile.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable for the cache
        return cast(Function, numba.njit(**options)(function))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels of its own module."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


# numba does not recompile a cached kernel when these change, since they are in another file.


@inline
def larger(one: Any, other: Any) -> Any:
    """As `max`, in a single instruction: it spends nothing on NaN."""
    return one if one > other else other


@inline
def smaller(one: Any, other: Any) -> Any:
    """As `min`, likewise."""
    return one if one < other else other


@inline
def colour_at(rgb: Any, i: int) -> tuple[float, float, float]:
    """Return a pixel of a flat array in float64. numba's `float` would leave float32 as it is."""
    return np.float64(rgb[3 * i]), np.float64(rgb[3 * i + 1]), np.float64(rgb[3 * i + 2])
