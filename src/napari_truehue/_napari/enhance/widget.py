"""The Enhance widget."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QTabWidget

from ..._pixels.axes import AxisInDoubtError
from ..._viewer.captions import remarks
from ..._viewer.summary import summarise
from ..controls import column, fold, note, row, scroll_to, scrolled, set_quietly
from ..following import Follower
from ..key import LossKey
from ..map_switches import MapSwitches
from ..panel import Panel
from ..subject import Subject
from .editor import ChoicesEditor
from .file_actions import FileActions
from .folder import FolderPage
from .grid import GridKeeper
from .histogram_plot import HistogramPlot
from .picker import Picker
from .preset_strip import PresetStrip
from .result_actions import ResultActions
from .warmup import warm_up


class EnhanceWidget(Panel):
    """A view of the selected image's model: its choices, its result, and what can be done next."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._follower = follower = Follower(self)
        self._editor = ChoicesEditor(self, follower, self._show_controls, self._say_remarks)
        self._grid = GridKeeper(self)
        self._showing_original: list[Subject] = []
        self._add_controls()
        self._add_parts()
        self._lay_out()
        follower.on_switch(self._switched)
        follower.keep_up(self._new_result, "result_changed")
        follower.keep_up(self._show_switches, "mapped", "restyled")
        self.listen(self.viewer.dims.events.current_step, self._draw_plot)
        self.on_close(lambda: self._show_original(False))
        follower.start()
        self.runner().start(warm_up, lambda _: None)

    def _add_controls(self) -> None:
        """Add the controls that are not a recipe's fields."""
        self.source = note("source", "What is enhanced. Select other layers in the layer list.")
        self._follower.name_in(self.source)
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
        follower, editor = self._follower, self._editor
        self._picker = Picker(self, follower, editor.set_white)
        self._maps = MapSwitches(
            self, follower, "show_background", "show_correction", "show_clipping"
        )
        self._strip = PresetStrip(self, follower, self._strip_clicked)
        self._key = LossKey(self, follower)
        self.shares, self.verdict, self.audit = self._key.shares, self._key.verdict, self._key.audit
        self._plot = HistogramPlot(self, editor.set_end, self._drawn)
        self._files = FileActions(self, follower, editor.use_recipe)
        self._actions = ResultActions(self, follower, editor.full_recipe, editor.use_recipe)
        self._folder = FolderPage(self, editor.full_recipe)

    def _lay_out(self) -> None:
        """Arrange the controls and parts on their tabs."""
        further = column(self._editor.further, self._plot, self.log, self._actions)
        self._more = fold(
            "More", "Less common settings, the histograms, and text for a paper.", further
        )
        self._more.toggled.connect(self.guarded(self._unfolded))
        self._settings = scrolled(
            column(self._strip, self._editor.everyday, self.pick, self._more, further, 1)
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
        """Also unfold the control that settles a doubt about the colour axis."""
        if isinstance(error, AxisInDoubtError):
            self._more.setChecked(True)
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
        if self._more.isChecked():
            scroll_to(self._settings, self._more)

    def _show_original(self, original: bool) -> None:
        last = self._showing_original
        self._showing_original = list(self._follower.subjects) if original else []
        for subject in (*last, *self._showing_original):
            subject.shown.show_original(original)

    # What it shows

    def _switched(self, _: Subject | None) -> None:
        self._show_original(False)
        self._show_controls()

    def _show_controls(self) -> None:
        editor = self._editor
        editor.show_applicable(more=self._more.isChecked())
        self.pick.native.setVisible(self.white.value == "colour")
        self._plot.set_ends(editor.form.target.draggable_ends())
        self._strip.mark(self.preset.value)
        self._show_switches()

    def _show_switches(self) -> None:
        subject = self._follower.subject
        set_quietly(self.before, subject is not None and subject.shown.original_shown)
        corrects = self.light.value is not None or self.white.value is not None
        is_merge = subject is not None and subject.is_merge
        for switch, applies in ((self.show_correction, corrects), (self.show_clipping, is_merge)):
            switch.native.setVisible(applies or switch.value)

    def _new_result(self) -> None:
        preview = self._follower.preview
        self._say_remarks()
        self.exact.native.setVisible(preview is not None and preview.estimate)
        self._draw_plot()

    def _say_remarks(self) -> None:
        subject, preview = self._follower.subject, self._follower.preview
        notes = remarks(preview) if preview else []
        if subject and preview and not subject.layer.rgb and self.channel_axis.value == "auto":
            axis = preview.counted.source.axis
            if axis is not None:
                notes.append(f"Axis {axis} is taken as colour; change that under More.")
        self.say(" ".join(notes))

    def _draw_plot(self, _: object = None) -> None:
        """Plot the histograms of the frame in view, or nothing if there is no result."""
        subject, preview = self._follower.subject, self._follower.preview
        if subject and subject.present and preview:
            self._plot.show(summarise(preview, subject.plane()))
        else:
            self._plot.show(None)
