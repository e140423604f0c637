"""Drawing a figure. No window is used, so any thread can do it."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D
from PIL import Image

from .._models.captions import LOWER_COLOUR, UPPER_COLOUR
from .._pixels.arrays import Array
from .._pixels.work import Progress
from .fonts import text_style
from .layout import (
    GAP,
    LINE,
    RAMP,
    RAMP_WITH_LABELS,
    SMALL_TEXT_SIZE,
    TEXT_SIZE,
    Colour,
    lay_out,
    letter_room,
)
from .marks import draw_insets, draw_marks, draw_scale_bar, scale_bar
from .panels import AFTER, CHANNEL, CORNERS, MASKS, FigurePlan, Panel
from .pictures import Look

#: What journals ask of photographs.
_DPI = 300
#: Text stays text: as characters in SVG, and as TrueType in PDF.
_EDITABLE_TEXT = {"svg.fonttype": "none", "pdf.fonttype": 42}
#: matplotlib's settings and fonts are shared by all threads.
_drawing = threading.RLock()
#: Takes (row, column, 1) to matplotlib's (x, y, 1), and back.
_SWAP = np.eye(3)[[1, 0, 2]]


@contextmanager
def own_settings() -> Iterator[None]:
    """Draw or save within this, so that a figure owes nothing to the user's matplotlib settings."""
    with _drawing, matplotlib.style.context(["default", _EDITABLE_TEXT]), warnings.catch_warnings():
        # `font_warnings` tells the user of these.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@own_settings()
def draw_figure(plan: FigurePlan, progress: Progress) -> Figure:
    """Return a plan's figure."""
    layout = lay_out(plan)
    figure = Figure((plan.width, layout.height), dpi=_DPI)

    def axes_at(left: float, top: float, width: float, height: float) -> Axes:
        box = np.divide((left, top - height, width, height), [plan.width, layout.height] * 2)
        return figure.add_axes(tuple(box))

    top = layout.height
    for row, row_progress in progress.each(layout.rows):
        top -= layout.heading_height(row)
        row_height = layout.picture_height(row)
        for number, (panel, part) in enumerate(row_progress.each(row)):
            part(0)
            left = GAP + number * (layout.column_width + GAP)
            width = min(layout.column_width, row_height / panel.box.aspect)
            axes = axes_at(left, top, width, width * panel.box.aspect)
            room = layout.column_width - width
            draw_panel(
                axes, panel, round(width * _DPI), SMALL_TEXT_SIZE, plan.bar, plan.corner, room
            )
            _draw_heading(figure, panel, layout.heading(panel), left, top + GAP / 2)
            if layout.has_ramps(row) and panel.kind == CHANNEL:
                ramp = axes_at(left, top - row_height - GAP / 2, layout.column_width, RAMP)
                _draw_ramp(ramp, panel)
        top -= row_height + RAMP_WITH_LABELS * layout.has_ramps(row)
    for key in layout.keys:
        place = {"bbox_to_anchor": (0, top / layout.height), "borderaxespad": 0}
        draw_key(figure, key, TEXT_SIZE, loc="upper left", ncols=layout.key_columns(key), **place)
        top -= layout.key_height(key)
    return figure


def _draw_heading(
    figure: Figure, panel: Panel, lines: list[str], left: float, bottom: float
) -> None:
    """Write some lines so that the last is just above a panel, with its letter before that."""

    def write(text: str, x: float, from_last: int, **style: Any) -> None:
        y = bottom + (from_last + 0.2) * LINE  # the baseline
        figure.text(x / figure.get_figwidth(), y / figure.get_figheight(), text, **style)

    write(panel.letter, left, 0, fontweight="bold", **text_style(panel.letter, TEXT_SIZE + 2))
    for number, line in enumerate(reversed(lines)):
        write(line, left + letter_room(panel), number, **text_style(line, TEXT_SIZE))


def draw_panel(
    axes: Axes,
    panel: Panel,
    width: int,
    text_size: float,
    bar: float | None = None,
    corner: str = CORNERS[0],
    room: float = 0,
) -> None:
    """Draw a panel in its true shape, from about `width` pixels, with all that goes over it.

    `bar` and `corner` are as in a `FigurePlan`, and `room` is the inches that are free beside it.
    """
    box, subject = panel.box, panel.subject
    rgb, placement = panel.picture.read(box, width)
    if panel.kind == MASKS and subject.masks:
        rgb = _with_masks(rgb, subject.masks.read(box, width)[0])
    to_plane = Affine2D(_SWAP @ placement @ _SWAP)
    axes.imshow(rgb, interpolation="nearest", transform=to_plane + axes.transData)
    axes.set(xticks=[], yticks=[], xlim=(box.left, box.right), ylim=(box.bottom, box.top))
    for edge in axes.spines.values():  # or white glass would run into the paper
        edge.set(color="0.6", linewidth=0.3)
    if panel.kind == AFTER:
        draw_insets(axes, subject.insets, text_size)
    draw_marks(axes, subject.marks)
    if subject.microns and (found := scale_bar(panel, bar)):
        # A small copy of the panel as it is turned, by which the bar chooses its colour.
        to_plane_from_copy = np.diag([(box.bottom - box.top) / 64, box.width / 64, 1])
        to_plane_from_copy[:2, 2] = box[:2]
        to_pixels = _SWAP @ np.linalg.inv(placement) @ to_plane_from_copy @ _SWAP
        ground = Image.fromarray(rgb).transform(
            (64, 64), Image.Transform.AFFINE, to_pixels[:2].ravel().tolist(), fillcolor="white"
        )
        share = found[0] / subject.microns / box.width
        draw_scale_bar(axes, share, found[1], corner, text_size, np.asarray(ground), room)


def _with_masks(rgb: Array, masks: Array) -> Array:
    """Return a picture in grey, with U and L in their colours. `masks` has them as R and G."""
    marked = np.repeat(rgb.mean(axis=-1, keepdims=True).astype(np.uint8), 3, axis=-1)
    for number, colour in enumerate((UPPER_COLOUR, LOWER_COLOUR)):
        share = masks[..., number, None] / 255
        marked = marked + share * (np.array(list(bytes.fromhex(colour[1:]))) - marked)
    return np.asarray(np.rint(marked), np.uint8)


def _draw_ramp(axes: Axes, panel: Panel) -> None:
    """Draw the intensity bar of a grey panel, with its limits in the camera's units."""
    assert isinstance(panel.picture.look, Look)
    axes.imshow(np.linspace(0, 1, 256)[None], cmap="gray", aspect="auto")
    axes.set(xticks=[], yticks=[])
    for edge in axes.spines.values():
        edge.set(color="0.6", linewidth=0.3)
    for x, side, limit in zip(
        (0.02, 0.98), ("left", "right"), panel.picture.look.limits, strict=True
    ):
        label = f"{limit:.0f}" if abs(limit) >= 100 else f"{limit:.3g}"
        style = text_style(label, SMALL_TEXT_SIZE)
        axes.text(x, -0.4, label, ha=side, va="top", transform=axes.transAxes, **style)


def draw_key(
    figure: Figure | SubFigure, key: Iterable[tuple[Colour, str]], size: float, **placing: Any
) -> None:
    """Say what some colours mean. `placing` is for matplotlib's `legend`."""
    colours, labels = zip(*key, strict=True)
    swatches = [Patch(facecolor=colour, edgecolor="grey", linewidth=0.4) for colour in colours]
    blanks = [" "] * len(labels)  # since matplotlib leaves out a label that starts with "_"
    legend = figure.legend(
        swatches, blanks, frameon=False, fontsize=size, handlelength=1, columnspacing=1.2, **placing
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **text_style(label, size))


@own_settings()
def figure_pixels(plan: FigurePlan, progress: Progress) -> Array:
    """Return the 8-bit RGB pixels that the plan's PNG file will have."""
    canvas = FigureCanvasAgg(draw_figure(plan, progress))
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
