"""Work on a background thread, of which only the newest counts."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from qtpy.QtCore import QObject, Qt, Signal

from .._pixels.work import Progress

Value = TypeVar("Value")
#: Between reports of progress. A quick job makes none, so no bar flickers.
_PROGRESS_SECONDS = 0.15


class _StaleError(Exception):
    """Raised inside a job that nobody waits for any more."""


class _Mailbox(QObject):  # type: ignore[misc]
    """Runs calls from any thread on the interface's."""

    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._run, Qt.ConnectionType.QueuedConnection)

    def _run(self, call: Callable[[], None]) -> None:
        call()


class Runner:
    """Runs one job at a time. A new job cancels the last, whose messages are then dropped."""

    def __init__(
        self,
        failed: Callable[[Exception], None],
        progressed: Callable[[float], None] = lambda fraction: None,
        *,
        patient: bool = False,
    ) -> None:
        """A `patient` runner takes one thread, and so stays out of the way of the others."""
        self._failed, self._progressed, self._patient = failed, progressed, patient
        self._mailbox = _Mailbox()
        self._lock = threading.Lock()
        self._generation = 0
        self._next: Callable[[], None] | None = None
        self._working = False
        #: Whether a job's answer is still to come.
        self.busy = False

    def start(self, work: Callable[[Progress], Value], done: Callable[[Value], None]) -> None:
        """Call `work` in the background, and then `done` on the interface's thread."""
        with self._lock:
            self._generation += 1
            self._next, self.busy = partial(self._do, self._generation, work, done), True
            if not self._working:
                self._working = True
                threading.Thread(target=self._loop, name="truehue-job").start()

    def cancel(self) -> None:
        with self._lock:
            self._generation += 1
            self._next, self.busy = None, False

    def relay(self, receiver: Callable[[Value], None]) -> Callable[[Value], None]:
        """Return a function by which the job that is started next can send early news."""
        return partial(self._post, self._generation + 1, receiver)

    def _loop(self) -> None:
        while True:
            with self._lock:
                job, self._next = self._next, None
                if job is None:
                    self._working = False
                    return
            job()

    def _do(
        self, generation: int, work: Callable[[Progress], Any], done: Callable[[Any], None]
    ) -> None:
        shown = time.monotonic()

        def report(step: int, steps: int) -> None:
            nonlocal shown
            if generation != self._generation or not threading.main_thread().is_alive():
                raise _StaleError
            if (now := time.monotonic()) - shown >= _PROGRESS_SECONDS:
                shown = now
                self._post(generation, self._progressed, step / steps)

        try:
            answer = work(Progress(report, alone=self._patient))
            self._post(generation, partial(self._finish, done), answer)
        except _StaleError:
            pass
        except Exception as error:
            self._post(generation, partial(self._finish, self._failed), error)

    def _finish(self, receiver: Callable[[Value], None], value: Value) -> None:
        self.busy = False
        self._progressed(1)
        receiver(value)

    def _post(self, generation: int, receiver: Callable[[Value], None], value: Value) -> None:
        def deliver() -> None:
            if generation == self._generation:
                try:
                    receiver(value)
                except Exception as error:
                    self._failed(error)

        with suppress(RuntimeError):  # Qt has shut down
            self._mailbox.posted.emit(deliver)
