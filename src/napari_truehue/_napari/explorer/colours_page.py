"""The explorer's page of hues, and the pixels that the user marks in it."""

from ..._analysis.gamut import pixel_map
from ..._analysis.survey import Selection, Survey
from ..controls import column, note
from ..following import Follower
from ..panel import Panel
from ..subject import Subject
from .plots import HuePlot
from .study import Study

_ROLE = "gamut selection"


class ColoursPage:
    """A part of a panel. What is marked in `plot` is highlighted until the result changes."""

    def __init__(self, panel: Panel, follower: Follower, study: Study) -> None:
        self._follower, self._runner = follower, panel.runner()
        self._marked: Subject | None = None
        self.plot = HuePlot(panel, self._select)
        self._hint = note("hint", "A click in the lower plot removes the highlight.")
        self._hint.value = "Click a hue, or drag a box below it, to see those pixels."
        self.native = column(self.plot, self._hint)
        study.on_survey(self._show)
        follower.keep_up(self._clear, "result_changed")
        panel.on_close(self._clear)

    def _show(self, survey: Survey | None) -> None:
        preview = self._follower.preview
        self.plot.show(survey, preview.counted.renderer.colouring.channel if preview else None)

    def _select(self, selection: Selection | None) -> None:
        """Highlight the pixels of these colours in the image; None takes the highlight away."""
        self._clear()
        subject, preview = self._follower.subject, self._follower.preview
        if subject and preview and selection:
            self._marked = subject
            self._runner.start(
                lambda progress: [pixel_map(x, selection, bool, progress) for x in preview.levels],
                lambda levels: subject.outputs.labels(_ROLE, levels, ["#FF00FF"], opacity=0.8),
            )

    def _clear(self) -> None:
        """Remove the highlight, and stop any that is being computed."""
        self._runner.cancel()
        marked, self._marked = self._marked, None
        if marked:
            marked.outputs.remove(_ROLE)
