"""Numbering the pixels near unsettled cuts, so that `selection` can sort or count them.

A pixel's "mark" is one int64 that sorts as its (key, position) does.
"""

from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..._pixels.jit import kernel
from .lookup import gallop, stretch, unpacked


class Ruler(NamedTuple):
    """Intervals of (key, position), laid end to end. Each array has an item for each interval.

    A pixel's mark is base + (key - low) * per_key + ((position - first) >> drop), without the last
    term where per_key is 1. So marks sort as the pixels do, and fit in one integer.
    """

    low: Array  # the interval's first key,
    first: Array  # and its first position
    high: Array  # its last key,
    last: Array  # and its last position
    per_key: Array  # the marks that one key takes up
    base: Array  # the first mark of each interval, and the end of the last
    drops: Array  # the low bits of a position that are left out


@kernel
def mark(
    runs: tuple[Array, Array, int, int], counts: Array, ruler: Ruler, marks: Array, owners: Array
) -> int:
    """List the pixels of `runs` that lie in an interval of `ruler`, and return their number.

    `runs` is the first four fields of `Runs`, and `counts` the intervals that start at or below
    each. A pixel's mark goes to `marks`, and the number of its interval to `owners`.
    """
    wanted, places, start, stride = runs
    low, first, high, last, per_key, base, drops = ruler
    count = 0
    for n in range(len(wanted)):
        y, x, length = unpacked(places[n])
        key = wanted[n]
        below = counts[n] + 0
        position = start + y + x * stride  # all int64
        while True:
            some = 1 if length == 1 else stretch(low, first, below, key, position, stride, length)
            i = np.uint64(max(below - 1, 0))
            slot = np.uint64(count)
            inside = (below > 0) & (key <= high[i]) & (position <= last[i])
            own = base[i] + (key - low[i]) * per_key[i]
            offset = position - first[i]
            positional = per_key[i] > 1
            drop = drops[i]
            marks[slot] = own + (offset >> drop) * positional
            owners[slot] = i
            count += inside
            if some > 1 and inside:
                more = min(some - 1, (last[i] - position) // stride)
                for step in range(more):
                    slot = np.uint64(count + step)
                    marks[slot] = own + ((offset + (step + 1) * stride) >> drop) * positional
                    owners[slot] = i
                count += more
            if some == length:
                break
            position = position + some * stride
            length = length - some
            below = gallop(low, first, below, key, position)
    return count


@kernel
def tally(
    marks: Array,
    owners: Array,
    base: Array,
    shifts: Array,
    offsets: Array,
    counts: Array,
    least: Array,
    most: Array,
) -> None:
    """Count marks in equal parts of their intervals, and note each interval's extremes.

    Interval i starts at the mark `base[i]`, its parts are 2 ** `shifts[i]` marks long, and its
    counters start at `counts[offsets[i]]`. `least` and `most` are updated in place.
    """
    n = 0
    while n < marks.size:
        i = owners[n]
        start = base[i]
        offset = offsets[i]
        shift = shifts[i]
        low, high = least[i], most[i]
        while n < marks.size and owners[np.uint64(n)] == i:
            value = marks[np.uint64(n)]
            counts[np.uint64(offset + ((value - start) >> shift))] += 1
            low = min(low, value)
            high = max(high, value)
            n = n + 1
        least[i] = low
        most[i] = high
