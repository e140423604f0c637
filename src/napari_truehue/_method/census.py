"""The first pass over an image: which pixels count, their order, and their histogram."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from .._pixels.arrays import Array
from .._pixels.overview import Overview, take_overview
from .._pixels.scale import Scale
from .._pixels.source import MemorySource, Plane, Source
from .._pixels.tiles import Tile
from .._pixels.work import Part, Progress, share
from .auto import WHITE_QUANTILE
from .background import Foreground, find_foreground
from .channel import make_channel
from .histogram import Highlights, Histogram
from .lookup import KeyTile, Runs
from .ordering import Keying
from .targets import Counting

_SAMPLE = 8192
_GLASS_QUANTILE = 0.8


@dataclass(frozen=True)
class Census:
    """The keys of planes that share one histogram."""

    source: Source
    planes: list[Plane]
    keying: Keying
    occupied: Array  # buckets
    counts: Array
    histogram: Histogram
    #: The keys, if they were kept, in the order of `source.tiles(planes)`.
    key_tiles: list[KeyTile] | None
    #: What stands in for the kept keys while one set of cuts is settled.
    shortlist: list[KeyTile | Runs] | None = None

    @property
    def shift(self) -> int:
        return self.keying.shift

    @property
    def positions(self) -> int:
        return math.prod(self.source.shape)

    def bounds(self, buckets: Array) -> tuple[Array, Array]:
        return self.keying.bounds(buckets)

    def scan(
        self, work: Callable[[Iterable[KeyTile | Runs]], Part], progress: Progress
    ) -> Iterator[Part]:
        """Show `work` the kept keys, or else compute them again."""
        if kept := self.shortlist or self.key_tiles:
            return iter(share(work, kept, progress))
        keyed = partial(_on_keys, self.keying, work)
        return self.source.scan(keyed, self.planes, progress, self.keying.halo)

    def without_keys(self) -> "Census":
        return replace(self, key_tiles=None)


def _histogram(
    keying: Keying, occupied: Array, counts: Array, highlights: Highlights | None
) -> Histogram:
    top = keying.scale.top
    per_bin = np.bincount(occupied // keying.slots, counts).astype(np.int64)
    used = np.flatnonzero(per_bin)
    resolution = (1 << keying.shift) / (keying.channel.total * top)
    return Histogram(
        keying.channel.bin_values(top)[used] / top, per_bin[used], resolution, highlights
    )


def _on_keys(
    keying: Keying, work: Callable[[Iterable[KeyTile]], Part], tiles: Iterable[Tile]
) -> Part:
    return work(map(keying.key_tile, tiles))


def take_census(
    source: Source,
    planes: list[Plane],
    scale: Scale,
    counting: Counting,
    progress: Progress,
    *,
    strict: bool = False,
    highlights: bool = False,
) -> Census:
    """Count `planes`. With `strict`, an image in memory keeps its keys: 8 bytes for each pixel."""
    keying = Keying(
        scale, make_channel(counting.channel), strict, Foreground(), source.shape,
        len(planes) * math.prod(source.shape[-2:]),
    )  # fmt: skip
    detect = counting.background == "auto" and source.mask is None
    sample = None
    if detect or highlights:
        overview = take_overview(source, planes, scale, progress.part(0, 0.3))
        progress = progress.part(0.3, 1)
        if detect:
            keying = replace(
                keying, foreground=find_foreground(overview, keying.channel, scale.top)
            )
        sample = _highlights(overview, keying)

    key_tiles = None
    parts: Iterable[Array]
    if strict and isinstance(source, MemorySource):
        key_tiles, parts = _order_and_keep(source.tiles(planes), keying, progress)
    else:
        parts = source.scan(partial(_on_keys, keying, keying.count), planes, progress, keying.halo)
    counts = reduce(np.add, parts)
    occupied = np.flatnonzero(counts != 0)
    counts = counts[occupied].astype(np.int64)
    histogram = _histogram(keying, occupied, counts, sample)
    return Census(source, planes, keying, occupied, counts, histogram, key_tiles)


def _order_and_keep(
    tiles: list[Tile], keying: Keying, progress: Progress
) -> tuple[list[KeyTile], list[Array]]:
    # One large allocation gets huge pages from the system, which many small ones do not.
    ends = np.cumsum([2 * math.prod(tile.shape) for tile in tiles])
    buffers = np.split(np.empty(ends[-1], np.int32), ends[:-1])
    kept: dict[int, KeyTile] = {}

    def order(number: int) -> KeyTile:
        kept[number] = keying.key_tile(tiles[number], buffers[number])
        return kept[number]

    parts = share(lambda some: keying.count(map(order, some)), range(len(tiles)), progress)
    return [kept[number] for number in range(len(tiles))], parts


def _highlights(overview: Overview, keying: Keying) -> Highlights:
    largest, top, area = overview.largest, keying.scale.top, keying.foreground
    values = keying.channel.mean(overview.levels) / top
    # A dark surround is left out: it would hide small bright objects from the percentile.
    lit = overview.chosen & (values >= area.low) & (values <= area.overlay)
    glass = lit & (values > area.high)
    whitest, quantile = (glass, _GLASS_QUANTILE) if glass.any() else (lit, WHITE_QUANTILE)
    below = np.cumsum(np.bincount(largest[whitest], minlength=1))
    white = int(np.searchsorted(below, quantile * below[-1])) / top
    sample = np.flatnonzero(lit & (values <= area.high))
    sample = sample[:: len(sample) // _SAMPLE + 1]
    return Highlights(white, values.flat[sample], largest.flat[sample] / top, area.low)
