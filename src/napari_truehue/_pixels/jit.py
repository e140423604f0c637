"""Decorators that compile pixel kernels with numba, and small helpers for those kernels."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numba.core.event
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache

from .arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Number = TypeVar("Number", float, np.float32)


class _CheckedCode(CompileResultCacheImpl):  # type: ignore[misc]
    """Stores machine code with a checksum, since damaged code would crash the process."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        code = numba.core.serialize.dumps(super().reduce(compiled))
        return zlib.crc32(code), code

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, code = stored
        return (
            super().rebuild(context, pickle.loads(code)) if zlib.crc32(code) == checksum else None
        )


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """numba's cache on disk, but whatever goes wrong with it costs only a compilation."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # so that the new code can be saved
            return None
        # Two processes that save at once can leave one's code under the other's signature.
        return compiled if compiled and tuple(compiled.signature.args) == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or an index that could not be mended
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL, and keep it on disk where that is possible.

    `parallel=True` would abort the process under numba's workqueue layer once two threads used
    it, and `fastmath` would let a pixel's result depend on its place in a tile.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = _OptionalCache(function)  # as `cache=True` does with numba's own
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


class _Compilations(numba.core.event.Listener):  # type: ignore[misc]
    """Counts the compilations that are under way. Loading from the cache is none."""

    running = 0

    def on_start(self, event: object) -> None:
        self.running += 1

    def on_end(self, event: object) -> None:
        self.running -= 1


_COMPILATIONS = _Compilations()
numba.core.event.register("numba:compile", _COMPILATIONS)


def compiling() -> bool:
    """Tell whether numba is compiling a kernel now, on any thread."""
    return _COMPILATIONS.running > 0
