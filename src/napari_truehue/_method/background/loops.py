"""Compiled loops over an overview, for what would take most of a small image's time in NumPy.

All arrays are (planes, rows, columns).
"""

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import inline, kernel
from .squares import mirrored


def counts_of(values: Array, where: Array) -> Array:
    """Return `np.bincount` of the flagged values, with some zeros after it."""
    counts = np.zeros(int(values.max(initial=0)) + 1, np.int64)
    _count(frozen(values).reshape(-1), frozen(where).reshape(-1), counts)
    return counts


@kernel
def _count(values: Array, where: Array, counts: Array) -> None:
    for i in range(len(values)):
        counts[np.uint32(values[i])] += where[i]


def outermost(field: Array, depth: int) -> Array:
    """Return the first and the last `depth` pixels of a mask along each row and each column."""
    found = np.zeros(field.shape, bool)
    _mark_ends(frozen(field), depth, found)
    return found


@kernel
def _mark_ends(field: Array, depth: int, found: Array) -> None:
    for plane in range(len(field)):
        for y in range(field.shape[1]):
            _mark_both_ends(field[plane, y], depth, found[plane, y])
        for x in range(field.shape[2]):
            _mark_both_ends(field[plane, :, x], depth, found[plane, :, x])


@inline
def _mark_both_ends(line: Array, depth: int, found: Array) -> None:
    for place, step in (0, 1), (len(line) - 1, -1):
        wanted = depth
        while wanted and 0 <= place < len(line):
            found[place] |= line[place]
            wanted -= line[place]
            place += step


def square_means(planes: Array, side: int) -> Array:
    """Return what `uniform_filter` gives for each of some planes, as float32."""
    rows, columns = (mirrored(size, side, side // 2) for size in planes.shape[1:])
    means = np.empty(planes.shape, np.float32)
    _running_means(frozen(planes.astype(np.float32, copy=False)), rows, columns, means)
    return means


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
