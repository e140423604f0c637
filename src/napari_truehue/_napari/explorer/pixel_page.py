"""The explorer's page on the pixel under the cursor."""

from ..._analysis.probe import Probe, probe_pixel
from ..._viewer.captions import probe_text
from .. import inputs
from ..controls import column, note
from ..following import Follower
from ..panel import Panel
from .plots import ProbePlot


class PixelPage:
    """A part of a panel. The last pixel stays when the cursor leaves the image."""

    def __init__(self, panel: Panel, follower: Follower) -> None:
        self._viewer, self._follower, self._runner = panel.viewer, follower, panel.runner()
        self._index: tuple[int, ...] | None = None  # of the pixel that is shown
        self._plot = ProbePlot(panel)
        self.text = note("probe", "The new brightnesses at which this pixel enters each set.")
        self.native = column(self._plot, self.text)
        panel.listen(self._viewer.cursor.events.position, self._hover)
        follower.keep_up(self._clear)
        follower.on("result_changed", self._new_result)

    def _hover(self, _: object) -> None:
        """Probe the pixel under the cursor."""
        if subject := self._follower.subject:
            position = self._viewer.cursor.position
            self._probe(
                inputs.pixel_at(self._viewer, subject.layer, subject.outputs.axis, position)
            )

    def _new_result(self) -> None:
        """Probe the same pixel again, if the new result has it."""
        preview = self._follower.preview
        if preview and self._index and len(self._index) == len(preview.levels[0].source.shape):
            self._probe(self._index)
        else:
            self._clear()

    def _probe(self, index: tuple[int, ...]) -> None:
        """Work out what became of one pixel in the background, and show it."""

        def show(probe: Probe | None) -> None:
            if probe:
                self._index = index
                self._plot.show(probe)
                self.text.value = probe_text(probe)

        if preview := self._follower.preview:
            self._runner.start(lambda _: probe_pixel(preview.levels[0], index), show)

    def _clear(self) -> None:
        """Show no pixel."""
        self._runner.cancel()
        self._index = None
        self._plot.show(None)
        self.text.value = "Point at a pixel to probe it."
