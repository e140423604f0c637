"""The Gamut explorer widget."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QTabWidget

from ...._errors import BadValueError
from ...._figures.export import FigureContents, export, export_paths
from ...._figures.fonts import font_warnings
from ...._models.captions import why_empty
from ...._models.model import Choices
from ...._recipe.recipe import PRESETS
from ...forms.recipe import EDITED, ColourForm, preset_menu, preset_of, with_preset
from ...forms.summaries import summary
from ...forms.target import TargetForm
from ...layers.open_image import OpenImage
from ...layers.picturing import default_channel_names, default_title, subject_of
from ...layers.tags import path_of
from ...qt.controls import Rows, Section, column, note, row, scrolled, set_quietly
from ...qt.panel import Panel
from ..legend import LossKey, MapSwitches
from ..tracker import ImageTracker
from .plot_pages import ColoursPage, PinsPage, PixelPage, StrengthPage
from .regions_page import RegionsPage
from .surveyor import Surveyor


class ExplorerWidget(Panel):
    """The dock widget that shows where the selected result lost colour, and how to lose less."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._tracker = tracker = ImageTracker(self)
        tracker.on_switch(self._switched)
        self._surveyor = Surveyor(self, tracker)
        self._exporter = self.runner(shows_progress=True)
        self._add_controls()
        self._add_pages()
        self._lay_out()
        tracker.keep_up(self._show_choices, "chosen")
        tracker.keep_up(self._offer_to_enhance, "result_changed")
        self.on_layer_list(self._list_layers)
        self._was_behind = False
        self._explored: list[OpenImage] = []
        self.on_tick(self._notice_front)
        self.on_close(lambda: self._set_explored([]))
        tracker.start()
        QTimer.singleShot(0, self.guarded(self.bring_to_front))  # once napari has docked it

    def _add_controls(self) -> None:
        """Add the controls that stay in view on every tab."""
        self.source = note("source", "What is explored. Select another layer in the layer list.")
        self._tracker.name_in(self.source)
        self._target = TargetForm(self.viewer)
        self.add_setting(preset_menu(), self._preset_chosen)
        for control in self._target.controls:
            self.add_setting(control, self._target_edited)
        self._colour = ColourForm()
        for control in self._colour.controls:
            self.add_setting(control, self._colour_edited)
        self._rows = Rows(self.preset, *self._target.controls, *self._colour.controls)
        self.button(
            "run", "Enhance the selected layer", "Make the result to explore.", self._enhance
        )
        self.button(
            "export",
            "Export tables and figure…",
            "Save CSV tables, and a labelled figure.",
            self._export,
        )
        self._settings = Section("Settings", self._rows)
        self.empty = note("empty", "What would put pixels in a mask that has none.")
        self._tracker.keep_up(self._explain_empty_masks, "result_changed", "measured")
        self._maps = MapSwitches(self, self._tracker, "severity", "limit", "onset", "V")
        self.severity.value = True
        self._key = LossKey(self, self._tracker)
        self.shares = self._key.shares
        self.verdict = self._key.verdict
        self.audit = self._key.audit

    def _add_pages(self) -> None:
        """Create the pages of the tabs."""
        tracker = self._tracker
        surveyor = self._surveyor
        self._regions = RegionsPage(self, tracker, surveyor)
        self._colours = ColoursPage(self, tracker, surveyor)
        self._strength = StrengthPage(self, tracker, surveyor)
        self._pins = PinsPage(self, tracker, surveyor)
        self._pixel = PixelPage(self, tracker)
        self.table = self._strength.table_row
        self.probe = self._pixel.text

    def _lay_out(self) -> None:
        """Arrange the controls above the tabs, and the export below them."""
        pages = {
            "Regions": self._regions.native,
            "Colours": column(self._colours, self.limit),
            "Strength": column(self._strength, row(self.onset, self.V)),
            "Frames, pins": self._pins.native,
            "Pixel": self._pixel.native,
        }
        self._tabs = tabs = QTabWidget()
        for title, page in pages.items():
            tabs.addTab(scrolled(page), title)
        tabs.setMinimumWidth(440)
        tabs.setUsesScrollButtons(False)
        self.busy_row.setFixedSize(280, 22)
        self.lay_out(
            row(self.source, self.busy_row, stretch_first=True),
            self._settings,
            self.run,
            self._key,
            self.empty,
            tabs,
            row(self.severity, self.export),
            self.status,
        )

    # What the user does

    def _enhance(self) -> None:
        for open_image in self._tracker.to_enhance():
            open_image.model.start()

    def _preset_chosen(self) -> None:
        if self.preset.value != EDITED:
            self._surveyor.choose(with_preset(self._tracker.choices, self.preset.value))

    def _target_edited(self) -> None:
        """Enhance with the target that the controls now describe."""
        self._show_applicable()
        target, reference = self._target.read()
        choices = self._tracker.choices.with_recipe(target=target)
        self._surveyor.choose(replace(choices, reference=reference))

    def _colour_edited(self) -> None:
        """Enhance with the input channel and algorithm that the controls now describe."""
        self._show_applicable()
        self._surveyor.choose(self._tracker.choices.with_recipe(**self._colour.read()))

    def _export(self) -> None:
        """Ask for a path, and write the tables and the figure there in the background."""
        open_image, preview, report, survey = self._surveyor.finished()
        if (regions := self._regions.report) is None:
            raise BadValueError("The regions are not measured yet; try again in a moment.")
        origin = path_of(open_image.layers[0])
        start = origin.with_name(f"{origin.stem} gamut.csv") if origin else "gamut.csv"
        path = self.ask_path("Export the tables and a figure", "Tables (*.csv)", start, save=True)
        if path is None or not self.may_replace(export_paths(path)[1:]):
            return
        shown = open_image.outputs.find("enhanced")  # which knows its source's file
        if not isinstance(shown, Image):
            raise BadValueError("The result's layer has been removed; press Enhance first.")
        title = default_title(self.viewer, shown, open_image.name)
        image = subject_of(self.viewer, shown, [title, *default_channel_names(shown)])
        scene = FigureContents(
            open_image.name, image, preview, report, survey, self._colours.plot.band
        )

        def say_saved(files: list[Path]) -> None:
            saved = f"Saved {path} and {len(files) - 1} more files beside it."
            self.say(" ".join((saved, *font_warnings(image.title))))

        self.show_progress(0)
        self._exporter.start(
            partial(export, path, scene, regions, list(self._pins.pinned), self.open_files()),
            say_saved,
        )

    # What it shows

    def _switched(self, _: OpenImage | None) -> None:
        """Start a new merge on the fluorescence preset, and carry the shown maps over."""
        open_image = self._tracker.open_image
        if open_image and open_image.is_merge and not open_image.model.own_choices:
            open_image.model.choose(Choices(PRESETS["fluorescence"]), own=False)
        self._follow_front()

    def _follow_front(self) -> None:
        """Show the explorer's maps only while it is in sight, and not behind another tab."""
        self._was_behind = self._is_behind()
        self._maps.put_away() if self._was_behind else self._maps.carry_over()
        self._set_explored([] if self._was_behind else self._tracker.open_images)

    def _set_explored(self, open_images: list[OpenImage]) -> None:
        for each in dict.fromkeys([*self._explored, *open_images]):
            each.shown.set_explored(each in open_images)
            each.model.noticed.emit()
        self._explored = list(open_images)

    def _is_behind(self) -> bool:
        window = self.native.window()
        docked = window is not self.native and window.isVisible()
        return bool(docked and self.native.visibleRegion().isEmpty())

    def _notice_front(self) -> None:
        if self._is_behind() != self._was_behind:
            self._follow_front()

    def _show_choices(self) -> None:
        """Show the model's preset and target."""
        choices = self._tracker.choices
        with self.filling():
            recipe = choices.recipe
            self._target.write(recipe.target, choices.reference)
            self._colour.write(recipe.channel, recipe.algorithm, recipe.lam)
        set_quietly(self.preset, preset_of(choices))
        self._settings.say(summary(choices))
        self._show_applicable()

    def _explain_empty_masks(self) -> None:
        model = self._tracker.model
        self.empty.value = why_empty(model.preview, model.report) if model and model.preview else ""
        self.empty.native.setVisible(bool(self.empty.value))

    def _show_applicable(self) -> None:
        self._rows.show_only([self.preset, *self._target.applicable(), *self._colour.applicable()])

    def _offer_to_enhance(self) -> None:
        """Show the Enhance button only while there is no result to look at."""
        open_image = self._tracker.open_image
        in_view = open_image and open_image.model.preview and open_image.outputs.find("enhanced")
        self.run.native.setVisible(not in_view)

    def _list_layers(self) -> None:
        """Bring the menus of layers up to date."""
        with self.filling():  # a model lets go of a removed layer by itself
            self.reset_choices()
        self._offer_to_enhance()
