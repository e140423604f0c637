"""The controls that cut a clip down to the part that is wanted."""

import math
from functools import partial

from magicgui.widgets import FloatSpinBox
from napari.layers import Image

from ...._errors import BadValueError
from ...._files.image_file import StoredImage
from ...._files.seconds import duration
from ...._pixels.clip_part import part_of
from ...layers import inputs
from ...layers.clips import first_frame, show_part, whole_clip
from ...layers.internals import set_playback_rate
from ...qt.controls import column, note, row, set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker

#: The boxes show so many decimals, which tell the frames of a high-speed camera apart.
_DECIMALS = 4


class ClipPartControls:
    """A start and an end in seconds, each of which can be taken from napari's slider."""

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._panel = panel
        self._tracker = tracker
        self._start = self._box("start", "The part's first frame is at this time or later.")
        self._end = self._box("end", "The part's last frame is before this time.")
        start_here = panel.button(
            "start_here",
            "Start here",
            "Start at the frame in view.",
            partial(self._mark, end=False),
        )
        end_here = panel.button(
            "end_here", "End here", "End after the frame in view.", partial(self._mark, end=True)
        )
        whole = panel.button("whole_clip", "All", "Use the whole clip.", partial(self._cut, None))
        self._time = panel.add(note("time", "The time of the frame in view."))
        self._time.native.setWordWrap(False)
        self._time.min_width = 56
        self.native = column(row(self._time, start_here, self._start, end_here, self._end, whole))
        panel.listen(panel.viewer.dims.events.current_step, panel.guarded(self._show_time))
        tracker.keep_up(self._play_at_own_rate)
        tracker.keep_up(self._show, "result_changed")

    def _box(self, name: str, tooltip: str) -> FloatSpinBox:
        box = FloatSpinBox(name=name, max=1e6, step=1, tooltip=f"In seconds. {tooltip}")
        box.native.setDecimals(_DECIMALS)
        box.native.setKeyboardTracking(False)
        box.native.setButtonSymbols(box.native.ButtonSymbols.NoButtons)
        box.native.setStyleSheet("min-width: 55px; padding: 1px")
        return self._panel.add(box, lambda: self._cut((self._start.value, self._end.value)))

    def _clip(self) -> tuple[Image, StoredImage] | None:
        open_image = self._tracker.open_image
        whole = whole_clip(open_image.layer) if open_image else None
        return (open_image.layer, whole) if open_image and whole else None

    def _need_clip(self) -> tuple[Image, StoredImage]:
        if (clip := self._clip()) is None:
            raise BadValueError("Select a video that TrueHue opened, to choose a part of it.")
        return clip

    def _show(self) -> None:
        clip = self._clip()
        self.native.setVisible(clip is not None)
        if clip:
            layer, whole = clip
            part = part_of(layer.data)
            start, end = part.seconds if part else (0, duration(whole))
            set_quietly(self._start, start)
            set_quietly(self._end, end)
        self._show_time()

    def _frame_in_view(self, layer: Image) -> int:
        """Return the number that the frame in view has in its whole clip."""
        return first_frame(layer) + inputs.current_plane(self._panel.viewer, layer, layer.ndim)[0]

    def _show_time(self) -> None:
        if (clip := self._clip()) and clip[1].frame_times is not None:
            self._time.value = f"{clip[1].frame_times[self._frame_in_view(clip[0])]:.2f} s"

    def _play_at_own_rate(self) -> None:
        if clip := self._clip():
            layer, whole = clip
            viewer = self._panel.viewer
            set_playback_rate(
                viewer, viewer.dims.ndim - layer.ndim, len(whole.data) / duration(whole)
            )

    def _mark(self, *, end: bool) -> None:
        layer, whole = self._need_clip()
        assert whole.frame_times is not None
        frame = self._frame_in_view(layer)
        times = [*whole.frame_times, duration(whole)]
        # Rounding down keeps the frame that is at a start, and leaves out the one at an end.
        time = math.floor(times[frame + 1 if end else frame] * 10**_DECIMALS + 1e-4) / 10**_DECIMALS
        self._cut((self._start.value, time) if end else (time, self._end.value))

    def _cut(self, seconds: tuple[float, float] | None) -> None:
        layer, _ = self._need_clip()
        try:
            show_part(layer, seconds)
        finally:
            self._show()
        self._panel.say(f"{len(layer.data)} frames are enhanced and saved.")
