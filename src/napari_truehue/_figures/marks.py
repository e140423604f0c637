"""What is drawn over a panel: its scale bar, the boxes of its insets, and the user's marks."""

import math
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, Rectangle

from .._pixels.arrays import Array
from .fonts import text_style, text_width
from .panels import Mark, Panel
from .pictures import Box

#: In inches: a bar's thickness, and its distance from the panel's edges.
_THICKNESS, _MARGIN = 0.025, 0.05
#: A chosen length may take this share of a panel's width. A narrower panel gets a shorter bar.
_LONGEST = 0.8
#: White with a thin black edge shows on any picture, and looks like nothing in it.
_STROKE: dict[str, Any] = {
    "color": "white",
    "linewidth": 0.7,
    "path_effects": [patheffects.withStroke(linewidth=1.4, foreground="black")],
}


def scale_bar(panel: Panel, chosen: float | None) -> tuple[float, str] | None:
    """Return the micrometres and the label of a panel's scale bar; None if it can have none."""
    if not panel.subject.microns:
        return None
    width = panel.box.width * panel.subject.microns
    if not chosen or chosen > _LONGEST * width:
        power = 10 ** math.floor(math.log10(width / 4))
        chosen = max(step * power for step in (1, 2, 5) if step * power <= width / 4 * (1 + 1e-9))
    return chosen, length_text(chosen)


def length_text(microns: float) -> str:
    """Return a length in the unit that suits it."""
    factor, unit = (1e-3, "mm") if microns >= 1000 else (1, "µm") if microns >= 1 else (1e3, "nm")
    return f"{microns * factor:.4g} {unit}"


def draw_scale_bar(
    axes: Axes, share: float, label: str, corner: str, size: float, ground: Array, room: float
) -> None:
    """Draw a bar that is `share` of a panel wide, in black or white as its 8-bit `ground` needs.

    `ground` covers the panel. A label that is wider than the panel goes beside it, if the `room`
    there, in inches, is enough.
    """
    width, height = np.divide(axes.bbox.size, axes.figure.dpi)
    is_right, is_upper = corner.endswith("right"), corner.startswith("upper")
    label_width = text_width(label, size)
    tall = (_THICKNESS + 1.3 * size / 72) / height
    wide = max(share, label_width / width)
    margin = min(_MARGIN / width, max(1 - wide, 0.1) / 2), min(_MARGIN / height, 0.1)
    left = 1 - margin[0] - share if is_right else margin[0]
    bottom = 1 - margin[1] - tall if is_upper else margin[1]

    rows, columns = (max(1, round(n * x)) for n, x in zip(ground.shape, (tall, wide), strict=False))
    under = (ground if is_upper else ground[::-1])[: 2 * rows]
    under = (under[:, ::-1] if is_right else under)[:, : 2 * columns]
    colour = "black" if np.mean(under @ [0.299, 0.587, 0.114]) > 128 else "white"
    bar = Rectangle((left, bottom), share, _THICKNESS / height, transform=axes.transAxes)
    bar.set(facecolor=colour, linewidth=0)
    axes.add_patch(bar)

    x = np.clip(left + share / 2 - label_width / width / 2, margin[0], None)
    x = max(min(x, 1 - margin[0] - label_width / width), 0)
    if wide > 1 and room > label_width + _MARGIN:
        x, colour = 1 + _MARGIN / 2 / width, "black"
    y = bottom + 1.8 * _THICKNESS / height
    axes.text(x, y, label, color=colour, transform=axes.transAxes, **text_style(label, size))


def draw_insets(axes: Axes, insets: tuple[Box, ...], size: float) -> None:
    """Outline the parts that are magnified, with their numbers if there are several."""
    for number, box in enumerate(insets, 1):
        corner = box.left, box.top
        axes.add_patch(Rectangle(corner, box.width, box.bottom - box.top, fill=False, **_STROKE))
        if insets[1:]:
            style = text_style("1", size) | {"path_effects": _STROKE["path_effects"]}
            offset: dict[str, Any] = {
                "xytext": (1.5, -1.5),
                "textcoords": "offset points",
                "va": "top",
            }
            axes.annotate(str(number), corner, color="white", **offset, **style)


def draw_marks(axes: Axes, marks: tuple[Mark, ...]) -> None:
    """Draw the user's arrows and lines, as far as they lie in the panel."""
    for mark in marks:
        points = [(across, down) for down, across in mark.points]
        if mark.is_arrow:
            head: dict[str, Any] = {
                "arrowstyle": "-|>",
                "mutation_scale": 6,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            axes.add_patch(FancyArrowPatch(points[0], points[-1], **head, **_STROKE))
        else:
            axes.plot(*zip(*points, strict=True), scalex=False, scaley=False, **_STROKE)
