"""Running dask graphs, apart from whatever else in this process uses dask."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import dask
import dask.threaded
from dask.base import get_scheduler

from .work import thread_count


def _forget_pools() -> None:
    """Let a forked child compute a lazy result, for which dask would wait on its parent's threads.

    This is the only use of a private part of dask, which has no public way to do it. Our own passes
    do not need it, since they bring their pool.
    """
    with suppress(AttributeError):
        dask.threaded.default_pool = None
        dask.threaded.pools.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pools)


def compute(*tasks: Any) -> tuple[Any, ...]:
    """Compute on the user's cluster or scheduler if there is one, and else on threads.

    dask's callbacks are global, and a local run takes them away while it lasts. napari's cache is
    one, switched on and off from the interface's thread, so our runs must leave them alone.
    """
    # Asking dask would import `distributed`, which takes half a second.
    unasked = "distributed" not in sys.modules and not dask.config.get("scheduler", None)
    run = dask.threaded.get if unasked else get_scheduler(collections=tasks)
    if run not in (dask.threaded.get, dask.get):
        return tuple(dask.compute(*tasks))
    with ThreadPoolExecutor(dask.config.get("num_workers", 0) or thread_count(), "truehue") as pool:
        return tuple(dask.compute(*tasks, scheduler=run, callbacks=[], pool=pool))


def scheduler_threads() -> int:
    """Return the number of threads of the cluster, if there is one, or else of this machine."""
    if "distributed" in sys.modules:
        with suppress(ValueError):  # no client
            return max(1, sum(sys.modules["distributed"].get_client().nthreads().values()))
    return thread_count()
