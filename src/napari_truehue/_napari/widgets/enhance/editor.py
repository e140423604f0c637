"""Keeping Enhance's controls and the selected images' choices in step."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from magicgui.widgets import Widget

from ...._models.model import Choices
from ...._models.preview import Previewer, PreviewRequest
from ...._models.sharing import SharedAdjustment, pooled
from ...._pixels.work import Progress
from ...._recipe.recipe import PRESETS, Recipe
from ...forms.recipe import EDITED, ChoicesForm, preset_menu, preset_of, with_preset
from ...layers import inputs
from ...layers.open_image import OpenImage
from ...qt.controls import Menu, set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .same_as import SameAsMenu


class ChoicesEditor:
    """The controls for the selected images' choices, which the panel lays out.

    `changed` is called when any control has a new value, and `accepted` when the images have got
    an edit that makes sense.
    """

    def __init__(
        self,
        panel: Panel,
        tracker: ImageTracker,
        changed: Callable[[], None],
        accepted: Callable[[], None],
    ) -> None:
        self._panel = panel
        self._tracker = tracker
        self._changed = changed
        self._accepted = accepted
        self._pooler = panel.runner(shows_progress=True)
        self._choosing = False  # the models' choices are coming from the controls
        #: What kind of image the controls were last set for, which may have been closed since.
        self._for_merge = False
        self.form = form = ChoicesForm(panel.viewer)
        self.preset = panel.add_setting(preset_menu(), self._preset_chosen)
        self.together = Menu(
            "together",
            "selected images",
            [("each alone", False), ("one shared curve", True)],
            "One shared curve keeps the selected images comparable, as for a figure.",
        )
        self.same_as = SameAsMenu(panel, "same_as", self._borrow)
        for control in (*form.controls, self.together):
            panel.add_setting(control, self.edited)
        self.live = panel.switch(
            "live",
            "live",
            "Update the layers whenever a control changes.",
            partial(self._choose, edit=False),
            on=True,
        )
        tracker.on_switch(self._switched)
        tracker.on("chosen", self._show_choices)
        panel.on_layer_list(self._list_layers)

    # From the controls to the models

    def edited(self) -> None:
        """Follow a change that the user made."""
        self._changed()
        self._choose(edit=True)
        if not self.live.value and self._tracker.preview:
            self._panel.say("The layers still show the earlier settings; press Enhance.")

    def start(self, *, exact: bool) -> None:
        """Enhance the selected images as the controls say."""
        open_images = self._tracker.to_enhance((self.form.mask.value, self.form.protect.value))
        self._choose(edit=False, start=not exact)
        self._panel.say("Working…")
        if exact or not self._shares_a_curve:
            for open_image in open_images:
                open_image.model.start(exact=exact)

    def use_preset(self, name: str) -> None:
        """Set the controls to a preset."""
        self._use(with_preset(self.readable_choices(), name))

    def use_recipe(self, recipe: Recipe, warning: str | None = None) -> None:
        """Set the controls to a stored recipe. Any `warning` about it stays with its result."""
        self._use(replace(self.readable_choices(), recipe=recipe, reference=None, blank=None))
        if warning:
            for open_image in self._tracker.open_images:
                open_image.model.notice = warning
            self._panel.say(warning)

    def set_white(self, colour: list[float]) -> None:
        """Set the R, G and B that should be neutral."""
        self.form.light.colour.value = ", ".join(f"{part:.4g}" for part in colour)

    def set_steady(self, steady: bool) -> None:
        """Steady the selected clips, or give all their frames one curve again."""
        self.form.stack.value = "steady" if steady else "shared"

    def set_end(self, name: str, value: float) -> None:
        """Set the target's height at black ("l") or at white ("r")."""
        self.form.target.active_ends()["lr".index(name)].value = value

    def typed_range(self) -> tuple[float, float] | None:
        """Return the controls' black and white, unless they are just the current image's depth."""
        typed = self.form.read().recipe.value_range
        return None if typed == self._depth() else typed

    def _depth(self) -> tuple[float, float] | None:
        open_image = self._tracker.open_image
        return inputs.stated_range(open_image.layer) if open_image else None

    def full_recipe(self) -> Callable[[Progress], Recipe]:
        """Return a job that gives the controls' recipe, with what it takes from other layers."""
        choices = self.form.read()
        recipe = replace(choices.recipe, value_range=choices.recipe.value_range or self._depth())
        reference, blank = map(inputs.other_image, (choices.reference, choices.blank))
        request = PreviewRequest((), None, recipe, reference=reference, blank=blank)
        return lambda progress: Previewer().full_recipe(request, progress)[0]

    def readable_choices(self) -> Choices:
        """Return the controls' choices or, if those make no sense at the moment, the model's."""
        with suppress(TypeError, ValueError):
            return self.form.read()
        return self._tracker.choices

    @property
    def _shares_a_curve(self) -> bool:
        return bool(self.together.value) and len(self._tracker.open_images) > 1

    def _preset_chosen(self) -> None:
        if self.preset.value != EDITED:
            self.use_preset(self.preset.value)

    def _use(self, choices: Choices) -> None:
        """Put whole choices in the form, as if the user had set them."""
        with self._panel.filling():
            self.form.write(choices)
        self.edited()

    def _choose(self, *, edit: bool, start: bool = False) -> None:
        """Give the selected images the controls' choices. Masks stay with their own image.

        Only an `edit` takes an image off a shared curve. With `start`, images that are to share a
        new one are enhanced as soon as it is found.
        """
        open_images = self._tracker.open_images
        live = self.live.value
        try:
            choices = self.form.read()
        except (TypeError, ValueError):
            self._tracker.stop()
            raise
        shown = live and any(each.model.preview for each in open_images)
        pools = self._shares_a_curve and (start or (edit and shown))
        earlier = [each.model.choices.shared for each in open_images]
        self._pooler.cancel()
        self._choosing = True
        try:
            for number, model in enumerate(open_image.model for open_image in open_images):
                regions = model.choices if number else choices
                wanted = replace(choices, mask=regions.mask, protect=regions.protect)
                if open_images[number].is_video != open_images[0].is_video:
                    wanted = wanted.with_recipe(stack=model.choices.recipe.stack)
                model.live = live and not self._shares_a_curve  # or it would not wait for that
                keeps_its_curve = model.choices.shared and not edit and not pools
                model.choose(model.choices if keeps_its_curve else wanted)
                model.live = live
        finally:
            self._choosing = False
        if pools:
            requests = [each.request(each.model.choices) for each in open_images]
            work = partial(pooled, requests, [each.name for each in open_images])
            self._pooler.start(work, partial(self._share, open_images, earlier, start))
        else:
            self._show_shared()
            self._accepted()

    def _share(
        self,
        open_images: list[OpenImage],
        earlier: list[SharedAdjustment | None],
        start: bool,
        shared: SharedAdjustment,
    ) -> None:
        """Give images their pooled curve. Those that had another one `earlier` will say so."""
        for open_image, had in zip(open_images, earlier, strict=True):
            if open_image.present:
                open_image.share(shared)
                if had and had.title != shared.title:
                    open_image.model.notice = f"It no longer has {had.title}."
                if start:
                    open_image.model.start()
        self._show_together()

    def _borrow(self, shared: SharedAdjustment | None) -> None:
        """Enhance the selected images with another result's adjustment, or with their own again."""
        set_quietly(self.together, False)
        if shared is None:
            self.edited()
            return
        try:
            for open_image in self._tracker.to_enhance():
                open_image.share(shared)
                open_image.model.start()
        finally:
            self._show_shared()

    # From the models to the controls

    def applicable(self) -> list[Widget]:
        """Return the controls that matter now, and show the preset that they amount to."""
        open_image = self._tracker.open_image
        stacked = open_image is not None and open_image.layer.ndim > 2
        has_colour_axis = open_image is not None and stacked and not open_image.layer.rgb
        shown = self.form.applicable(stacked=stacked, has_colour_axis=has_colour_axis)
        name = EDITED
        with suppress(TypeError, ValueError):
            name = preset_of(self.form.read())
        set_quietly(self.preset, name)
        several = [self.together] if len(self._tracker.open_images) > 1 else []
        return [*shown, self.preset, self.same_as.menu, *several]

    def _switched(self, last: OpenImage | None) -> None:
        """Show an image's own choices if it has been set up; else it takes over the controls'."""
        open_image = self._tracker.open_image
        if last and last is not open_image and self.form.stack.value == "steady":
            with self._panel.filling():  # whether to remove changes is decided for each clip
                self.form.stack.value = "shared"
        if open_image and open_image.model.own_choices:
            self._show_choices()
        elif open_image:
            self._carry_over(open_image, last)
        if open_image:
            self._for_merge = open_image.is_merge
        self._show_together()

    def _carry_over(self, open_image: OpenImage, last: OpenImage | None) -> None:
        """Give a new image the settings in the form, less what belonged to the last image."""
        with self._panel.filling():
            if open_image.is_merge != self._for_merge:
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
            self._show_together()

    def _show_together(self) -> None:
        """Say "one shared curve" of results only if they all have the same one."""
        models = [each.model for each in self._tracker.open_images]
        if any(model.preview or model.choices.shared for model in models):
            first = models[0].choices.shared
            same = all(model.choices.shared is first for model in models)
            set_quietly(self.together, bool(first and same and not first.settings.borrowed))
        self._show_shared()

    def _show_shared(self) -> None:
        self.same_as.show(self._tracker.choices.shared)
        self._changed()

    def _list_layers(self) -> None:
        """Bring the menus of layers up to date."""
        with self._panel.filling():  # a model lets go of a removed layer by itself
            self._panel.reset_choices()
        self._changed()
