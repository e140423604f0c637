"""Placing pixels among sorted points (key, position): the inner loops of the selection."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._pixels.arrays import Array, flat_output
from .jit import inline, kernel

_SIGNS = np.uint64(0x8000000080000000)  # of two int32


class KeyTile(NamedTuple):
    """Keys `major << 32 | minor` of a tile. A negative major marks a pixel that is not counted."""

    major: Array
    minor: Array
    start: int  # the position of the first pixel; positions run down the columns
    stride: int  # the step in position from one column to the next


@dataclass(frozen=True)
class Thresholds:
    """Sorted points (key, position). A pixel's level is the number of them at or below it."""

    keys: Array
    positions: Array

    def table(self, buckets: int, shift: int, ends: Array | None = None) -> Array:
        """For each bucket, the number of points at or before its start.

        The number is inverted (~) where a pixel needs a closer look: a point lies further inside
        the bucket or, given `ends`, an interval from a point to its end touches the bucket.
        """
        bucket = np.minimum(self.keys >> (32 + shift), buckets)
        inside = (self.keys != bucket << (32 + shift)) | (self.positions != 0)
        edges = np.minimum(bucket + inside, buckets + 1)
        table = np.repeat(
            np.arange(len(edges) + 1, dtype=np.int32), np.diff(edges, prepend=0, append=buckets + 1)
        )
        flagged = bucket[inside & (bucket < buckets)] if ends is None else ends >> (32 + shift)
        table[flagged] = ~table[flagged]
        return table


def assign(
    tile: KeyTile, thresholds: Thresholds, table: Array, shift: int, tones: Array,
    levels: Array, counted: Array,
) -> None:  # fmt: skip
    """Write each pixel's level and whether it was counted. The others take `tones[g >> shift]`."""
    with flat_output(levels) as out, flat_output(counted) as flags:
        _assign(
            *tile, shift, table, thresholds.keys, thresholds.positions, tones,
            out.reshape(levels.shape), flags.view(np.uint8).reshape(levels.shape),
        )  # fmt: skip


@kernel
def _look_up(major: Array, shift: int, table: Array, found: Array, near: Array) -> int:
    """Read the table for one row, and list in `near` the columns whose entry is inverted.

    `found` is zero from the row's end to a multiple of 8.
    """
    end = np.uint32(len(table) - 1)
    for x in range(major.size):
        near[x] = min(np.uint32(np.int32(major[x]) >> np.int32(shift & 31)), end)
    for x in range(major.size):
        found[x] = table[np.uint32(near[x])]
    count, pairs = 0, found.view(np.uint64)
    for n in range(found.size // 8):
        if (pairs[4 * n] | pairs[4 * n + 1] | pairs[4 * n + 2] | pairs[4 * n + 3]) & _SIGNS:
            for x in range(8 * n, 8 * n + 8):
                near[np.uint64(count)] = x
                count += found[np.uint64(x)] < 0
    return count


@inline
def _row_buffers(width: int) -> tuple[Array, Array, Array]:
    padded = (width + 7) // 8 * 8
    return np.zeros(padded, np.int32), np.empty(padded, np.int32), np.empty((5, width), np.int64)


@kernel
def _place(
    major: Array, minor: Array, start: int, stride: int, shift: int, table: Array,
    keys: Array, positions: Array, found: Array, near: Array, runs: Array,
) -> int:  # fmt: skip
    """For one row, count the points at or below each counted pixel.

    Most pixels get their answer from the table, in `found`. The others are listed in `runs`, as
    (column, length, key, answer), and the number of runs is returned.
    """
    count = _look_up(major, shift, table, found, near)
    column, length, key, answer, left = runs[0], runs[1], runs[2], runs[3], runs[4]
    n = listed = widest = 0
    while n < count:
        x = near[np.uint64(n)]
        upper, lower = major[np.uint64(x)], minor[np.uint64(x)]
        stop = x + 1
        while stop < major.size and minor[np.uint64(stop)] == lower and major[stop] == upper:
            stop += 1
        n += stop - x
        value = np.int64(upper) << 32 | lower
        low, high = ~found[np.uint64(x)], table[np.uint64((upper >> shift) + 1)]
        high = max(high, ~high)
        if stop == x + 1:
            j = np.uint64(listed)
            column[j], length[j], key[j], answer[j], left[j] = x, 1, value, low, high - low
            widest = max(widest, high - low)
            listed += 1
            continue
        while x < stop:  # a flat stretch, which only points with its own key can divide
            low = _bisect(keys, positions, low, high, value, start + x * stride)
            until = stop
            if low < high and keys[low] == value:
                until = min(stop, -((start - positions[low]) // stride))
            j = np.uint64(listed)
            column[j], length[j], key[j], answer[j], left[j] = x, until - x, value, low, -1
            listed += 1
            x = until

    # One step of every search at a time, so that their cache misses overlap.
    last = len(keys) - 1
    while widest:
        for i in range(listed):
            if left[i] > 0:
                half = left[i] >> 1
                below = (keys[np.uint64(answer[i] + half)] - key[i]) >> 63
                answer[i] += (left[i] - half) & below
                left[i] = half
            elif left[i] < -1:  # never so; an exit keeps the compiler from using slow gathers
                break
        widest >>= 1
    for i in range(listed):
        if left[i] == 0 and keys[np.uint64(min(answer[i], last))] == key[i]:
            high = table[np.uint64((key[i] >> (32 + shift)) + 1)]
            position = start + column[i] * stride
            answer[i] = _bisect(keys, positions, answer[i], max(high, ~high), key[i], position)
    return listed


@kernel
def _bisect(keys: Array, positions: Array, low: int, high: int, key: int, position: int) -> int:
    """Count the points at or below (key, position), a number known to be from `low` to `high`."""
    probe = low  # the answer is usually `low` or the next
    while low < high:
        if keys[probe] < key or (keys[probe] == key and positions[probe] <= position):
            low, probe = probe + 1, min(2 * probe + 1 - low, (probe + 1 + high) >> 1)
        else:
            high, probe = probe, (low + probe) >> 1
    return low


@kernel
def _assign(
    major: Array, minor: Array, start: int, stride: int, shift: int, table: Array,
    keys: Array, positions: Array, tones: Array, out: Array, counted: Array,
) -> None:  # fmt: skip
    width = major.shape[1]
    found, near, runs = _row_buffers(width)
    column, length, answer = runs[0], runs[1], runs[3]
    for y in range(major.shape[0]):
        row, levels, flags = major[y], out[y], counted[y]
        listed = _place(
            row, minor[y], start + y, stride, shift, table, keys, positions, found, near, runs
        )
        signs = np.int32(0)
        for x in range(width):
            levels[x] = found[x]
        for x in range(width):
            flags[x] = row[x] >= 0
            signs |= row[x]
        for n in range(listed):
            levels[np.uint64(column[n])] = answer[n]
            for x in range(column[n] + 1, column[n] + length[n]):
                levels[np.uint64(x)] = answer[n]
        if signs < 0:
            for x in range(width):
                if row[x] < 0:
                    levels[x] = tones[np.uint64(~row[x] >> shift)]


@kernel
def mark(
    major: Array, minor: Array, start: int, stride: int, shift: int, table: Array,
    low: Array, first: Array, high: Array, last: Array, per_key: Array, base: Array,
    marks: Array, owners: Array,
) -> int:  # fmt: skip
    """List the pixels that lie in an interval: their marks on a ruler, and their intervals."""
    found, near, runs = _row_buffers(major.shape[1])
    column, length, key, answer = runs[0], runs[1], runs[2], runs[3]
    count = 0
    for y in range(major.shape[0]):
        listed = _place(
            major[y], minor[y], start + y, stride, shift, table, low, first, found, near, runs
        )
        for n in range(listed):
            position = start + y + column[n] * stride
            i, slot = np.uint64(max(answer[n] - 1, 0)), np.uint64(count)
            inside = (answer[n] > 0) & (key[n] <= high[i]) & (position <= last[i])
            positional = per_key[i] > 1
            value = base[i] + (key[n] - low[i]) * per_key[i] + (position - first[i]) * positional
            marks[slot], owners[slot] = value, i
            count += inside
            if length[n] > 1 and inside:
                more = min(length[n] - 1, (last[i] - position) // stride)
                for step in range(more):
                    slot = np.uint64(count + step)
                    marks[slot], owners[slot] = value + (step + 1) * stride * positional, i
                count += more
    return count


@kernel
def tally(
    marks: Array, owners: Array, base: Array, shifts: Array, offsets: Array,
    counts: Array, least: Array, most: Array,
) -> None:  # fmt: skip
    """Count marks in equal parts of their intervals, and note each interval's extremes."""
    for n in range(marks.size):
        value, i = marks[n], owners[n]
        counts[np.uint64(offsets[i] + ((value - base[i]) >> shifts[i]))] += 1
        if value < least[i]:
            least[i] = value
        if value > most[i]:
            most[i] = value
