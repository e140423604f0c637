"""The ticks for a video that are off until the user asks: steadying, and keeping the sound."""

from ...layers.tags import file_of
from ...qt.controls import column, note, row, set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .editor import ChoicesEditor


class VideoSwitches:
    """Shows those that apply to the current image, and offers to steady one that flickers."""

    def __init__(self, panel: Panel, tracker: ImageTracker, editor: ChoicesEditor) -> None:
        self._tracker = tracker
        self._stack = editor.form.stack
        self._steady = panel.switch(
            "steady",
            "steady",
            "Remove flicker. That also removes real changes of brightness, such as a flash or a "
            "dye's arrival.",
            lambda: editor.set_steady(self._steady.value),
        )
        self._sound = panel["sound"]
        self._offer = panel.add(note("flicker", "Leave it if brightness is what you study."))
        self._offer.value = "It flickers. Tick steady to remove that, with any real flash."
        self.native = column(self._offer, row(self._steady, self._sound))
        self._stack.changed.connect(panel.guarded(self._show))
        tracker.keep_up(self._show, "result_changed")

    def _show(self) -> None:
        open_image = self._tracker.open_image
        preview = self._tracker.preview
        file = file_of(open_image.layer) if open_image else None
        video = file.video if file else None
        steadied = self._stack.value == "steady"
        flickers = preview is not None and preview.counted.findings.flickers
        set_quietly(self._steady, steadied)
        self._offer.native.setVisible(flickers and not steadied)
        self._sound.native.setVisible(bool(video and video.sound))
        is_stack = open_image is not None and open_image.layer.ndim > 2
        self.native.setVisible(bool(video or flickers or (steadied and is_stack)))
