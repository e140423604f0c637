"""Keeping the Enhance widget's controls and the models in step, and picking a neutral colour."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.viewer import Viewer

from ...._errors import BadValueError
from ...._method.tone import ToneCurve
from ...._models.model import Choices
from ...._models.preview import Previewer, Request, shared_curve
from ...._pixels.arrays import channels_last, load
from ...._pixels.work import Progress
from ...._recipe.recipe import PRESETS, Recipe
from ...forms.recipe import EDITED, ChoicesForm, preset_menu, preset_of, with_preset
from ...layers import inputs
from ...layers.open_image import OpenImage
from ...qt.controls import Menu, Rows, set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker


class ChoicesEditor:
    """Adds the settings controls to a panel, and syncs them with the selected images' `Choices`.

    `changed` is called when any control has a new value, and `accepted` when the user's edit is
    valid, just before the models get it. The panel lays out the rows `everyday` and `further`.
    """

    def __init__(
        self, panel: Panel, tracker: ImageTracker, changed: Callable[[], None],
        accepted: Callable[[], None],
    ) -> None:  # fmt: skip
        self._panel, self._tracker = panel, tracker
        self._changed, self._accepted = changed, accepted
        self._pooler = panel.runner(shows_progress=True)
        self._choosing = False  # the models' choices are coming from the controls
        self.form = form = ChoicesForm(panel.viewer)
        self._preset = panel.add_setting(preset_menu(), self._preset_chosen)
        self._together = Menu(
            "together", "several images", [("each alone", False), ("one shared curve", True)],
            "One shared curve keeps the selected images comparable, as for a figure.",
        )  # fmt: skip
        for control in (*form.everyday, *form.further, self._together):
            panel.add_setting(control, self.edited)
        self._live = panel.switch(
            "live", "live", "Update the layers whenever a control changes.", self._choose, on=True
        )
        self.everyday = Rows(self._preset, self._together, *form.everyday)
        self.further = Rows(*form.further)
        tracker.on_switch(self._switched)
        tracker.on("chosen", self._show_choices)
        panel.on_layer_list(self._list_layers)

    # From the controls to the models

    def edited(self) -> None:
        """Pass the controls' values on to the selected images, after an edit by the user."""
        self._changed()
        self._choose()
        if not self._live.value and self._tracker.preview:
            self._panel.say("The layers still show the earlier settings; press Enhance.")

    def start(self, *, exact: bool) -> None:
        """Enhance the selected images as the controls say."""
        open_images = self._tracker.to_enhance((self.form.mask.value, self.form.protect.value))
        self._choose()
        self._panel.say("Working…")
        if self._shares_a_curve and not exact:
            self._pool(open_images, start=True)
            return
        for open_image in open_images:
            open_image.model.start(exact=exact)

    def use_preset(self, name: str) -> None:
        """Set the controls to a preset."""
        self._use(with_preset(self._known_choices(), name))

    def use_recipe(self, recipe: Recipe) -> None:
        """Set the controls to a recipe."""
        self._use(replace(self._known_choices(), recipe=recipe, reference=None, blank=None))

    def set_white(self, colour: list[float]) -> None:
        """Set the R, G and B that should be neutral."""
        self.form.light.colour.value = ", ".join(f"{part:.4g}" for part in colour)

    def set_end(self, name: str, value: float) -> None:
        """Set the target histogram's height at black (`name` is "l") or at white ("r")."""
        self.form.target.active_ends()["lr".index(name)].value = value

    def full_recipe(self) -> Callable[[Progress], Recipe]:
        """Return a job that gives the controls' recipe, with what it takes from other layers."""
        choices, open_image = self.form.read(), self._tracker.open_image
        recipe = choices.recipe
        if open_image and not recipe.value_range:
            recipe = replace(recipe, value_range=inputs.stated_range(open_image.layer))
        reference, blank = map(inputs.other_image, (choices.reference, choices.blank))
        request = Request((), None, recipe, reference=reference, blank=blank)
        return lambda progress: Previewer().full_recipe(request, progress)[0]

    @property
    def _shares_a_curve(self) -> bool:
        return bool(self._together.value) and len(self._tracker.open_images) > 1

    def _preset_chosen(self) -> None:
        if self._preset.value != EDITED:
            self.use_preset(self._preset.value)

    def _use(self, choices: Choices) -> None:
        """Put whole choices in the form, as if the user had set them."""
        with self._panel.filling():
            self.form.write(choices)
        self.edited()

    def _known_choices(self) -> Choices:
        """Return the controls' choices or, if those make no sense at the moment, the model's."""
        with suppress(TypeError, ValueError):
            return self.form.read()
        return self._tracker.choices

    def _choose(self) -> None:
        """Give the selected images the controls' choices. Masks stay with their own image."""
        open_images, live = self._tracker.open_images, self._live.value
        try:
            choices = self.form.read()
        except (TypeError, ValueError):
            self._tracker.stop()
            raise
        self._accepted()
        self._pooler.cancel()
        self._choosing = True
        try:
            for number, model in enumerate(open_image.model for open_image in open_images):
                regions = model.choices if number else choices
                model.live = live and not self._shares_a_curve  # or it would not wait for that
                model.choose(replace(choices, mask=regions.mask, protect=regions.protect))
                model.live = live
        finally:
            self._choosing = False
        if self._shares_a_curve and live and any(each.model.preview for each in open_images):
            self._pool(open_images, start=False)

    def _pool(self, open_images: list[OpenImage], *, start: bool) -> None:
        """Find one curve for the images in the background, and give it to each."""

        def share(curve: ToneCurve) -> None:
            for model in (each.model for each in open_images if each.present):
                model.choose(replace(model.choices, curve=curve))
                if start:
                    model.start()

        requests = [each.request(each.model.choices) for each in open_images]
        self._pooler.start(partial(shared_curve, requests), share)

    # From the models to the controls

    def show_applicable(self, *, more: bool) -> None:
        """Show only the controls that apply, and name their preset. `more` says More is open."""
        open_image = self._tracker.open_image
        stacked = open_image is not None and open_image.layer.ndim > 2
        has_colour_axis = open_image is not None and stacked and not open_image.layer.rgb
        shown = self.form.applicable(stacked=stacked, has_colour_axis=has_colour_axis, more=more)
        shown.append(self._preset)
        if len(self._tracker.open_images) > 1:
            shown.append(self._together)
        self.everyday.show_only(shown)
        self.further.show_only(shown)
        name = EDITED
        with suppress(TypeError, ValueError):
            name = preset_of(self.form.read())
        set_quietly(self._preset, name)

    def _switched(self, last: OpenImage | None) -> None:
        """Show the new image's own choices or, if it has none, give it the current settings."""
        open_image = self._tracker.open_image
        if open_image and open_image.model.own_choices:
            self._show_choices()
        elif open_image:
            self._carry_over(open_image, last)

    def _carry_over(self, open_image: OpenImage, last: OpenImage | None) -> None:
        """Give a new image the settings in the form, less what belonged to the last image."""
        with self._panel.filling():
            if open_image.is_merge != bool(last and last.is_merge):
                self.form.write(Choices(PRESETS["fluorescence" if open_image.is_merge else "auto"]))
            elif last:
                self.form.forget_the_data()
        with suppress(TypeError, ValueError):  # pressing Enhance says what is missing
            open_image.model.choose(self.form.read(), own=False)

    def _show_choices(self) -> None:
        """Show the model's choices, unless they have just come from this form."""
        if not self._choosing:
            choices = self._tracker.choices
            with self._panel.filling():
                self.form.write(choices)
                if choices.curve:
                    self._together.value = True
            self._changed()

    def _list_layers(self) -> None:
        """Bring the menus of layers up to date."""
        with self._panel.filling():  # a model lets go of a removed layer by itself
            self._panel.reset_choices()
        self._changed()


_REACH = 2  # the mean of 5 x 5 pixels, so that noise does not decide


class Picker:
    """A button that lets the user click on the image to pick the colour for white balance.

    `picked` gets the mean R, G and B around the click, from the image before any enhancement.
    """

    def __init__(
        self, panel: Panel, tracker: ImageTracker, picked: Callable[[list[float]], None]
    ) -> None:
        self._panel, self._tracker, self._picked = panel, tracker, picked
        panel.button("pick", "Pick it in the image", "Click on something neutral.", self._arm)
        panel.on_close(self._disarm)

    def _arm(self) -> None:
        """Take the next click."""
        self._disarm()
        self._panel.viewer.mouse_drag_callbacks.append(self._click)
        self._panel.say("Click on something in the image that should be white or grey.")

    def _disarm(self) -> None:
        """Stop listening for a click on the canvas."""
        callbacks = self._panel.viewer.mouse_drag_callbacks
        if self._click in callbacks:
            callbacks.remove(self._click)

    def _click(self, viewer: Viewer, event: Any) -> None:
        """Hand on the mean colour of the source's pixels around a click."""
        with self._panel.explained():
            open_image = self._tracker.open_image
            if (
                open_image is None
                or open_image.is_merge
                or (axis := open_image.colour_axis()) is None
            ):
                self._disarm()
                raise BadValueError("A colour can be picked only in a colour image.")
            *plane, y, x = index = inputs.pixel_at(viewer, open_image.layer, axis, event.position)
            level = inputs.levels_of(open_image.layer)[0]
            shape = [size for number, size in enumerate(level.shape) if number != axis]
            if not all(0 <= at < size for at, size in zip(index, shape, strict=True)):
                raise BadValueError("That is outside the image; click on something in it.")
            box = [slice(at, at + 1) for at in plane]
            box += [slice(max(at - _REACH, 0), at + _REACH + 1) for at in (y, x)]
            box.insert(axis, slice(0, 3))
            pixels = channels_last(load(level[tuple(box)]), axis).reshape(-1, 3)
            self._disarm()
            self._picked(np.mean(pixels, axis=0, dtype=float).tolist())
