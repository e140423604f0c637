"""The Gamut explorer's plots."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
from qtpy.QtCore import Qt

from ...._analysis.gamut import LAMS, PROBED, Probe, Shares
from ...._analysis.survey import HUES, Selection, Survey, boundary, pure_colour
from ...._method.channel import Channel
from ...._models.captions import LOWER_COLOUR, PLACES, UPPER_COLOUR
from ...._pixels.arrays import Array
from ...qt.canvas import BLUE, GREEN, GREY, ORANGE, RED, SKY, Canvas, MouseBox, pg
from ...qt.panel import Panel

_DASHED = Qt.PenStyle.DashLine
_U_AND_L = {"U, paler": UPPER_COLOUR, "L, duller": LOWER_COLOUR}
#: More points only hide one another, and slow the drawing.
_MOST_POINTS = 1500
_MOST_TICKS = 8


class _Bars:
    """Two shares, stacked, in a plot. `key` has their names and colours."""

    def __init__(self, plot: Any, key: dict[str, str] = _U_AND_L) -> None:
        self._plot = plot
        self._items = [
            pg.BarGraphItem(x=[0], height=[0], width=1, brush=c, pen=c) for c in key.values()
        ]
        for item in self._items:
            plot.addItem(item)

    def show(self, x: Array, shares: Array, width: float) -> float:
        """Draw percentages of the shape (2, len(x)), and return the height of the tallest bar."""
        upper, lower = np.nan_to_num(shares)
        for item, start, height in zip(
            self._items, (0 * upper, upper), (upper, lower), strict=True
        ):
            some = height > 0
            item.setVisible(bool(some.any()))
            if some.any():
                item.setOpts(x=x[some], y0=start[some], height=height[some], width=width)
        top = float((upper + lower).max(initial=0.1))
        self._plot.setYRange(0, top)
        return top


class BarPlot(Canvas):
    """Two shares for each frame, or for each of some pinned settings: U and L, or those of `key`.

    `clicked` gets the number of the bar that is clicked.
    """

    def __init__(
        self,
        panel: Panel,
        label: str,
        clicked: Callable[[int], None] = lambda number: None,
        key: dict[str, str] = _U_AND_L,
    ) -> None:
        super().__init__(panel, f"The shares for each {label}: {'; '.join(key)}.", 130)
        box = MouseBox(lambda *_: None, lambda point: clicked(round(point.x())))
        self._axes = self._plot(0, viewBox=box, labels={"bottom": label, "left": "pixels (%)"})
        self._bars = _Bars(self._axes, key)
        self._key(key, 1)

    def show(self, shares: Array, first: int = 0) -> None:
        """Draw percentages of the shape (2, bars), numbered from `first`."""
        count = shares.shape[1]
        self._bars.show(np.arange(count), shares, 0.7)
        self._axes.setXRange(-0.5, max(count, 1) - 0.5)
        ticks = [(n, str(first + n)) for n in range(0, count, count // _MOST_TICKS + 1)]
        self._axes.getAxis("bottom").setTicks([ticks])


class HuePlot(Canvas):
    """Plots U and L by hue, above one hue's slice of the RGB cube.

    `selected` gets the `Selection` that the user clicks or drags, or None when it is cleared.
    """

    def __init__(self, panel: Panel, selected: Callable[[Selection | None], None]) -> None:
        tooltip = (
            "Click a hue to see its pixels. Drag a box below to highlight some; click to undo."
        )
        super().__init__(panel, tooltip, 280)
        self._selected = selected
        self.band = 0
        self._survey: tuple[Survey, Channel] | None = None
        self._chosen = False  # the user has clicked a hue
        self.hues = self._plot(
            0,
            viewBox=MouseBox(lambda *_: None, self._hue_clicked),
            labels={"bottom": "hue (°)", "left": "pixels (%)"},
        )
        self._degrees = np.arange(HUES) * 360 / HUES
        colours = [tuple(round(255 * part) for part in pure_colour(n)) for n in range(HUES)]
        self._band = pg.BarGraphItem(
            x=self._degrees, height=1, width=360 / HUES, brushes=colours, pen=pg.mkPen(None)
        )
        self.hues.addItem(self._band)
        self._marker = self.hues.addLine(x=0, pen=pg.mkPen(GREY, style=_DASHED))
        self._bars = _Bars(self.hues)
        self.hues.setXRange(-10, 360, padding=0)
        self._key(_U_AND_L, 1)
        self.slice = self._plot(
            2,
            viewBox=MouseBox(self._dragged, lambda _: self._mark(None)),
            labels={"bottom": "brightness (intensity)", "left": "colour (chroma)"},
        )
        self._points = [
            self.slice.plot(pen=None, symbol="o", symbolSize=3, symbolPen=None, symbolBrush=colour)
            for colour in PLACES.values()
        ]
        self._edge, self._box = self.slice.plot(), self.slice.plot(pen=pg.mkPen(SKY, width=2))
        self._key(PLACES, 3, suffix="(line: edge of the range)")
        self.native.ci.layout.setRowStretchFactor(2, 2)

    def show(self, survey: Survey | None, channel: Channel | None = None) -> None:
        """Draw a survey: at its worst hue, until the user chooses one."""
        self._survey = (survey, channel) if survey and channel else None
        top = self._bars.show(
            self._degrees, survey.hue_percent() if survey else np.zeros((2, HUES)), 8
        )
        self._band.setOpts(y0=-0.16 * top, height=0.12 * top)
        self.hues.setYRange(-0.16 * top, top)
        self.band = survey.worst_hue() if survey and not self._chosen else self.band
        self._draw_slice()

    def _draw_slice(self) -> None:
        """Draw the chosen hue's slice of the RGB cube, with its pixels."""
        self._marker.setValue(self._degrees[self.band])
        self._box.setData([], [])
        if self._survey is None:
            for item in (*self._points, self._edge):
                item.setData([], [])
            return
        (survey, channel) = self._survey
        top = 1.0
        for item, places in zip(self._points, survey.points[1:], strict=True):
            some = places[survey.points.hue == self.band]
            item.setData(*some[:: len(some) // _MOST_POINTS + 1].T)
            top = max(top, min(some[:, 1].max(initial=0), 2))
        pen = pg.mkPen([round(255 * part) for part in pure_colour(self.band)], width=2)
        self._edge.setData(*boundary(self.band, channel).T, pen=pen)
        self.slice.setRange(xRange=(0, 1), yRange=(0, top), padding=0.03)

    def _hue_clicked(self, point: Any) -> None:
        """Choose the band of hues under a click, and select its pixels."""
        self.band = round(point.x() * HUES / 360) % HUES
        self._chosen = True
        self._draw_slice()
        self._mark(Selection(self.band))

    def _dragged(self, box: Any, event: Any) -> None:
        """Draw the box that is being dragged in the slice, and select its pixels at the end."""
        one, other = box.mapToView(event.buttonDownPos()), box.mapToView(event.pos())
        (left, right), (low, high) = sorted((one.x(), other.x())), sorted((one.y(), other.y()))
        self._box.setData([left, right, right, left, left], [low, low, high, high, low])
        if event.isFinish():
            self._mark(Selection(self.band, (left, low, right, high)))

    def _mark(self, selection: Selection | None) -> None:
        """Hand on a selection; None clears it."""
        if selection is None:
            self._box.setData([], [])
        self._selected(selection)


class SharesPlot(Canvas):
    """The shares of U and L against lam (Fig. 5), with a marker that sets lam."""

    def __init__(self, panel: Panel, moved: Callable[[float], None]) -> None:
        super().__init__(panel, "Drag the line to set the colour strength (lam).", 130)
        plot = self._plot(0)
        plot.setXRange(0, 1, padding=0.03)
        self._axes = plot
        plot.setLabels(bottom="colour strength (lam)", left="pixels (%)")
        self._key(_U_AND_L | {"drag to set": GREEN}, 1)
        self.upper = plot.plot(pen=pg.mkPen(UPPER_COLOUR, width=2))
        self.lower = plot.plot(pen=pg.mkPen(LOWER_COLOUR, width=2))
        self.marker = pg.InfiniteLine(1, movable=True, bounds=(0, 1), pen=pg.mkPen(GREEN, width=3))
        self.marker.sigPositionChanged.connect(lambda: moved(round(self.marker.value(), 2)))
        plot.addItem(self.marker)

    def show(self, shares: Shares | None) -> None:
        """Draw U and L against lam, or clear them."""
        self.upper.setData(*((LAMS, shares.upper) if shares else ([], [])))
        self.lower.setData(*((LAMS, shares.lower) if shares else ([], [])))
        self._axes.setYRange(0, max(shares.upper[-1], shares.lower[0], 0.1) if shares else 1)

    def set_lam(self, lam: float) -> None:
        """Move the marker without a signal, unless it is being dragged."""
        if not self.marker.moving:
            self.marker.blockSignals(True)
            self.marker.setValue(lam)
            self.marker.blockSignals(False)


class ProbePlot(Canvas):
    """One pixel against its target intensity, under three algorithms (Figs. 6 and 7)."""

    _MARKS = (("U(1)",), ("U(0)", "L(0)"), ("V",))

    def __init__(self, panel: Panel) -> None:
        super().__init__(
            panel,
            "R, G and B, the colour and the saturation that the pixel under the cursor would get "
            "at each target intensity, from black to white.",
            240,
        )
        self._lines: list[list[Any]] = []
        self._strips: list[Any] = []
        self._marks: list[tuple[str, Any]] = []
        for column, name in enumerate(PROBED):
            self._text(name.replace("naik-murthy", "Naik-Murthy"), 0, column)
            rgb, strip, saturation = (self._small(row, column) for row in (1, 2, 3))
            self._lines.append([rgb.plot(pen=pg.mkPen(c, width=2)) for c in (RED, GREEN, BLUE)])
            self._lines[-1].append(saturation.plot(pen=pg.mkPen(GREY, width=2)))
            self._strips.append(pg.ImageItem(axisOrder="row-major"))
            strip.addItem(self._strips[-1])
            strip.setMaximumHeight(22)
            for plot in (rgb, saturation):
                for mark in ("target", *self._MARKS[column]):
                    pen = pg.mkPen(ORANGE) if mark == "target" else pg.mkPen(SKY, style=_DASHED)
                    self._marks.append((mark, plot.addLine(x=0, pen=pen)))
        self._text("across: new brightness, from black to white", 4, colspan=3)
        lines = {"R": RED, "G": GREEN, "B": BLUE, "saturation": GREY}
        self._key(lines | {"its target": ORANGE, "limits": SKY}, 5, colspan=3)
        self.native.setMinimumWidth(300)
        self.show(None)

    def _small(self, row: int, column: int) -> Any:
        """Add a plot of the unit square with no numbers on its axes."""
        plot = self._plot(row, column)
        plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.03)
        plot.showAxes((row != 2, False, False, row != 2), showValues=False, size=2)
        self.native.ci.layout.setColumnMinimumWidth(column, 92)  # equal, whatever the titles
        self.native.ci.layout.setColumnPreferredWidth(column, 1000)
        return plot

    def show(self, probe: Probe | None) -> None:
        """Draw a pixel's colours against its target, or hide them."""
        for item in chain(self._strips, (line for _, line in self._marks), *self._lines):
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
