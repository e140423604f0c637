"""The Enhance widget."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any
from weakref import WeakSet

import numpy as np
from magicgui.widgets import Container
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import Qt
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QScrollArea
from superqt import QCollapsible

from .._model.recipe import PRESETS, Recipe
from .._pipeline.report import figures
from .._pixels.work import SILENT, Progress
from .._preview.session import Request, Session
from .._preview.summary import summarise
from . import inputs
from .actions import Actions
from .form import RecipeForm
from .outputs import Outputs, role_of, source_of, warm_up_labels
from .panel import Panel, align_labels, menu, note, row
from .plots import HistogramPlot
from .preview import ROLES, Preview, Shown

_EDITED = "edited"
_OPEN: "WeakSet[Any]" = WeakSet()


def open_widget(viewer: Any) -> "EnhanceWidget | None":
    """Return the viewer's Enhance widget, if one is open."""
    return next((each for each in _OPEN if each._viewer is viewer), None)


class EnhanceWidget(Panel):
    """Enhances the active image layer, and keeps the result in step with the controls."""

    __hash__ = object.__hash__

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._source: Any = None  # the image layer that the controls are about
        self._watched: list[tuple[Any, Any]] = []
        self._quiet = self._recheck = False
        self._hidden: list[Any] = []
        self._form = RecipeForm(self._viewer)
        self._preview = Preview(self._runner, self._new_runner(), self._describe)
        self._plot = HistogramPlot(self._end_dragged, self._drawn)
        self._actions = Actions(self)
        self._build()

        layers = self._viewer.layers
        self._listen(layers.selection.events.active, self._follow_selection)
        self._listen(layers.events.inserted, self._layers_changed)
        self._listen(layers.events.removed, self._layers_changed)
        self._listen(self._viewer.dims.events.current_step, self._draw_plot)
        self._listen(self._viewer.events.theme, self._follow_theme)
        self._follow_theme()
        self._follow_selection()
        _OPEN.add(self)
        self._new_runner().start(_warm_up, lambda _: None)

    def _build(self) -> None:
        self.source = note(
            "source", "The layer that is enhanced. Select another in the layer list."
        )
        self.preset = menu("preset", [*PRESETS, _EDITED], "Ready settings for a kind of image.")
        self.mask = menu(
            "mask", self._masks, "A Labels or Shapes layer that marks the pixels to count."
        )
        self.channel_axis = menu(
            "channel_axis",
            [("auto", "auto"), ("none: grey", None), *((f"axis {n}", n) for n in range(5))],
            "The axis that holds R, G and B, in a layer that napari does not show in colour.",
        )
        self.run = self._button(
            "run", "Enhance", "Add or update the result and its masks.", self._start
        )
        self.exact = self._button(
            "exact",
            "Compute exactly",
            "Count every pixel of the finest level, in place of the estimate.",
            lambda: self._start(exact=True),
        )
        self.live = self._switch(
            "live", "live", "Update the layers whenever a control changes.", self._update, on=True
        )
        self.before = self._switch(
            "before", "show original", "Hide the result to compare.", self._toggle
        )
        self.log = self._switch(
            "log",
            "log plot",
            "Plot the histograms on a log scale.",
            lambda: self._plot.set_log(self.log.value),
        )
        self.shares = note("shares", "The counted pixels that gave up chroma to stay in range.")
        self.extend([self.preset, *self._form.everyday, self.mask, self.run])
        self._on_change(self.preset, self._preset_chosen)
        for control in (*self._form.everyday, *self._form.further, self.mask, self.channel_axis):
            self._on_change(control, self._edited)

        further: Container[Any] = Container(widgets=[*self._form.further, self.channel_axis])
        for buttons in self._actions.further:
            further.native.layout().addWidget(buttons.native)
        self._further = further
        align_labels(further)
        scroll = QScrollArea(widgetResizable=True, frameShape=QScrollArea.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(further.native)
        self._fold = QCollapsible("▸ More", expandedIcon=QIcon(), collapsedIcon=QIcon())
        self._fold.toggled.connect(lambda on: self._fold.setText("▾ Less" if on else "▸ More"))
        self._fold.setToolTip("Less common settings, recipes, and text for a paper.")
        self._fold.addWidget(scroll)
        for layout in (self._fold.layout(), self._fold.content().layout(), further.native.layout()):
            layout.setContentsMargins(0, 0, 0, 0)
        self._rows = row(self.live, self.before, self.log), self._actions.everyday
        self.native.layout().insertWidget(0, self.source.native)
        self._add_wide(self.exact, self._busy_row, self.shares, self.status, *self._actions.misread)
        self._add_wide(self._plot, *self._rows, self._fold)
        self.native.layout().setSpacing(4)
        self.native.layout().addStretch()
        self._plot.native.setMaximumHeight(260)
        self.exact.visible = False

    # What the controls say

    def _masks(self, _: object) -> list[tuple[str, Any]]:
        drawn = (
            x for x in self._viewer.layers if isinstance(x, Labels | Shapes) and not role_of(x)
        )
        return [("none", None), *((layer.name, layer) for layer in drawn)]

    def _recipe(self) -> Recipe:
        """Return the recipe of the controls, with the range that the source's file states."""
        recipe = self._form.read()
        if recipe.value_range or self._source is None:
            return recipe
        return replace(recipe, value_range=inputs.stated_range(self._source))

    @contextmanager
    def _one_edit(self) -> Iterator[None]:
        """Treat several changes to the controls as one."""
        self._quiet = True
        try:
            yield
        finally:
            self._quiet = False
        self._edited()

    def _set_recipe(self, recipe: Recipe) -> None:
        with self._one_edit():
            self._form.write(recipe)

    def _preset_chosen(self) -> None:
        if self.preset.value != _EDITED and not self._quiet:
            kept = self._form.value_range.value  # it describes the data, not a look
            with self._one_edit():
                self._form.write(PRESETS[self.preset.value])
                self._form.value_range.value = kept

    def _edited(self) -> None:
        if not self._quiet:
            self._update()
            self._show_controls()

    def _show_controls(self) -> None:
        source, target = self._source, self._form.target
        plain = source is not None and not source.rgb and source.ndim > 2
        self._form.show_applicable(
            masked=self.mask.value is not None, stacked=source is not None and source.ndim > 2
        )
        self.channel_axis.visible = plain
        ends = tuple(end.value for end in target.active_ends() if not isinstance(end.value, str))
        self._plot.set_ends(ends if len(ends) == 2 and target.kind.value != "Mixed" else None)
        name = _EDITED
        if target.kind.value != "Reference":
            with suppress(TypeError, ValueError):
                recipe = replace(self._form.read(), value_range=None)
                name = next((name for name, preset in PRESETS.items() if preset == recipe), name)
        with self.preset.changed.blocked():
            self.preset.value = name

    def _end_dragged(self, name: str, value: float) -> None:
        self._form.target.active_ends()["lr".index(name)].value = value

    def _drawn(self, *stroke: float) -> None:
        target = self._form.target
        if target.kind.value == "Custom":
            target.draw(*stroke)
            self._plot.show_target(target.drawn)
            with self._explained():
                self._edited()

    # Running

    def _start(self, *, exact: bool = False) -> None:
        active = source_of(self._viewer, self._viewer.layers.selection.active)
        if self._source is None or (active is not None and active is not self.mask.value):
            inputs.need_image(active)
        self._form.target.forget_reference()
        self._request(live=False, exact=exact)
        self.before.value = False
        self._show_progress(0)
        self._say("Working…")

    def _update(self) -> None:
        """Follow a change, if the source has a result or is about to get one."""
        outputs = self._preview.outputs
        if not self.live.value or outputs is None or outputs.source is not self._source:
            return
        has_layers = any(outputs.find(role) is not None for role in ROLES)
        if has_layers or self._runner.busy:
            shown = self._preview.shown
            last = shown.outcome.request if shown and shown.outputs.source is self._source else None
            self._request(
                live=has_layers, exact=False, exact_for=last.recipe if last and last.exact else None
            )

    def _request(self, *, live: bool, exact: bool, exact_for: Recipe | None = None) -> None:
        source, viewer, mask = self._source, self._viewer, self.mask.value
        try:
            recipe, axis = self._recipe(), inputs.colour_axis(source, self.channel_axis.value)
            region = (
                None if mask is None else inputs.region_of(mask, source, axis, viewer.dims.point)
            )
        except (TypeError, ValueError) as error:
            self._preview.stop()
            self._show_progress(1)
            if "channel_axis" in str(error):
                self._fold.expand(animate=False)
            raise
        exact = exact or (exact_for is not None and exact_for == recipe)
        view = inputs.view_of(viewer, source, axis)
        request = Request(inputs.levels_of(source), axis, recipe, region, exact, view)
        self._recheck = False
        self._preview.request(Outputs(viewer, source, axis), request, live=live)
        self._watch(source, mask, self._form.target.reference.value)

    def _watch(self, source: Any = None, mask: Any = None, reference: Any = None) -> None:
        """Listen for changes to the layers that the result depends on."""
        wanted = []
        if source is not None:
            wanted += [
                (source.events.data, self._data_changed),
                (source.events.set_data, self._redrawn),
            ]
        if mask is not None:
            names = "data", "paint", "scale", "translate", "rotate", "shear", "affine"
            wanted += [
                (getattr(mask.events, n), self._data_changed) for n in names if n in mask.events
            ]
            wanted += [(mask.events.set_data, self._redrawn)] * isinstance(mask, Labels)
        if reference is not None:
            wanted.append((reference.events.data, self._reference_changed))
        if wanted != self._watched:
            for emitter, receiver in self._watched:
                emitter.disconnect(receiver)
            for emitter, receiver in wanted:
                emitter.connect(receiver)
            self._watched = wanted

    def _data_changed(self, _: object = None) -> None:
        with self._explained():
            self._update()

    def _reference_changed(self, _: object = None) -> None:
        self._form.target.forget_reference()
        self._data_changed()

    def _redrawn(self, _: object = None) -> None:
        """A refresh may follow an edit in place, or only a step to another frame."""
        if self._runner.busy:
            self._recheck = True
        elif self._source is not None and isinstance(self._source.data, np.ndarray):
            self._data_changed()

    def _describe(self) -> None:
        shown = self._preview.shown
        assert shown is not None
        self.shares.value = _shares_text(shown)
        self.exact.visible = shown.outcome.estimate
        self._say(" ".join(shown.outcome.notes))
        self._draw_plot()
        if self._recheck:
            self._recheck = False
            self._redrawn()

    def _draw_plot(self, _: object = None) -> None:
        if shown := self._preview.shown:
            outputs = shown.outputs
            plane = inputs.current_plane(self._viewer, outputs.source, outputs.axis)
            self._plot.show(summarise(shown.outcome, plane))

    def _toggle(self) -> None:
        outputs = self._preview.outputs
        if self.before.value and outputs:
            self._hidden = [x for x in map(outputs.find, ROLES) if x is not None and x.visible]
            outputs.source.visible = True
        for layer in self._hidden:
            layer.visible = not self.before.value
        if not self.before.value:
            self._hidden = []

    # Following the viewer

    def _follow_theme(self, _: object = None) -> None:
        self._plot.set_theme(self._viewer.theme)

    def _follow_selection(self, _: object = None) -> None:
        active = source_of(self._viewer, self._viewer.layers.selection.active)
        if isinstance(active, Image) and active is not self._source:
            self._source = active
            self._actions.check_file(active)
        elif self._source not in self._viewer.layers:
            self._source = None
            self._actions.check_file(None)
        self.source.value = "No image" if self._source is None else f"Image: {self._source.name}"
        self._show_controls()

    def _layers_changed(self, _: object = None) -> None:
        outputs = self._preview.outputs
        if outputs and outputs.source not in self._viewer.layers:
            self._say(f"'{outputs.source.name}' was removed, so the work on it has stopped.")
            self._forget()
        self._follow_selection()
        self.mask.reset_choices()
        self._form.target.reference.reset_choices()

    def _forget(self) -> None:
        self._watch()
        self._preview.release()
        self._show_progress(1)
        self._plot.show(None)
        self.shares.value, self.exact.visible, self._hidden = "", False, []

    def _fail(self, error: Exception) -> None:
        if not self._runner.busy:
            self._preview.uncover()
        super()._fail(error)

    def _cancel(self, reason: str = "Cancelled.") -> None:
        super()._cancel(reason)
        self._preview.stop()

    def _shut_down(self) -> None:
        if not self._closed:
            super()._shut_down()
            _OPEN.discard(self)
            self._watch()
            self._source = None
            with suppress(RuntimeError):  # Qt may have destroyed the timer already
                self._preview.release()


def _shares_text(shown: Shown) -> str:
    report, outcome = shown.report, shown.outcome
    shares = outcome.shares or (report and (report["upper_percent"], report["lower_percent"]))
    upper = "V (Naik-Murthy)" if shown.recipe.algorithm == "naik-murthy" else "U"
    text = f"{upper} {shares[0]:.2f}%   L {shares[1]:.2f}%" if shares else "Measuring U and L…"
    if outcome.estimate:
        return f"Estimate from a coarse level: {text}"
    return (
        f"{text} (from a sample)" if not outcome.shares and report and "sampled" in report else text
    )


def _warm_up(progress: Progress) -> None:
    """Compile or load the kernels while the user looks at the controls."""
    image = np.random.default_rng(0).integers(0, 256, (64, 64, 3), dtype=np.uint8)
    outcome = Session().run(Request((image,), -1, PRESETS["paper"]), progress)
    figures(*outcome.counted[:2], SILENT)
    warm_up_labels()
