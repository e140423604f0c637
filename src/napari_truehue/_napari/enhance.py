"""The Enhance widget."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary, WeakSet, ref

import numpy as np
from magicgui.widgets import Container
from napari.layers import Image, Labels, Shapes

from .._recipe.recipe import PRESETS, Recipe
from .._viewer.session import Request
from .._viewer.summary import summarise
from . import inputs
from .actions import Actions
from .captions import remarks, removed_text, shares_text
from .dependencies import TRANSFORMS, Dependencies
from .form import RecipeForm
from .outputs import Outputs, role_of, source_of
from .panel import Panel, fold, menu, note, row
from .plots import HistogramPlot
from .preview import ROLES, Preview, Shown
from .warmup import warm_up

_EDITED = "edited"
_OPEN: "WeakSet[Any]" = WeakSet()


def open_widget(viewer: Any) -> "EnhanceWidget | None":
    """Return the viewer's Enhance widget, if one is open."""
    widgets = (each for each in _OPEN if each._viewer is viewer)
    return max(widgets, key=lambda each: each._preview.shown is not None, default=None)


class EnhanceWidget(Panel):
    """Enhances the active image layer, and keeps the result in step with the controls."""

    __hash__ = object.__hash__

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._source: Any = None  # the image layer that the controls are about
        self._depends = Dependencies(self._data_changed, self._redrawn, self._reference_changed)
        self._quiet = self._recheck = False
        self._flipped: list[tuple[Any, bool]] = []  # by "show original", with what they were
        self._mask_of: WeakKeyDictionary[Any, ref[Any]] = WeakKeyDictionary()
        self._form = RecipeForm(self._viewer)
        self._preview = Preview(self._runner, self._new_runner(patient=True), self._describe)
        self._plot = HistogramPlot(self._end_dragged, self._drawn)
        self._actions = Actions(self)
        self._build()

        layers = self._viewer.layers
        self._listen(layers.selection.events.active, self._follow_selection)
        self._listen(layers.events.inserted, self._layers_changed)
        self._listen(layers.events.removed, self._layers_changed)
        self._listen(layers.events, self._layer_edited)
        self._listen(self._viewer.dims.events.current_step, self._draw_plot)
        self._listen(self._viewer.events.theme, self._follow_theme)
        self._follow_theme()
        self._follow_selection()
        _OPEN.add(self)
        self._new_runner().start(warm_up, lambda _: None)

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

        self._further: Container[Any] = Container(widgets=[*self._form.further, self.channel_axis])
        for buttons in self._actions.further:
            self._further.native.layout().addWidget(buttons.native)
        self._fold = fold(self._further, "Less common settings, recipes, and text for a paper.")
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

    def _shown(self) -> Shown | None:
        """Return the last result, if it is that of the image which the widget names."""
        shown = self._preview.shown
        return shown if shown and shown.outputs.source is self._source else None

    def _start(self, *, exact: bool = False) -> None:
        active = source_of(self._viewer, self._viewer.layers.selection.active)
        if self._source is None or (active is not None and active is not self.mask.value):
            inputs.need_image(active)
        self._form.target.forget_reference()
        self._request(live=False, exact=exact)
        self.before.value = False
        self._say_working()

    def _update(self) -> None:
        """Follow a change, if the source has a result or is about to get one."""
        if not self.live.value or self._source is None:
            return
        outputs, made = self._preview.outputs, Outputs(self._viewer, self._source, None).made()
        has_layers = any(role in made for role in ROLES)
        if has_layers or (self._runner.busy and outputs and outputs.source is self._source):
            last = shown.outcome.request if (shown := self._shown()) else None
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
        self._depends.watch(source, mask, self._form.target.reference.value)

    def _data_changed(self, _: object = None) -> None:
        outputs = self._preview.outputs
        if outputs and outputs.source is self._source:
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
        shown = self._shown()
        self.shares.value = shares_text(shown) if shown else ""
        self.exact.visible = shown is not None and shown.outcome.estimate
        if not self._runner.busy:
            self._say(remarks(shown, self.channel_axis.value) if shown else "")
        self._draw_plot()
        if self._recheck:
            self._recheck = False
            self._redrawn()

    def _draw_plot(self, _: object = None) -> None:
        summary = None
        if shown := self._shown():
            plane = inputs.current_plane(self._viewer, self._source, shown.outputs.axis)
            summary = summarise(shown.outcome, plane)
        self._plot.show(summary)

    def _toggle(self) -> None:
        while self._flipped:
            layer, visible = self._flipped.pop()
            layer.visible = visible
        if self.before.value and self._source is not None:
            made = Outputs(self._viewer, self._source, None).made().values()
            self._flipped = [(layer, layer.visible) for layer in (self._source, *made)]
            for layer, _ in self._flipped:
                layer.visible = layer is self._source

    # Following the viewer

    def _follow_theme(self, _: object = None) -> None:
        self._plot.set_theme(self._viewer.theme)

    def _follow_selection(self, _: object = None) -> None:
        active = source_of(self._viewer, self._viewer.layers.selection.active)
        if isinstance(active, Image) and active is not self._source:
            self._switch_to(active)
        elif self._source not in self._viewer.layers:
            self._switch_to(None)
        self.source.value = "No image" if self._source is None else f"Image: {self._source.name}"
        self._show_controls()

    def _switch_to(self, source: Any) -> None:
        """Each image has its own mask and its own figures."""
        last, self._source = self._source, source
        if last is not None:
            self._mask_of.pop(last, None)
            if self.mask.value is not None:
                self._mask_of[last] = ref(self.mask.value)
            mask = self._mask_of[source]() if source in self._mask_of else None
            with self.mask.changed.blocked():
                self.mask.value = mask if mask in self.mask.choices else None
        self.before.value = False
        self._actions.check_file(source)
        if source is not None:
            self._describe()

    def _layer_edited(self, event: Any) -> None:
        if event.type == "name":
            self._follow_selection()
            self._renew_choices()
        elif event.type in TRANSFORMS and not role_of(layer := self._viewer.layers[event.index]):
            Outputs(self._viewer, layer, None).realign()
            if layer is self._source and self.mask.value is not None:
                self._data_changed()

    def _layers_changed(self, _: object = None) -> None:
        self._follow_selection()
        outputs = self._preview.outputs
        if outputs and outputs.source not in self._viewer.layers:
            self._say(removed_text(outputs.source.name))
            self._forget()
        self._renew_choices()

    def _renew_choices(self) -> None:
        boxes = self.mask, self._form.target.reference
        before = [box.value for box in boxes]
        for box in boxes:
            with box.changed.blocked():
                box.reset_choices()
        if before != [box.value for box in boxes]:  # the chosen layer was removed
            with self._explained():
                self._edited()

    def _forget(self) -> None:
        self._depends.watch()
        self._preview.release()
        self._show_progress(1)
        self._plot.show(None)
        self.shares.value, self.exact.visible, self._flipped = "", False, []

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
            self._depends.watch()
            self._source = None
            with suppress(RuntimeError):  # Qt may have destroyed the timer already
                self._preview.release()
