"""The explorer's page of U and L against the colour strength, lam."""

from magicgui.widgets import FloatSpinBox

from ..._analysis.survey import Survey
from ..._recipe.recipe import USES_LAM
from ..._viewer.captions import strength_text
from ..controls import column, note, row
from ..following import Follower
from ..panel import Panel
from .plots import SharesPlot
from .study import Study


class StrengthPage:
    """A part of a panel. The marker in `plot` sets lam, and so does a budget for U."""

    def __init__(self, panel: Panel, follower: Follower, study: Study) -> None:
        self._panel, self._follower, self._study = panel, follower, study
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
        study.on_survey(self._show)
        follower.keep_up(self._place_marker, "result_changed")

    def _show(self, survey: Survey | None) -> None:
        self.plot.show(survey.shares if survey else None)
        self.table_row.value = strength_text(survey.shares) if survey else ""

    def _place_marker(self) -> None:
        """Put the marker at the lam that the result's algorithm amounts to."""
        if preview := self._follower.preview:
            algorithm, lam = preview.recipe.algorithm, preview.recipe.lam
            self.plot.set_lam(lam if algorithm in USES_LAM else float(algorithm != "additive"))

    def _dragged(self, lam: float) -> None:
        with self._panel.explained():
            self._set_lam(lam)

    def _set_lam(self, lam: float, advice: str = "") -> None:
        self._study.choose(self._follower.choices.with_recipe(algorithm="affine", lam=lam), advice)

    def _fit(self) -> None:
        """Set the largest lam that keeps U within the budget; raise if there is none."""
        *_, survey = self._study.finished()
        budget = self._budget.value
        lam = survey.shares.largest_lam(budget)
        if lam is None:
            raise ValueError(
                f"No lam keeps U under {budget:g}%: even lam 0 gives {survey.shares.upper[0]:.2f}%."
                " Choose a darker target, or protect what matters under Regions."
            )
        self._set_lam(
            lam,
            f"lam {lam:g} keeps U under {budget:g}% of all counted pixels. A small structure can "
            "still lie in U: check it under Regions, and protect it there.",
        )
