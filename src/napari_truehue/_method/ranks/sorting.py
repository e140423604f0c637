"""Placing the cuts by sorting each bucket, for an image in memory whose buckets mostly hold one.

8-bit data that is stored as 16 bits or as floats has a few hundred values and 65,535 cuts, so
`selection` would find every pixel in doubt, and search for each one twice. Here a pixel's minor
half and position go to its bucket as one number. A bucket is small enough to be sorted in the
cache, and a pixel's place in it gives its grey level. The outcome is the same.
"""

from collections.abc import Sequence

import numpy as np

from ..._pixels.arrays import Array
from ..._pixels.jit import kernel
from ..._pixels.work import Progress, share_each, thread_count
from .lookup import KeyTile, Thresholds
from .selection import BEYOND, Keys

#: With fewer pixels for each bucket, calling the sort costs more than it saves.
_LEAST_BUCKET = 64
#: Buckets are handed to the threads in so many batches, which evens out their work.
_BATCHES = 64
#: Less this, any minor half is the upper half of an ordinary positive float64, since |d| < 1.
#: Those sort as their bits do, and AVX2 compares them twice as fast as integers.
_BIAS = np.uint64(1 << 30)


def is_worth_sorting(keys: Keys, cuts: Array) -> bool:
    """Tell whether most pixels lie in buckets that hold several cuts, and fit in 64 bits."""
    ends = np.cumsum(keys.counts)
    if (
        keys.shift
        or keys.positions >= 2**32
        or not 0 < _LEAST_BUCKET * len(ends) <= ends[-1:].sum()
    ):
        return False
    held = np.bincount(np.searchsorted(ends[:-1], cuts, side="right"), minlength=len(ends))
    return bool(len(cuts) > len(ends) and 2 * keys.counts[held > 0].sum() > ends[-1])


def sort_and_level(
    keys: Keys,
    tiles: Sequence[KeyTile],
    cuts: Array,
    split_ties: bool,
    levels: Array,
    progress: Progress,
) -> tuple[Thresholds, Array]:
    """Return what `select` does, and write each counted pixel's grey level to `levels`."""
    ends = np.cumsum(keys.counts)
    buckets = int(keys.occupied[-1]) + 1
    starts = ends - keys.counts
    pixels = np.empty(ends[-1], np.uint64)
    number = np.zeros(buckets, np.int32)
    number[keys.occupied] = np.arange(len(ends))

    # Each thread fills its own stretch of every bucket.
    threads = min(thread_count(), len(tiles))
    places = np.zeros((threads + 1, len(ends)), np.int64)

    def each_tile(thread: int, into: Array, out: Array) -> None:
        for tile in tiles[thread::threads]:
            _scatter(*tile, number, into, out)

    share_each(
        lambda n: each_tile(n, places[n + 1], pixels[:0]), range(threads), progress.part(0, 0.1)
    )
    places = starts + np.cumsum(places, axis=0)
    share_each(lambda n: each_tile(n, places[n], pixels), range(threads), progress.part(0.1, 0.4))

    found = Thresholds(np.full(len(cuts), BEYOND), np.zeros(len(cuts), np.int64))
    reached = cuts.copy()
    flat = levels.reshape(-1, *levels.shape[-2:])
    firsts = cuts.searchsorted([0, *ends]).tolist()  # of the cuts in each bucket

    def settle(batch: Array) -> None:
        for n in batch.tolist():
            some = pixels[starts[n] : ends[n]]
            own = slice(firsts[n], firsts[n + 1])
            some.view(np.float64).sort()
            _level(
                some,
                keys.occupied[n],
                starts[n],
                own.start,
                split_ties,
                reached[own],
                found.keys[own],
                found.positions[own],
                flat,
            )

    batches = np.split(
        np.arange(len(ends)), ends.searchsorted(np.arange(1, _BATCHES) * ends[-1] // _BATCHES)
    )
    share_each(settle, batches, progress.part(0.4, 1))
    return found, reached


@kernel
def _scatter(
    major: Array, minor: Array, start: int, stride: int, number: Array, places: Array, out: Array
) -> None:
    """Put each counted pixel of a `KeyTile` at its bucket's place in `out`, and move that on.

    `number` gives each bucket's index in `places`. If `out` is empty, the pixels are only counted.
    """
    for y in range(major.shape[0]):
        for x in range(major.shape[1]):
            if major[y, x] >= 0:
                bucket = np.uint32(number[np.uint32(major[y, x])])
                if out.size:
                    position = np.uint64(start + y + x * stride)
                    upper = (np.uint64(minor[y, x]) - _BIAS) << np.uint64(32)
                    out[np.uint64(places[bucket])] = upper | position
                places[bucket] += 1


@kernel
def _level(
    pixels: Array,
    major: int,
    below: int,
    level: int,
    split_ties: bool,
    ranks: Array,
    keys: Array,
    positions: Array,
    levels: Array,
) -> None:
    """Settle the cuts at `ranks` in one sorted bucket, and write its pixels' grey levels.

    `below` pixels and `level` cuts come before the bucket. Each cut's threshold goes to `keys` and
    `positions`. Unless `split_ties`, its rank moves to the nearer end of its tie.
    """
    half = np.uint64(32)
    low = 0
    high = 0
    for n in range(len(ranks)):
        at = ranks[n] - below
        minor = pixels[at] >> half
        keys[n] = major << 32 | np.int64(minor + _BIAS)
        if split_ties:
            positions[n] = np.uint32(pixels[at])
            continue
        if at >= high:
            low = high = at
            while low and pixels[low - 1] >> half == minor:
                low -= 1
            while high < len(pixels) and pixels[high] >> half == minor:
                high += 1
        after = low + (high - low) // 2 < at
        keys[n] = keys[n] + after
        ranks[n] = below + (high if after else low)
    height = np.uint32(levels.shape[1])
    width = np.uint32(levels.shape[2])
    start = 0
    for n in range(len(ranks) + 1):
        stop = ranks[n] - below if n < len(ranks) else len(pixels)
        for i in range(start, stop):
            position = np.uint32(pixels[np.uint64(i)])
            column = np.uint32(position // height)
            plane = np.uint32(column // width) if len(levels) > 1 else np.uint32(0)
            levels[
                plane, np.uint32(position - column * height), np.uint32(column - plane * width)
            ] = level + n
        start = stop
