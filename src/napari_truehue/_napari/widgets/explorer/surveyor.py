"""What the explorer's pages share: the survey of the current result, and changing that result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...._analysis.report import Figures
from ...._analysis.survey import Survey, survey
from ...._errors import BadValueError
from ...._models.captions import remarks
from ...._models.model import REST_SECONDS, Choices
from ...._models.preview import Preview
from ...layers.open_image import OpenImage
from ...qt.panel import Panel
from ..tracker import ImageTracker

NO_RESULT = "There is no result to explore yet."


class Surveyor:
    """Computes each new result's `Survey` (U and L by hue, frame and lam) for the explorer's tabs.

    It also passes the tabs' changes of settings to the model, and writes the status line.
    """

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._panel = panel
        self._tracker = tracker
        self._runner = panel.runner()
        self._clip_runner = panel.runner(shows_progress=True)  # every frame takes a while
        self._survey: Survey | None = None
        self._receivers: list[Callable[[Survey | None], None]] = []
        self._advice = ""
        tracker.keep_up(self._drop_advice, "chosen")
        tracker.keep_up(self._new_result, "result_changed")

    def on_survey(self, receiver: Callable[[Survey | None], None]) -> None:
        """Call `receiver` with each result's survey, and with None when there is no result."""
        self._receivers.append(receiver)

    def finished(self) -> tuple[OpenImage, Preview, Figures, Survey]:
        """Return the current image, result, report and survey; raise if any is not ready."""
        open_image = self._tracker.open_image
        preview = self._tracker.preview
        if open_image is None or preview is None:
            raise BadValueError(NO_RESULT)
        if self._survey is None or open_image.model.report is None or open_image.model.running:
            raise BadValueError("The shares are still being counted; try again in a moment.")
        return open_image, preview, open_image.model.report, self._survey

    def choose(self, choices: Choices, advice: str = "") -> None:
        """Give the current image new choices, drop any shared curve, and update its result.

        `advice` is shown in the status line until the choices change again.
        """
        if (model := self._tracker.model) is None:
            raise BadValueError("Open an image, or select one in the layer list.")
        self._advice = ""
        self._say()  # in place of any earlier complaint
        model.choose(replace(choices, shared=None))
        if advice:
            self._advice = advice
            self._say()
        if model.preview and not model.live:
            model.start()

    def _drop_advice(self) -> None:
        self._advice = ""

    def _new_result(self) -> None:
        """Drop the old survey, and start on the new result's once the controls are at rest."""
        self._runner.cancel()
        self._survey = None
        self._clip_runner.cancel()
        if (preview := self._tracker.preview) and not preview.is_draft:
            self._say()
            runner = self._clip_runner if preview.counted.source.is_video else self._runner
            runner.start(partial(survey, preview.counted), self._keep, REST_SECONDS)
        else:
            self._keep(None)
            self._say()

    def _keep(self, found: Survey | None) -> None:
        """Store a survey, and hand it to the pages."""
        self._survey = found
        for receiver in self._receivers:
            receiver(found)
        if found and found.sampled:
            self._say()

    def _say(self) -> None:
        """Put the result's remarks in the status line, and say if its figures are an estimate."""
        if (model := self._tracker.model) is None or (preview := model.preview) is None:
            self._panel.say(NO_RESULT)
            return
        notes = [model.notice, *remarks(preview), self._advice]
        if preview.estimate or (self._survey and self._survey.sampled):
            basis = preview.basis if preview.estimate else "a sample"
            notes.insert(0, f"These figures are an estimate from {basis}.")
        self._panel.say(" ".join(notes).strip())
