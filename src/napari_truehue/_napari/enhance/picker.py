"""Picking a colour with one click on the canvas."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._pixels.arrays import load
from ..._pixels.axes import channels_last
from .. import inputs
from ..following import Follower
from ..panel import Panel

_REACH = 2  # the mean of 5 x 5 pixels, so that noise does not decide


class Picker:
    """`picked` gets the R, G and B of the current image, as it was before any enhancement."""

    def __init__(
        self, panel: Panel, follower: Follower, picked: Callable[[list[float]], None]
    ) -> None:
        self._panel, self._follower, self._picked = panel, follower, picked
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

    def _click(self, viewer: Any, event: Any) -> None:
        """Hand on the mean colour of the source's pixels around a click."""
        with self._panel.explained():
            subject = self._follower.subject
            if subject is None or subject.is_merge or (axis := subject.colour_axis()) is None:
                self._disarm()
                raise ValueError("A colour can be picked only in a colour image.")
            *plane, y, x = index = inputs.pixel_at(viewer, subject.layer, axis, event.position)
            level = inputs.levels_of(subject.layer)[0]
            shape = [size for number, size in enumerate(level.shape) if number != axis]
            if not all(0 <= at < size for at, size in zip(index, shape, strict=True)):
                raise ValueError("That is outside the image; click on something in it.")
            box = [slice(at, at + 1) for at in plane]
            box += [slice(max(at - _REACH, 0), at + _REACH + 1) for at in (y, x)]
            box.insert(axis, slice(0, 3))
            pixels = channels_last(load(level[tuple(box)]), axis).reshape(-1, 3)
            self._disarm()
            self._picked(np.mean(pixels, axis=0, dtype=float).tolist())
