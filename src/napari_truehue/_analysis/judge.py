"""Auditing one view, which is a frame or a square of a slide, on a coarse grid of cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._method.audit.places import Place, find_places
from .._method.audit.planes import cell_means, cielab
from .._method.audit.readable import why_unreadable
from .._method.audit.visibility import CELLS, DULLED, HIDDEN, losses
from .._method.distribution import quantile
from .._method.light.flat_field import Gains
from .._pixels.arrays import Array
from .._pixels.scale import FINEST, Scale
from .._pixels.source import Plane
from .._pixels.tiles import rgb_values


class View(NamedTuple):
    """What is judged as one picture."""

    plane: Plane
    rows: range
    columns: range


class Judged(NamedTuple):
    """What was found in a view."""

    #: The percentages that are hidden and dulled.
    shares: tuple[float, float]
    #: In the pixels of the whole image.
    places: list[Place]
    #: Why the original cannot be read, if it cannot.
    unreadable: str | None


@dataclass(frozen=True)
class Judge:
    """Compares the pixels of a view. It holds none itself, so it can be sent to a cluster."""

    #: The rows and columns of a plane.
    sides: tuple[int, ...]
    before: Scale
    after: Scale
    #: The gains of the planes whose white was balanced. The original is judged as balanced.
    balances: Mapping[Plane, Gains] = field(default_factory=dict)

    def __call__(self, view: View, before: Array, after: Array) -> tuple[Judged, Array]:
        """Judge a view's channels-last pixels. Also return each cell's `HIDDEN` and `DULLED`."""
        old, new = _reduced(before, self.before), _reduced(after, self.after)
        # A result is never judged as brighter than its original, or a loss of light would not show.
        unused = _unused_range(old, self.before)
        old *= unused
        new *= min(unused, _unused_range(new, self.after))
        unreadable = why_unreadable(_sample(before, self.before) * unused)
        if gains := self.balances.get(view.plane):
            rows, columns = (
                (span.start + (np.arange(count) + 0.5) * len(span) / count) / size
                for span, count, size in zip(view[1:], old.shape, self.sides, strict=False)
            )
            old = gains.balance_alone().apply(old, 1, rows, columns)

        old, new = cielab(old), cielab(new)
        flags = losses(old, new, max(before.shape[:2]))
        places = find_places(old, new, flags)
        for place in places:
            if place.kind == "hidden":
                rows, columns = np.ogrid[: flags.shape[0], : flags.shape[1]]
                flags[np.hypot(rows - place.row, columns - place.column) < place.width / 2] |= (
                    HIDDEN
                )
        hidden, dulled = (100 * np.count_nonzero(flags & x) / flags.size for x in (HIDDEN, DULLED))
        down, across = np.divide(before.shape[:2], flags.shape).tolist()
        in_pixels = [
            place._replace(
                row=view.rows.start + (place.row + 0.5) * down - 0.5,
                column=view.columns.start + (place.column + 0.5) * across - 0.5,
                width=place.width * across,
                plane=view.plane,
            )
            for place in places
        ]
        return Judged((float(hidden), float(dulled)), in_pixels, unreadable), flags


def _unused_range(cells: Array, scale: Scale) -> float:
    """Return the factor by which 16-bit data falls short of white since it has fewer bits."""
    if scale.dtype.kind == "f" or scale.span not in (FINEST, FINEST // 2):
        return 1.0
    brightest = quantile(cells[::2, ::2], 0.999) * scale.span  # which passes over hot pixels
    return scale.span / next(
        (top for top in (255, 1023, 4095, 16383) if brightest <= top), scale.span
    )


#: The side of a sample of single pixels, which keep their noise.
_SAMPLE_SIDE = 96


def _sample(pixels: Array, scale: Scale) -> Array:
    """Return evenly spread pixels as RGB from 0 to 1."""
    step = max(pixels.shape[:2]) // _SAMPLE_SIDE + 1
    scale = replace(scale, lenient=True)
    rgb = scale.compact(rgb_values(pixels[::step, ::step], scale)[0])
    return np.asarray(rgb / scale.span, np.float32)


def grid_of(shape: tuple[int, ...]) -> list[int]:
    """Return the rows and columns of cells on which a view of this shape is judged."""
    # The finest blur leaves nothing that cells of two pixels could not hold.
    cells = min(max(max(shape) / 2, CELLS / 2), CELLS)
    return [max(1, round(size * min(1, cells / max(shape)))) for size in shape]


def _edges(pixels: int, cells: int) -> Array:
    """Return the first pixel of each cell along an axis, and the end of the last."""
    return np.arange(cells + 1) * pixels // cells


def _reduced(pixels: Array, scale: Scale) -> Array:
    """Return the mean R, G and B of each cell, from 0 to 1. Unusable pixels count as black."""
    down, across = map(_edges, pixels.shape[:2], grid_of(pixels.shape[:2]))
    scale = replace(scale, lenient=True)
    rgb = scale.compact(rgb_values(pixels, scale)[0])
    return cell_means(rgb, down, across, scale.span)


def enlarged(cells: Array, shape: tuple[int, ...]) -> Array:
    """Give each pixel of a view of this shape the value of its cell."""
    for axis in (1, 0):
        cells = np.repeat(cells, np.diff(_edges(shape[axis], cells.shape[axis])), axis)
    return cells
