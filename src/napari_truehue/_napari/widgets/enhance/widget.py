"""The Enhance widget: the method's three choices on a first screen, and the rest folded away."""

from contextlib import suppress
from functools import partial
from importlib import import_module

import numpy as np
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QLabel, QTabWidget

from ...._analysis.report import figures
from ...._errors import BadValueError
from ...._method.audit.places import Place
from ...._method.merge import has_red_and_green
from ...._models.captions import preset_hint, remarks, warnings_of
from ...._models.preview import Previewer, PreviewRequest
from ...._models.views import summarise
from ...._pixels.arrays import AxisInDoubtError
from ...._pixels.work import Progress
from ...._recipe.recipe import PRESETS, Recipe
from ...forms.summaries import advanced_summary, light_summary, regions_summary
from ...layers.channels import merging_of, without_red
from ...qt.controls import Rows, Section, column, note, row, scroll_to, scrolled
from ...qt.panel import Panel
from ..legend import LossKey, MapSwitches
from ..places import PlaceMenu, centre_on
from ..tracker import ImageTracker
from .clip_part import ClipPartControls
from .editor import ChoicesEditor
from .figure_dialog import FigureDialog
from .file_actions import FileActions
from .folder import FolderPage
from .histogram_plot import HistogramPlot
from .offers import Offers
from .picker import Picker
from .pixel_size import PixelSize
from .preset_strip import PresetStrip
from .result_actions import ResultActions
from .undo import UndoButtons
from .video_switches import VideoSwitches
from .view_switch import ViewSwitch


class EnhanceWidget(Panel):
    """A view of the selected image's model: its choices, its result, and what can be done next."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._tracker = tracker = ImageTracker(self)
        self._editor = ChoicesEditor(self, tracker, self._show_controls, self._say_remarks)
        self._add_controls()
        self._add_parts()
        self._lay_out(self._fold_the_rest())
        self._undo.take_keys()
        tracker.keep_up(self._show_controls, "mapped")
        tracker.keep_up(self._new_result, "result_changed")
        tracker.keep_up(self._offer_colours, "result_changed")
        tracker.on("noticed", self._say_remarks)
        for signal in ("result_changed", "measured", "failed"):
            tracker.on_any(signal, self._say_if_others_warn)
        self.listen(self.viewer.dims.events.current_step, self._draw_plot)
        self.on_tick(self._show_hint)
        tracker.start()
        self.runner().start(warm_up, lambda _: None)

    def _add_controls(self) -> None:
        """Add the controls that belong to none of the parts."""
        self.source = note("source", "What is enhanced. Select other layers in the layer list.")
        self._tracker.name_in(self.source)
        self.hint = note("hint", "A suggestion. The preset never changes by itself.")
        #: The warnings of the selected images besides the first, as last shown.
        self._others_warnings: list[str] = []
        self.button("run", "Enhance", "Add or update the result and its masks.", self._start)
        self.button(
            "exact",
            "Compute exactly",
            "Go through the whole slide or clip, for no estimate.",
            partial(self._start, exact=True),
        )
        self.button(
            "without_red",
            "Change red to magenta",
            "Colour-blind readers cannot tell red from green.",
            self._drop_red,
        )
        self.switch(
            "log",
            "log plot",
            "Plot the histograms on a log scale.",
            lambda: self._plot.set_log(self.log.value),
        )

    def _add_parts(self) -> None:
        """Create the parts of the widget, each of which follows the current image by itself."""
        tracker = self._tracker
        editor = self._editor
        self._views = ViewSwitch(self, tracker)
        self._undo = UndoButtons(self, tracker)
        self._picker = Picker(self, tracker, editor.set_white)
        self._maps = MapSwitches(
            self, tracker, "show_background", "show_correction", "show_noise", "show_clipping"
        )
        self._strip = PresetStrip(self, tracker, self._strip_clicked)
        self._key = LossKey(self, tracker)
        self.shares = self._key.shares
        self.verdict = self._key.verdict
        self.audit = self._key.audit
        self._places = PlaceMenu(self, self._go_to)
        tracker.keep_up(self._list_places, "result_changed", "measured")
        self._plot = HistogramPlot(self, editor.set_end, self._drawn)
        self._files = FileActions(self, tracker)
        self._offers = Offers(self, tracker, self._files, editor.use_recipe)
        self._actions = ResultActions(self, tracker, editor)
        self._pixel_size = PixelSize(self, tracker)
        self._clip_part = ClipPartControls(self, tracker)
        self._video = VideoSwitches(self, tracker, editor)
        self._figure = FigureDialog(self, tracker, self._files)
        self._folder = FolderPage(self, editor, self._views)
        self._files.replaced.connect(self._folder.review.follow_replacement)

    def _fold_the_rest(self) -> list[Section]:
        """Return the folded sections, which hold all that is not on the first screen."""
        editor = self._editor
        form = self._editor.form
        groups = form.method, form.light.controls, form.regions, [editor.preset, *form.advanced]
        self._rows = [Rows(*group) for group in (*groups, [editor.sharing.menu])]
        _, light, regions, advanced, several = self._rows
        self._light = Section(
            "Light and white balance", light, row(self.pick, self.show_correction)
        )
        self._regions = Section("Regions", regions, row(self.foreground, self.show_background))
        self._several = Section(
            "Several images and saving",
            several,
            Rows(self._pixel_size.box),
            self.save_masks,
            row(self.copy_methods, self.keep),
        )
        self._advanced = Section(
            "Advanced",
            advanced,
            row(self.live, self.log),
            self.show_clipping,
            row(self.load_recipe, self.save_recipe),
            row(self.copy_python, self.open_zarr),
        )
        return [self._light, self._regions, self._several, self._advanced]

    def _lay_out(self, sections: list[Section]) -> None:
        """Arrange the first screen and the sections on one tab, and the folder on another."""
        first_screen = self._strip, self.hint, self._rows[0], self.show_noise, self._plot
        self._settings = scrolled(column(*first_screen, *sections, 1))
        for section in sections:
            section.toggled.connect(self.guarded(partial(self._unfolded, section)))
        image = column(
            self.source,
            row(self.open, self.save, self.figure_dialog, self.undo, self.redo),
            self._offers,
            self.without_red,
            self.replace_saved,
            self._clip_part,
            self._video,
            self._settings,
            row(self.run, self.exact, QLabel("view"), self.view, stretch_first=True),
            self._key,
            self._places,
        )
        tabs = QTabWidget()
        tabs.addTab(image, "Image")
        tabs.addTab(self._folder.native, "Folder")
        tabs.setMinimumWidth(400)
        self.busy_row.setFixedSize(280, 22)
        tabs.setCornerWidget(self.busy_row)  # where it takes no room from the first screen
        self.lay_out(tabs, self.status)

    def fail(self, error: Exception) -> None:
        """Also unfold the control that settles a doubt about the colour axis."""
        if isinstance(error, AxisInDoubtError):
            self._advanced.expand(animate=False)
        super().fail(error)

    # What the user does

    def _start(self, *, exact: bool = False) -> None:
        self._editor.start(exact=exact)
        self._views.end_original()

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

    def _drop_red(self) -> None:
        for open_image in self._tracker.open_images:
            without_red(open_image.layers)
        self._offer_colours()

    def _offer_colours(self) -> None:
        open_image = self._tracker.open_image
        colours = []
        if open_image and open_image.is_merge:
            with suppress(BadValueError):
                colours = list(merging_of(open_image.layers).colours)
        self.without_red.native.setVisible(has_red_and_green(colours))

    def _go_to(self, place: Place) -> None:
        open_image, preview = self._tracker.open_image, self._tracker.preview
        assert open_image and preview
        self._views.swipe_across_the_middle()  # first, since it may take the viewer out of a grid
        judged = preview.counted.source.shape
        centre_on(self.viewer, open_image.layer, open_image.outputs.axis, place, judged)

    def _unfolded(self, section: Section) -> None:
        if section.isExpanded():
            scroll_to(self._settings, section)

    # What it shows

    def _show_controls(self) -> None:
        """Show the controls that apply, and say in each section's heading what is on."""
        editor = self._editor
        open_image = self._tracker.open_image
        shown, choices = editor.applicable(), editor.readable_choices()
        first = {control.name for control in editor.form.on_first_screen()}
        self._rows[0].show_only([control for control in shown if control.name in first])
        for rows in self._rows[1:]:
            rows.show_only([control for control in shown if control.name not in first])
        self.pick.native.setVisible(self.white.value == "colour")
        corrects = self.light.value is not None or self.white.value is not None
        is_merge = open_image is not None and open_image.is_merge
        for switch, applies in (
            (self.show_correction, corrects),
            (self.show_noise, choices.recipe.denoise > 0),
            (self.show_clipping, is_merge),
        ):
            switch.native.setVisible(applies or switch.value)
        self._plot.set_ends(editor.form.target.draggable_ends())
        self._strip.mark(self.preset.value)
        self._show_hint()
        self._folder.show_recipe()

        shared = self._tracker.choices.shared
        preset = self.preset.value
        hidden_preset = preset if preset in PRESETS and preset not in self._strip.buttons else ""
        advanced = (
            hidden_preset,
            advanced_summary(choices),
            ("not live" if not self.live.value else ""),
        )
        self._light.say(light_summary(choices) or "off")
        self._regions.say(regions_summary(choices) or "none")
        self._several.say(shared.title if shared else editor.sharing.menu.current_choice)
        self._advanced.say(", ".join(filter(None, advanced)) or "defaults")

    def _new_result(self) -> None:
        preview = self._tracker.preview
        self._say_remarks()
        self.exact.native.setVisible(preview is not None and preview.estimate)
        self._show_hint()
        self._draw_plot()

    def _list_places(self) -> None:
        model = self._tracker.model
        self._places.show(model.places if model and model.audit else ())

    def _show_hint(self) -> None:
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            return  # or the control that is being dragged would move from under the pointer
        self.hint.value = preset_hint(self.preset.value, self._tracker.preview)
        self.hint.native.setVisible(bool(self.hint.value))

    def _warnings_of_others(self) -> list[str]:
        others = self._tracker.open_images[1:]
        return [f"{each.name}: {text}" for each in others for text in warnings_of(each.model)]

    def _say_if_others_warn(self) -> None:
        if self._warnings_of_others() != self._others_warnings:
            self._say_remarks()

    def _say_remarks(self) -> None:
        """Put the first image's remarks in the status line, and the others' warnings by name."""
        open_image = self._tracker.open_image
        notes = []
        if open_image and open_image.model.notice:
            notes.append(open_image.model.notice)
        if open_image and open_image.model.failure:
            notes.append(str(open_image.model.failure))
        if open_image and (preview := open_image.model.preview):
            notes += remarks(preview)
            axis = preview.counted.source.axis
            if axis is not None and self.channel_axis.value == "auto" and not open_image.layer.rgb:
                notes.append(f"Axis {axis} is taken as colour; change that under Advanced.")
        if open_image and notes and len(self._tracker.open_images) > 1:
            notes.insert(0, f"{open_image.name}:")
        self._others_warnings = self._warnings_of_others()
        self.say("\n".join(filter(None, [" ".join(notes), *self._others_warnings])))

    def _draw_plot(self, _: object = None) -> None:
        """Plot the histograms of the frame in view, or nothing if there is no result."""
        open_image = self._tracker.open_image
        preview = self._tracker.preview
        if open_image and open_image.present and preview:
            self._plot.show(summarise(preview, open_image.plane()))
        else:
            self._plot.show(None)


def warm_up(progress: Progress) -> None:
    """Compile or load the kernels, and what napari's first Labels layer needs.

    No layer or colormap is made here: napari's registry of units, and the filter with which it
    silences a colormap's warning, are not safe on two threads.
    """
    image = np.random.default_rng(0).integers(0, 256, (64, 64, 3), dtype=np.uint8)
    image[:8] = 0  # a background has a kernel of its own
    stack = np.stack([image, image])  # with two tiles, it has the kernels of a large picture
    # The first paints in float64, and the second in float32.
    for each, recipe in (stack, Recipe(algorithm="blend")), (image, PRESETS["paper"]):
        preview = Previewer().run(PreviewRequest((each,), -1, recipe), progress)
    figures(preview.counted, progress)
    with suppress(ImportError):
        import_module("pandas")
    import_module("skimage.color.colorconv")
