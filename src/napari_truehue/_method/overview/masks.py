"""Counting, sampling and outlining the pixels that a mask flags, as (planes, rows, columns).

The loops are compiled, because in NumPy they would take much of a small image's time.
"""

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import inline, kernel
from ..distribution import Distribution

#: So many values place a share of 5% to within a quarter of a percent.
_PLENTY = 8192
#: Neighbours often have one value. With counters of their own, they do not wait for each other.
_LANES = 4
#: Eight flags that are all set, as `_in_eights` gives them.
_ALL_EIGHT = np.uint64(0x0101010101010101)


def _padded(array: Array) -> Array:
    """Return an array as one read-only row, with zeros up to a multiple of 8 items."""
    row = frozen(array).reshape(-1)
    return frozen(np.append(row, np.zeros(-len(row) % 8, row.dtype))) if len(row) % 8 else row


def _in_eights(where: Array) -> Array:
    """Return a mask with eight flags in each number, so that a loop can pass over them at once."""
    return _padded(where).view("<u8")


@inline
def _flag(eight: np.uint64, place: int) -> int:
    """Return one of eight flags, as 0 or 1."""
    return int(np.uint8(eight >> np.uint64(8 * place)))


def distribution_of(values: Array, where: Array) -> Distribution:
    """Count the distinct values of the flagged pixels, which are small integers from 0 up."""
    return Distribution(*_counted(_padded(values), _in_eights(where), int(values.max())))


@kernel
def _counted(values: Array, eights: Array, largest: int) -> tuple[Array, Array]:
    """Return the values that some flagged pixels have, rising, and how many have each."""
    lanes = np.zeros(_LANES * (largest + 1), np.int32)
    for n, eight in enumerate(eights):
        if eight:
            for i in range(8):
                first = _LANES * np.uint32(values[np.uint64(8 * n + i)])
                lanes[np.uint64(first + i % _LANES)] += _flag(eight, i)

    used, counts = np.empty(largest + 1, np.int64), np.empty(largest + 1, np.int64)
    found = 0
    for value in range(largest + 1):
        total = 0
        for lane in range(_LANES):
            total += lanes[_LANES * value + lane]
        used[found], counts[found] = value, total
        found += total > 0
    return used[:found], counts[:found]


def some_places(where: Array, most: int = _PLENTY) -> Array:
    """Return the flat indices of up to `most` of a mask's pixels, evenly spread, for `take`."""
    return every_nth(where, int(np.count_nonzero(where)) // most + 1)


def every_nth(where: Array, step: int) -> Array:
    """Return `np.flatnonzero(where)[::step]`, without listing them all."""
    places = np.empty(where.size // step + 1, np.intp)
    return places[: _list_every_nth(_in_eights(where), step, places)]


@kernel
def _list_every_nth(eights: Array, step: int, places: Array) -> int:
    """Write those indices to `places`, and return their number."""
    count = 0
    skip = 0  # so many flagged pixels come before the next that is listed
    for n, eight in enumerate(eights):
        if eight == _ALL_EIGHT:
            while skip < 8:
                places[np.uint64(count)] = 8 * n + skip
                count += 1
                skip += step
            skip -= 8
        elif eight:
            for i in range(8):
                skip -= _flag(eight, i)
                if skip < 0:
                    places[np.uint64(count)] = 8 * n + i
                    count += 1
                    skip += step
    return count


def depths(mask: Array, most: int) -> Array:
    """Return how deep each pixel lies in a mask, as uint8 and up to `most`, which is under 255.

    That is the fewest flagged pixels on a way from it, itself included, along its row or column to
    the picture's edge. So it is 0 outside the mask's outline, and 1 on the mask's rim.
    """
    found = np.empty(mask.shape, np.uint8)
    _depths(frozen(mask).view(np.uint8), most, found)
    return found


@kernel
def _depths(mask: Array, most: int, found: Array) -> None:
    count, height, width = mask.shape
    for plane in range(count):
        above, below = np.zeros(width, np.uint8), np.zeros(width, np.uint8)
        for y in range(height):
            flags, row = mask[plane, y], found[plane, y]
            for x in range(width):
                above[x] = row[x] = min(np.uint8(above[x] + flags[x]), np.uint8(most))
        for y in range(height - 1, -1, -1):
            flags, row = mask[plane, y], found[plane, y]
            for x in range(width):
                below[x] = min(np.uint8(below[x] + flags[x]), np.uint8(most))
                row[x] = min(row[x], below[x])
            _limit_from_start(flags, most, row)
            _limit_from_start(flags[::-1], most, row[::-1])


@inline
def _limit_from_start(flags: Array, most: int, row: Array) -> None:
    """Lower the depths in a row to the number of `flags` from its start up to each."""
    passed = 0
    for x in range(len(flags)):
        passed += flags[x]
        if passed >= most:
            break
        row[x] = min(row[x], passed)
