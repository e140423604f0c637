"""The last two stages for an image in memory, kept apart so that a preview can cache between."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._method.census import Census
from .._method.lookup import KeyTile, Runs
from .._method.selection import rough_thresholds
from .._model.recipe import Recipe
from .._pixels.arrays import Array
from .._pixels.axes import channels_back
from .._pixels.scale import Scale
from .._pixels.source import MemorySource
from .._pixels.tiles import Tile, mask_like
from .._pixels.work import Progress, share_each
from .mapping import Mapping, specify, target_cuts
from .render import Arrays, Painter

#: Runs for each pixel beyond which a list is not worth its 16 bytes a run.
_MOST_LISTED = 0.5


def specify_levels(
    source: MemorySource, censuses: Sequence[Census], recipe: Recipe, progress: Progress
) -> tuple[list[Mapping], tuple[Array, Array]]:
    """Return the mappings, with each pixel's level and whether it was counted."""
    out, mappings = _empty(source, censuses[0].keying.scale), []
    for census, part in progress.each(censuses):
        cuts = target_cuts(census.histogram, census.keying.scale.top, recipe)
        if census.key_tiles and census.counts.size:
            mappings.append(_from_kept_keys(source, census, cuts, recipe, *out, part))
        else:
            mappings.append(specify(census, cuts, recipe, part.part(0, 0.5)))
            _follow(source, mappings[-1], *out, part.part(0.5, 1))
    return mappings, out


def find_levels(
    source: MemorySource, mappings: Sequence[Mapping], progress: Progress
) -> tuple[Array, Array]:
    """Return each pixel's level under given mappings, and whether it was counted."""
    out = _empty(source, mappings[0].keying.scale)
    for mapping, part in progress.each(mappings):
        _follow(source, mapping, *out, part)
    return out


def _empty(source: MemorySource, scale: Scale) -> tuple[Array, Array]:
    return np.empty(source.shape, scale.level_dtype), np.empty(source.shape, bool)


def _follow(
    source: MemorySource, mapping: Mapping, levels: Array, counted: Array, progress: Progress
) -> None:
    lookup = mapping.lookup()

    def one(tile: Tile) -> None:
        lookup.assign(mapping.keying.key_tile(tile), levels[tile.index], counted[tile.index])

    share_each(one, source.tiles(mapping.planes), progress)


def _from_kept_keys(
    source: MemorySource, census: Census, cuts: Array, recipe: Recipe,
    levels: Array, counted: Array, progress: Progress,
) -> Mapping:  # fmt: skip
    """Read all keys just once: the selection and the last levels need only the few in doubt."""
    assert census.key_tiles
    keys, places = census.key_tiles, [tile.index for tile in source.tiles(census.planes)]
    table = rough_thresholds(census, cuts).table(census.keying.buckets, census.shift)
    doubtful: list[KeyTile | Runs] = list(keys)

    def rough(n: int) -> None:
        runs = keys[n].rough_levels(table, census.shift, levels[places[n]], counted[places[n]])
        if len(runs.keys) <= _MOST_LISTED * keys[n].major.size:
            doubtful[n] = runs._replace(keys=runs.keys.copy(), places=runs.places.copy())

    def settle(n: int) -> None:
        lookup.settle(keys[n], doubtful[n], levels[places[n]], counted[places[n]])

    share_each(rough, range(len(keys)), progress.part(0, 0.4))
    mapping = specify(replace(census, shortlist=doubtful), cuts, recipe, progress.part(0.4, 0.8))
    lookup = mapping.lookup()
    share_each(settle, range(len(keys)), progress.part(0.8, 1))
    return mapping


def paint(
    source: MemorySource, painter: Painter, levels: Array, counted: Array, progress: Progress
) -> Arrays:
    """Return the result's arrays, the image with the input's axis order."""
    image = np.empty((*source.shape, source.channels), source.dtype)
    out = Arrays(image, np.empty(source.shape, bool), np.empty(source.shape, bool), counted, levels)

    def one(tile: Tile) -> None:
        painter.paint(tile.data, out.at(tile.index))

    share_each(one, source.tiles(source.planes, whole_rows=True), progress)
    return out._replace(image=mask_like(channels_back(image, source.axis), source.array))
