"""Packing a pixel's place in the order, (g, d), into one 63-bit key, and counting keys in buckets.

The major half of a key is g, extended by a coarse slot of d; the minor half is the bits of d,
arranged to sort as an integer.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import inline, kernel
from ..channel import Channel
from ..paper.ordering import STEPS, integer_keys, offsets
from .lookup import KeyTile

_ZERO = np.float32(0)
_LARGEST_OFFSET = 0.034
#: Buckets to aim for in the first count. More leave fewer pixels to refine, but miss the cache.
_BUCKETS, _SLIDE_BUCKETS, _DEEP_BUCKETS = 1 << 18, 1 << 19, 1 << 20


@dataclass(frozen=True)
class KeyLayout:
    """How keys are packed and bucketed for an image of `pixels` pixels from 0 to `top`.

    With `strict`, keys include Algorithm II's offset d. Otherwise they hold only g.
    """

    channel: Channel
    top: int
    strict: bool
    pixels: int

    @property
    def halo(self) -> int:
        """The margin of pixels round a tile that its keys depend on."""
        return STEPS if self.strict else 0

    @cached_property
    def shift(self) -> int:
        """Bits dropped from the major half to get a bucket."""
        return self.channel.bin_shift(self.top)

    @cached_property
    def bins(self) -> int:
        """The number of values of g that are counted apart."""
        return ((self.channel.total * self.top) >> self.shift) + 1

    @cached_property
    def _half(self) -> int:
        """The number of slots on each side of d = 0, which has its own slot for flat areas."""
        if not self.strict or self.shift:
            return 0
        usual = _SLIDE_BUCKETS if self.pixels > 1 << 27 else _BUCKETS
        wanted = _DEEP_BUCKETS if self.top > 4095 else usual
        return min(wanted, self.pixels // 4) // self.bins // 2

    @property
    def slots(self) -> int:
        """The number of stretches of d into which each bin is split."""
        return 2 * self._half + 1

    @property
    def buckets(self) -> int:
        """The number of counters: one for each slot of each bin."""
        return self.bins * self.slots

    @property
    def values(self) -> Array:
        """The channel value of each bin, as a fraction of the range."""
        return self.channel.bin_values(self.top)

    def pack(
        self,
        levels: Array,
        core: tuple[slice, slice],
        chosen: Array | None,
        counted: tuple[int, int],
        buffer: Array | None,
    ) -> tuple[Array, Array]:
        """Return both halves of the keys of `levels[core]`; the rest of `levels` is its halo.

        A pixel counts if it is `chosen` and its g is within `counted`. `buffer` is room for two
        int32 a pixel.
        """
        keys = integer_keys(levels, self.channel)
        (rows, columns) = core
        shape = rows.stop - rows.start, columns.stop - columns.start
        if not self.strict:
            return self._by_value(keys[core], chosen, counted), np.zeros(shape, np.uint32)
        d = offsets(keys, levels.shape[1], rows, counted[0])
        if buffer is None:
            buffer = np.empty(2 * math.prod(shape), np.int32)
        major, minor = buffer.reshape(2, *shape)
        flags = frozen(np.ones((0, 0), bool) if chosen is None else chosen)
        _encode(
            keys,
            d,
            d.view(np.int32),
            rows.start,
            columns.start,
            flags,
            *counted,
            self._half,
            major,
            minor,
        )
        return major, minor.view(np.uint32)

    def _by_value(self, g: Array, chosen: Array | None, counted: tuple[int, int]) -> Array:
        """Return the major halves of keys that have no d, and so no slots and no minor half."""
        low, high = counted
        if low > 0 or high < self.channel.total * self.top:
            within = (g >= low) & (g <= high)
            chosen = within if chosen is None else chosen & within
        # Flipping every bit, or none, is several times as fast as `np.where`.
        return np.ascontiguousarray(g if chosen is None else g ^ (chosen.view(np.int8) - 1))

    def count(self, tiles: Iterable[KeyTile]) -> Array:
        """Count the pixels in each bucket."""
        counts = np.zeros(self.buckets, np.uint32 if self.pixels < 2**32 else np.int64)
        for tile in tiles:
            _count(tile.major.reshape(-1), self.shift, counts)
        return counts

    def bounds(self, buckets: Array) -> tuple[Array, Array]:
        """Return two keys that enclose those of each bucket."""
        first = buckets << self.shift
        last = ((buckets + 1) << self.shift) - 1
        if not self.strict:
            return first << 32, last << 32
        low = np.full(len(buckets), -_LARGEST_OFFSET)
        high = -low
        if self._half:
            slot = buckets % self.slots - self._half
            width = np.sign(slot) * _LARGEST_OFFSET / self._half
            # The margins cover the rounding of the slot in float32.
            ends = width * (np.abs(slot) - 1) * 0.9999, width * np.abs(slot) * 1.0001
            low, high = np.minimum(*ends), np.maximum(*ends)
        return first << 32 | _minor_of(low), last << 32 | _minor_of(high)


def _minor_of(offsets: Array) -> Array:
    """Return the minor half of the keys that have these values of d."""
    bits = (offsets.astype(np.float32) + _ZERO).view(np.int32).astype(np.int64)
    minor: Array = _sortable.py_func(bits) & 0xFFFFFFFF  # type: ignore[attr-defined]
    return minor


@inline
def _sortable(bits: int) -> int:
    """Rearrange a float32's bits so that they sort, unsigned, as the floats do."""
    return bits ^ ((bits >> 31) | -0x80000000)


@kernel
def _encode(
    keys: Array,
    offsets: Array,
    bits: Array,
    top: int,
    left: int,
    chosen: Array,
    low: int,
    high: int,
    half: int,
    major: Array,
    minor: Array,
) -> None:
    """Write both halves. A pixel that is not counted gets ~g, which is negative, as its major.

    `bits` is `offsets` seen as int32.
    """
    height, width = major.shape
    slots = np.int32(2 * half + 1)
    per_unit = np.float32(half / _LARGEST_OFFSET)
    first, last, middle = np.int32(low), np.int32(high), np.int32(half)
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
    """Add each counted pixel to its bucket."""
    for key in major:
        if key >= 0:
            counts[np.uint64(key >> shift)] += 1


def sampled_keys(tile: KeyTile, one_in: int, shift: int) -> tuple[Array, int]:
    """Return about one in `one_in` of a tile's distinct counted keys, with all their repeats.

    Keys are picked by a hash, so every tile picks the same ones. Also return the sum of the bucket
    indices of all the counted pixels.
    """
    out = np.empty(tile.major.size + 1, np.int64)
    limit = np.uint64((2**64 - 1) // one_in)
    count, total = _sample(tile.major.reshape(-1), tile.minor.reshape(-1), limit, shift, out)
    return out[:count], int(total)


@kernel
def _sample(major: Array, minor: Array, limit: Any, shift: int, out: Array) -> tuple[int, int]:
    """Write to `out` the keys whose hash is within `limit`; return as `sampled_keys` does."""
    count = total = 0
    for i in range(major.size):
        key = np.int64(major[i]) << 32 | minor[i]
        out[np.uint64(count)] = key
        scrambled = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
        count += (key >= 0) & (scrambled <= limit)
        total += max(major[i], 0) >> shift
    return count, total
