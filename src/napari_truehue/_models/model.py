"""The model of one open image: its settings and its result. The widgets are views of it."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from psygnal import Signal

from .._analysis.audit import Audit, audit_result, audit_summary
from .._analysis.report import Figures, figures
from .._method.audit.places import Place
from .._pipeline.enhancement import Enhancement
from .._pixels.arrays import AnyArray, ChannelAxis
from .._pixels.regions import Region
from .._pixels.work import Progress
from .._recipe.provenance import Provenance
from .._recipe.recipe import Recipe
from .history import History
from .jobs import Post, Runner
from .preview import QUICK_PIXELS, Preview, Previewer, PreviewRequest
from .sharing import SharedAdjustment
from .views import make_maps

#: A live update of more pixels than this shows first, and is measured once the controls rest.
_MEASURE_AT_ONCE = 1 << 19
#: Longer than the gaps in a drag of a slider, and shorter than a user would call a wait.
REST_SECONDS = 0.25


if TYPE_CHECKING:
    from napari.layers import Image, Labels, Shapes


@dataclass(frozen=True)
class Choices:
    """The user's settings for one image: a recipe, and the layers and regions that go with it.

    The model never looks into the layers. Its `request_for` callback turns them into arrays.
    """

    recipe: Recipe = field(default_factory=Recipe)
    channel_axis: ChannelAxis = "auto"
    mask: "Labels | Shapes | None" = None
    protect: "Labels | Shapes | Region | None" = None
    #: Layers that take the place of the recipe's target, and of its light.
    reference: "Image | None" = None
    blank: "Image | None" = None
    #: A curve from other images, which goes with `recipe` and takes the place of its target.
    shared: SharedAdjustment | None = None
    cover: "Labels | Shapes | None" = None

    @property
    def regions(self) -> tuple[object, ...]:
        """What marks parts of this one image."""
        return self.mask, self.protect, self.cover

    @property
    def own(self) -> "Choices":
        """These without the curve of a comparison, which follows from them and is no choice."""
        return self if self.shared and self.shared.settings.borrowed else replace(self, shared=None)

    def uses(self, layer: object) -> bool:
        """Tell whether they name a layer."""
        return any(layer is each for each in (*self.regions, self.reference, self.blank))

    def with_recipe(self, **fields: Any) -> "Choices":
        """Return these choices with some fields of the recipe changed."""
        return replace(self, recipe=replace(self.recipe, **fields))


class ImageModel:
    """Holds an image's choices and result, and recomputes the result when the choices change.

    `request_for` turns choices into a `PreviewRequest`, with the current arrays. The work runs in
    the background, and `post` brings all signals to the main thread. `gesture` tells which drag of
    the mouse is under way, if any.
    """

    chosen = Signal()
    #: `preview` is new. True asks for its layers to be added, and not only updated.
    result_changed = Signal(bool)
    #: A first look to lay over the result, or None to take it away.
    patched = Signal(object)
    #: `report` or `audit` has arrived.
    measured = Signal()
    #: `maps` is new.
    mapped = Signal()
    #: The user asked to see the result, or to see it in another way. Whatever shows it emits this.
    restyled = Signal()
    #: `notice` is new, though the result is not.
    noticed = Signal()
    #: From 0 to 1, where 1 means that nothing is running.
    progressed = Signal(float)
    failed = Signal(object)

    def __init__(
        self,
        request_for: Callable[[Choices], PreviewRequest],
        post: Post,
        gesture: Callable[[], Hashable] = lambda: None,
    ) -> None:
        self._gesture = gesture
        self._request_for = request_for
        self._previewer = Previewer()
        self._runner = Runner(post, self.fail, self.progressed.emit)
        self._reporter = Runner(post, self.failed.emit, patient=True)
        self._auditor = Runner(post, self.failed.emit, patient=True)
        self._mapper = Runner(post, self.failed.emit, patient=True)
        self._verifier = Runner(post, self.failed.emit, patient=True)
        self._adding = self._recheck = False
        #: Gives a notice on the next result, if that is to be checked.
        self._verify: Callable[[Enhancement], str] | None = None
        self._views = 0
        self.choices = Choices()
        self.history: History[Choices] = History()
        #: The user made the choices for this image; they were not just carried over to it.
        self.own_choices = False
        self.live = True
        #: What the user should know besides the result's own remarks.
        self.notice = ""
        #: Why the last attempt gave no result, if it gave none.
        self.failure: Exception | None = None
        #: False if a change was not followed: it was cancelled, failed, or came while not live.
        self.up_to_date = False
        self.preview: Preview | None = None
        self.report: Figures | None = None
        #: The shares that the result hid and dulled, as a record holds them.
        self.audit: dict[str, Any] | None = None
        #: The places of that audit, worst first, in the pixels of the level that was counted.
        self.places: list[Place] = []
        self.wanted_maps: frozenset[str] = frozenset()
        #: For each wanted map that this result has, an array for each pyramid level.
        self.maps: dict[str, list[AnyArray]] = {}

    @property
    def running(self) -> bool:
        """Whether a new result is on its way."""
        return self._runner.busy

    @property
    def busy(self) -> bool:
        """Whether anything is on its way: a result, its report, its audit or its maps."""
        return self.running or any(each.busy for each in self._measurers)

    @property
    def provenance(self) -> Provenance | None:
        """How the result was made, with its report and audit as far as those have arrived."""
        if self.preview is None:
            return None
        report = self.report.stored if self.report else None
        return self.preview.counted.provenance.with_findings(report=report, audit=self.audit)

    @property
    def _measurers(self) -> tuple[Runner, ...]:
        return self._reporter, self._auditor, self._mapper, self._verifier

    def choose(self, choices: Choices, *, own: bool = True, undoable: bool = True) -> None:
        """Store new choices, and update the result if there is one and `live` is on.

        Pass `own=False` for choices that the user did not make for this image.
        """
        if own and undoable and choices.own != self.choices.own:
            self.history.leave(self.choices.own, self._gesture())
        left = self.choices.shared if choices.shared is None else None
        if left or choices != self.choices:
            self.notice = f"It no longer has {left.title}." if left else ""
            self._verify = None
        self.own_choices = self.own_choices or own
        self.choices = choices
        self.chosen.emit()
        self.refresh()

    def start(
        self, *, exact: bool = False, verify: Callable[[Enhancement], str] | None = None
    ) -> None:
        """Compute the result in the background, and ask for its layers to be added.

        For a multiscale image, `exact` takes the histogram from the finest pyramid level. `verify`
        is called with the result, in the background too, and what it returns becomes `notice`.
        """
        self.own_choices = self._adding = True
        self._verify = verify
        self._run(exact)

    def refresh(self) -> None:
        """Recompute the result after a change to the choices or to a layer that they use.

        If `live` is off, no widget is attached or nothing was started, only clear `up_to_date`.
        """
        if self.live and self._views and (self.preview or self._adding):
            self._run(exact=None)
        else:
            self.up_to_date = False

    def rename_channels(self, names: tuple[str | None, ...]) -> None:
        """Give a merge's result new names for its channels, whether or not it is live."""
        if self.preview:
            self.preview = self.preview.with_channel_names(names)
            self.measured.emit()
        if self.running:  # with the old names
            self._run(exact=None)

    def check(self) -> None:
        """Refresh in case an array was edited in place, but let a running job finish first."""
        if self.running:
            self._recheck = True
        else:
            self.refresh()

    def _run(self, exact: bool | None) -> None:
        """Start the job. With `exact` None, an exact result stays so until the recipe changes."""
        try:
            request = self._request_for(self.choices)
        except Exception as error:
            self.fail(error)
            return
        if exact is None:
            last = self.preview.request if self.preview else None
            exact = last is not None and last.exact and last.recipe == request.recipe
        self._recheck = False
        self.up_to_date = True
        self.failure = None
        for runner in self._measurers:
            runner.cancel()
        show = None if self._adding else self._runner.relay(self.patched.emit)
        measure_up_to = QUICK_PIXELS if self._adding else _MEASURE_AT_ONCE
        request = replace(request, exact=exact)
        measured_preview = self.preview if self.report else None
        run = partial(
            self._previewer.run, request, show=show, show_draft=self._runner.relay(self._show_draft)
        )
        self._runner.start(partial(_work, run, measure_up_to, measured_preview), self._show)
        if self._adding:
            self.progressed.emit(0)

    def _show_draft(self, draft: Preview) -> None:
        """Show an estimate of a video while the job goes on through its frames."""
        self.preview = draft
        self.report = None
        self.audit = None
        self.maps = {}
        adding = self._adding
        self._adding = False
        self.result_changed.emit(adding)

    def _show(self, answer: tuple[Preview, Figures | None]) -> None:
        """Take a finished result, tell the views, and start on its report and maps."""
        (preview, report) = answer
        adding = self._adding
        self._adding = False
        if preview is not self.preview:
            self.preview = preview
            self.report = report
            self.audit = None
            self.maps = {}
            self.result_changed.emit(adding)
        elif adding:
            self.result_changed.emit(adding)
        else:
            self.patched.emit(None)
        self._measure()
        if verify := self._verify:
            self._verifier.start(lambda _: verify(preview.counted), self._keep_notice)
        if self._recheck:
            self.refresh()

    def _measure(self) -> None:
        """Compute whichever of the report, audit and maps is missing, after a short delay."""
        if self.preview is None or self.running:
            return
        if self.report is None and not self._reporter.busy:
            self._reporter.start(
                partial(figures, self.preview.counted), self._keep_report, REST_SECONDS
            )
        if self.audit is None and not self._auditor.busy:
            self._auditor.start(
                partial(audit_result, self.preview.counted), self._keep_audit, REST_SECONDS
            )
        if missing := self.wanted_maps - self.maps.keys():
            self._mapper.start(
                partial(make_maps, self.preview, missing), self._keep_maps, REST_SECONDS
            )

    def _keep_report(self, report: Figures) -> None:
        self.report = report
        self.measured.emit()

    def _keep_audit(self, audit: Audit) -> None:
        self.audit = audit_summary(audit)
        self.places = audit._places
        self.measured.emit()

    def _keep_notice(self, notice: str) -> None:
        self._verify = None
        self.notice = notice
        self.noticed.emit()

    def _keep_maps(self, maps: dict[str, list[AnyArray]]) -> None:
        self.maps = {name: v for name, v in (self.maps | maps).items() if name in self.wanted_maps}
        self.mapped.emit()

    def want_map(self, name: str, wanted: bool) -> None:
        """Start or stop computing a per-pixel map for each result. `make_maps` lists the names."""
        if wanted != (name in self.wanted_maps):
            self.wanted_maps ^= {name}
            self._keep_maps({})
            self._measure()

    def fail(self, error: Exception) -> None:
        """Stop, and tell the views of an error. The last result stays."""
        self.stop()
        self.up_to_date = False
        self.failure = error
        self.failed.emit(error)

    def stop(self) -> None:
        """Drop the running job, and keep the last full result."""
        self.up_to_date &= not self.running
        self._runner.cancel()
        self._adding = self._recheck = False
        self.patched.emit(None)
        self.progressed.emit(1)
        if self._views:
            self._measure()

    def rest(self) -> None:
        """Free the cached pipeline stages, as when another image is selected. The result stays."""
        self._previewer.rest()

    def release(self) -> None:
        """Cancel all jobs, and discard the result, its measurements and the caches."""
        self.preview = self.report = self.audit = None
        self.maps = {}
        self._previewer = Previewer()
        self._stop_all()
        self.result_changed.emit(False)

    def attach(self) -> None:
        """Register a widget that shows this model. Live updates run only while there is one."""
        self._views += 1
        if self._views == 1:
            self.refresh()

    def detach(self) -> None:
        """Unregister a widget. After the last one, cancel all jobs and free the cached stages."""
        self._views -= 1
        if not self._views:
            self._stop_all()
            self.rest()

    def _stop_all(self) -> None:
        self.stop()
        for runner in self._measurers:
            runner.cancel()


def _work(
    run: Callable[[Progress], Preview],
    measure_up_to: int,
    measured: Preview | None,
    progress: Progress,
) -> tuple[Preview, Figures | None]:
    """Return a result, with its report if that is quick and not yet known."""
    preview = run(progress.part(0, 0.8))
    if preview is measured or math.prod(preview.counted.source.shape) > measure_up_to:
        return preview, None
    return preview, figures(preview.counted, progress.part(0.8, 1))
