"""Strict ordering of pixels: Algorithm II of Nikolova and Steidl (hal-00871144v1).

A pixel's key g is an exact integer. K fixed-point steps on a smoothed l1-TV functional (eq. 7)
give it an offset d, |d| < 1/30, that depends on the pixels within K steps. Pixels sort by
(g, d, position).

Here (g, d) becomes one 63-bit number in two halves. The major half is g, extended by a coarse
slot of d; the minor half is the bits of d, arranged to sort as an integer.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._pixels.arrays import Array, aligned_rows, frozen
from .._pixels.scale import Scale
from .._pixels.tiles import Tile, rgb_values
from .background import Foreground
from .channel import Channel
from .jit import inline, kernel
from .lookup import KeyTile

STEPS = 6
ALPHA = np.float32(0.05)
BETA = np.float32(0.1)
_ZERO, _ONE = np.float32(0), np.float32(1)
_LARGEST_OFFSET = 0.034
#: Buckets to aim for in the first count. More leave fewer pixels to refine, but miss the cache.
_BUCKETS, _SLIDE_BUCKETS, _DEEP_BUCKETS = 1 << 18, 1 << 19, 1 << 20


@dataclass(frozen=True)
class Keying:
    """Everything that decides a pixel's key, and whether it is counted."""

    scale: Scale
    channel: Channel
    strict: bool
    foreground: Foreground
    shape: tuple[int, ...]
    pixels: int

    @property
    def halo(self) -> int:
        return STEPS if self.strict else 0

    @property
    def shift(self) -> int:
        """Bits dropped from the major half to get a bucket."""
        return self.channel.bin_shift(self.scale.top)

    @property
    def bins(self) -> int:
        return ((self.channel.total * self.scale.top) >> self.shift) + 1

    @cached_property
    def _half(self) -> int:
        """Slots on each side of d = 0, which has its own because flat areas share it."""
        if not self.strict or self.shift:
            return 0
        usual = _SLIDE_BUCKETS if self.pixels > 1 << 27 else _BUCKETS
        wanted = _DEEP_BUCKETS if self.scale.top > 4095 else usual
        return min(wanted, self.pixels // 4) // self.bins // 2

    @property
    def slots(self) -> int:
        return 2 * self._half + 1

    @property
    def buckets(self) -> int:
        return self.bins * self.slots

    def key_tile(self, tile: Tile, buffer: Array | None = None) -> KeyTile:
        """Order one tile, into `buffer` (two int32 for each pixel) if one is given."""
        grown = tile.grown(self.halo)
        values, valid = rgb_values(grown.data, self.scale)
        core, (height, width) = tile.within(grown.corner), grown.shape
        keys, offsets = aligned_rows(grown.shape, np.int32), aligned_rows(grown.shape, np.float32)
        _keys(self.scale.levels(values).reshape(height, -1), *self.channel.integers, keys)
        if self.strict and any(np.ptp(rows) for rows in (keys[0, :width], keys[:, :width])):
            _offsets(keys, width, core[0].start, core[0].stop, offsets)
        else:
            offsets.fill(0)

        chosen = tile.mask
        if valid is not None:
            chosen = valid[core] if chosen is None else chosen & valid[core]
        if buffer is None:
            buffer = np.empty(2 * math.prod(tile.shape), np.int32)
        major, minor = buffer.reshape(2, *tile.shape)
        low, high = self.foreground.keys(self.channel.total * self.scale.top)
        _encode(
            keys, offsets, core[0].start, core[1].start,
            frozen(np.ones((0, 0), bool) if chosen is None else chosen),
            low, high, self._half, major, minor,
        )  # fmt: skip
        height, width = self.shape[-2:]
        plane = int(np.ravel_multi_index(tile.plane, self.shape[:-2])) if tile.plane else 0
        y, x = tile.corner
        return KeyTile(major, minor.view(np.uint32), (plane * width + x) * height + y, height)

    def count(self, tiles: Iterable[KeyTile]) -> Array:
        """Count the pixels in each bucket."""
        counts = np.zeros(self.buckets, np.uint32 if self.pixels < 2**32 else np.int64)
        for tile in tiles:
            _count(tile.major.reshape(-1), self.shift, counts)
        return counts

    def bounds(self, buckets: Array) -> tuple[Array, Array]:
        """Return two keys that enclose those of each bucket."""
        first, last = buckets << self.shift, ((buckets + 1) << self.shift) - 1
        low = np.full(len(buckets), -_LARGEST_OFFSET if self.strict else 0.0)
        high = -low
        if self._half:
            slot = buckets % self.slots - self._half
            width = np.sign(slot) * _LARGEST_OFFSET / self._half
            # The margins cover the rounding of the slot in float32.
            ends = width * (np.abs(slot) - 1) * 0.9999, width * np.abs(slot) * 1.0001
            low, high = np.minimum(*ends), np.maximum(*ends)
        return first << 32 | _minor_of(low), last << 32 | _minor_of(high)


def _minor_of(offsets: Array) -> Array:
    bits = (offsets.astype(np.float32) + _ZERO).view(np.int32).astype(np.int64)
    minor: Array = _sortable.py_func(bits) & 0xFFFFFFFF  # type: ignore[attr-defined]
    return minor


@kernel
def _keys(rgb: Array, red: int, green: int, blue: int, out: Array) -> None:
    for y in range(len(rgb)):
        w, g = rgb[y], out[y]
        for x in range(w.size // 3):
            g[x] = red * w[3 * x] + green * w[3 * x + 1] + blue * w[3 * x + 2]


@inline
def _pull(key_step: int, offset_step: np.float32) -> np.float32:
    """eta of a forward difference. g and d meet only here, so d keeps its precision."""
    step = np.float32(np.int32(key_step)) + offset_step
    return np.float32(step / (ALPHA + abs(step)))


@kernel
def _offsets(keys: Array, width: int, top: int, bottom: int, d: Array) -> None:
    """Run the K steps in `d`, as far as the rows from `top` to before `bottom` need them.

    Step k trails step k - 1 by one row, so only a few rows are in use at a time.
    """
    height, padded = keys.shape
    across = np.zeros(padded + 8, np.float32)[7:]  # aligned from its second item on
    down = np.zeros((STEPS, 2, padded), np.float32)
    d[0] = 0
    for front in range(height + STEPS - 1):
        if front + 1 < height:
            d[front + 1] = 0
        for step in range(max(0, front - height + 1), min(STEPS, front + 1)):
            y = front - step
            if y < top - (STEPS - step) or y >= bottom + (STEPS - 1 - step):
                continue
            g, row = keys[y], d[y]
            above, below = down[step, y & 1], down[step, (y + 1) & 1]
            g_right, row_right, right = g[1:], row[1:], across[1:]
            for x in range(width - 1):
                right[x] = _pull(g_right[x] - g[x], row_right[x] - row[x])
            next_y = min(y + 1, height - 1)
            g_next, row_next = keys[next_y], d[next_y]
            for x in range(width):
                below[x] = _pull(g_next[x] - g[x], row_next[x] - row[x])
            for x in range(width):
                force = BETA * ((across[x] - right[x]) + (above[x] - below[x]))
                row[x] = (_ZERO - ALPHA * force) / (_ONE - abs(force))  # never minus zero


@inline
def _sortable(bits: int) -> int:
    """Rearrange a float32's bits so that they sort, unsigned, as the floats do."""
    return bits ^ ((bits >> 31) | -0x80000000)


@kernel
def _encode(
    keys: Array, offsets: Array, top: int, left: int, chosen: Array,
    low: int, high: int, half: int, major: Array, minor: Array,
) -> None:  # fmt: skip
    """Write both halves. A pixel that is not counted gets ~g, which is negative, as its major."""
    height, width = major.shape
    slots, per_unit = np.int32(2 * half + 1), np.float32(half / _LARGEST_OFFSET)
    first, last, middle = np.int32(low), np.int32(high), np.int32(half)
    bits = offsets.view(np.int32)
    for y in range(height):
        g, d, b = keys[top + y, left:], offsets[top + y, left:], bits[top + y, left:]
        major_row, minor_row = major[y], minor[y]
        for x in range(width):
            away = np.int32(np.ceil(abs(d[x]) * per_unit))
            key = np.int32(g[x] * slots + middle + (away if d[x] > 0 else -away))
            major_row[x] = key if (g[x] >= first) & (g[x] <= last) else ~g[x]
        for x in range(width):
            minor_row[x] = _sortable(b[x])
        if chosen.size:
            flags = chosen[y]
            for x in range(width):
                major_row[x] = major_row[x] if flags[x] else ~g[x]


@kernel
def _count(major: Array, shift: int, counts: Array) -> None:
    for key in major:
        if key >= 0:
            counts[np.uint64(key >> shift)] += 1
