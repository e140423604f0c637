"""What the four widgets share: a status line, progress, cancelling, and a clean exit."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Label, ProgressBar, PushButton
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QDockWidget, QFileDialog, QMainWindow, QScrollArea, QSizePolicy
from superqt import QCollapsible

from .jobs import Runner

_LOG = logging.getLogger("napari_truehue")


class _Watcher(QObject):  # type: ignore[misc]
    """Tells when napari takes a widget out of its dock, which does not destroy the widget.

    It also makes the plugin's docks tabs of one another: stacked, they would not fit on a screen.
    """

    def __init__(self, widget: Any, removed: Callable[[], None]) -> None:
        super().__init__(widget)
        self._removed = removed
        widget.installEventFilter(self)
        widget.setMinimumHeight(1)  # or the window would grow before the docks are tabbed

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ParentChange:
            if widget.parent() is None:
                self._removed()
            else:
                timer = QTimer(self, singleShot=True)
                timer.timeout.connect(self._join_tabs)
                timer.start(0)
        return False

    def _join_tabs(self) -> None:
        dock = _dock_of(self.parent())
        if dock is not None and isinstance(window := dock.parent(), QMainWindow):
            for other in (_dock_of(each.parent()) for each in window.findChildren(_Watcher)):
                if other not in (None, dock) and not (other.isFloating() or other.isHidden()):
                    if other not in window.tabifiedDockWidgets(dock):
                        window.tabifyDockWidget(other, dock)
                        dock.raise_()
                    break
        self.parent().setMinimumHeight(0)


def _dock_of(widget: Any) -> Any:
    while widget is not None and not isinstance(widget, QDockWidget):
        widget = widget.parent()
    return widget


class Panel(Container[Any]):
    """A widget whose work runs in the background, and whose problems become a sentence."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        # napari's proxy would wrap each layer anew, and layers are told apart by identity.
        self._viewer = getattr(viewer, "__wrapped__", viewer)
        self._connections: list[tuple[Any, Callable[..., None]]] = []
        self._runners: list[Runner] = []
        self._closed = False
        self.status = note("status", "What happened last.")
        self.progress = ProgressBar(name="progress", max=100, tooltip="How far the work has come.")
        self.cancel = self._button(
            "cancel", "Cancel", "Stop, and leave the layers as they were.", self._cancel
        )
        self._busy_row = row(self.progress, self.cancel)
        policy = self._busy_row.native.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # so that nothing jumps under the pointer
        self._busy_row.native.setSizePolicy(policy)
        self._busy_row.visible = False
        self._runner = self._new_runner(shows_progress=True)
        self._watcher = _Watcher(self.native, self._shut_down)
        self.native.destroyed.connect(lambda: self._shut_down())

    def _new_runner(self, *, shows_progress: bool = False, patient: bool = False) -> Runner:
        progressed = self._show_progress if shows_progress else lambda _: None
        runner = Runner(self._fail, progressed, patient=patient)
        self._runners.append(runner)
        return runner

    def _show_progress(self, fraction: float) -> None:
        self.progress.value = round(100 * fraction)
        self._busy_row.visible = fraction < 1

    def _add_wide(self, *widgets: Any) -> None:
        """Add widgets below the labelled ones, across the whole width."""
        align_labels(self)
        for widget in widgets:
            self.native.layout().addWidget(getattr(widget, "native", widget))

    def _button(self, name: str, text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
        button = PushButton(name=name, text=text, tooltip=tooltip)
        self._on_change(button, action)
        return button

    def _switch(
        self, name: str, text: str, tooltip: str, action: Callable[[], None], on: bool = False
    ) -> CheckBox:
        box = CheckBox(name=name, text=text, tooltip=tooltip, value=on)
        self._on_change(box, action)
        return box

    def _on_change(self, widget: Any, action: Callable[[], None]) -> None:
        def changed() -> None:
            if not self._closed:
                with self._explained():
                    action()

        widget.changed.connect(changed)

    def _listen(self, emitter: Any, receiver: Callable[..., None]) -> None:
        emitter.connect(receiver)
        self._connections.append((emitter, receiver))

    def _say(self, text: str) -> None:
        self.status.value = text

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if isinstance(error, MemoryError):
            self._say("There is not enough memory for this.")
        elif isinstance(error, ValueError | TypeError | OSError):
            self._say(str(error))
        else:
            _LOG.error("TrueHue failed", exc_info=error)
            self._say(f"Something went wrong ({error!r}); napari's log has the details.")

    def _cancel(self, reason: str = "Cancelled.") -> None:
        for runner in self._runners:
            runner.cancel()
        self._show_progress(1)
        self._say(reason)

    def _say_working(self) -> None:
        self._show_progress(0)
        self._say("Working…")

    def _shut_down(self) -> None:
        self._closed = True
        for runner in self._runners:
            runner.cancel()
        while self._connections:
            emitter, receiver = self._connections.pop()
            with suppress(ValueError, RuntimeError):
                emitter.disconnect(receiver)

    def _ask_path(self, title: str, kinds: str, save_as: str | None = None) -> Path | None:
        if save_as is None:
            name, _ = QFileDialog.getOpenFileName(self.native, title, "", kinds)
        else:
            name, _ = QFileDialog.getSaveFileName(self.native, title, save_as, kinds)
        return Path(name) if name else None


def align_labels(container: Container[Any]) -> None:
    """magicgui measures labels before napari's larger font applies, which leaves them ragged."""
    rows = [row for widget in container if (row := widget._labeled_widget()) is not None]
    metrics = container.native.fontMetrics()
    widest = max((metrics.horizontalAdvance(row._label_widget.value) for row in rows), default=0)
    for labelled in rows:
        labelled.label_width = round(1.3 * widest)


def fold(contents: Container[Any], tooltip: str) -> Any:
    """Return a section that is folded away, and that scrolls where the dock is too low for it."""
    align_labels(contents)
    scroll = QScrollArea(widgetResizable=True, frameShape=QScrollArea.Shape.NoFrame)
    scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    scroll.setWidget(contents.native)
    section = QCollapsible("▸ More", expandedIcon=QIcon(), collapsedIcon=QIcon())
    section.toggled.connect(lambda on: section.setText("▾ Less" if on else "▸ More"))
    section.setToolTip(tooltip)
    section.addWidget(scroll)
    for owner in (section, section.content(), contents.native):
        owner.layout().setContentsMargins(0, 0, 0, 0)
    return section


def note(name: str, tooltip: str) -> Label:
    """Return a label for plain text that wraps, and never widens its dock."""
    label = Label(name=name, tooltip=tooltip)
    label.native.setWordWrap(True)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


def row(*widgets: Any, **options: Any) -> Container[Any]:
    container: Container[Any] = Container(
        widgets=widgets, layout="horizontal", labels=False, **options
    )
    container.margins = (0, 0, 0, 0)
    return container


def menu(
    name: str, choices: Sequence[Any] | Callable[[Any], Any], tooltip: str, **options: Any
) -> ComboBox:
    """Return a combo box that a long layer name does not widen."""
    box = ComboBox(name=name, choices=choices, tooltip=tooltip, **options)
    box.native.setSizeAdjustPolicy(
        box.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    box.native.setMinimumContentsLength(8)
    return box
