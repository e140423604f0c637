"""Keeping the three output layers in step with the newest request."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from psygnal import SignalInstance
from qtpy.QtCore import QTimer

from .._pipeline.report import figures
from .._pixels.arrays import Array
from .._pixels.axes import channels_last
from .._pixels.work import Progress
from .._recipe.recipe import Recipe
from .._version import __version__
from .._viewer.first_look import Patch
from .._viewer.session import QUICK_PIXELS, Outcome, Request, Session
from .jobs import Runner
from .outputs import LOWER_COLOUR, UPPER_COLOUR, Outputs

ROLES = "enhanced", "gamut U", "gamut L"
#: A live update of more pixels than this shows first, and is measured once the controls rest.
_MEASURE_AT_ONCE = 1 << 19
_REST_MS = 250

#: Emits a viewer whenever what its Enhance widget shows has changed.
shown_changed = SignalInstance((object,))


@dataclass
class Shown:
    """An outcome that is in the layers."""

    outputs: Outputs
    outcome: Outcome
    report: dict[str, Any] | None

    @property
    def recipe(self) -> Recipe:
        return self.outcome.counted.result.recipe


class Preview:
    """`changed` is called when the layers or their report have changed."""

    def __init__(self, runner: Runner, reporter: Runner, changed: Callable[[], None]) -> None:
        self._runner, self._reporter, self._changed = runner, reporter, changed
        self._session = Session()
        self._covered: list[tuple[Any, Array, Array]] = []  # what a patch lies on
        self._rest = QTimer(singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(self._measure)
        self.shown: Shown | None = None
        #: The outputs that the running job, or else the last one, is for.
        self.outputs: Outputs | None = None

    def request(self, outputs: Outputs, request: Request, *, live: bool) -> None:
        """Start a run. A live one updates the layers that are there, and adds none."""
        self._rest.stop()
        self._reporter.cancel()
        if self.outputs and self.outputs.source is not outputs.source:
            self.uncover()
        self.outputs = outputs
        show = self._runner.relay(partial(self._cover, outputs)) if live else None
        self._runner.start(
            partial(
                _work, self._session, request, show, _MEASURE_AT_ONCE if live else QUICK_PIXELS
            ),
            lambda answer: self._show(Shown(outputs, *answer), add=not live),
        )

    def stop(self) -> None:
        """Drop the running job, and leave the last full result in the layers."""
        self._runner.cancel()
        self.uncover()
        self._rest.start()

    def release(self) -> None:
        """Stop, and let go of the source and the cache."""
        self.stop()
        self._rest.stop()
        self._reporter.cancel()
        outputs, self._session, self.shown, self.outputs = self.outputs, Session(), None, None
        if outputs:
            shown_changed.emit(outputs.viewer)

    def _show(self, shown: Shown, *, add: bool) -> None:
        outputs, outcome, last = shown.outputs, shown.outcome, self.shown
        if last and last.outcome is outcome and not add and not self._covered:
            shown.report = shown.report or last.report
        else:
            self.uncover(refresh=False)
            results, scale = (
                [run.result for run in outcome.runs],
                outcome.counted.plan.painter.scale,
            )
            layer = outputs.image(ROLES[0], [r.image for r in results], scale, add)
            if add and not layer.visible:
                layer.visible = True
            outputs.labels(ROLES[1], [r.upper for r in results], [UPPER_COLOUR], add)
            outputs.labels(ROLES[2], [r.lower for r in results], [LOWER_COLOUR], add)
        self.shown = shown
        self._stamp(shown)
        if not last or last.outcome is not outcome:
            shown_changed.emit(outputs.viewer)
        self._rest.start()

    def _stamp(self, shown: Shown) -> None:
        facts = {
            "recipe": shown.recipe.to_json(),
            "version": __version__,
            "report": shown.report,
            "estimate": shown.outcome.estimate,
            "mask": shown.outcome.runs[0].result.mask if shown.outcome.request.region else None,
        }
        for layer in filter(None, map(shown.outputs.find, ROLES)):
            layer.metadata.update(facts)
        self._changed()

    def _measure(self) -> None:
        shown = self.shown
        if shown is None or shown.report is not None or self._runner.busy:
            return

        def done(report: dict[str, Any]) -> None:
            shown.report = report
            self._stamp(shown)

        self._reporter.start(partial(figures, *shown.outcome.counted[:2]), done)

    def _cover(self, outputs: Outputs, patch: Patch) -> None:
        """Lay a first look over the part in view, remembering what was there."""
        self.uncover(refresh=False)
        for role, pixels in zip(ROLES, patch.arrays, strict=False):
            layer = outputs.find(role)
            if layer is None or not isinstance(layer.data, np.ndarray):
                continue
            whole = np.asarray(layer.data)
            part = (channels_last(whole, outputs.axis) if role == ROLES[0] else whole)[patch.index]
            if part.shape == pixels.shape and part.flags.writeable:
                self._covered.append((layer, part, part.copy()))
                part[...] = pixels
                layer.refresh()

    def uncover(self, refresh: bool = True) -> None:
        while self._covered:
            layer, part, before = self._covered.pop()
            part[...] = before
            if refresh:
                layer.refresh()


def _work(
    session: Session,
    request: Request,
    show: Callable[[Patch], None] | None,
    measure_up_to: int,
    progress: Progress,
) -> tuple[Outcome, dict[str, Any] | None]:
    outcome = session.run(request, progress.part(0, 0.8), show)
    source, plan, _ = outcome.counted
    if math.prod(source.shape) > measure_up_to:
        return outcome, None
    return outcome, figures(source, plan, progress.part(0.8, 1))
