"""All plots. pyqtgraph is imported here and nowhere else."""

from collections.abc import Callable
from typing import Any

import numpy as np
import qtpy.QtCore  # first, so that pyqtgraph takes the binding that napari uses
from napari.utils.theme import get_theme

from .._analysis.gamut import LAMS, Shares
from .._analysis.probe import PROBED, Probe
from .._pixels.arrays import Array
from .._viewer.summary import Summary

import pyqtgraph as pg  # isort: skip

_BLUE, _SKY, _ORANGE, _GREEN, _RED = "#0072B2", "#56B4E9", "#E69F00", "#009E73", "#D55E00"
_DECADES = 5
_DASHED = qtpy.QtCore.Qt.PenStyle.DashLine


class _Canvas:
    """Plots that follow napari's theme, and do not pan or zoom."""

    def __init__(self, tooltip: str, height: int) -> None:
        self.native = pg.GraphicsLayoutWidget()
        self.native.setToolTip(tooltip)
        self.native.setMinimumHeight(height)
        self.native.setAntialiasing(True)
        self.native.sizeHint = lambda: qtpy.QtCore.QSize(300, height + 60)
        self.native.ci.setContentsMargins(2, 2, 10, 2)
        self.native.ci.setSpacing(2)
        self._plots: list[Any] = []
        self._texts: list[tuple[Any, str]] = []

    def _plot(self, row: int, column: int = 0, **options: Any) -> Any:
        plot = self.native.addPlot(row, column, enableMenu=False, **options)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        plot.getAxis("bottom").setStyle(hideOverlappingLabels=False)
        self._plots.append(plot)
        return plot

    def _text(self, html: str, row: int, column: int = 0, **options: Any) -> Any:
        label = self.native.addLabel(html, row, column, size="9pt", **options)
        self._texts.append((label, html))
        return label

    def _key(self, entries: dict[str, str], row: int, **options: Any) -> None:
        parts = (
            f'<span style="color:{colour}">■</span> {name}' for name, colour in entries.items()
        )
        self._text(" &nbsp;".join(parts), row, **options)

    def set_theme(self, name: str) -> None:
        theme = get_theme(name)
        ink = theme.text.as_hex()
        self.native.setBackground(theme.background.as_hex())
        for label, html in self._texts:
            label.setText(html, color=ink)
        for plot in self._plots:
            for side in ("left", "bottom"):
                plot.getAxis(side).setPen(theme.secondary.as_hex())
                plot.getAxis(side).setTextPen(ink)


class _DrawingBox(pg.ViewBox):  # type: ignore[misc]
    """Reports strokes of the mouse instead of panning."""

    def __init__(self, stroke: Callable[[float, float, float, float], None]) -> None:
        super().__init__(enableMenu=False)
        self._stroke = stroke

    def mouseDragEvent(self, event: Any, axis: object = None) -> None:
        event.accept()
        start, end = self.mapToView(event.lastPos()), self.mapToView(event.pos())
        self._stroke(start.x(), start.y(), end.x(), end.y())


class HistogramPlot(_Canvas):
    """The input, target and achieved histograms with the tone curve, and handles for the target."""

    def __init__(
        self,
        dragged: Callable[[str, float], None],
        drawn: Callable[[float, float, float, float], None],
    ) -> None:
        super().__init__(
            "Histograms of the counted pixels, with their peaks at 1, and the tone curve. Drag the "
            "ends of a Concave or Gaussian target, or draw a Custom one.",
            150,
        )
        self._dragged, self._log = dragged, False
        self._summary: Summary | None = None
        self._ends: tuple[float, float] | None = None
        box = _DrawingBox(lambda x0, y0, x1, y1: drawn(x0, self._value(y0), x1, self._value(y1)))
        self.plot = self._plot(0, viewBox=box)
        self.plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.04)
        self._key({"input": "#8C8C8C", "target": _ORANGE, "achieved": _SKY, "curve": _GREEN}, 1)
        self.curves = {
            "input": self.plot.plot(pen=None, fillLevel=0, brush="#8C8C8C88"),
            "achieved": self.plot.plot(pen=None, fillLevel=0, brush=f"{_SKY}88"),
            "target": self.plot.plot(pen=_ORANGE),
            "tone": self.plot.plot(pen=pg.mkPen(_GREEN, width=2)),
        }
        self.handles = {name: self._handle(name) for name in "lr"}
        self.set_log(False)

    def _handle(self, name: str) -> Any:
        handle = pg.TargetItem(size=13, symbol="o", pen=_ORANGE, brush=_ORANGE, hoverBrush=_RED)
        handle.sigPositionChanged.connect(lambda: self._moved(name))
        self.plot.addItem(handle)
        return handle

    def _moved(self, name: str) -> None:
        self._dragged(name, float(f"{self._value(self.handles[name].pos().y()):.2g}"))
        self.set_ends(self._ends)

    def _height(self, values: Any) -> Any:
        return 1 + np.log10(np.maximum(values, 10.0**-_DECADES)) / _DECADES if self._log else values

    def _value(self, height: float) -> float:
        height = min(max(height, 0.0), 1.0)
        return 10 ** (_DECADES * (height - 1)) if self._log and height else height

    def set_log(self, log: bool) -> None:
        self._log = log
        ticks = (1e-4, 1e-2, 1) if log else (0, 0.5, 1)
        self.plot.getAxis("left").setTicks([[(self._height(tick), f"{tick:g}") for tick in ticks]])
        self.set_ends(self._ends)
        self.show(self._summary)

    def set_ends(self, ends: tuple[float, float] | None) -> None:
        """Place the handles of l and r, or hide them."""
        self._ends = ends
        for x, handle in enumerate(self.handles.values()):
            handle.setVisible(ends is not None)
            if ends is not None:
                handle.blockSignals(True)
                handle.setPos(x, self._height(ends[x]))
                handle.blockSignals(False)

    def show_target(self, shape: Array) -> None:
        self.curves["target"].setData(np.linspace(0, 1, len(shape)), self._height(shape))

    def show(self, summary: Summary | None) -> None:
        self._summary = summary
        low, high = summary.value_range if summary else (0, 1)
        self.plot.getAxis("bottom").setTicks(
            [[(x, f"{low + x * (high - low):.5g}") for x in (0, 0.2, 0.4, 0.6, 0.8, 1)]]
        )
        for name, curve in self.curves.items():
            values = getattr(summary, name, np.empty(0))
            curve.setData(
                np.linspace(0, 1, len(values)), values if name == "tone" else self._height(values)
            )


class SharesPlot(_Canvas):
    """The shares of U and L against lam (Fig. 5), with a marker that sets lam."""

    def __init__(self, moved: Callable[[float], None]) -> None:
        super().__init__("U and L in percent of the counted pixels. Drag the line to set lam.", 130)
        plot = self._plot(0)
        plot.setXRange(0, 1, padding=0.03)
        self._axes = plot
        self._key({"U (%)": _BLUE, "L (%), against lam": _ORANGE}, 1)
        self.upper = plot.plot(pen=pg.mkPen(_BLUE, width=2))
        self.lower = plot.plot(pen=pg.mkPen(_ORANGE, width=2))
        self.marker = pg.InfiniteLine(1, movable=True, bounds=(0, 1), pen=pg.mkPen(_GREEN, width=3))
        self.marker.sigPositionChanged.connect(lambda: moved(round(self.marker.value(), 2)))
        plot.addItem(self.marker)

    def show(self, shares: Shares | None) -> None:
        self.upper.setData(*((LAMS, shares.upper) if shares else ([], [])))
        self.lower.setData(*((LAMS, shares.lower) if shares else ([], [])))
        self._axes.setYRange(0, max(shares.upper[-1], shares.lower[0], 0.1) if shares else 1)

    def set_lam(self, lam: float) -> None:
        if not self.marker.moving:
            self.marker.blockSignals(True)
            self.marker.setValue(lam)
            self.marker.blockSignals(False)


class ProbePlot(_Canvas):
    """One pixel against its target intensity, under three algorithms (Figs. 6 and 7)."""

    _MARKS = (("U(1)",), ("U(0)", "L(0)"), ("V",))

    def __init__(self) -> None:
        super().__init__(
            "R, G and B, the colour and the saturation that the pixel under the cursor would get "
            "at each target intensity, from black to white.",
            240,
        )
        self._lines: list[list[Any]] = []
        self._strips: list[Any] = []
        self._marks: list[tuple[str, Any]] = []
        for column, name in enumerate(PROBED):
            self._text(name, 0, column)
            rgb, strip, saturation = (self._small(row, column) for row in (1, 2, 3))
            self._lines.append([rgb.plot(pen=pg.mkPen(c, width=2)) for c in (_RED, _GREEN, _BLUE)])
            self._lines[-1].append(saturation.plot(pen=pg.mkPen("#8C8C8C", width=2)))
            self._strips.append(pg.ImageItem(axisOrder="row-major"))
            strip.addItem(self._strips[-1])
            strip.setMaximumHeight(22)
            for plot in (rgb, saturation):
                for mark in ("target", *self._MARKS[column]):
                    pen = pg.mkPen(_ORANGE) if mark == "target" else pg.mkPen(_SKY, style=_DASHED)
                    self._marks.append((mark, plot.addLine(x=0, pen=pen)))
        self._key({"saturation": "#8C8C8C", "target": _ORANGE, "thresholds": _SKY}, 4, colspan=3)
        self.native.setMinimumWidth(300)
        self.show(None)

    def _small(self, row: int, column: int) -> Any:
        plot = self._plot(row, column)
        plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.03)
        plot.showAxes((row != 2, False, False, row != 2), showValues=False, size=2)
        self.native.ci.layout.setColumnMinimumWidth(column, 92)  # equal, whatever the titles
        self.native.ci.layout.setColumnPreferredWidth(column, 1000)
        return plot

    def show(self, probe: Probe | None) -> None:
        for item in (*self._strips, *(line for _, line in self._marks), *sum(self._lines, [])):  # noqa: RUF017
            item.setVisible(probe is not None)
        if probe is None:
            return
        for name, lines, strip in zip(PROBED, self._lines, self._strips, strict=True):
            rgb = probe.colours[name] / probe.top
            for line, values in zip(lines, (*rgb.T, probe.saturations[name]), strict=True):
                line.setData(probe.targets[1:] / probe.top, values[1:])
            strip.setImage(rgb[None], levels=(0, 1), rect=(0, 0, 1, 1))
        for mark, line in self._marks:
            line.setValue(probe.thresholds.get(mark, probe.target) / probe.top)
