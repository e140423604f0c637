"""Comparing pixels with sorted thresholds (key, position): the inner loops of `selection`.

A table over buckets of keys gives the grey level of most pixels. A bucket that holds a threshold is
"in doubt". Its pixels are listed as runs of equal keys along a row, so that a flat area costs
little, and each run is then placed by a binary search.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array, flat_output
from ..._pixels.jit import inline, kernel
from ..histogram import counts_between

_SIGNS = np.uint64(0x8000000080000000)  # of two int32
_SEARCHES = 1024  # that advance together


class Runs(NamedTuple):
    """Some pixels of a `KeyTile`, as stretches of equal keys along its rows."""

    keys: Array
    places: Array  # row << 32 | column << 16 | length
    start: int
    stride: int
    pixels: int  # in the whole tile

    def near(self, table: Array, shift: int) -> "Runs":
        """Return these runs unchanged, so that they can be used in place of their `KeyTile`.

        This is valid if they include every pixel that `table` is in doubt about.
        """
        return self


class KeyTile(NamedTuple):
    """Keys `major << 32 | minor` of a tile. A negative major marks a pixel that is not counted."""

    major: Array
    minor: Array
    start: int  # the position of the first pixel; positions run down the columns
    stride: int  # the step in position from one column to the next

    def near(self, table: Array, shift: int) -> Runs:
        """Return the runs of pixels that `table`, from `Thresholds.table`, is in doubt about."""
        return self._listed(table, shift, np.empty(0, np.uint8), np.empty(0, np.uint8))

    def rough_levels(self, table: Array, shift: int, levels: Array, counted: Array) -> Runs:
        """Write the grey levels from `table` to `levels`, and the counted pixels to `counted`.

        Return the runs that the table is in doubt about, which `Thresholds.level_runs` finishes.
        """
        with flat_output(levels) as out, flat_output(counted) as flags:
            return self._listed(table, shift, out, flags.view(np.uint8))

    def _listed(self, table: Array, shift: int, levels: Array, counted: Array) -> Runs:
        keys, places = np.empty((2, self.major.size), np.int64)
        found, near = np.zeros((2, -(-self.major.shape[1] // 8) * 8), np.int32)
        count = _list(
            self.major,
            self.minor,
            shift,
            table,
            levels,
            counted,
            keys,
            places,
            found,
            found.view(np.uint64),
            near,
        )
        return Runs(keys[:count], places[:count], self.start, self.stride, self.major.size)

    def level_uncounted(self, tones: Array, shift: int, levels: Array) -> None:
        """Give the pixels that are not counted the grey level `tones[g >> shift]`."""
        _follow_tones(self.major, shift, tones, levels)


@dataclass(frozen=True)
class Thresholds:
    """Sorted points (key, position). A pixel's grey level is the number at or below it."""

    keys: Array
    positions: Array

    def on_whole_values(self) -> "Thresholds":
        """Round the keys up to a minor half of 0, for pixels whose own minor halves are all 0.

        No pixel changes sides, and a table then has few buckets in doubt, or none.
        """
        major = (self.keys >> 32) + (self.keys & 0xFFFFFFFF > 0)
        return Thresholds(np.minimum(major, np.iinfo(np.int32).max) << 32, self.positions)

    def table(self, buckets: int, shift: int, ends: Array | None = None) -> Array:
        """For each bucket, the number of points at or before its start.

        The number is inverted (~) where a pixel needs a closer look: a point lies further inside
        the bucket or, given `ends`, an interval from a point to its end touches the bucket.
        """
        bucket = np.minimum(self.keys >> (32 + shift), buckets)
        inside = (self.keys != bucket << (32 + shift)) | (self.positions != 0)
        edges = np.minimum(bucket + inside, buckets + 1)
        table = np.arange(len(edges) + 1, dtype=np.int32).repeat(counts_between(edges, buckets + 1))
        flagged = bucket[inside & (bucket < buckets)] if ends is None else ends >> (32 + shift)
        table[flagged] = ~table[flagged]
        return table

    def below(self, runs: Runs, table: Array, shift: int) -> Array:
        """Count the points at or below the first pixel of each run."""
        counts = np.empty(len(runs.keys), np.int32)
        work = np.empty((2, _SEARCHES), np.int64)
        _search(*runs[:4], shift, table, self.keys, self.positions, counts, *work)
        return counts

    def level_runs(self, runs: Runs, table: Array, shift: int, levels: Array) -> None:
        """Write the grey levels of the pixels in `runs` into their tile's `levels`."""
        _fill(*runs[:4], self.below(runs, table, shift), self.keys, self.positions, levels)


@kernel
def _list(
    major: Array,
    minor: Array,
    shift: int,
    table: Array,
    levels: Array,
    counted: Array,
    keys: Array,
    places: Array,
    found: Array,
    pairs: Array,
    near: Array,
) -> int:
    """List in `keys` and `places` the runs that `table` is in doubt about; return their number.

    Unless `levels` is empty, it gets the table's answers and `counted` the pixels that count.
    `found` and `near` are zeros for a row, padded to a multiple of 8; `pairs` is `found` as uint64.
    """
    height, width = major.shape
    end = np.uint32(len(table) - 1)
    listed = 0
    for y in range(height):
        upper, lower = major[y], minor[y]
        for x in range(width):
            near[x] = min(np.uint32(np.int32(upper[x]) >> np.int32(shift & 31)), end)
        for x in range(width):
            found[x] = table[np.uint32(near[x])]
        if levels.size:
            out = levels[y * width :]
            flags = counted[y * width :]
            for x in range(width):
                out[x] = found[x]
                flags[x] = upper[x] >= 0
        count = 0
        for n in range(len(found) // 8):
            if (pairs[4 * n] | pairs[4 * n + 1] | pairs[4 * n + 2] | pairs[4 * n + 3]) & _SIGNS:
                for x in range(8 * n, 8 * n + 8):
                    near[np.uint64(count)] = x
                    count += found[np.uint64(x)] < 0
        previous = -2
        last_key = -1
        for n in range(count):
            x = near[n]
            key = np.int64(upper[np.uint64(x)]) << 32 | lower[np.uint64(x)]
            if (key == last_key) & (x == previous + 1):
                places[np.uint64(listed - 1)] += 1
            else:
                keys[np.uint64(listed)] = key
                places[np.uint64(listed)] = y << 32 | x << 16 | 1
                listed += 1
            previous = x
            last_key = key
    return listed


@inline
def unpacked(place: int) -> tuple[int, int, int]:
    """Return the row, column and length of a run."""
    return place >> 32, (place >> 16) & 0xFFFF, place & 0xFFFF


@kernel
def _search(
    wanted: Array,
    places: Array,
    start: int,
    stride: int,
    shift: int,
    table: Array,
    keys: Array,
    positions: Array,
    counts: Array,
    left: Array,
    answer: Array,
) -> None:
    """Write to `counts` how many of the points (`keys`, `positions`) lie at or below each run.

    The first four arguments are those of `Runs`. `table` narrows each search to one bucket. `left`
    and `answer` are scratch space for `_SEARCHES` numbers.
    """
    last = len(keys) - 1
    for first in range(0, len(wanted), _SEARCHES):
        size = min(_SEARCHES, len(wanted) - first)
        widest = 0
        key = wanted[first:]
        out = counts[first:]
        for i in range(size):
            bucket = np.uint64(key[i] >> (32 + shift))
            low = table[bucket]
            high = table[bucket + np.uint64(1)]
            answer[i] = max(low, ~low)
            left[i] = max(high, ~high) - answer[i] if low < 0 else 0
            widest = max(widest, left[i])
        # One step of every search at a time, so that their cache misses overlap.
        while widest:
            for i in range(size):
                if left[i] > 0:
                    half = left[i] >> 1
                    below = (keys[np.uint64(answer[i] + half)] - key[i]) >> 63
                    answer[i] += (left[i] - half) & below
                    left[i] = half
                elif left[i] < 0:  # never so; an exit keeps the compiler from using slow gathers
                    break
            widest >>= 1
        for i in range(size):
            out[i] = answer[i]
            if keys[np.uint64(min(answer[i], last))] == key[i]:
                y, x, _ = unpacked(places[first + i])
                out[i] = gallop(keys, positions, answer[i], key[i], start + y + x * stride)


@kernel
def gallop(keys: Array, positions: Array, low: int, key: int, position: int) -> int:
    """Count the points at or below (key, position), by exponential search from the count `low`."""
    probe = low
    high = len(keys)
    while low < high:
        if keys[probe] < key or (keys[probe] == key and positions[probe] <= position):
            low, probe = probe + 1, min(2 * probe + 1 - low, (probe + 1 + high) >> 1)
        else:
            high = probe
            probe = (low + probe) >> 1
    return low


@kernel
def stretch(
    keys: Array, positions: Array, below: int, key: int, position: int, stride: int, length: int
) -> int:
    """Return how many of a run's `length` pixels come before the next point, number `below`.

    Only a point with the run's own key can split the run.
    """
    if below < len(keys) and keys[below] == key:
        return int(min(length, -((position - positions[below]) // stride)))
    return length


@kernel
def _fill(
    wanted: Array,
    places: Array,
    start: int,
    stride: int,
    counts: Array,
    keys: Array,
    positions: Array,
    levels: Array,
) -> None:
    """Write each run's grey level, `counts`, to `levels`; it rises at any point within the run."""
    for n in range(len(wanted)):
        y, x, length = unpacked(places[n])
        below = counts[n] + 0  # as int64, or `gallop` would be compiled for two types
        if length == 1:
            levels[np.uint64(y), np.uint64(x)] = below
            continue
        while length:
            position = start + y + x * stride
            below = gallop(keys, positions, below, wanted[n], position)
            some = stretch(keys, positions, below, wanted[n], position, stride, length)
            for column in range(x, x + some):
                levels[np.uint64(y), np.uint64(column)] = below
            x = x + some
            length = length - some


@kernel
def _follow_tones(major: Array, shift: int, tones: Array, levels: Array) -> None:
    """The loop of `KeyTile.level_uncounted`."""
    for y in range(major.shape[0]):
        for x in range(major.shape[1]):
            if major[y, x] < 0:
                levels[y, x] = tones[np.uint64(~major[y, x] >> shift)]
