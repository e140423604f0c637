"""Access to the viewer's grid, camera and overlays, whose API differs from napari 0.6 to 0.9."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer
from qtpy.QtGui import QFont, QFontMetricsF

from ..._pixels.arrays import Array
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


def shown_box(viewer: Viewer) -> Array | None:
    """Return the two corners of the visible images along the displayed axes; None if none is."""
    axes = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
    boxes = []
    for layer in viewer.layers:
        if (
            isinstance(layer, Image)
            and layer.visible
            and layer.opacity
            and -min(axes) <= layer.ndim
        ):
            extent = layer.extent
            corners = extent.world + np.outer([-0.5, 0.5], extent.step)
            boxes.append((corners * unit_factors(viewer, layer))[:, axes])
    return np.array([np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))]) if boxes else None


def fit_view(viewer: Viewer) -> None:
    """Fit the view to the images that are shown. napari's own fit takes in the hidden ones too."""
    viewer.reset_view()
    if viewer.dims.ndisplay == 2 and (box := shown_box(viewer)) is not None:
        camera = camera_of(viewer)
        camera.center = (0, *box.mean(axis=0))
        camera.zoom = _FILLED * float(np.min(view_size(viewer) / np.ptp(box, axis=0)))


#: The share of the view that a fitted picture takes, as in napari.
_FILLED = 0.95
#: In points: the smallest that can be read, and a largest that most titles share.
_FONT_SIZES = 5.0, 8.0
#: napari draws a font of so many points this many pixels high.
_PIXELS_PER_POINT = (96 / 72) ** 2
#: The screen pixels that napari leaves beside a title, on both sides together.
_MARGINS = 16
#: Of the canvas between two docks on a laptop, for a napari that does not tell it.
_USUAL_WIDTH = 640


def show_titles(viewer: Viewer, layers: Sequence[Layer], columns: int | None = None) -> None:
    """Show each layer's name in its tile of the grid view, in a font size that fits."""
    columns = columns or grid_of(viewer).shape[1]
    if columns < 1:  # napari chooses
        columns = math.ceil(math.sqrt(len(layers)))
    width = canvas_width(viewer) or _USUAL_WIDTH
    for layer in layers:
        size = (width / columns - _MARGINS) / _width_at_one_point(layer.name)
        show_overlay(layer, "name_overlay", font_size=float(np.clip(size, *_FONT_SIZES)))


def hide_titles(layers: Sequence[Layer]) -> None:
    """Undo `show_titles`."""
    for layer in layers:
        show_overlay(layer, "name_overlay", visible=False)


def _width_at_one_point(text: str) -> float:
    """Return a text's width in pixels for each point of font size."""
    font = QFont()
    font.setPixelSize(100)
    font.setBold(True)  # as newer releases of napari draw a title
    return float(QFontMetricsF(font).horizontalAdvance(text)) / 100 * _PIXELS_PER_POINT
