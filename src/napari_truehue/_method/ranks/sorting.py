"""Placing the cuts by sorting the buckets that hold one, for an image in memory.

Each pixel of such a bucket goes to the bucket's stretch of one array, as one number. A stretch is
small enough to be sorted in the cache, and a pixel's place in it gives its grey level. The outcome
is that of `selection`, which is slower in two cases:

- An image of one tile has too few pixels to repay the bookkeeping.
- 8-bit data that is stored as 16 bits or as floats has a few hundred values and 65,535 cuts, so
  every pixel is in doubt, and would be searched for twice.
"""

from collections.abc import Sequence

import numpy as np

from ..._pixels.arrays import Array
from ..._pixels.jit import kernel
from ..._pixels.work import Progress, share_each, thread_count
from ..histogram import counts_between
from .lookup import KeyTile, Thresholds
from .selection import BEYOND, Keys

#: Buckets are sorted together up to about this many pixels, which still fit the first-level cache.
_BATCH = 4096
#: Less this, any minor half has 31 bits, since |d| < 1.
_BIAS, _MINOR_BITS = 1 << 30, 31
#: A number of this many bits, plus `_NORMAL`, is an ordinary positive float64. Those sort as their
#: bits do, and AVX2 compares them twice as fast as integers.
_BITS, _NORMAL = 62, 1 << 52


def is_worth_sorting(keys: Keys, cuts: Array, tiles: int) -> bool:
    """Tell whether an image of so many `tiles` is one of the two cases, and fits the numbers."""
    if keys.shift or keys.positions > 1 << (_BITS - _MINOR_BITS) or not len(keys.counts):
        return False
    if tiles == 1:
        return True
    ends = keys.counts.cumsum()
    held = np.bincount(ends[:-1].searchsorted(cuts, "right"), minlength=len(ends))
    return bool(len(cuts) > len(ends) and 2 * keys.counts[held > 0].sum() > ends[-1])


class _Stretches:
    """The buckets that hold some `cuts`, laid end to end in one array of their pixels' numbers.

    A pixel's number is, from its top bits down: its bucket's place in a batch, its minor half, and
    its position. So the numbers of a batch sort as its pixels do.
    """

    def __init__(self, keys: Keys, cuts: Array) -> None:
        ends = keys.counts.cumsum()
        # No pixel reaches a cut at the very end, which so lies in no bucket.
        holders = ends.searchsorted(cuts[cuts < ends[-1]], "right")
        holds_a_cut = np.zeros(len(ends), bool)
        holds_a_cut[holders] = True
        (held,) = holds_a_cut.nonzero()

        #: Where each stretch starts, and where the last one ends.
        self.edges = np.concatenate([[0], keys.counts[held].cumsum()])
        #: Each cut's bucket, and how many of the pixels below the cut are in no stretch.
        self.buckets = keys.occupied[holders]
        self.skipped = (ends[held] - self.edges[1:])[held.searchsorted(holders)]

        lengths = counts_between(self.buckets, int(keys.occupied[-1]) + 2)
        #: Each bucket's grey level, or ~n if it has the n-th stretch. The last stands for none.
        self.table = np.arange(len(lengths), dtype=np.int32).repeat(lengths)
        self.table[keys.occupied[held]] = ~np.arange(len(held))

        self.position_bits = (keys.positions - 1).bit_length()
        key_bits = _MINOR_BITS + self.position_bits
        batches, places = np.divmod(self.edges[:-1], min(_BATCH, 1 << (_BITS - key_bits)))
        #: What each stretch adds to its pixels' minor halves and positions.
        self.bases = (places << key_bits) + (_NORMAL - (_BIAS << self.position_bits))
        later_starts = self.edges[1:-1][batches[1:] > batches[:-1]]
        #: Where each batch starts, and where the last one ends.
        self.batch_edges = np.concatenate([[0], later_starts, self.edges[-1:]])

    def filled(
        self, tiles: Sequence[KeyTile], levels: Sequence[Array], progress: Progress
    ) -> Array:
        """Return the array, not yet sorted, and write the `levels` of each tile's other pixels."""
        pixels = np.empty(self.edges[-1], np.int64)
        threads = range(min(thread_count(), len(tiles)) if len(tiles) > 1 else 1)
        sizes = np.zeros((len(threads) + 1, len(self.bases)), np.int64)

        def count(thread: int) -> None:
            for tile in tiles[thread :: len(threads)]:
                _count(tile.major, self.table, sizes[thread + 1])

        def scatter(thread: int) -> None:
            layout = self.table, self.bases, self.position_bits
            for n in range(thread, len(tiles), len(threads)):
                _scatter(*tiles[n], *layout, places[thread], pixels, levels[n])

        # Each thread fills its own part of every stretch, after those of the threads before.
        if len(threads) > 1:
            share_each(count, threads, progress.part(0, 0.25))
        places = self.edges[:-1] + sizes.cumsum(axis=0)
        share_each(scatter, threads, progress.part(0.25, 1))
        return pixels


def sort_and_level(
    keys: Keys,
    tiles: Sequence[KeyTile],
    cuts: Array,
    split_ties: bool,
    levels: Array,
    tile_levels: Sequence[Array],
    progress: Progress,
) -> tuple[Thresholds, Array]:
    """Return what `select` does, and write each counted pixel's grey level to `levels`.

    `tile_levels` is each tile's view of that array.
    """
    stretches = _Stretches(keys, cuts)
    pixels = stretches.filled(tiles, tile_levels, progress.part(0, 0.4))

    inside = len(stretches.buckets)
    ranks = cuts[:inside] - stretches.skipped  # among `pixels`
    found = Thresholds(np.full(len(cuts), BEYOND), np.zeros(len(cuts), np.int64))
    found.keys[:inside] = stretches.buckets << 32
    edges = stretches.batch_edges.tolist()
    first_cuts = ranks.searchsorted(stretches.batch_edges).tolist()
    planes = levels.reshape(-1, *levels.shape[-2:])
    bits = stretches.position_bits

    def settle(share: int) -> None:
        """Sort every few batches. There are as many such shares as tiles."""
        for n in range(share, len(edges) - 1, len(tiles)):
            batch = pixels[edges[n] : edges[n + 1]]
            batch.view(np.float64).sort()
            own = slice(first_cuts[n], first_cuts[n + 1])
            _settle(
                batch, bits, edges[n], split_ties, ranks[own], found.keys[own], found.positions[own]
            )
            _level(batch, bits, edges[n], own.start, ranks[own], planes)

    share_each(settle, range(len(tiles)), progress.part(0.4, 1))
    return found, np.concatenate([ranks + stretches.skipped, cuts[inside:]])


@kernel
def _count(major: Array, table: Array, sizes: Array) -> None:
    """Add a tile's pixels to the `sizes` of their stretches, which `table` names."""
    uncounted = np.uint32(len(table) - 1)
    for y in range(len(major)):
        for x in range(major.shape[1]):
            entry = table[min(np.uint32(major[y, x]), uncounted)]
            if entry < 0:
                sizes[np.uint32(~entry)] += 1


@kernel
def _scatter(
    major: Array,
    minor: Array,
    start: int,
    stride: int,
    table: Array,
    bases: Array,
    position_bits: int,
    places: Array,
    out: Array,
    levels: Array,
) -> None:
    """Write the `levels` of a `KeyTile`, or put a pixel's number in `out` if it is to be sorted.

    `table`, `bases` and `position_bits` are those of `_Stretches`. A pixel of the n-th stretch goes
    to `places[n]`, and moves that on.
    """
    width = major.shape[1]
    uncounted = np.uint32(len(table) - 1)
    found, columns = np.empty(width, np.int32), np.empty(width, np.uint32)
    for y in range(len(major)):
        upper, lower, row = major[y], minor[y], levels[y]
        # Several plain loops are quicker than one that does it all.
        for x in range(width):
            columns[x] = min(np.uint32(upper[x]), uncounted)
        for x in range(width):
            found[x] = table[columns[x]]
        for x in range(width):
            row[x] = found[x]
        count = 0
        for x in range(width):
            columns[np.uint64(count)] = x
            count += found[x] < 0
        for i in range(count):
            x = columns[i]
            n = np.uint32(~found[x])
            number = bases[n] + (np.int64(lower[x]) << position_bits) + start + y + x * stride
            out[np.uint64(places[n])] = number
            places[n] += 1


@kernel
def _settle(
    pixels: Array,
    position_bits: int,
    below: int,
    split_ties: bool,
    ranks: Array,
    keys: Array,
    positions: Array,
) -> None:
    """Complete the thresholds of the cuts at `ranks` in a sorted batch, after `below` pixels.

    `keys` gets the minor halves, and `positions` is written if `split_ties`. If not, each rank
    moves to the nearer end of its tie.
    """
    low = 0
    high = 0
    for n in range(len(ranks)):
        at = ranks[n] - below
        key = pixels[at] >> position_bits
        keys[n] += ((pixels[at] - _NORMAL) >> position_bits) % (1 << _MINOR_BITS) + _BIAS
        if split_ties:
            positions[n] = pixels[at] - (key << position_bits)
            continue
        if at >= high:
            low = high = at
            while low and pixels[low - 1] >> position_bits == key:
                low -= 1
            while high < len(pixels) and pixels[high] >> position_bits == key:
                high += 1
        after = low + (high - low) // 2 < at
        keys[n] += after
        ranks[n] = below + (high if after else low)


@kernel
def _level(
    pixels: Array, position_bits: int, below: int, level: int, ranks: Array, levels: Array
) -> None:
    """Write the grey levels of a sorted batch, which holds the cuts at `ranks`.

    `below` pixels and `level` cuts come before it.
    """
    height = np.uint32(levels.shape[1])
    width = np.uint32(levels.shape[2])
    mask = (1 << position_bits) - 1
    start = 0
    for n in range(len(ranks) + 1):
        stop = ranks[n] - below if n < len(ranks) else len(pixels)
        for i in range(start, stop):
            position = np.uint32(pixels[np.uint64(i)] & mask)
            column = np.uint32(position // height)
            plane = np.uint32(column // width) if len(levels) > 1 else np.uint32(0)
            levels[
                plane, np.uint32(position - column * height), np.uint32(column - plane * width)
            ] = level + n
        start = stop
