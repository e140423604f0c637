"""Progress reports and the thread pool."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias, TypeVar

from .._errors import BadTypeError

Item = TypeVar("Item")
Part = TypeVar("Part")
ProgressCallback: TypeAlias = Callable[[int, int], object]

_STEPS = 1000


@dataclass(frozen=True)
class Progress:
    """Reports the progress of one step, which fills a job's bar from `start` to `stop` (0 to 1).

    Call it with the fraction of the step that is done. `callback` then gets (done, total) for the
    whole job, and may raise to cancel it.
    """

    callback: ProgressCallback | None = None
    start: float = 0.0
    stop: float = 1.0
    #: Run the job on the caller's thread only, without a thread pool.
    alone: bool = False

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise BadTypeError(f"progress is {self.callback!r}; pass a function of (done, total).")

    def _at(self, fraction: float) -> float:
        """Return where a fraction of this stretch lies on the whole bar."""
        return self.start + fraction * (self.stop - self.start)

    def __call__(self, fraction: float) -> None:
        if self.callback is not None:
            self.callback(int(_STEPS * self._at(fraction) + 1e-6), _STEPS)

    def part(self, start: float, stop: float) -> "Progress":
        """Return the `Progress` of a sub-step, from `start` to `stop` (0 to 1) of this step."""
        if self.callback is None:
            return self
        return Progress(self.callback, self._at(start), self._at(stop), self.alone)

    def each(self, items: Sequence[Item]) -> Iterator[tuple[Item, "Progress"]]:
        """Yield each item with a `Progress` for its equal share of this step."""
        for done, item in enumerate(items):
            yield item, self.part(done / len(items), (done + 1) / len(items))


SILENT = Progress()


def thread_count() -> int:
    """Return how many threads to use: NUMBA_NUM_THREADS, or else the cores this process has."""
    stated = os.environ.get("NUMBA_NUM_THREADS", "")
    if stated.isdigit():
        return max(1, int(stated))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return a process's helper threads, which stay because starting one takes a while.

    It starts another whenever all are busy, so no job waits for one. A fork has none of them.
    """
    return ThreadPoolExecutor(sys.maxsize, "truehue")


def share(
    work: Callable[[Iterable[Item]], Part], items: Sequence[Item], progress: Progress
) -> list[Part]:
    """Share `items` among threads, and return what `work` returned on each thread.

    `work` is called once per thread, with an iterator over whichever items that thread gets to
    first. The caller's thread is one of them, and the only one that reports progress.
    """
    if len(items) == 1:
        progress(0)
        return [work(iter(items))]
    queue = iter(range(len(items)))
    lock, failed = threading.Lock(), threading.Event()

    def feed(report: Progress) -> Iterator[Item]:
        while not failed.is_set():
            with lock:
                number = next(queue, None)
            if number is None:
                return
            report(number / len(items))
            yield items[number]

    def run(report: Progress) -> Part:
        try:
            return work(feed(report))
        except BaseException:
            failed.set()
            raise

    helpers = min(thread_count(), len(items)) - 1
    if helpers < 1 or progress.alone:
        return [run(progress)]
    progress(0)  # on a busy computer, the helpers may leave this thread no item to report
    futures = [_pool(os.getpid()).submit(run, SILENT) for _ in range(helpers)]
    try:
        return [run(progress), *(future.result() for future in futures)]
    finally:
        wait(futures)


def share_each(work: Callable[[Item], Part], items: Sequence[Item], progress: Progress) -> None:
    """Call `work` on each item, in parallel threads, and discard what it returns."""
    share(lambda some: [work(item) for item in some], items, progress)


@contextmanager
def in_background(most_waiting: int) -> Iterator[Callable[[Callable[[], object]], None]]:
    """Yield a function that hands a job to one helper thread, which does them in order.

    It waits while `most_waiting` jobs are not done. All are done, or have raised, by the end.
    """
    jobs: deque[Future[object]] = deque()

    def hand_over(job: Callable[[], object]) -> None:
        if len(jobs) == most_waiting:
            jobs.popleft().result()
        jobs.append(helper.submit(job))

    with ThreadPoolExecutor(1, "truehue") as helper:
        yield hand_over
        for job in jobs:
            job.result()
