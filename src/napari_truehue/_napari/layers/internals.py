"""Every use of a private part of napari. If one is taken away, only its convenience is lost."""

from contextlib import suppress
from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Labels
from napari.viewer import Viewer

from ..._pixels.arrays import Array


def undo_steps(layer: Labels) -> int:
    """Return how many edits of a layer can be undone, since an undo emits no event of its own.

    Without this, a result follows an undo only when Enhance is pressed.
    """
    return len(getattr(layer, "_undo_history", ()))


def canvas_size_of_old_napari(viewer: Viewer) -> tuple[int, int] | None:
    """Return the canvas's height and width, in releases that have no public name for them."""
    return getattr(viewer, "_canvas_size", None)


def set_playback_rate(viewer: Viewer, axis: int, rate: float) -> None:
    """Have napari's play button show so many frames a second along an axis.

    Without this, a clip plays at the rate in napari's preferences.
    """
    with suppress(AttributeError, IndexError):
        viewer.window._qt_viewer.dims.slider_widgets[axis].fps = rate


def outline_quickly(layer: Labels) -> None:
    """Replace napari's outlining of a mask, which takes longer than enhancing a frame.

    The outlines are the same. If napari stops calling this, playback is slower, and that is all.
    """
    if (napari_own := getattr(type(layer), "_calculate_contour", None)) is None:
        return
    weak_layer = ref(layer)  # so that a removed layer's pixels are freed at once

    def calculate(*arguments: Any, **keywords: Any) -> Any:
        own = weak_layer()
        match arguments:
            case (np.ndarray(ndim=2) as labels, (slice(), slice()) as part) if own and own.contour:
                if labels.max() <= 1:
                    return _outlines(labels, own.contour)[tuple(part)]
        return napari_own(own, *arguments, **keywords)

    layer._calculate_contour = calculate  # type: ignore[method-assign]


def _outlines(mask: Array, thickness: int) -> Array:
    """Return the pixels of a mask of 0 and 1 that are within `thickness` steps of its outside."""
    inner = mask
    for _ in range(thickness):
        wider = inner
        inner = wider.copy()
        inner[1:] &= wider[:-1]
        inner[:-1] &= wider[1:]
        inner[:, 1:] &= wider[:, :-1]
        inner[:, :-1] &= wider[:, 1:]
    return np.asarray(mask ^ inner)
