"""Noticing when a widget is docked, closed or destroyed, and calling Qt from other threads."""

from collections.abc import Callable
from functools import cache
from typing import Any, cast
from weakref import WeakMethod

from qtpy.QtCore import QEvent, QObject, QTimer, Signal, Slot
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


class _Mailbox(QObject):
    """Runs the calls that any thread sends it, on the thread that made it."""

    sent = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.sent.connect(self._run)

    @Slot(object)
    def _run(self, call: Callable[[], None]) -> None:
        call()


@cache
def main_thread_poster() -> Callable[[Callable[[], None]], None]:
    """Return a function that runs a call on the interface's thread. Ask for it on that thread.

    From any other thread, the function returns at once. superqt's `ensure_main_thread` does the
    same with a QObject for each call, which PySide can destroy on the wrong thread.
    """
    mailbox = _Mailbox()
    return lambda call: mailbox.sent.emit(call)


#: PyQt5 lets the collector empty a receiver that is still connected, and crashes on calling it.
_KEPT_RECEIVERS: set[Callable[[], None]] = set()


def when_destroyed(widget: QWidget, method: Callable[[], None]) -> None:
    """Call a bound method when Qt destroys a widget, unless its object has gone by then."""
    weak = WeakMethod(method)

    def receiver() -> None:
        _KEPT_RECEIVERS.discard(receiver)
        if alive := weak():
            alive()

    _KEPT_RECEIVERS.add(receiver)
    widget.destroyed.connect(receiver)


class DockWatcher(QObject):
    """Calls `removed` when napari takes a widget out of its dock, which does not destroy it.

    It also makes the plugin's docks tabs of one another: stacked, they would not fit on a screen.
    """

    def __init__(self, widget: QWidget, removed: Callable[[], None]) -> None:
        super().__init__(cast(Any, widget))  # some releases of PyQt6 type a parent as Self
        self._removed = removed
        cast(QObject, widget).installEventFilter(self)
        widget.setMinimumHeight(1)  # or the window would grow before the docks are tabbed

    def eventFilter(self, widget: QObject | None, event: QEvent | None) -> bool:
        """Notice when the widget is put into a dock or taken out of one."""
        if widget is not None and event is not None and event.type() == QEvent.Type.ParentChange:
            if widget.parent() is None:
                self._removed()
            else:
                timer = QTimer(self)
                timer.setSingleShot(True)
                timer.timeout.connect(self._join_tabs)
                timer.start(0)
        return False

    def _join_tabs(self) -> None:
        """Share a tabbed area with another TrueHue dock, so that neither is squeezed."""
        dock = _dock_of(self.parent())
        if dock is not None and isinstance(window := dock.parent(), QMainWindow):
            for other in (_dock_of(each.parent()) for each in window.findChildren(DockWatcher)):
                if other not in (None, dock) and not (other.isFloating() or other.isHidden()):
                    if other not in window.tabifiedDockWidgets(dock):
                        window.tabifyDockWidget(other, dock)
                        dock.raise_()
                    break
        cast(QWidget, self.parent()).setMinimumHeight(0)


def _dock_of(widget: QObject | None) -> QDockWidget | None:
    """Return the dock that holds a widget, or None."""
    while widget is not None and not isinstance(widget, QDockWidget):
        widget = widget.parent()
    return widget
