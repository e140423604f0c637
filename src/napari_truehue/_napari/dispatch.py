"""Running calls from any thread on the interface's."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

from qtpy.QtCore import QObject, Qt, Signal

from .._viewer.jobs import Post


class _Mailbox(QObject):  # type: ignore[misc]
    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._run, Qt.ConnectionType.QueuedConnection)

    def _run(self, call: Callable[[], None]) -> None:
        call()

    def post(self, call: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # Qt has shut down
            self.posted.emit(call)


@cache
def main_thread() -> Post:
    """Return the function that posts a call. Ask for it on the interface's thread."""
    return _Mailbox().post
