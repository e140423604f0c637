"""Telling one drag of the mouse from the next, and catching the keys for undo and redo."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QApplication, QWidget


class _Drags:
    """Numbers the drags. Sliders report theirs; any other is noticed by the mouse's buttons."""

    def __init__(self) -> None:
        self._number = 0
        self._slider_is_down = False

    def slider_pressed(self) -> None:
        self._number += 1
        self._slider_is_down = True

    def slider_released(self) -> None:
        self._number += 1
        self._slider_is_down = False

    def current(self) -> int | None:
        """Return the number of the drag that is under way. Asking between two tells them apart."""
        if self._slider_is_down or QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            return self._number
        self._number += 1
        return None


DRAGS = _Drags()


class UndoKeys(QObject):
    """Calls `undo` and `redo` for their usual keys, while the focus is anywhere in a `panel`."""

    def __init__(self, panel: QWidget, undo: Callable[[], None], redo: Callable[[], None]) -> None:
        super().__init__(panel)
        self._actions = (QKeySequence.StandardKey.Undo, undo), (QKeySequence.StandardKey.Redo, redo)
        panel.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        # Text boxes and menus would keep the keys for themselves.
        for widget in panel, *panel.findChildren(QWidget):
            if widget.focusPolicy() != Qt.FocusPolicy.NoFocus and widget.window() is panel.window():
                widget.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() not in (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride):
            return False
        action = next((each for key, each in self._actions if event.matches(key)), None)
        if action is None:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            action()
        return True
