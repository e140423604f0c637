"""Picking the colour that should be neutral, by a click in the image."""

from collections.abc import Callable

import numpy as np
from napari.utils.events import Event
from napari.viewer import Viewer

from ...._errors import BadValueError
from ...._pixels.opening import open_source
from ...layers import inputs
from ...qt.panel import Panel
from ..tracker import ImageTracker

_REACH = 2  # the mean of 5 x 5 pixels, so that noise does not decide


class Picker:
    """A button that lets the user click on the image to pick the colour for white balance.

    `picked` gets the mean R, G and B around the click, from the image before any enhancement.
    """

    def __init__(
        self, panel: Panel, tracker: ImageTracker, picked: Callable[[list[float]], None]
    ) -> None:
        self._panel = panel
        self._tracker = tracker
        self._picked = picked
        panel.button("pick", "Pick it in the image", "Click on something neutral.", self._arm)
        panel.on_close(self._disarm)

    def _arm(self) -> None:
        """Take the next click."""
        self._disarm()
        self._panel.viewer.mouse_drag_callbacks.append(self._click)
        self._panel.say("Click on something in the image that should be white or grey.")

    def _disarm(self) -> None:
        """Stop listening for a click on the canvas."""
        callbacks = self._panel.viewer.mouse_drag_callbacks
        if self._click in callbacks:
            callbacks.remove(self._click)

    def _click(self, viewer: Viewer, event: Event) -> None:
        """Hand on the mean colour of the source's pixels around a click."""
        with self._panel.explained():
            open_image = self._tracker.open_image
            if (
                open_image is None
                or open_image.is_merge
                or (axis := open_image.colour_axis()) is None
            ):
                self._disarm()
                raise BadValueError("A colour can be picked only in a colour image.")
            *plane, y, x = index = inputs.pixel_at(viewer, open_image.layer, axis, event.position)
            source = open_source(inputs.levels_of(open_image.layer)[0], axis)
            if not all(0 <= at < size for at, size in zip(index, source.shape, strict=True)):
                raise BadValueError("That is outside the image; click on something in it.")
            rows, columns = (range(max(at - _REACH, 0), at + _REACH + 1) for at in (y, x))
            pixels = source.window(tuple(plane), rows, columns)[..., :3].reshape(-1, 3)
            self._disarm()
            self._picked(np.mean(pixels, axis=0, dtype=float).tolist())
