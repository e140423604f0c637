"""The plot of an image's histograms, on which the target can be dragged or drawn."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...._models.views import Summary
from ...._pixels.arrays import Array
from ...qt.canvas import GREEN, GREY, ORANGE, RED, SKY, Canvas, MouseBox, pg
from ...qt.panel import Panel

#: The log plot reaches down to a height of 1e-5, below that of any preset's end.
_DECADES = 5


class HistogramPlot(Canvas):
    """Plots the input, target and achieved histograms and the tone curve.

    `dragged` gets "l" or "r" and a height when a handle at an end of the target is moved. `drawn`
    gets (x0, y0, x1, y1) for each stroke of the mouse across the plot.
    """

    def __init__(
        self,
        panel: Panel,
        dragged: Callable[[str, float], None],
        drawn: Callable[[float, float, float, float], None],
    ) -> None:
        super().__init__(
            panel,
            "Histograms of the counted pixels, with their peaks at 1, and the tone curve. Drag the "
            "ends of a Concave or Gaussian target, or draw a Custom one.",
            96,
        )
        self._dragged = dragged
        self._log = False
        self._summary: Summary | None = None
        self._ends: tuple[float, float] | None = None

        def stroke(box: Any, event: Any) -> None:
            start, end = box.mapToView(event.lastPos()), box.mapToView(event.pos())
            drawn(start.x(), self._value(start.y()), end.x(), self._value(end.y()))

        box = MouseBox(stroke)
        self.plot = self._plot(0, viewBox=box)
        self.plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.04)
        self._key({"before": GREY, "wanted": ORANGE, "after": SKY, "tone curve": GREEN}, 1)
        self.curves = {
            "input": self.plot.plot(pen=None, fillLevel=0, brush="#8C8C8C88"),
            "achieved": self.plot.plot(pen=None, fillLevel=0, brush=f"{SKY}88"),
            "target": self.plot.plot(pen=ORANGE),
            "tone": self.plot.plot(pen=pg.mkPen(GREEN, width=2)),
        }
        self.handles = {name: self._handle(name) for name in "lr"}
        self.set_log(False)

    def _handle(self, name: str) -> Any:
        """Add a handle with which one end of the target is dragged."""
        handle = pg.TargetItem(size=13, symbol="o", pen=ORANGE, brush=ORANGE, hoverBrush=RED)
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
        """Plot the heights on a log scale, or on a plain one."""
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
        """Draw the target alone, as while the user is drawing it."""
        self.curves["target"].setData(np.linspace(0, 1, len(shape)), self._height(shape))

    def show(self, summary: Summary | None) -> None:
        """Draw a result's histograms and tone curve, or clear them."""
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
