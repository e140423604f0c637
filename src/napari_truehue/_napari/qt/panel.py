"""The base class of the widgets, with a status line, progress bar, cancelling and clean-up."""

import inspect
import logging
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

from magicgui.widgets import CheckBox, Container, ProgressBar, PushButton, Widget
from magicgui.widgets.bases import BaseValueWidget
from napari.utils.events import Event
from napari.viewer import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QDockWidget, QFileDialog, QSizePolicy

from ..._errors import TrueHueError
from ..._models.jobs import Runner
from ..._pixels.jit import compiling
from ..layers.display import Display
from ..layers.tags import path_of
from .controls import Part, column, note, row
from .gestures import DRAGS
from .lifecycle import DockWatcher, main_thread_poster, when_destroyed
from .questions import confirm, replacing_question

_LOG = logging.getLogger("napari_truehue")
Control = TypeVar("Control", bound=Widget)
_NOT_OUR_FAULT = TrueHueError, OSError, MemoryError


class Worker(Protocol):
    """Work outside a panel's runners that counts towards its `busy` and that Cancel stops."""

    @property
    def busy(self) -> bool:
        """Whether an answer is still to come."""

    def stop(self) -> None:
        """Cancel the work."""


class Panel(Container[Any]):
    """A dock widget that runs its work in the background and shows errors in its status line.

    Its controls are its magicgui children, whatever Qt layout they are then put in.
    """

    __hash__ = object.__hash__

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(labels=False)
        # napari's proxy would wrap each layer anew, and layers are told apart by identity.
        self.viewer = inspect.unwrap(viewer)  # type: ignore[arg-type]
        self.closed = False
        self._connections: list[tuple[Any, Callable[..., None]]] = []
        self._jobs: list[Runner] = []
        self._workers: list[Worker] = []
        self._filling = False
        self._on_close: list[Callable[[], None]] = []
        self.display = Display.acquire(self.viewer)
        self.watch(self.display)
        self.on_close(self.display.release)
        self.margins = (4, 2, 4, 2)
        self.status = note("status", "What happened last.")
        self.progress = ProgressBar(name="progress", max=100, tooltip="How far the work has come.")
        self.button("cancel", "Cancel", "Stop, and leave the layers as they were.", self.stop)
        self.compiling = note("compiling", "The kernels are kept, so later runs start at once.")
        self.compiling.value = "Compiling (only once)…"
        self.compiling.native.setWordWrap(False)
        self.compiling.min_width = 150
        self.compiling.native.hide()
        self.busy_row = row(self.progress, self.compiling, self.cancel)
        policy = self.busy_row.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # so that nothing jumps under the pointer
        self.busy_row.setSizePolicy(policy)
        self.busy_row.hide()
        self._working = False
        self._percent = 100
        self._compiling_until = 0.0
        self._clock = QTimer(self.native)
        self._clock.timeout.connect(self._show_compiling)
        self.on_tick(DRAGS.current)
        self._clock.start(300)
        self._watcher = DockWatcher(self.native, self._undocked)
        when_destroyed(self.native, self._shut_down)

    @property
    def busy(self) -> bool:
        """Whether any of its runners or workers has unfinished work."""
        return any(x.busy for x in self._jobs) or any(x.busy for x in self._workers)

    # Building

    def lay_out(self, *widgets: Part | int) -> None:
        """Put Qt widgets below one another."""
        whole = column(*widgets)
        for each in (whole, self.native):  # or napari would leave the dock's lower part empty
            each.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.native.layout().addWidget(whole)

    def add(self, control: Control, action: Callable[[], None] | None = None) -> Control:
        """Make a control a named child, and call `action` when it changes."""
        self.append(control)
        self.native.layout().addSpacing(0)  # holds its place, which magicgui counts, when it moves
        if action:
            assert isinstance(control, BaseValueWidget)
            control.changed.connect(self.guarded(action))
        return control

    def add_setting(self, control: Control, edited: Callable[[], None]) -> Control:
        """Add a control, and call `edited` when it changes, unless the panel is `filling` it."""
        return self.add(control, lambda: None if self._filling else edited())

    @contextmanager
    def filling(self) -> Iterator[None]:
        """Change settings in the block without each being taken for the user's edit."""
        outer = self._filling
        self._filling = True
        try:
            yield
        finally:
            self._filling = outer

    def button(self, name: str, text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
        """Add a button."""
        return self.add(PushButton(name=name, text=text, tooltip=tooltip, gui_only=True), action)

    def switch(
        self,
        name: str,
        text: str,
        tooltip: str,
        action: Callable[[], None] | None = None,
        on: bool = False,
    ) -> CheckBox:
        """Add a check box."""
        return self.add(CheckBox(name=name, text=text, tooltip=tooltip, value=on), action)

    def guarded(self, action: Callable[[], object]) -> Callable[..., None]:
        """Wrap `action` as a signal callback whose errors go to the status line.

        The callback ignores the signal's arguments, and does nothing once the widget is closed.
        """

        def receiver(*_: object) -> None:
            if not self.closed:
                with self.explained():
                    action()

        return receiver

    def listen(self, emitter: Any, receiver: Callable[..., None]) -> None:
        """Connect a signal until the widget is closed."""
        emitter.connect(receiver)
        self._connections.append((emitter, receiver))

    def on_layer_list(self, action: Callable[[], None]) -> None:
        """Call `action` when a layer is added, removed or renamed."""

        def receiver(event: Event) -> None:
            if event.type in ("inserted", "removed", "name"):
                action()

        self.listen(self.viewer.layers.events, receiver)

    def on_tick(self, action: Callable[[], object]) -> None:
        """Call `action` a few times a second, to notice what Qt has no signal for."""
        self._clock.timeout.connect(self.guarded(action))

    def watch(self, worker: Worker) -> None:
        """Be busy while `worker` is, and have Cancel stop it."""
        self._workers.append(worker)

    def on_close(self, action: Callable[[], None]) -> None:
        """Call `action` when the widget is closed."""
        self._on_close.append(action)

    def runner(
        self, *, shows_progress: bool = False, patient: bool = False, quiet: bool = False
    ) -> Runner:
        """Return a new `Runner` whose errors go to the status line and whose jobs Cancel stops.

        A `patient` one uses a single thread. A `quiet` one ignores input, file and memory errors.
        """

        def failed(error: Exception) -> None:
            if not (quiet and isinstance(error, _NOT_OUR_FAULT)):
                self.fail(error)

        progressed = self.show_progress if shows_progress else lambda _: None
        self._jobs.append(Runner(main_thread_poster(), failed, progressed, patient=patient))
        return self._jobs[-1]

    # Talking

    def say(self, text: str) -> None:
        """Set the status line."""
        self.status.value = text

    def show_progress(self, fraction: float) -> None:
        """Show the bar, or hide it at 1."""
        self._working = fraction < 1
        self._percent = round(100 * fraction)
        self._show_compiling()

    def _show_compiling(self) -> None:
        """Show the bar, and say if kernels are being compiled, which has no percentage."""
        if compiling():
            self._compiling_until = time.monotonic() + 1  # which bridges the gaps between kernels
        compiles = time.monotonic() < self._compiling_until
        self.compiling.native.setVisible(compiles)
        self.progress.max = 0 if compiles else 100  # with no range, Qt shows only that it is busy
        self.progress.value = 0 if compiles else self._percent
        self.cancel.native.setVisible(self._working)
        self.busy_row.setVisible(self._working or compiles)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Catch any exception in the block, and show it in the status line."""
        try:
            yield
        except Exception as error:
            self.fail(error)

    def fail(self, error: Exception) -> None:
        """Show an error in the status line. An unexpected one is also logged with its traceback."""
        if isinstance(error, MemoryError):
            self.say("There is not enough memory for this.")
        elif isinstance(error, _NOT_OUR_FAULT):
            self.say(str(error))
        else:
            _LOG.error("TrueHue failed", exc_info=error)
            self.say(f"Something went wrong ({error!r}); napari's log has the details.")
        traceback.clear_frames(error.__traceback__)  # they may hold whole images

    def stop(self, reason: str = "Cancelled.") -> None:
        """Cancel all its work, and say why."""
        for worker in self._workers:
            worker.stop()
        for runner in self._jobs:
            runner.cancel()
        self.show_progress(1)
        self.say(reason)

    def ask_path(
        self, title: str, kinds: str | None, start: Path | str = "", *, save: bool = False
    ) -> Path | None:
        """Show a file dialog, and return the chosen path or None.

        `kinds` is a Qt name filter, or None to ask for a folder.
        """
        if kinds is None:
            name = QFileDialog.getExistingDirectory(self.native, title, str(start))
        else:
            dialog = QFileDialog.getSaveFileName if save else QFileDialog.getOpenFileName
            name, _ = dialog(self.native, title, str(start), kinds)
        return Path(name) if name else None

    def ask_paths(self, title: str, kinds: str, start: Path | str = "") -> list[Path]:
        """Ask for any number of existing files of these kinds."""
        names, _ = QFileDialog.getOpenFileNames(self.native, title, str(start), kinds)
        return list(map(Path, names))

    def confirm(self, question: str) -> bool:
        """Ask a question that is answered by yes or no."""
        return confirm(self.native, question)

    def may_replace(self, paths: Iterable[Path]) -> bool:
        """Ask about any of `paths` that exist, since a file dialog asks only about its own."""
        existing = list(filter(Path.exists, paths))
        if existing and not self.confirm(replacing_question(existing)):
            self.say(f"Nothing was saved, since {existing[0].name} exists.")
            return False
        return True

    def open_files(self) -> list[Path]:
        """Return the paths that the viewer's layers were read from, which no save may replace."""
        return list(filter(None, map(path_of, self.viewer.layers)))

    def bring_to_front(self) -> None:
        """Show its dock, if that lies behind another's tab."""
        parent = self.native.parentWidget()
        while parent is not None and not isinstance(parent, QDockWidget):
            parent = parent.parentWidget()
        if parent is not None:
            parent.raise_()

    # Closing

    def _undocked(self) -> None:
        """napari leaves a closed widget to the garbage collector, which may run on any thread,
        where destroying Qt's objects crashes. So they are destroyed here, on Qt's own."""
        self._shut_down()
        self.native.deleteLater()

    def _shut_down(self) -> None:
        """Cancel the widget's jobs and disconnect it from the viewer, once."""
        if self.closed:
            return
        self.closed = True
        with suppress(RuntimeError):  # Qt has destroyed the window already
            self._clock.stop()
        for runner in self._jobs:
            runner.cancel()
        while self._connections:
            emitter, receiver = self._connections.pop()
            emitter.disconnect(receiver)
        while self._on_close:
            with suppress(RuntimeError):  # Qt has destroyed the window already
                self._on_close.pop()()
