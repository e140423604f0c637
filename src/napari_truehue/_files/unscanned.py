"""A slide's unscanned areas, which are masked and shown with the value of its ground."""

import math
from collections.abc import Sequence

import numpy as np

from .._pixels.arrays import AnyArray, Array, load

#: Even badly underexposed glass is above this share of the range, and a fluorescent ground is not.
_DARK_FIELD = 0.15
#: A larger plane would take seconds to read, and every slide would open that much later.
_PEEK_PIXELS = 1 << 24


def masked(pixels: Array, unscanned: Array, fill: float) -> Array:
    """Set the flagged pixels to `fill`, in place, and mask them. With none, the array is plain."""
    if not unscanned.any():
        return pixels
    flags = np.broadcast_to(unscanned, pixels.shape).copy()
    pixels[flags] = fill
    # NumPy's own fill value does not fit small integers, and a cluster could not send the array.
    return np.ma.MaskedArray(pixels, flags, fill_value=fill)


def fill_like(samples: Sequence[Array], white: int) -> int:
    """Return `white`, or 0 if the scanned pixels in `samples` show a dark-field slide."""
    values = np.concatenate([np.empty(0), *map(np.ma.compressed, samples)])
    return 0 if values.size and np.median(values) < _DARK_FIELD * white else white


def fill_for(coarsest: AnyArray, axes: str, white: int) -> int:
    """Judge by the first plane of a slide's coarsest level; if that is too large, by its axes."""
    plane = coarsest[(0,) * axes.index("Y")]
    if math.prod(plane.shape[:2]) > _PEEK_PIXELS:
        return white if axes.endswith("S") else 0
    return fill_like([load(plane)[::4, ::4]], white)
