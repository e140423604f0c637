"""The explorer's plots by frame, which lead to the frames that lost most."""

from functools import partial

import numpy as np

from ...._analysis.audit import audit_frames
from ...._analysis.survey import Survey
from ...._models.captions import DULLED_COLOUR, HIDDEN_COLOUR
from ...._pixels.arrays import Array
from ...qt.controls import column, row
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .plots import BarPlot
from .surveyor import Surveyor

_AUDIT_KEY = {"structure hidden": HIDDEN_COLOUR, "colour dulled": DULLED_COLOUR}


class FramesPart:
    """Plots U and L for each frame of a stack and, on request, the audit. A click shows a frame."""

    def __init__(self, panel: Panel, tracker: ImageTracker, surveyor: Surveyor) -> None:
        self._panel = panel
        self._tracker = tracker
        self._surveyor = surveyor
        self._runner = panel.runner(shows_progress=True)
        #: The percentages that are hidden and dulled, as (2, frames), once all are audited.
        self._audited: Array | None = None
        self.gamut_plot = BarPlot(panel, "frame", self._go_to)
        self._audit_plot = BarPlot(panel, "frame", self._go_to, _AUDIT_KEY)
        buttons = row(
            panel.button(
                "worst_frame",
                "Go to the worst frame",
                "Show the frame that lost most.",
                self._worst,
            ),
            panel.button(
                "audit_frames",
                "Audit every frame",
                "Plot the hidden structure and dulled colour of every frame.",
                self._audit,
            ),
        )
        self.native = column(self.gamut_plot, self._audit_plot, buttons)
        surveyor.on_survey(self._show_gamut)
        tracker.keep_up(self._forget_audit, "result_changed")

    def _show_gamut(self, survey: Survey | None) -> None:
        self.native.setVisible(survey is not None and survey.frames > 1)
        if survey:
            self.gamut_plot.show(survey.frame_percent())

    def _audit(self) -> None:
        preview = self._surveyor.finished()[1]
        self._panel.show_progress(0)
        self._runner.start(partial(audit_frames, preview.counted), self._show_audit)

    def _forget_audit(self) -> None:
        self._runner.cancel()
        self._show_audit(None)

    def _show_audit(self, shares: Array | None) -> None:
        self._audited = shares
        self._audit_plot.native.setVisible(shares is not None)
        if shares is not None:
            self._audit_plot.show(shares)

    def _worst(self) -> None:
        """Show the frame with most hidden and dulled or, if none is known, with most in U and L."""
        gamut = np.nan_to_num(self._surveyor.finished()[3].frame_percent())
        audited = self._audited is not None and self._audited.any()
        shares = np.asarray(self._audited if audited else gamut).sum(axis=0)
        frame = int(shares.argmax())
        self._go_to(frame)
        what = "hidden or dulled" if audited else "in U or L"
        self._panel.say(f"Frame {frame} has most {what}: {shares[frame]:.2f}%.")

    def _go_to(self, frame: int) -> None:
        open_image = self._tracker.open_image
        preview = self._tracker.preview
        if open_image and preview and 0 <= frame < len(planes := preview.levels[0].source.planes):
            open_image.go_to(planes[frame])
