"""The last two stages for an image in memory, kept apart so that a preview can cache between."""

from collections.abc import Sequence

import numpy as np

from .._method.lookup import KeyTile
from .._pixels.arrays import Array
from .._pixels.axes import channels_back
from .._pixels.source import MemorySource
from .._pixels.tiles import Tile, mask_like
from .._pixels.work import Progress, share_each
from .mapping import Mapping
from .render import Arrays, Painter


def find_levels(
    source: MemorySource,
    mappings: Sequence[Mapping],
    kept: Sequence[list[KeyTile] | None],
    progress: Progress,
) -> tuple[Array, Array]:
    """Return each pixel's level and whether it was counted, from the kept keys if there are any."""
    levels = np.empty(source.shape, mappings[0].keying.scale.level_dtype)
    counted = np.empty(source.shape, bool)

    def fill(mapping: Mapping, key_tiles: list[KeyTile] | None, part: Progress) -> None:
        lookup, tiles = mapping.lookup(), source.tiles(mapping.planes)

        def one(number: int) -> None:
            tile = tiles[number]
            keys = key_tiles[number] if key_tiles else mapping.keying.key_tile(tile)
            lookup.assign(keys, levels[tile.index], counted[tile.index])

        share_each(one, range(len(tiles)), part)

    for (mapping, part), key_tiles in zip(progress.each(mappings), kept, strict=True):
        fill(mapping, key_tiles, part)
    return levels, counted


def paint(
    source: MemorySource, painter: Painter, levels: Array, counted: Array, progress: Progress
) -> Arrays:
    """Return the result's arrays, the image with the input's axis order."""
    image = np.empty((*source.shape, source.channels), source.dtype)
    out = Arrays(image, np.empty(source.shape, bool), np.empty(source.shape, bool), counted, levels)

    def one(tile: Tile) -> None:
        painter.paint(tile.data, out.at(tile.index))

    share_each(one, source.tiles(source.planes), progress)
    return out._replace(image=mask_like(channels_back(image, source.axis), source.array))
