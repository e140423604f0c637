"""Progress reports and the thread pool."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from .._errors import BadTypeError

Item = TypeVar("Item")
Part = TypeVar("Part")
ProgressCallback: TypeAlias = Callable[[int, int], object]

_STEPS = 1000


@dataclass(frozen=True)
class Progress:
    """A stretch of a job's progress bar. The callback may raise to cancel the job."""

    callback: ProgressCallback | None = None
    start: float = 0.0
    stop: float = 1.0
    #: The job keeps to the caller's thread.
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
        """Return the stretch between two fractions of this one."""
        return Progress(self.callback, self._at(start), self._at(stop), self.alone)

    def each(self, items: Sequence[Item]) -> Iterator[tuple[Item, "Progress"]]:
        """Give each item an equal part."""
        for done, item in enumerate(items):
            yield item, self.part(done / len(items), (done + 1) / len(items))


SILENT = Progress()


def thread_count() -> int:
    """Follow NUMBA_NUM_THREADS, or else use each core that the process may run on."""
    stated = os.environ.get("NUMBA_NUM_THREADS", "")
    if stated.isdigit():
        return max(1, int(stated))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share(
    work: Callable[[Iterable[Item]], Part], items: Sequence[Item], progress: Progress
) -> list[Part]:
    """Run `work` once on each thread, over whichever items that thread gets to first.

    The caller's thread is one of them, and the only one that reports progress.
    """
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
    with ThreadPoolExecutor(helpers, "truehue") as pool:
        futures = [pool.submit(run, SILENT) for _ in range(helpers)]
        return [run(progress), *(future.result() for future in futures)]


def share_each(work: Callable[[Item], Part], items: Sequence[Item], progress: Progress) -> None:
    """Call `work` on each item, for its effect."""
    share(lambda some: [work(item) for item in some], items, progress)
