"""The Gamut explorer widget."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox
from qtpy.QtWidgets import QTabWidget

from .._analysis.gamut import pixel_map
from .._analysis.probe import Probe, probe_pixel
from .._analysis.survey import Selection, Survey, survey
from .._pixels.source import nearest_plane
from .._recipe.recipe import PRESETS, USES_LAM
from .._viewer.captions import remarks
from .._viewer.export import export
from .._viewer.figure import Scene
from .._viewer.model import REST_SECONDS, Choices
from .._viewer.palette import SEVERITY
from .._viewer.preview import Preview
from . import inputs
from .controls import Menu, Rows, column, note, row, scrolled, set_quietly
from .following import Follower
from .form import EDITED, preset_of, with_preset
from .gamut_plots import BarPlot, HuePlot, ProbePlot, SharesPlot
from .key import LossKey, swatch
from .panel import Panel
from .regions_page import RegionsPage
from .subject import Subject
from .table import Table
from .tags import path_of
from .target_form import TargetForm

#: The text and tooltip of the switch for each map.
_MAPS = {
    "severity": ("how badly (severity)", "The share of its colour that each pixel gave up."),
    "limit": ("which of R, G, B", "Which of R, G and B reached black or white."),
    "onset": ("from which strength (onset)", "The lam at which a pixel enters U, or leaves L."),
    "V": ("brightened (V)", "The pixels that were brightened."),
}
_PINNED = {
    "settings": "Their number, and preset or target.",
    "U %": "The share that was too bright for its colour.",
    "L %": "The share that was too dark for its colour.",
    "loss": "The mean severity within U and L.",
}
_SELECTED = "gamut selection"


class ExplorerWidget(Panel):
    """A view of the selected image's model: what lost colour, how badly, and how to stop it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._survey: Survey | None = None
        self._pinned: list[dict[str, Any]] = []
        self._writing, self._advice = False, ""
        self._surveyor, self._prober, self._marker = self.runner(), self.runner(), self.runner()
        self._exporter = self.runner(shows_progress=True)
        self._follower = Follower(
            self, self._switched, chosen=self._chosen, result_changed=self._new_result,
            measured=self._describe_loss, mapped=self._show_switches,
        )  # fmt: skip
        self._add_controls()
        self._lay_out()
        self.listen(self.viewer.cursor.events.position, self._hover)
        self.listen(self.viewer.layers.events, self._layers_changed)
        self.on_close(lambda: self._clear_selection(self._follower.subject))
        self._switched(None)
        self._follower.follow()

    def _add_controls(self) -> None:
        self._target = TargetForm(self.viewer)
        presets = Menu(
            "preset", "preset", [*PRESETS, EDITED], "Ready settings for a kind of image."
        )
        self.add(presets, self._preset_chosen)
        for control in self._target.controls:
            self.add(control, self._target_edited)
        self.button(
            "run", "Enhance the selected layer", "Make the result to explore.", self._enhance
        )
        for name, words in _MAPS.items():
            self.switch(name, *words, partial(self._want_map, name), on=name == "severity")
        tooltip = "The most that U may be, in percent of all counted pixels."
        self.add(FloatSpinBox(name="budget", value=1, max=100, step=0.5, tooltip=tooltip))
        self.budget.native.setPrefix("U ≤ ")
        self.budget.native.setSuffix(" %")
        self.button(
            "fit", "Find lam", "Use the strongest colour that stays within this.", self._fit
        )
        self.button(
            "pin", "Pin these settings", "Keep these shares to compare with others.", self._pin
        )
        self.button(
            "export",
            "Export tables and figure…",
            "Save CSV tables, and a labelled figure.",
            self._export,
        )
        self._key, self._regions = LossKey(self, self._follower), RegionsPage(self, self._follower)
        self.shares, self.verdict = self._key.shares, self._key.verdict
        self.outlines.changed.connect(self.guarded(self._uncover_outlines))
        self.table = note("table", "This image's row of the paper's Table I.")
        self.probe = note("probe", "The new brightnesses at which this pixel enters each set.")
        self._scale = note("scale", "The colours of the severity layer.", rich=True)
        self._scale.value = f"slight {''.join(map(swatch, SEVERITY))} severe"
        self._hue_plot, self._probe_plot = HuePlot(self, self._select), ProbePlot(self)
        self._shares_plot = SharesPlot(
            self, lambda lam: self.guarded(partial(self._set_lam, lam))()
        )
        self._frame_plot, self._pin_plot = BarPlot(self, "frame"), BarPlot(self, "pinned setting")
        self._pin_table = Table(_PINNED)

    def _lay_out(self) -> None:
        self._rows, tabs = Rows(self.preset, *self._target.controls), QTabWidget()
        pages = {
            "Regions": self._regions.native,
            "Colours": column(self._hue_plot, self.limit),
            "Strength": column(
                self._shares_plot, self.table, row(self.budget, self.fit), row(self.onset, self.V)
            ),
            "Frames, pins": column(self._frame_plot, self._pin_plot, self._pin_table, self.pin),
            "Pixel": column(self._probe_plot, self.probe),
        }
        for title, page in pages.items():
            tabs.addTab(scrolled(page), title)
        tabs.setMinimumWidth(440)
        tabs.setUsesScrollButtons(False)
        self._tabs = tabs
        switches = column(row(*self._key.switches), row(self.severity, self._scale))
        self.lay_out(
            self._rows, self.run, self._key, switches, tabs, self.export, self.status, self.busy_row
        )

    @property
    def busy(self) -> bool:
        return super().busy or self._follower.busy

    def _current(self) -> tuple[Subject, Preview, Survey]:
        subject = self._follower.subject
        if subject is None or subject.model.preview is None:
            raise ValueError("There is no result to explore yet.")
        if self._survey is None or subject.model.report is None:
            raise ValueError("The shares are still being counted; try again in a moment.")
        return subject, subject.model.preview, self._survey

    # From the controls to the model

    def _enhance(self) -> None:
        for subject in self._follower.to_enhance():
            subject.model.start()

    def _choose(self, choices: Choices) -> None:
        if (model := self._follower.model) is None:
            raise ValueError("Open an image, or select one in the layer list.")
        model.choose(replace(choices, curve=None))
        if model.preview and not model.live:
            model.start()

    def _choices(self) -> Choices:
        return self._follower.model.choices if self._follower.model else Choices()

    def _preset_chosen(self) -> None:
        if self.preset.value != EDITED:
            self._choose(with_preset(self._choices(), self.preset.value))

    def _target_edited(self) -> None:
        if not self._writing:
            self._rows.show_only([self.preset, *self._target.applicable()])
            (target, reference), choices = self._target.read(), self._choices()
            self._choose(
                replace(choices, recipe=replace(choices.recipe, target=target), reference=reference)
            )

    def _set_lam(self, lam: float) -> None:
        choices = self._choices()
        self._choose(replace(choices, recipe=replace(choices.recipe, algorithm="affine", lam=lam)))

    def _want_map(self, name: str) -> None:
        if model := self._follower.model:
            model.want_map(name, self[name].value)

    def _uncover_outlines(self) -> None:
        """Severity fills the very areas that outlines are chosen to leave clear."""
        if self.outlines.value:
            self.severity.value = False

    def _fit(self) -> None:
        shares, budget = self._current()[2].shares, self.budget.value
        lam = shares.largest_lam(budget)
        if lam is None:
            raise ValueError(
                f"No lam keeps U under {budget:g}%: even lam 0 gives {shares.upper[0]:.2f}%. "
                "Choose a darker target, or protect what matters under Regions."
            )
        self._set_lam(lam)
        self._advice = (
            f"lam {lam:g} keeps U under {budget:g}% of all counted pixels. A small structure can "
            "still lie in U: check it under Regions, and protect it there."
        )
        self.say(self._advice)

    # From the model to the controls

    def _switched(self, last: Subject | None) -> None:
        self._clear_selection(last)
        if model := self._follower.model:
            if not model.own_choices and self._follower.subjects[0].is_merge:
                model.choose(Choices(PRESETS["fluorescence"]), own=False)
            wanted = {name: self[name].value for name in _MAPS}
            for name in _MAPS if not model.wanted_maps & _MAPS.keys() else ():
                model.want_map(name, wanted[name])
        self._chosen()
        self._new_result(False)

    def _chosen(self) -> None:
        choices, self._writing = self._choices(), True
        try:
            self._target.write(choices.recipe.target, choices.reference)
        finally:
            self._writing = False
        self._advice = ""
        set_quietly(self.preset, preset_of(choices))
        self._rows.show_only([self.preset, *self._target.applicable()])

    def _show_switches(self) -> None:
        for name in _MAPS if (model := self._follower.model) else ():
            set_quietly(self[name], model is not None and name in model.wanted_maps)

    def _describe_loss(self) -> None:
        self._key.show()

    def _new_result(self, _: bool) -> None:
        subject, self._survey = self._follower.subject, None
        preview = subject.model.preview if subject else None
        self._surveyor.cancel()
        self._prober.cancel()
        self._clear_selection(subject)
        self._key.show()
        self._regions.measure()
        self.run.native.setVisible(preview is None)
        if preview is None:
            self._show_survey(None, None)
            self._show_probe(None)
            self.say("There is no result to explore yet.")
            return
        recipe = preview.recipe
        self._shares_plot.set_lam(
            recipe.lam if recipe.algorithm in USES_LAM else float(recipe.algorithm != "additive")
        )
        self.say(" ".join([*remarks(preview), self._advice]).strip())
        self._surveyor.start(
            partial(survey, preview.counted), partial(self._show_survey, preview), REST_SECONDS
        )

    def _show_survey(self, preview: Preview | None, found: Survey | None) -> None:
        self._survey = found
        self._shares_plot.show(found.shares if found else None)
        self._hue_plot.show(found, preview.counted.renderer.colouring.channel if preview else None)
        self._frame_plot.native.setVisible(found is not None and found.by_frame.shape[1] > 1)
        self.table.value = ""
        if preview and found:
            self._frame_plot.show(found.frame_percent())
            self.table.value = "   ".join(
                f"{k}\u00a0{v:.2f}%" for k, v in found.shares.table_row().items()
            )
            if preview.estimate or found.sampled:
                basis = "a coarse level" if preview.estimate else "a sample"
                self.say(f"These figures are an estimate from {basis}. {self.status.value}")

    def _layers_changed(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "name"):
            self._writing = True  # a model lets go of a removed layer by itself
            try:
                self.reset_choices()
            finally:
                self._writing = False

    def stop(self, reason: str = "Cancelled.") -> None:
        self._follower.stop()
        super().stop(reason)

    # Looking closer

    def _select(self, selection: Selection | None) -> None:
        subject = self._follower.subject
        self._clear_selection(subject)
        if subject and selection and (preview := subject.model.preview):
            self._marker.start(
                lambda progress: [
                    pixel_map(each, selection, bool, progress) for each in preview.levels
                ],
                lambda levels: subject.outputs.labels(_SELECTED, levels, ["#FF00FF"], opacity=0.8),
            )

    def _clear_selection(self, subject: Subject | None) -> None:
        self._marker.cancel()
        if subject:
            subject.outputs.remove(_SELECTED)

    def _pin(self) -> None:
        subject, preview, _ = self._current()
        report, choices = subject.model.report, subject.model.choices
        assert report is not None
        name = preset_of(choices).replace(EDITED, self._target.kind.value)
        self._pinned.append(
            {
                "settings": f"{len(self._pinned) + 1}: {name}"
                + ", protected" * bool(preview.request.protect),
                "upper_percent": report.stored["upper_percent"],
                "lower_percent": report.stored["lower_percent"],
                "severity_mean": report.severity,
                "image": subject.name,
                "recipe": " ".join(preview.recipe.to_json().split()),
            }
        )
        rows = [list(each.values())[: len(_PINNED)] for each in self._pinned]
        self._pin_table.fill(rows)
        self._pin_plot.show(
            np.array([each[1:3] for each in rows]).T, [str(n + 1) for n in range(len(rows))]
        )

    def _export(self) -> None:
        subject, preview, found = self._current()
        if (regions := self._regions.report) is None:
            raise ValueError("The regions are not measured yet; try again in a moment.")
        origin = path_of(subject.layers[0])
        start = origin.with_name(f"{origin.stem} gamut.csv") if origin else "gamut.csv"
        if path := self.ask_path(
            "Export the tables and a figure", "Tables (*.csv)", start, save=True
        ):
            plane = nearest_plane(
                subject.plane(), preview.levels[0].source.shape, preview.counted.source.shape
            )
            across = inputs.width_in_microns(subject.layer, subject.outputs.axis)
            scene = Scene(
                subject.name,
                preview,
                subject.model.report,
                found,
                plane,
                self._hue_plot.band,
                across,
            )
            self.show_progress(0)
            self._exporter.start(
                partial(export, path, scene, regions, list(self._pinned), self.open_files()),
                lambda files: self.say(f"Saved {path} and {len(files) - 1} more files beside it."),
            )

    def _hover(self, _: object = None) -> None:
        if (subject := self._follower.subject) and (preview := subject.model.preview):
            index = inputs.pixel_at(
                self.viewer, subject.layer, subject.outputs.axis, self.viewer.cursor.position
            )
            self._prober.start(lambda _: probe_pixel(preview.levels[0], index), self._keep_probe)

    def _keep_probe(self, probe: Probe | None) -> None:
        if probe:  # the last pixel stays when the cursor leaves the image
            self._show_probe(probe)

    def _show_probe(self, probe: Probe | None) -> None:
        self._probe_plot.show(probe)
        self.probe.value = "Point at a pixel to probe it."
        if probe:
            colour = ", ".join(f"{value:.5g}" for value in probe.colour)
            digits = 4 if probe.top < 1000 else 5
            limits = "   ".join(
                f"{name}\u00a0{'<' if name == 'L(0)' else '>'}\u00a0{value:.{digits}g}"
                for name, value in probe.thresholds.items()
            )
            self.probe.value = f"({colour}) has the target {probe.target:.5g}.\n{limits}"
