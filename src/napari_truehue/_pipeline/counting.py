"""The first pass over an image: the order of its pixels, and their histogram."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import accumulate

import numpy as np

from .._method.background.detection import Foreground
from .._method.channel import Channel
from .._method.histogram import Highlights, Histogram
from .._method.ranks.keys import KeyLayout
from .._method.ranks.lookup import KeyTile, Runs
from .._pixels.arrays import Array
from .._pixels.source import Plane, Source
from .._pixels.tiles import Tile
from .._pixels.work import Part, Progress, share
from .reading import Colours, PixelReader

#: Corrected colours by a tile's plane and corner.
KeptColours = dict[tuple[Plane, tuple[int, int]], Colours]
#: They take 12 bytes a pixel, so they are kept for an image of up to 200 MB of them.
_MOST_KEPT_PIXELS = 1 << 24


@dataclass(frozen=True, eq=False)
class Group:
    """Planes that share their corrections and one histogram, with what an overview showed."""

    planes: list[Plane]
    reader: PixelReader
    foreground: Foreground = field(default_factory=Foreground)
    highlights: Highlights | None = None


@dataclass(frozen=True, eq=False)
class Ordering:
    """Everything that decides a pixel's key, and whether it is counted."""

    reader: PixelReader
    layout: KeyLayout
    foreground: Foreground

    @classmethod
    def of(cls, group: Group, channel: Channel, strict: bool) -> "Ordering":
        """Return the ordering of a group's pixels."""
        reader = group.reader
        pixels = len(group.planes) * math.prod(reader.shape[-2:])
        return cls(reader, KeyLayout(channel, reader.top, strict, pixels), group.foreground)

    @property
    def halo(self) -> int:
        """The pixels that `key_tile` needs around a tile."""
        return self.layout.halo + self.reader.halo

    def key_tile(self, tile: Tile) -> KeyTile:
        """Order one tile."""
        return self.keys_and_colours(tile)[0]

    def keys_and_colours(
        self, tile: Tile, buffer: Array | None = None
    ) -> tuple[KeyTile, Colours | None]:
        """Order one tile, into `buffer` (two int32 for each pixel) if one is given.

        Also return its corrected colours, if it has a correction: they are slow to make again.
        """
        layout = self.layout
        shape = self.reader.shape
        grown = tile.grown(layout.halo)
        corrected = self.reader.colours(grown) if self.reader.corrections else None
        levels, valid = self.reader.levels(grown, corrected)
        core = tile.within(grown.corner)
        chosen = tile.mask
        if valid is not None:
            chosen = valid[core] if chosen is None else chosen & valid[core]
        counted = self.foreground.keys(layout.channel.total * layout.top)
        (height, width) = shape[-2:]
        (y, x) = tile.corner
        plane = int(np.ravel_multi_index(tile.plane, shape[:-2])) if tile.plane else 0
        major, minor = layout.pack(levels, core, chosen, counted, buffer)
        own = corrected and (corrected[0][core], None if valid is None else valid[core])
        return KeyTile(major, minor, (plane * width + x) * height + y, height), own


@dataclass(frozen=True, eq=False)
class KeyCounts:
    """A group's keys, counted in buckets. This is what `select` takes."""

    source: Source
    group: Group
    ordering: Ordering
    occupied: Array  # buckets
    counts: Array
    histogram: Histogram
    #: The keys, if they were kept, in the order of `source.held_tiles(group.planes)`.
    key_tiles: list[KeyTile] | None
    #: The corrected colours of those tiles, if they were kept too.
    colours: KeptColours
    #: What stands in for the kept keys while one set of cuts is settled.
    shortlist: list[KeyTile | Runs] | None = None

    @property
    def shift(self) -> int:
        """Bits dropped from a key's major half to get its bucket."""
        return self.ordering.layout.shift

    @property
    def positions(self) -> int:
        """The number of pixels in the whole image."""
        return math.prod(self.source.shape)

    def bounds(self, buckets: Array) -> tuple[Array, Array]:
        """Return two keys that enclose those of each bucket."""
        return self.ordering.layout.bounds(buckets)

    def scan(
        self, work: Callable[[Iterable[KeyTile | Runs]], Part], progress: Progress
    ) -> Iterator[Part]:
        """Show `work` the kept keys, or else compute them again."""
        if kept := self.shortlist or self.key_tiles:
            return iter(share(work, kept, progress))
        keyed = partial(_on_keys, self.ordering, work)
        return self.source.scan(keyed, self.group.planes, progress, self.ordering.halo)


def order_and_count(
    progress: Progress, group: Group, source: Source, channel: Channel, strict: bool
) -> KeyCounts:
    """Give a group's pixels their keys, by Algorithm II if `strict`, and count those.

    Strictly ordered keys are slow to make, so they are kept where they can be.
    """
    ordering = Ordering.of(group, channel, strict)
    layout = ordering.layout
    key_tiles = None
    colours = KeptColours()
    parts: Iterable[Array]
    if layout.strict and (tiles := source.held_tiles(group.planes)):
        key_tiles, colours, parts = _order_and_keep(tiles, ordering, progress)
    else:
        work = partial(_on_keys, ordering, layout.count)
        parts = source.scan(work, group.planes, progress, ordering.halo)
    counts = reduce(np.add, parts)
    (occupied,) = (counts != 0).nonzero()
    counts = counts[occupied].astype(np.int64)
    per_bin = np.bincount(occupied // layout.slots, counts).astype(np.int64)
    (used,) = per_bin.nonzero()
    resolution = (1 << layout.shift) / (layout.channel.total * layout.top)
    histogram = Histogram(layout.values[used], per_bin[used], resolution, group.highlights)
    return KeyCounts(source, group, ordering, occupied, counts, histogram, key_tiles, colours)


def _on_keys(
    ordering: Ordering, work: Callable[[Iterable[KeyTile]], Part], tiles: Iterable[Tile]
) -> Part:
    """Show `work` the keys of some tiles, which are computed one tile at a time."""
    return work(map(ordering.key_tile, tiles))


def _order_and_keep(
    tiles: list[Tile], ordering: Ordering, progress: Progress
) -> tuple[list[KeyTile], KeptColours, list[Array]]:
    """Return every tile's keys, any corrected colours, and each thread's counts of the buckets."""
    # One large allocation gets huge pages from the system, which many small ones do not.
    edges = [0, *accumulate(2 * math.prod(tile.shape) for tile in tiles)]
    buffer = np.empty(edges[-1], np.int32)
    kept: dict[int, KeyTile] = {}
    colours = KeptColours()
    small = math.prod(ordering.reader.shape) <= _MOST_KEPT_PIXELS

    def order(number: int) -> KeyTile:
        tile = tiles[number]
        room = buffer[edges[number] : edges[number + 1]]
        kept[number], corrected = ordering.keys_and_colours(tile, room)
        if corrected and small:
            colours[tile.plane, tile.corner] = corrected
        return kept[number]

    parts = share(lambda some: ordering.layout.count(map(order, some)), range(len(tiles)), progress)
    return [kept[number] for number in range(len(tiles))], colours, parts
