"""Running jobs on a background thread, where a new job cancels the one before it."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar

from .._pixels.work import Progress

Value = TypeVar("Value")
#: Between reports of progress. A quick job makes none, so no bar flickers.
_PROGRESS_SECONDS = 0.15


#: Runs a call on the interface's thread, from any thread.
Post: TypeAlias = Callable[[Callable[[], None]], object]


class _Stale(BaseException):
    """Stops a cancelled job. Like KeyboardInterrupt, it passes through `except Exception`."""


class Runner:
    """Runs one job at a time. A new job cancels the last, whose messages are then dropped."""

    def __init__(
        self,
        post: Post,
        failed: Callable[[Exception], None],
        progressed: Callable[[float], None] = lambda fraction: None,
        *,
        patient: bool = False,
    ) -> None:
        """Set the callbacks for errors and progress, which `post` runs on the main thread.

        The jobs of a `patient` runner use a single thread, so that they do not slow other work.
        """
        self._send = post
        self._failed = failed
        self._progressed = progressed
        self._patient = patient
        self._lock = threading.Condition()
        self._generation = 0
        self._next: tuple[float, Callable[[], None]] | None = None  # when, and what
        #: Whether its thread is alive, which it may be for a moment after a cancel.
        self.working = False
        #: Whether a job's answer is still to come.
        self.busy = False

    def start(
        self, work: Callable[[Progress], Value], done: Callable[[Value], None], after: float = 0
    ) -> None:
        """Call `work` in the background `after` some seconds, then `done` on the main thread."""
        with self._lock:
            self._generation += 1
            self._next = time.monotonic() + after, partial(self._do, self._generation, work, done)
            self.busy = True
            self._lock.notify()
            if not self.working:
                self.working = True
                threading.Thread(target=self._loop, name="truehue-job").start()

    def cancel(self) -> None:
        """Drop the job. It stops at its next report of progress."""
        with self._lock:
            self._generation += 1
            self._next = None
            self.busy = False
            self._lock.notify()

    def relay(self, receiver: Callable[[Value], None]) -> Callable[[Value], None]:
        """Return a function through which the next job to start can send partial results.

        They reach `receiver` on the main thread, unless that job has been cancelled by then.
        """
        return partial(self._post, self._generation + 1, receiver)

    def _loop(self) -> None:
        """Run the waiting job when its time comes, until there is none; this is the thread."""
        while True:
            with self._lock:
                while self._next and (left := self._next[0] - time.monotonic()) > 0:
                    self._lock.wait(left)
                if self._next is None:
                    self.working = False
                    return
                job = self._next[1]
                self._next = None
            job()

    def _do(
        self, generation: int, work: Callable[[Progress], Any], done: Callable[[Any], None]
    ) -> None:
        """Run a job and post its answer or error. It stops as soon as a newer one is asked for."""
        shown = time.monotonic()

        def report(step: int, steps: int) -> None:
            nonlocal shown
            if generation != self._generation or not threading.main_thread().is_alive():
                raise _Stale
            if (now := time.monotonic()) - shown >= _PROGRESS_SECONDS:
                shown = now
                self._post(generation, self._progressed, step / steps)

        try:
            answer = work(Progress(report, alone=self._patient))
            self._post(generation, partial(self._finish, done), answer)
        except _Stale:
            pass
        except Exception as error:
            self._post(generation, partial(self._finish, self._failed), error)

    def _finish(self, receiver: Callable[[Value], None], value: Value) -> None:
        """End the progress bar, and hand over a job's answer or error."""
        self.busy = False
        self._progressed(1)
        receiver(value)

    def _post(self, generation: int, receiver: Callable[[Value], None], value: Value) -> None:
        """Call `receiver` on the interface's thread, unless the job has gone stale by then."""

        def deliver() -> None:
            if generation == self._generation:
                try:
                    receiver(value)
                except Exception as error:
                    self._failed(error)

        self._send(deliver)
