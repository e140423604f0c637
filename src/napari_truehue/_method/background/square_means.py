"""The mean of a square round each pixel. SciPy's takes a quarter of a small image's whole time."""

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import kernel


def square_means(planes: Array, side: int) -> Array:
    """Return what `uniform_filter` gives for each of some planes, as float32."""
    rows, columns = (_mirrored(size, side) for size in planes.shape[1:])
    means = np.empty(planes.shape, np.float32)
    _running_means(frozen(planes.astype(np.float32, copy=False)), rows, columns, means)
    return means


def _mirrored(size: int, side: int) -> Array:
    """Return the indices along an axis that is mirrored for half a square beyond each end."""
    places = np.arange(-(side // 2), size + (side - 1) // 2) % (2 * size)
    return np.minimum(places, 2 * size - 1 - places)


@kernel
def _running_means(planes: Array, rows: Array, columns: Array, means: Array) -> None:
    count, height, width = planes.shape
    side = len(rows) - height + 1
    share = 1 / side**2
    for plane in range(count):
        down = np.zeros(width)  # the sum of each column over the square's rows
        for y in range(1 - side, height):
            entering = planes[plane, rows[y + side - 1]]
            for x in range(width):
                down[x] += entering[x]
            if y < 0:
                continue
            total = 0.0
            for x in range(side - 1):
                total += down[columns[x]]
            for x in range(width):
                newest = down[columns[x + side - 1]]
                means[plane, y, x] = (total + newest) * share
                total += newest - down[columns[x]]
            leaving = planes[plane, rows[y]]
            for x in range(width):
                down[x] -= leaving[x]
