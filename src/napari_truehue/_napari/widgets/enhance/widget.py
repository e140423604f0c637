"""The Enhance widget."""

from contextlib import suppress
from functools import partial
from importlib import import_module

import numpy as np
from napari.utils.colormaps import label_colormap
from napari.viewer import Viewer
from qtpy.QtWidgets import QTabWidget

from ...._analysis.report import figures
from ...._models.captions import remarks
from ...._models.preview import Previewer, Request
from ...._models.views import summarise
from ...._pixels.arrays import AxisInDoubtError
from ...._pixels.work import Progress
from ...._recipe.recipe import PRESETS, Recipe
from ...layers.open_image import OpenImage
from ...qt.controls import column, fold, note, row, scroll_to, scrolled, set_quietly
from ...qt.panel import Panel
from ..legend import LossKey, MapSwitches
from ..tracker import ImageTracker
from .editor import ChoicesEditor, Picker
from .file_actions import FileActions
from .folder import FolderPage
from .grid import GridKeeper
from .histogram_plot import HistogramPlot
from .preset_strip import PresetStrip
from .result_actions import ResultActions


class EnhanceWidget(Panel):
    """The main dock widget, which edits the selected image's settings and shows its result."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._tracker = tracker = ImageTracker(self)
        self._editor = ChoicesEditor(self, tracker, self._show_controls, self._say_remarks)
        self._grid = GridKeeper(self)
        self._showing_original: list[OpenImage] = []
        self._add_controls()
        self._add_parts()
        self._lay_out()
        tracker.on_switch(self._switched)
        tracker.keep_up(self._new_result, "result_changed")
        tracker.keep_up(self._show_switches, "mapped", "restyled")
        self.listen(self.viewer.dims.events.current_step, self._draw_plot)
        self.on_close(lambda: self._show_original(False))
        tracker.start()
        self.runner().start(warm_up, lambda _: None)

    def _add_controls(self) -> None:
        """Add the controls that are not a recipe's fields."""
        self.source = note("source", "What is enhanced. Select other layers in the layer list.")
        self._tracker.name_in(self.source)
        self.button("run", "Enhance", "Add or update the result and its masks.", self._start)
        self.button(
            "exact", "Compute exactly", "Count every pixel of the finest level, for no estimate.",
            partial(self._start, exact=True),
        )  # fmt: skip
        self.switch(
            "before", "show original", "Hide the result to compare.",
            lambda: self._show_original(self.before.value),
        )  # fmt: skip
        self.switch(
            "log", "log plot", "Plot the histograms on a log scale.",
            lambda: self._plot.set_log(self.log.value),
        )  # fmt: skip

    def _add_parts(self) -> None:
        """Create the parts of the widget, each of which follows the current image by itself."""
        tracker, editor = self._tracker, self._editor
        self._picker = Picker(self, tracker, editor.set_white)
        self._maps = MapSwitches(
            self, tracker, "show_background", "show_correction", "show_clipping"
        )
        self._strip = PresetStrip(self, tracker, self._strip_clicked)
        self._key = LossKey(self, tracker)
        self.shares, self.verdict, self.audit = self._key.shares, self._key.verdict, self._key.audit
        self._plot = HistogramPlot(self, editor.set_end, self._drawn)
        self._files = FileActions(self, tracker, editor.use_recipe)
        self._actions = ResultActions(self, tracker, editor.full_recipe, editor.use_recipe)
        self._folder = FolderPage(self, editor.full_recipe)

    def _lay_out(self) -> None:
        """Arrange the controls and parts on their tabs."""
        further = column(self._editor.further, self._plot, self.log, self._actions)
        self._more = fold(
            "More", "Less common settings, the histograms, and text for a paper.", further
        )
        self._more.toggled.connect(self.guarded(self._unfolded))
        self._settings = scrolled(
            column(self._strip, self._editor.everyday, self.pick, self._more, 1)
        )
        results = column(
            self.run, self.exact, self._key, row(*self._key.switches, self.before),
            row(self.live, *self._maps.switches), self._files,
        )  # fmt: skip
        tabs = QTabWidget()
        tabs.addTab(column(self.source, self._files.offers, self._settings, results), "Image")
        tabs.addTab(self._folder.native, "Folder")
        tabs.setMinimumWidth(400)
        self.lay_out(tabs, self.status, self.busy_row)

    def fail(self, error: Exception) -> None:
        """Show an error. If the colour axis is ambiguous, also open More, where it is set."""
        if isinstance(error, AxisInDoubtError):
            self._more.expand(animate=False)
        super().fail(error)

    # What the user does

    def _start(self, *, exact: bool = False) -> None:
        self._editor.start(exact=exact)
        self._show_original(False)

    def _strip_clicked(self, name: str) -> None:
        self._editor.use_preset(name)
        self._start()

    def _drawn(self, *stroke: float) -> None:
        if self.target.value == "Custom":
            target = self._editor.form.target
            target.draw(*stroke)
            self._plot.show_target(target.drawn)
            with self.explained():
                self._editor.edited()

    def _unfolded(self) -> None:
        self._show_controls()
        if self._more.isExpanded():
            scroll_to(self._settings, self._more)

    def _show_original(self, original: bool) -> None:
        last = self._showing_original
        self._showing_original = list(self._tracker.open_images) if original else []
        for open_image in (*last, *self._showing_original):
            open_image.shown.show_original(original)

    # What it shows

    def _switched(self, _: OpenImage | None) -> None:
        self._show_original(False)
        self._show_controls()

    def _show_controls(self) -> None:
        editor = self._editor
        editor.show_applicable(more=self._more.isExpanded())
        self.pick.native.setVisible(self.white.value == "colour")
        self._plot.set_ends(editor.form.target.draggable_ends())
        self._strip.mark(self.preset.value)
        self._show_switches()

    def _show_switches(self) -> None:
        open_image = self._tracker.open_image
        set_quietly(self.before, open_image is not None and open_image.shown.original_shown)
        corrects = self.light.value is not None or self.white.value is not None
        is_merge = open_image is not None and open_image.is_merge
        for switch, applies in ((self.show_correction, corrects), (self.show_clipping, is_merge)):
            switch.native.setVisible(applies or switch.value)

    def _new_result(self) -> None:
        preview = self._tracker.preview
        self._say_remarks()
        self.exact.native.setVisible(preview is not None and preview.estimate)
        self._draw_plot()

    def _say_remarks(self) -> None:
        open_image, preview = self._tracker.open_image, self._tracker.preview
        notes = remarks(preview) if preview else []
        if (
            open_image
            and preview
            and not open_image.layer.rgb
            and self.channel_axis.value == "auto"
        ):
            axis = preview.counted.source.axis
            if axis is not None:
                notes.append(f"Axis {axis} is taken as colour; change that under More.")
        self.say(" ".join(notes))

    def _draw_plot(self, _: object = None) -> None:
        """Plot the histograms of the frame in view, or nothing if there is no result."""
        open_image, preview = self._tracker.open_image, self._tracker.preview
        if open_image and open_image.present and preview:
            self._plot.show(summarise(preview, open_image.plane()))
        else:
            self._plot.show(None)


def warm_up(progress: Progress) -> None:
    """Compile or load the kernels, and what napari's first Labels layer needs.

    No layer is made here: napari's registry of units breaks if two threads start it at once.
    """
    image = np.random.default_rng(0).integers(0, 256, (64, 64, 3), dtype=np.uint8)
    image[:8] = 0  # a background has a kernel of its own
    for recipe in (Recipe(algorithm="blend"), PRESETS["paper"]):  # in float64, then in float32
        preview = Previewer().run(Request((image,), -1, recipe), progress)
    figures(preview.counted, progress)
    with suppress(ImportError):
        import_module("pandas")
    label_colormap()
