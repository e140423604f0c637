"""Every use of a private part of numba. `jit` does without them if they cannot be had.

numba's own cache on disk can crash the process, or load the wrong code, once a file in it is
damaged. This one checks what it loads.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba.core.event
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps


class _CheckedCode(CompileResultCacheImpl):  # type: ignore[misc]
    """Stores machine code with a checksum."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        code = dumps(super().reduce(compiled))
        return zlib.crc32(code), code

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, code = stored
        if zlib.crc32(code) != checksum:
            return None
        return super().rebuild(context, pickle.loads(code))


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """numba's cache on disk, but whatever goes wrong with it costs only a compilation."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(Exception):
                self.flush()  # so that the new code can be saved
            return None
        # Two processes that save at once can leave one's code under the other's signature.
        return compiled if compiled and tuple(compiled.signature.args) == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or an index that could not be mended
            super().save_overload(signature, compiled)


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give a compiled `function` the checked cache, as `cache=True` gives it numba's own."""
    compiled._cache = _OptionalCache(function)


class _Compilations(numba.core.event.Listener):  # type: ignore[misc]
    """Counts the compilations that are under way. Loading from the cache is none."""

    running = 0

    def on_start(self, event: object) -> None:
        self.running += 1

    def on_end(self, event: object) -> None:
        self.running -= 1


COMPILATIONS = _Compilations()
numba.core.event.register("numba:compile", COMPILATIONS)
