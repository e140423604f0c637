"""The explorer's pages that show a plot: Colours, Strength, Frames and pins, and Pixel."""

from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox

from ...._analysis.gamut import Probe, pixel_map, probe_pixel
from ...._analysis.survey import Selection, Survey
from ...._errors import BadValueError
from ...._models.captions import probe_text, strength_text
from ...._recipe.recipe import USES_LAM
from ...forms.recipe import EDITED, preset_of
from ...layers import inputs
from ...layers.open_image import OpenImage
from ...qt.controls import column, note, row
from ...qt.panel import Panel
from ...qt.table import Table
from ..tracker import ImageTracker
from .frames import FramesPart
from .plots import BarPlot, HuePlot, ProbePlot, SharesPlot
from .surveyor import Surveyor

_ROLE = "gamut selection"


class ColoursPage:
    """The Colours tab, which plots the loss of colour by hue.

    Pixels that are selected in `plot` are highlighted in the viewer until the result changes.
    """

    def __init__(self, panel: Panel, tracker: ImageTracker, surveyor: Surveyor) -> None:
        self._tracker = tracker
        self._runner = panel.runner()
        self._marked: OpenImage | None = None
        self.plot = HuePlot(panel, self._select)
        self._hint = note("hint", "A click in the lower plot removes the highlight.")
        self._hint.value = "Click a hue, or drag a box below it, to see those pixels."
        self.native = column(self.plot, self._hint)
        surveyor.on_survey(self._show)
        tracker.keep_up(self._clear, "result_changed")
        panel.on_close(self._clear)

    def _show(self, survey: Survey | None) -> None:
        preview = self._tracker.preview
        self.plot.show(survey, preview.counted.plan.colouring.channel if preview else None)

    def _select(self, selection: Selection | None) -> None:
        """Highlight the pixels of these colours in the image; None takes the highlight away."""
        self._clear()
        open_image = self._tracker.open_image
        preview = self._tracker.preview
        if open_image and preview and selection:
            self._marked = open_image
            self._runner.start(
                lambda progress: [pixel_map(x, selection, bool, progress) for x in preview.levels],
                lambda levels: open_image.outputs.labels(_ROLE, levels, ["#FF00FF"], opacity=0.8),
            )

    def _clear(self) -> None:
        """Remove the highlight, and stop any that is being computed."""
        self._runner.cancel()
        marked = self._marked
        self._marked = None
        if marked:
            marked.outputs.remove(_ROLE)


class StrengthPage:
    """The Strength tab, which plots U and L against the colour strength, `lam`.

    The user sets `lam` by dragging the marker, or by giving the largest acceptable share of U.
    """

    def __init__(self, panel: Panel, tracker: ImageTracker, surveyor: Surveyor) -> None:
        self._panel = panel
        self._tracker = tracker
        self._surveyor = surveyor
        self.plot = SharesPlot(panel, self._dragged)
        self.table_row = note("table", "This image's row of the paper's Table I.")
        tooltip = "The most that U may be, in percent of all counted pixels."
        self._budget = panel.add(
            FloatSpinBox(name="budget", value=1, max=100, step=0.5, tooltip=tooltip)
        )
        self._budget.native.setPrefix("U ≤ ")
        self._budget.native.setSuffix(" %")
        fit = panel.button("fit", "Find lam", "Use the strongest colour within this.", self._fit)
        self.native = column(self.plot, self.table_row, row(self._budget, fit))
        surveyor.on_survey(self._show)
        tracker.keep_up(self._place_marker, "result_changed")

    def _show(self, survey: Survey | None) -> None:
        self.plot.show(survey.shares if survey else None)
        self.table_row.value = strength_text(survey.shares) if survey else ""

    def _place_marker(self) -> None:
        """Put the marker at the lam that the result's algorithm amounts to."""
        if preview := self._tracker.preview:
            algorithm = preview.recipe.algorithm
            lam = preview.recipe.lam
            self.plot.set_lam(lam if algorithm in USES_LAM else float(algorithm != "additive"))

    def _dragged(self, lam: float) -> None:
        with self._panel.explained():
            self._set_lam(lam)

    def _set_lam(self, lam: float, advice: str = "") -> None:
        self._surveyor.choose(
            self._tracker.choices.with_recipe(algorithm="affine", lam=lam), advice
        )

    def _fit(self) -> None:
        """Set the largest lam that keeps U within the budget; raise if there is none."""
        *_, survey = self._surveyor.finished()
        budget = self._budget.value
        lam = survey.shares.largest_lam(budget)
        if lam is None:
            raise BadValueError(
                f"No lam keeps U under {budget:g}%: even lam 0 gives {survey.shares.upper[0]:.2f}%."
                " Choose a darker target, or protect what matters under Regions."
            )
        self._set_lam(
            lam,
            f"lam {lam:g} keeps U under {budget:g}% of all counted pixels. A small structure can "
            "still lie in U: check it under Regions, and protect it there.",
        )


#: The heading and tooltip of each key of a pin that the table shows. The export has all.
_COLUMNS = {
    "settings": ("settings", "Their number, and preset or target."),
    "upper_percent": ("U %", "The share that was too bright for its colour."),
    "lower_percent": ("L %", "The share that was too dark for its colour."),
    "severity_mean": ("loss", "The mean severity within U and L."),
    "image": ("image", "The image that they were tried on."),
}


class PinsPage:
    """The "Frames, pins" tab, which plots U and L by frame and by pinned setting.

    Pinning records the current settings with their figures, as a row of `pinned`, for comparison.
    """

    def __init__(self, panel: Panel, tracker: ImageTracker, surveyor: Surveyor) -> None:
        self._surveyor = surveyor
        self.pinned: list[dict[str, Any]] = []
        self._frames = FramesPart(panel, tracker, surveyor)
        self._pin_plot = BarPlot(panel, "pinned setting")
        self._table = Table(dict(_COLUMNS.values()))
        buttons = row(
            panel.button(
                "pin", "Pin these settings", "Keep these shares to compare with others.", self._pin
            ),
            panel.button("unpin", "Clear the pins", "Forget the pinned settings.", self._clear),
        )
        self.native = column(self._frames.native, self._pin_plot, self._table, buttons)
        self._show_pins()

    def _pin(self) -> None:
        """Keep the current settings with their figures, to set beside later ones."""
        open_image, preview, report, _ = self._surveyor.finished()
        name = preset_of(open_image.model.choices)
        if name == EDITED:
            name = f"{type(preview.recipe.target).__name__}, edited"
        if preview.request.protect:
            name += ", protected"
        self.pinned.append(
            {
                "settings": f"{len(self.pinned) + 1}: {name}",
                "upper_percent": report.stored["upper_percent"],
                "lower_percent": report.stored["lower_percent"],
                "severity_mean": report.severity,
                "image": open_image.name,
                "recipe": " ".join(preview.recipe.to_json().split()),
            }
        )
        self._show_pins()

    def _clear(self) -> None:
        self.pinned = []
        self._show_pins()

    def _show_pins(self) -> None:
        """Show the pinned settings in the table and the plot."""
        self._table.fill([[pin[key] for key in _COLUMNS] for pin in self.pinned])
        self._pin_plot.native.setVisible(bool(self.pinned))
        shares = [[pin[key] for pin in self.pinned] for key in ("upper_percent", "lower_percent")]
        self._pin_plot.show(np.array(shares, float), first=1)


class PixelPage:
    """The Pixel tab, which plots how each algorithm would treat the pixel under the cursor.

    The last pixel stays on show when the cursor leaves the image.
    """

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._viewer = panel.viewer
        self._tracker = tracker
        self._runner = panel.runner()
        self._index: tuple[int, ...] | None = None  # of the pixel that is shown
        self._plot = ProbePlot(panel)
        self.text = note("probe", "The new brightnesses at which this pixel enters each set.")
        self.native = column(self._plot, self.text)
        panel.listen(self._viewer.cursor.events.position, self._hover)
        tracker.keep_up(self._clear)
        tracker.on("result_changed", self._new_result)

    def _hover(self, _: object) -> None:
        """Probe the pixel under the cursor."""
        if open_image := self._tracker.open_image:
            position = self._viewer.cursor.position
            self._probe(
                inputs.pixel_at(self._viewer, open_image.layer, open_image.outputs.axis, position)
            )

    def _new_result(self) -> None:
        """Probe the same pixel again, if the new result has it."""
        preview = self._tracker.preview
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

        if preview := self._tracker.preview:
            self._runner.start(lambda _: probe_pixel(preview.levels[0], index), show)

    def _clear(self) -> None:
        """Show no pixel."""
        self._runner.cancel()
        self._index = None
        self._plot.show(None)
        self.text.value = "Point at a pixel to probe it."
