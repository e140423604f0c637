"""Counts, extremes and means over the square round each pixel of an overview.

They equal SciPy's filters with mirrored edges, and are several times as fast. All arrays are
(planes, rows, columns).
"""

from functools import lru_cache

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import inline, kernel


def over_squares(combine: np.ufunc, values: Array, side: int, before: int | None = None) -> Array:
    """Combine the values in each square, plane by plane.

    A square starts `before` rows and columns ahead of its pixel; by default it is centred.
    """
    before = side // 2 if before is None else before
    height, width = values.shape[1:]
    columns = mirrored(width, side, before)
    left = values.take(columns[:before], axis=2)
    right = values.take(columns[before + width :], axis=2)
    widened = np.concatenate([left, values, right], axis=2)
    padded = widened.take(mirrored(height, side, before), axis=1)
    # In one long row, the next row of a plane is just a longer way off than the next column.
    line = _over_stretches(combine, padded.reshape(-1), side, len(columns))
    line = _over_stretches(combine, line, side, 1)
    padded.reshape(-1)[: len(line)] = line
    return np.ascontiguousarray(padded[:, :height, :width])


def _over_stretches(combine: np.ufunc, line: Array, side: int, stride: int) -> Array:
    """Combine `side` values, `stride` apart, from each place in a line that has so many left.

    The stretches double with each binary digit of `side`.
    """
    total = line
    length = 1  # each item of `total` stands for so many of `line`
    for digit in f"{side:b}"[1:]:
        total = combine(total[: -length * stride], total[length * stride :])
        length *= 2
        if digit == "1":
            total = combine(total[:-stride], line[length * stride :])
            length += 1
    return total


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


def smoothed(values: Array, side: int, where: Array | None = None, elsewhere: float = 0) -> Array:
    """Return the float32 mean of a `side` x `side` square round each pixel.

    Outside any mask `where`, the pixels are taken to have the value `elsewhere`.
    """
    planes = values.astype(np.float32, copy=False)
    if where is not None:
        given, planes = frozen(planes).reshape(-1), np.empty(values.shape, np.float32)
        _select(given, frozen(where).reshape(-1), np.float32(elsewhere), planes.reshape(-1))
    rows, columns = (mirrored(size, side, side // 2) for size in values.shape[1:])
    means = np.empty(values.shape, np.float32)
    _square_means(frozen(planes), rows, columns, means)
    return means


@kernel
def _select(values: Array, where: Array, elsewhere: np.float32, out: Array) -> None:
    for i in range(len(values)):
        value = values[i]  # read in any case, so that the loop can be vectorised
        out[i] = value if where[i] else elsewhere


@kernel
def _square_means(planes: Array, rows: Array, columns: Array, means: Array) -> None:
    """Write the means over squares. `rows` and `columns` are from `mirrored`."""
    count, height, width = planes.shape
    side = len(rows) - height + 1
    before = side // 2
    share = 1 / side**2
    so_far = np.zeros(len(columns) + 2)
    so_far_and_square = so_far[side:]
    for plane in range(count):
        padded = np.zeros(len(columns) + 1)
        down = padded[before:]  # the sum of each column over the square's rows
        for y in range(1 - side, height):
            entering = planes[plane, rows[y + side - 1]]
            for x in range(width):
                down[x] += entering[x]
            if y < 0:
                continue
            for x in range(before):
                padded[x] = down[columns[x]]
            for x in range(before + width, len(columns)):
                padded[x] = down[columns[x]]
            _accumulate(padded, so_far)
            row, leaving = means[plane, y], planes[plane, rows[y]]
            for x in range(width):
                row[x] = (so_far_and_square[x] - so_far[x]) * share
                down[x] -= leaving[x]


@inline
def _accumulate(line: Array, sums: Array) -> None:
    """Write the sum of what comes before each place in a line, for an even number of places.

    Taking two at a time halves the additions that must wait for the one before.
    """
    total = 0.0
    for x in range(len(line) // 2):
        first, second = line[2 * x], line[2 * x + 1]
        sums[2 * x + 1] = total + first
        total += first + second
        sums[2 * x + 2] = total
