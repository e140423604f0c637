"""Keeping Enhance's controls and the selected images' choices in step."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from magicgui.widgets import Widget

from ...._errors import BadValueError
from ...._method.auto.target import Auto
from ...._models.model import Choices
from ...._models.preview import Previewer, PreviewRequest
from ...._models.sharing import SharedAdjustment
from ...._pixels.arrays import Array, load
from ...._pixels.work import Progress
from ...._recipe.recipe import PRESETS, Recipe, for_comparison, is_fluorescence
from ...forms.recipe import EDITED, ChoicesForm, preset_menu, preset_of, with_preset
from ...layers import inputs
from ...layers.comparison import Comparison, can_be_compared
from ...layers.open_image import OpenImage
from ...layers.region_layers import level_shapes, paintable_shape
from ...qt.controls import set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .sharing_menu import Sharing, SharingMenu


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
        self._asked_to_share: set[OpenImage] = set()
        self._choosing = False  # the models' choices are coming from the controls
        #: What kind of image the controls were last set for, which may have been closed since.
        self._for_merge = False
        self.form = form = ChoicesForm(panel.viewer)
        self.preset = panel.add_setting(preset_menu(), self._preset_chosen)
        self.sharing = SharingMenu(panel, "together", self._share)
        for control in form.controls:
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
        open_images = self._tracker.to_enhance(
            (self.form.mask.value, self.form.protect.value, self.form.cover.value)
        )
        self._choose(edit=False, start=not exact)
        self._panel.say("Working…")
        for open_image in open_images:
            if exact or not open_image.comparison:
                open_image.model.start(exact=exact)

    def use_preset(self, name: str) -> None:
        """Set the controls to a preset."""
        choices = with_preset(self.readable_choices(), name)
        if any(each.comparison for each in self._tracker.open_images):
            choices = replace(choices, recipe=for_comparison(choices.recipe))
        self._use(choices)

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

    def cover_flags(self) -> Array | None:
        """Return the pixels of one frame of the current image that are covered, if any are."""
        open_image = self._tracker.open_image
        if open_image is None or (cover := open_image.request(self.form.read()).cover) is None:
            return None
        sides = level_shapes(open_image, open_image.colour_axis())[0][-2:]
        return load(cover.mask(paintable_shape([sides]), sides))

    def readable_choices(self) -> Choices:
        """Return the controls' choices or, if those make no sense at the moment, the model's."""
        with suppress(TypeError, ValueError):
            return self.form.read()
        return self._tracker.choices

    @property
    def chose_to_lift(self) -> bool:
        """Whether the strength is the user's, and not the preset's, which a comparison drops."""
        target = self.readable_choices().recipe.target
        usual = PRESETS["fluorescence"].target
        assert isinstance(usual, Auto)
        return not isinstance(target, Auto) or target.strength != usual.strength

    def _to_be_compared(self) -> bool:
        """Tell whether the selected images are a comparison, or are about to become one."""
        images = self._tracker.open_images
        if images and images[0].comparison and set(images) <= set(images[0].compared()):
            return True
        if len(images) < 2 or self._asked_to_share == set(images):
            return len(images) > 1
        is_measured = images[0].is_merge or is_fluorescence(self.readable_choices().recipe)
        declined = any(each.kept_alone or _borrowed(each) for each in images)
        return is_measured and not declined and can_be_compared(images)

    def _preset_chosen(self) -> None:
        if self.preset.value != EDITED:
            self.use_preset(self.preset.value)

    def _use(self, choices: Choices) -> None:
        """Put whole choices in the form, as if the user had set them."""
        with self._panel.filling():
            self.form.write(choices)
        self.edited()

    def _choose(self, *, edit: bool, start: bool = False) -> None:
        """Give the controls' choices to the selected images, and to all compared with them.

        Masks stay with their own image, and only an `edit` ends a borrowed curve. With `start`, a
        comparison is enhanced as soon as its curve is found.
        """
        selected = self._tracker.open_images
        live = self.live.value
        try:
            self.form.read()
        except (TypeError, ValueError):
            self._tracker.stop()
            raise
        shown = live and any(each.model.preview for each in selected)
        is_new = self._to_be_compared() and (start or (edit and shown)) and self._gather()
        choices = self.form.read()
        images = list(
            dict.fromkeys([*selected, *(x for each in selected for x in each.compared())])
        )
        self._choosing = True
        try:
            for image in images:
                model = image.model
                regions = choices if image is images[0] else model.choices
                wanted = replace(
                    choices, mask=regions.mask, protect=regions.protect, cover=regions.cover
                )
                if image.is_video != images[0].is_video:
                    wanted = wanted.with_recipe(stack=model.choices.recipe.stack)
                if image.comparison:
                    wanted = replace(wanted, shared=model.choices.shared)
                model.live = live and not image.comparison  # which waits for its new curve
                model.choose(
                    model.choices
                    if _borrowed(image) and not edit and not image.comparison
                    else wanted,
                    undoable=edit or not is_new,  # going linear is a part of being compared
                )
                model.live = live
                if edit and live and image.has_picture and not model.preview:  # a saved one
                    start = True
                    if not image.comparison:
                        model.start()
        finally:
            self._choosing = False
        for comparison in dict.fromkeys(each.comparison for each in images if each.comparison):
            if edit or is_new or not all(x.model.up_to_date for x in comparison.members):
                comparison.refit(start=start)
            elif start:  # with the curve that it has, which may be that of saved results
                for each in comparison.members:
                    each.model.start()
        self._show_sharing()
        self._accepted()

    def _gather(self) -> bool:
        """Make the selected images one comparison, and tell whether that changed anything."""
        selected = self._tracker.open_images
        before = selected[0].compared() if selected[0].comparison else []
        if set(Comparison.of(selected).members) == set(before):
            return False
        if not before and not self.chose_to_lift:
            choices = self.form.read()
            with self._panel.filling():
                self.form.write(replace(choices, recipe=for_comparison(choices.recipe)))
        return True

    def _share(self, sharing: Sharing | None) -> None:
        """Compare the selected images, take them out of that, or have them follow a result."""
        selected = self._tracker.open_images
        self._asked_to_share = set(selected) if sharing is True else set()
        try:
            if isinstance(sharing, SharedAdjustment):
                for image in self._tracker.to_enhance():
                    image.borrow(sharing)
                    image.model.start()
                return
            if sharing and len(selected) < 2:
                raise BadValueError("Select all the images that are to be compared.")
            for image in selected:
                image.kept_alone = not sharing
                if not sharing:
                    image.leave_comparison()
            self.edited()
        finally:
            self._show_sharing()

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
        return [*shown, self.preset, self.sharing.menu]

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
        self._show_sharing()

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
            self._show_sharing()

    def _show_sharing(self) -> None:
        image = self._tracker.open_image
        # Results that were made one by one are not shared until the next change or Enhance.
        made_apart = any(x.model.preview and not x.comparison for x in self._tracker.open_images)
        is_shared = self._to_be_compared() and (not made_apart or bool(self._asked_to_share))
        self.sharing.show(is_shared or (image and _borrowed(image)) or False)
        self._changed()

    def _list_layers(self) -> None:
        """Bring the menus of layers up to date."""
        with self._panel.filling():  # a model lets go of a removed layer by itself
            self._panel.reset_choices()
        self._changed()


def _borrowed(image: OpenImage) -> SharedAdjustment | None:
    """Return the adjustment of another result that an image follows, if it follows one."""
    return image.model.choices.own.shared
