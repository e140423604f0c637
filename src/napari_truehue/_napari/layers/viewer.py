"""Access to the viewer's grid, camera and overlays, whose API differs from napari 0.6 to 0.9."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtGui import QFont, QFontMetricsF

from .internals import canvas_size_of_old_napari


def grid_of(viewer: Viewer) -> Any:
    """Return the viewer's grid."""
    return getattr(viewer, "canvas", viewer).grid


def camera_of(viewer: Viewer) -> Any:
    """Return the viewer's camera."""
    return getattr(viewer, "scene", viewer).camera


def canvas_width(viewer: Viewer) -> int | None:
    """Return the canvas's width in screen pixels, or None if this napari does not expose it."""
    size = getattr(getattr(viewer, "canvas", None), "size", None)
    return int(size[1]) if size else None


def view_size(viewer: Viewer) -> tuple[int, int]:
    """Return the height and width in screen pixels of the canvas, or of one tile of its grid."""
    if canvas_width(viewer):
        height, width = viewer.canvas.viewbox_size(viewer.layers)
    else:
        height, width = canvas_size_of_old_napari(viewer) or (_USUAL_WIDTH, _USUAL_WIDTH)
    return int(height), int(width)


def canvas_resized(viewer: Viewer) -> Any:
    """Return the signal of a change in `canvas_width`, or None."""
    return viewer.canvas.events.size if canvas_width(viewer) else None


def show_overlay(layer: Layer, name: str, **style: Any) -> None:
    """Show a layer's "colorbar" or "name_overlay", in a napari that has it."""
    if (overlay := getattr(layer, name, None)) is not None:
        overlay.update({"visible": True, **style})


def unit_factors(viewer: Viewer, layer: Layer) -> list[float]:
    """Return the factor from layer units to world units for each axis; 1 if none applies."""
    world = getattr(viewer.layers.extent, "units", None)
    if not world or len(world) < layer.ndim:
        return [1.0] * layer.ndim
    pairs = zip(layer.units, world[-layer.ndim :], strict=True)
    return [
        float((1 * own).to(to).magnitude) if own.is_compatible_with(to) else 1.0
        for own, to in pairs
    ]


#: In points: the smallest that can be read, and a largest that most titles share.
_FONT_SIZES = 5.0, 8.0
#: napari draws a font of so many points this many pixels high.
_PIXELS_PER_POINT = (96 / 72) ** 2
#: The screen pixels that napari leaves beside a title, on both sides together.
_MARGINS = 16
#: Of the canvas between two docks on a laptop, for a napari that does not tell it.
_USUAL_WIDTH = 640


def show_titles(viewer: Viewer, layers: Sequence[Layer]) -> None:
    """Show each layer's name in its tile of the grid view, in a font size that fits."""
    columns = grid_of(viewer).shape[1]
    if columns < 1:  # napari chooses
        columns = math.ceil(math.sqrt(len(layers)))
    width = canvas_width(viewer) or _USUAL_WIDTH
    for layer in layers:
        size = (width / columns - _MARGINS) / _width_at_one_point(layer.name)
        show_overlay(layer, "name_overlay", font_size=float(np.clip(size, *_FONT_SIZES)))


def _width_at_one_point(text: str) -> float:
    """Return a text's width in pixels for each point of font size."""
    font = QFont()
    font.setPixelSize(100)
    font.setBold(True)  # as newer releases of napari draw a title
    return float(QFontMetricsF(font).horizontalAdvance(text)) / 100 * _PIXELS_PER_POINT
