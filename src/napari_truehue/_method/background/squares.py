"""Counts and extremes over the square round each pixel of an overview.

They equal SciPy's filters with mirrored edges. Whole shifted rows are combined, in stretches that
double, which for masks and bytes is 5 to 15 times as fast as those.
"""

from functools import lru_cache

import numpy as np

from ..._pixels.arrays import Array, frozen


def over_squares(combine: np.ufunc, values: Array, side: int, before: int | None = None) -> Array:
    """Combine the values in each square, plane by plane, for (planes, rows, columns).

    A square starts `before` rows and columns ahead of its pixel; by default it is centred.
    """
    before = side // 2 if before is None else before
    for _ in range(2):
        size = values.shape[1]
        values = values.take(mirrored(size, side, before), axis=1)
        total = None
        start = 0
        length = 1
        while length <= side:  # each row of `values` now stands for `length` rows
            if side & length:
                part = values[:, start : start + size]
                total = part if total is None else combine(total, part)
                start = start + length
            if 2 * length <= side:
                values = combine(values[:, :-length], values[:, length:])
            length *= 2
        values = np.asarray(total).swapaxes(1, 2)
    return values


@lru_cache(maxsize=128)
def mirrored(size: int, side: int, before: int) -> Array:
    """Return the indices along an axis that is mirrored far enough for each pixel's square."""
    places = np.arange(-before, size + side - 1 - before) % (2 * size)
    return frozen(np.minimum(places, 2 * size - 1 - places))


def eroded(area: Array, side: int) -> Array:
    """Return the pixels of a mask whose whole square lies in it."""
    return over_squares(np.logical_and, area, side)


def opened(values: Array, side: int) -> Array:
    """Return the grey opening, which takes away all that is bright and smaller than the square."""
    return over_squares(np.maximum, over_squares(np.minimum, values, side), side, (side - 1) // 2)
