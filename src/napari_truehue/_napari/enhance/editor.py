"""Keeping Enhance's controls and the selected images' choices in step."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..._method.tone import ToneCurve
from ..._pixels.work import Progress
from ..._recipe.recipe import PRESETS, Recipe
from ..._viewer.model import Choices
from ..._viewer.preview import Previewer, Request, shared_curve
from .. import inputs
from ..controls import Menu, Rows, set_quietly
from ..following import Follower
from ..form import EDITED, ChoicesForm, preset_menu, preset_of, with_preset
from ..panel import Panel
from ..subject import Subject


class ChoicesEditor:
    """A part of a panel: the rows `everyday` and `further`, and the switch "live".

    `changed` is called when any control has a new value, and `accepted` when the user's edit
    makes sense, just before the images get it.
    """

    def __init__(
        self, panel: Panel, follower: Follower, changed: Callable[[], None],
        accepted: Callable[[], None],
    ) -> None:  # fmt: skip
        self._panel, self._follower = panel, follower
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
        follower.on_switch(self._switched)
        follower.on("chosen", self._show_choices)
        panel.on_layer_list(self._list_layers)

    # From the controls to the models

    def edited(self) -> None:
        """Follow a change that the user made."""
        self._changed()
        self._choose()
        if not self._live.value and self._follower.preview:
            self._panel.say("The layers still show the earlier settings; press Enhance.")

    def start(self, *, exact: bool) -> None:
        """Enhance the selected images as the controls say."""
        subjects = self._follower.to_enhance((self.form.mask.value, self.form.protect.value))
        self._choose()
        self._panel.say("Working…")
        if self._shares_a_curve and not exact:
            self._pool(subjects, start=True)
            return
        for subject in subjects:
            subject.model.start(exact=exact)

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
        """Set the target's end "l" or "r"."""
        self.form.target.active_ends()["lr".index(name)].value = value

    def full_recipe(self) -> Callable[[Progress], Recipe]:
        """Return a job that gives the controls' recipe, with what it takes from other layers."""
        choices, subject = self.form.read(), self._follower.subject
        recipe = choices.recipe
        if subject and not recipe.value_range:
            recipe = replace(recipe, value_range=inputs.stated_range(subject.layer))
        reference, blank = map(inputs.other_image, (choices.reference, choices.blank))
        request = Request((), None, recipe, reference=reference, blank=blank)
        return lambda progress: Previewer().full_recipe(request, progress)[0]

    @property
    def _shares_a_curve(self) -> bool:
        return bool(self._together.value) and len(self._follower.subjects) > 1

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
        return self._follower.choices

    def _choose(self) -> None:
        """Give the selected images the controls' choices. Masks stay with their own image."""
        subjects, live = self._follower.subjects, self._live.value
        try:
            choices = self.form.read()
        except (TypeError, ValueError):
            self._follower.stop()
            raise
        self._accepted()
        self._pooler.cancel()
        self._choosing = True
        try:
            for number, model in enumerate(subject.model for subject in subjects):
                regions = model.choices if number else choices
                model.live = live and not self._shares_a_curve  # or it would not wait for that
                model.choose(replace(choices, mask=regions.mask, protect=regions.protect))
                model.live = live
        finally:
            self._choosing = False
        if self._shares_a_curve and live and any(each.model.preview for each in subjects):
            self._pool(subjects, start=False)

    def _pool(self, subjects: list[Subject], *, start: bool) -> None:
        """Find one curve for the images in the background, and give it to each."""

        def share(curve: ToneCurve) -> None:
            for model in (each.model for each in subjects if each.present):
                model.choose(replace(model.choices, curve=curve))
                if start:
                    model.start()

        requests = [each.request(each.model.choices) for each in subjects]
        self._pooler.start(partial(shared_curve, requests), share)

    # From the models to the controls

    def show_applicable(self, *, more: bool) -> None:
        """Show the controls that matter now, and their preset. `more` says that all are in view."""
        subject = self._follower.subject
        stacked = subject is not None and subject.layer.ndim > 2
        has_colour_axis = subject is not None and stacked and not subject.layer.rgb
        shown = self.form.applicable(stacked=stacked, has_colour_axis=has_colour_axis, more=more)
        shown.append(self._preset)
        if len(self._follower.subjects) > 1:
            shown.append(self._together)
        self.everyday.show_only(shown)
        self.further.show_only(shown)
        name = EDITED
        with suppress(TypeError, ValueError):
            name = preset_of(self.form.read())
        set_quietly(self._preset, name)

    def _switched(self, last: Subject | None) -> None:
        """An image that has been set up shows its own choices. Another takes over the last look."""
        subject = self._follower.subject
        if subject and subject.model.own_choices:
            self._show_choices()
        elif subject:
            self._carry_over(subject, last)

    def _carry_over(self, subject: Subject, last: Subject | None) -> None:
        """Give a new image the settings in the form, less what belonged to the last image."""
        with self._panel.filling():
            if subject.is_merge != bool(last and last.is_merge):
                self.form.write(Choices(PRESETS["fluorescence" if subject.is_merge else "auto"]))
            elif last:
                self.form.forget_the_data()
        with suppress(TypeError, ValueError):  # pressing Enhance says what is missing
            subject.model.choose(self.form.read(), own=False)

    def _show_choices(self) -> None:
        """Show the model's choices, unless they have just come from this form."""
        if not self._choosing:
            choices = self._follower.choices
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
