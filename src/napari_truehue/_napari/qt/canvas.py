"""The base of all plots. pyqtgraph is imported here, after Qt, so it uses napari's binding."""

from collections.abc import Callable
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import QSize

from .controls import swatch
from .panel import Panel

import pyqtgraph as pg  # isort: skip

__all__ = ["BLUE", "GREEN", "GREY", "ORANGE", "RED", "SKY", "Canvas", "MouseBox", "pg"]

BLUE, SKY, GREEN = "#0072B2", "#56B4E9", "#009E73"
ORANGE, RED, GREY = "#E69F00", "#D55E00", "#8C8C8C"


class _View(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    def sizeHint(self) -> QSize:
        return QSize(300, self.minimumHeight() + 40)


class MouseBox(pg.ViewBox):  # type: ignore[misc]
    """A ViewBox that reports the mouse instead of panning.

    `dragged` gets the box and pyqtgraph's event. `clicked` gets the point in data coordinates.
    """

    def __init__(
        self, dragged: Callable[[Any, Any], None], clicked: Callable[[Any], None] = lambda _: None
    ) -> None:
        super().__init__(enableMenu=False)
        self._dragged = dragged
        self._clicked = clicked

    def mouseDragEvent(self, event: Any, axis: object = None) -> None:
        event.accept()
        self._dragged(self, event)

    def mouseClickEvent(self, event: Any) -> None:
        event.accept()
        self._clicked(self.mapToView(event.pos()))


class Canvas:
    """The base class for pyqtgraph plots that follow napari's theme, and do not pan or zoom."""

    def __init__(self, panel: Panel, tooltip: str, height: int) -> None:
        self.native = _View()
        self.native.setToolTip(tooltip)
        self.native.setMinimumHeight(height)
        self.native.setAntialiasing(True)
        self.native.ci.setContentsMargins(2, 2, 10, 2)
        self.native.ci.setSpacing(2)
        self._plots: list[Any] = []
        self._texts: list[tuple[Any, str]] = []
        self._viewer = panel.viewer
        panel.listen(panel.viewer.events.theme, self._follow_theme)
        panel.on_close(self._free_menus)

    def _free_menus(self) -> None:
        """pyqtgraph gives each plot a menu that has no parent, and so would outlive the widget."""
        for plot in self._plots:
            plot.getMenu().deleteLater()

    def _plot(self, row: int, column: int = 0, **options: Any) -> Any:
        """Add a plot that follows the theme, and that the mouse cannot pan or zoom."""
        plot = self.native.addPlot(row, column, enableMenu=False, **options)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        plot.getAxis("bottom").setStyle(hideOverlappingLabels=False)
        for side in ("left", "bottom"):
            plot.getAxis(side).enableAutoSIPrefix(False)  # or 0.4% would read as 400 (x0.001)
        self._plots.append(plot)
        self._follow_theme()
        return plot

    def _text(self, html: str, row: int, column: int = 0, **options: Any) -> Any:
        """Add a label that follows the theme."""
        label = self.native.addLabel(html, row, column, size="9pt", **options)
        self._texts.append((label, html))
        self._follow_theme()
        return label

    def _key(self, entries: dict[str, str], row: int, suffix: str = "", **options: Any) -> None:
        parts = [f"{swatch(colour)} {name}" for name, colour in entries.items()]
        self._text(" &nbsp;".join([*parts, suffix]), row, **options)

    def _follow_theme(self, _: object = None) -> None:
        """Take the colours of napari's current theme."""
        theme = get_theme(self._viewer.theme)
        ink = theme.text.as_hex()
        self.native.setBackground(theme.background.as_hex())
        for label, html in self._texts:
            label.setText(html, color=ink)
        for plot in self._plots:
            for side in ("left", "bottom"):
                plot.getAxis(side).setPen(theme.secondary.as_hex())
                plot.getAxis(side).setTextPen(ink)
