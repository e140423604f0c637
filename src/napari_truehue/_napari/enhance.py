"""The Enhance widget."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtWidgets import QTabWidget

from .._method.tone import ToneCurve
from .._pixels.axes import AxisInDoubtError
from .._pixels.work import Progress
from .._recipe.recipe import PRESETS, Recipe
from .._viewer.captions import remarks
from .._viewer.model import Choices
from .._viewer.preview import Previewer, Request, shared_curve
from .._viewer.summary import summarise
from . import inputs
from .compat import grid_of
from .controls import Menu, Rows, column, fold, note, row, scrolled, set_quietly
from .file_actions import FileActions
from .folder import FolderPage
from .following import Follower
from .form import EDITED, ChoicesForm, preset_of, with_preset
from .grid import GridKeeper
from .histogram_plot import HistogramPlot
from .key import LossKey
from .panel import Panel
from .picker import Picker
from .preset_strip import PresetStrip
from .result_actions import ResultActions
from .subject import Subject
from .warmup import warm_up

#: The maps that it offers, by the name of their switch.
_MAPS = {
    "show_background": ("left out", "Show what was left out when the tones were judged."),
    "show_correction": ("correction", "Show the gain of the light correction, in stops."),
    "show_clipping": ("display clips", "Show where napari's own sum of these channels clips."),
}


class EnhanceWidget(Panel):
    """A view of the selected image's model: its choices, its result, and what can be done next."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._writing = self._choosing = False
        self._form, self._grid = ChoicesForm(self.viewer), GridKeeper(self.viewer)
        self._follower = Follower(
            self, self._switched, chosen=self._chosen, result_changed=self._new_result,
            measured=self._describe_loss, mapped=self._show_switches,
        )  # fmt: skip
        self._pooler = self.runner(shows_progress=True)
        self._add_controls()
        self._lay_out()
        viewer = self.viewer
        self.listen(viewer.layers.events, self._layers_changed)
        self.listen(viewer.dims.events.current_step, self._draw_plot)
        self.listen(grid_of(viewer).events.enabled, self._grid.arrange)
        self.on_close(self._grid.undo)
        self.on_close(lambda: self._show_original(False))
        self._switched(None)
        self._follower.follow()
        self.runner().start(warm_up, lambda _: None)

    def _add_controls(self) -> None:
        form, follower = self._form, self._follower
        self.source = note("source", "What is enhanced. Select other layers in the layer list.")
        presets = Menu(
            "preset", "preset", [*PRESETS, EDITED], "Ready settings for a kind of image."
        )
        self.add(presets, self._preset_chosen)
        together = [("each alone", False), ("one shared curve", True)]
        tip = "One shared curve keeps the selected images comparable, as for a figure."
        for control in (
            *form.everyday,
            *form.further,
            Menu("together", "several images", together, tip),
        ):
            self.add(control, self._edited)
        self.button("run", "Enhance", "Add or update the result and its masks.", self._start)
        self.button(
            "exact", "Compute exactly", "Count every pixel of the finest level, for no estimate.",
            partial(self._start, exact=True),
        )  # fmt: skip
        picker = Picker(self, follower, self._picked)
        self.button(
            "pick", "Pick it in the image", "Click on something neutral.", lambda: picker.arm()
        )
        self.switch(
            "live", "live", "Update the layers whenever a control changes.", self._edited, on=True
        )
        self.switch(
            "before", "show original", "Hide the result to compare.",
            lambda: self._show_original(self.before.value),
        )  # fmt: skip
        self.switch(
            "log",
            "log plot",
            "Plot the histograms on a log scale.",
            lambda: self._plot.set_log(self.log.value),
        )
        for name, (role, tooltip) in _MAPS.items():
            self.switch(name, role, tooltip, partial(self._want_map, name))
        self._strip, self._key = PresetStrip(self, self._strip_clicked), LossKey(self, follower)
        self.shares, self.verdict = self._key.shares, self._key.verdict
        self._plot = HistogramPlot(self, self._end_dragged, self._drawn)
        self._files = FileActions(self, follower, self._use_recipe)
        self._actions = ResultActions(self, follower, self._full_recipe, self._use_recipe)
        self._folder = FolderPage(self, self._full_recipe)

    def _lay_out(self) -> None:
        form = self._form
        self._rows = Rows(self.preset, self.together, *form.everyday), Rows(*form.further)
        further = column(self._rows[1], self._plot, self.log, self._actions)
        self._more = fold(
            "More", "Less common settings, the histograms, and text for a paper.", further
        )
        self._more.toggled.connect(self.guarded(self._show_controls))
        settings = column(self._strip, self._rows[0], self.pick, self._more, further, 1)
        results = column(
            self.run, self.exact, self._key, row(*self._key.switches, self.before),
            row(self.live, *(self[name] for name in _MAPS)), self._files,
        )  # fmt: skip
        tabs = QTabWidget()
        tabs.addTab(column(self.source, self._files.offers, scrolled(settings), results), "Image")
        tabs.addTab(self._folder.native, "Folder")
        tabs.setMinimumWidth(400)
        self.lay_out(tabs, self.status, self.busy_row)

    @property
    def busy(self) -> bool:
        return super().busy or self._follower.busy

    # From the controls to the model

    def _edited(self) -> None:
        if not self._writing:
            self._show_controls()
            self._choose()

    def _choose(self, *, own: bool = True) -> None:
        """Give the selected images the controls' choices. Masks stay with their own image."""
        subjects = self._follower.subjects
        try:
            choices = self._form.read()
        except (TypeError, ValueError):
            self._follower.stop()
            raise
        self._pooler.cancel()
        pooling = self.together.value and len(subjects) > 1
        self._choosing = True
        try:
            for subject in subjects:
                model, theirs = subject.model, subject.model.choices
                model.live = self.live.value and not pooling
                kept = (
                    {}
                    if subject is subjects[0]
                    else {"mask": theirs.mask, "protect": theirs.protect}
                )
                model.choose(replace(choices, **kept), own=own)
                model.live = self.live.value
        finally:
            self._choosing = False
        if pooling and self.live.value and any(each.model.preview for each in subjects):
            self._pool(subjects, start=False)

    def _pool(self, subjects: list[Subject], *, start: bool) -> None:
        def share(curve: ToneCurve) -> None:
            for model in (each.model for each in subjects if each.present):
                model.choose(replace(model.choices, curve=curve))
                if start:
                    model.start()

        requests = [each.request(each.model.choices) for each in subjects]
        self._pooler.start(partial(shared_curve, requests), share)

    def _start(self, *, exact: bool = False) -> None:
        subjects = self._follower.to_enhance((self.mask.value, self.protect.value))
        self._choose()
        self.before.value = False
        self.say("Working…")
        if self.together.value and len(subjects) > 1 and not exact:
            self._pool(subjects, start=True)
            return
        for subject in subjects:
            subject.model.start(exact=exact)

    @contextmanager
    def _one_edit(self) -> Iterator[None]:
        """Change several controls without each being taken for the user's edit."""
        outer, self._writing = self._writing, True
        try:
            yield
        finally:
            self._writing = outer
        self._show_controls()

    def _known_choices(self) -> Choices:
        """Return the controls' choices or, if those make no sense at the moment, the model's."""
        with suppress(TypeError, ValueError):
            return self._form.read()
        return self._follower.model.choices if self._follower.model else Choices()

    def _set(self, choices: Choices) -> None:
        with self._one_edit():
            self._form.write(choices)
        self._choose()

    def _use_recipe(self, recipe: Recipe) -> None:
        self._set(replace(self._known_choices(), recipe=recipe, reference=None, blank=None))

    def _full_recipe(self) -> Callable[[Progress], Recipe]:
        choices, subject = self._form.read(), self._follower.subject
        stated = choices.recipe.value_range or (subject and inputs.stated_range(subject.layer))
        reference, blank = map(inputs.other_image, (choices.reference, choices.blank))
        request = Request(
            (),
            None,
            replace(choices.recipe, value_range=stated or None),
            reference=reference,
            blank=blank,
        )
        return lambda progress: Previewer().full_recipe(request, progress)[0]

    def _preset_chosen(self) -> None:
        if self.preset.value != EDITED and not self._writing:
            self._set(with_preset(self._known_choices(), self.preset.value))

    def _strip_clicked(self, name: str) -> None:
        self._set(with_preset(self._known_choices(), name))
        self._start()

    def _picked(self, colour: list[float]) -> None:
        self.white_colour.value = ", ".join(f"{part:.4g}" for part in colour)

    def _end_dragged(self, name: str, value: float) -> None:
        self._form.target.active_ends()["lr".index(name)].value = value

    def _drawn(self, *stroke: float) -> None:
        target = self._form.target
        if target.kind.value == "Custom":
            target.draw(*stroke)
            self._plot.show_target(target.drawn)
            self.guarded(self._edited)()

    def _want_map(self, switch: str) -> None:
        for subject in self._follower.subjects:
            subject.model.want_map(_MAPS[switch][0], self[switch].value)

    def _show_original(self, original: bool) -> None:
        for subject in self._follower.subjects:
            subject.shown.show_original(original)

    # From the model to the controls

    def _switched(self, last: Subject | None) -> None:
        """An image that has been set up shows its own choices. Another takes over the last look."""
        subject = self._follower.subject
        if last:
            last.shown.show_original(False)
        set_quietly(self.before, False)
        if subject and subject.model.own_choices:
            self._chosen()
        elif subject:
            self._carry_over(subject, last)
        self._name_source()
        self._show_controls()
        self._files.check(subject.layer if subject else None)
        self._strip.show_image(subject)
        self._new_result(False)

    def _carry_over(self, subject: Subject, last: Subject | None) -> None:
        with self._one_edit():
            if subject.is_merge != bool(last and last.is_merge):
                self._form.write(Choices(PRESETS["fluorescence" if subject.is_merge else "auto"]))
            elif last:  # these describe the other image's data
                self.mask.value = self.protect.value = None
                self.value_range.value, self.channel_axis.value = "", "auto"
        with suppress(TypeError, ValueError):  # pressing Enhance says what is missing
            subject.model.choose(self._form.read(), own=False)

    def _chosen(self) -> None:
        if (model := self._follower.model) and not self._choosing:
            with self._one_edit():
                self._form.write(model.choices)
                if model.choices.curve:
                    self.together.value = True

    def _name_source(self) -> None:
        subjects = self._follower.subjects
        kind = (
            "Merge" if subjects and subjects[0].is_merge else "Images" if subjects[1:] else "Image"
        )
        self.source.value = (
            f"{kind}: {', '.join(s.name for s in subjects)}" if subjects else "No image"
        )

    def _show_controls(self) -> None:
        subject, target = self._follower.subject, self._form.target
        several_axes = subject is not None and subject.layer.ndim > 2
        shown = self._form.applicable(
            stacked=several_axes, more=self._more.isChecked(),
            has_colour_axis=subject is not None and several_axes and not subject.layer.rgb,
        )  # fmt: skip
        for rows in self._rows:
            rows.show_only(
                [self.preset, *shown, *[self.together] * (len(self._follower.subjects) > 1)]
            )
        self.pick.native.setVisible(self.white.value == "colour")
        ends = tuple(end.value for end in target.active_ends() if not isinstance(end.value, str))
        self._plot.set_ends(ends if len(ends) == 2 and target.kind.value != "Mixed" else None)
        name = EDITED
        with suppress(TypeError, ValueError):
            name = preset_of(self._form.read())
        set_quietly(self.preset, name)
        self._strip.mark(name)
        self._show_switches()

    def _show_switches(self) -> None:
        subject = self._follower.subject
        corrects = self.light.value is not None or self.white.value is not None
        offered = True, corrects, subject is not None and subject.is_merge
        for (name, (role, _)), is_offered in zip(_MAPS.items(), offered, strict=True):
            set_quietly(self[name], subject is not None and role in subject.model.wanted_maps)
            self[name].native.setVisible(is_offered or self[name].value)

    def _new_result(self, added: bool) -> None:
        subject = self._follower.subject
        preview = subject.model.preview if subject else None
        notes = remarks(preview) if preview else []
        if subject and preview and not subject.layer.rgb and self.channel_axis.value == "auto":
            axis = preview.counted.source.axis
            notes += [f"Axis {axis} is taken as colour; change that under More."] * (
                axis is not None
            )
        self.say(" ".join(notes))
        self.exact.native.setVisible(preview is not None and preview.estimate)
        self._describe_loss()
        self._draw_plot()
        if added and grid_of(self.viewer).enabled:
            self._grid.arrange()

    def _describe_loss(self) -> None:
        self._key.show()

    def _draw_plot(self, _: object = None) -> None:
        subject = self._follower.subject
        preview = subject.model.preview if subject and subject.present else None
        self._plot.show(summarise(preview, subject.plane()) if subject and preview else None)

    def _layers_changed(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "name"):
            with self._one_edit():  # a model lets go of a removed layer by itself
                self.reset_choices()
            self._name_source()

    def fail(self, error: Exception) -> None:
        if isinstance(error, AxisInDoubtError):
            self._more.setChecked(True)
        super().fail(error)

    def stop(self, reason: str = "Cancelled.") -> None:
        self._follower.stop()
        super().stop(reason)
