"""The explorer's page of U and L for each frame, and for settings that the user pinned."""

from typing import Any

import numpy as np

from ..._analysis.survey import Survey
from ..controls import column, row
from ..form import EDITED, preset_of
from ..panel import Panel
from ..table import Table
from .plots import BarPlot
from .study import Study

#: The heading and tooltip of each key of a pin that the table shows. The export has all.
_COLUMNS = {
    "settings": ("settings", "Their number, and preset or target."),
    "upper_percent": ("U %", "The share that was too bright for its colour."),
    "lower_percent": ("L %", "The share that was too dark for its colour."),
    "severity_mean": ("loss", "The mean severity within U and L."),
    "image": ("image", "The image that they were tried on."),
}


class PinsPage:
    """A part of a panel. `pinned` has a row of figures for each pin."""

    def __init__(self, panel: Panel, study: Study) -> None:
        self._study = study
        self.pinned: list[dict[str, Any]] = []
        self._frame_plot, self._pin_plot = BarPlot(panel, "frame"), BarPlot(panel, "pinned setting")
        self._table = Table(dict(_COLUMNS.values()))
        buttons = row(
            panel.button(
                "pin", "Pin these settings", "Keep these shares to compare with others.", self._pin
            ),
            panel.button("unpin", "Clear the pins", "Forget the pinned settings.", self._clear),
        )
        self.native = column(self._frame_plot, self._pin_plot, self._table, buttons)
        study.on_survey(self._show_frames)
        self._show_pins()

    def _show_frames(self, survey: Survey | None) -> None:
        """Plot U and L by frame, if the image has several."""
        self._frame_plot.native.setVisible(survey is not None and survey.frames > 1)
        if survey:
            self._frame_plot.show(survey.frame_percent())

    def _pin(self) -> None:
        """Keep the current settings with their figures, to set beside later ones."""
        subject, preview, report, _ = self._study.finished()
        name = preset_of(subject.model.choices)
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
                "image": subject.name,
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
