"""Layers' names over their tiles in napari's grid, which cuts off what does not fit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtGui import QFont, QFontMetricsF

from .compat import canvas_width, grid_of, show_overlay

#: In points: the smallest that can be read, and a largest that most titles share.
_FONT_SIZES = 5.0, 8.0
#: napari draws a font of so many points this many pixels high.
_PIXELS_PER_POINT = (96 / 72) ** 2
#: The screen pixels that napari leaves beside a title, on both sides together.
_MARGINS = 16
#: Of the canvas between two docks on a laptop, for a napari that does not tell it.
_USUAL_WIDTH = 640


def show_titles(viewer: Any, layers: Sequence[Any]) -> None:
    """Show each layer's name in its tile, as large as fits."""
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
    return float(QFontMetricsF(font).horizontalAdvance(text)) / 100 * _PIXELS_PER_POINT
