"""From a census to the level of every pixel."""

from dataclasses import dataclass

import numpy as np

from .._method.census import Census
from .._method.histogram import Histogram, counts_between, cuts_for
from .._method.lookup import KeyTile, Runs, Thresholds
from .._method.ordering import Keying
from .._method.selection import select
from .._method.tone import IDENTITY, Tone, blank_tone
from .._model.recipe import Recipe
from .._pixels.arrays import Array
from .._pixels.source import Plane
from .._pixels.work import Progress


@dataclass(frozen=True)
class Mapping:
    """All that a tile of `planes` needs to find its levels alone."""

    planes: list[Plane]
    keying: Keying
    thresholds: Thresholds
    tone: Tone
    outside: str
    #: The pixels that each level should get; None for a curve that is only applied.
    target: Array | None = None
    achieved: Array | None = None

    def lookup(self) -> "Lookup":
        keying = self.keying
        tone = self.tone if self.outside == "extend" else IDENTITY
        table = self.thresholds.table(keying.buckets, keying.shift)
        return Lookup(self.thresholds, table, keying.shift, _bin_levels(keying, tone))


@dataclass(frozen=True)
class Lookup:
    """A mapping's tables. They are large and quickly made, so they are not kept or sent."""

    thresholds: Thresholds
    table: Array
    shift: int
    tones: Array

    def assign(self, tile: KeyTile, levels: Array, counted: Array) -> None:
        self.settle(
            tile, tile.rough_levels(self.table, self.shift, levels, counted), levels, counted
        )

    def settle(
        self, tile: KeyTile, doubtful: KeyTile | Runs, levels: Array, counted: Array
    ) -> None:
        """Complete the levels that `KeyTile.rough_levels` wrote."""
        runs = doubtful.near(self.table, self.shift)
        self.thresholds.level_runs(runs, self.table, self.shift, levels)
        if not counted.all():
            tile.level_uncounted(self.tones, self.shift, levels)


def _bin_levels(keying: Keying, tone: Tone) -> Array:
    top = keying.scale.top
    levels = tone(keying.channel.bin_values(top) / top) * top
    return np.asarray(np.floor(levels + (0.5 + 1e-9)), keying.scale.level_dtype)


def specify(census: Census, cuts: Array, recipe: Recipe, progress: Progress) -> Mapping:
    """Find the thresholds that give the counted pixels the histogram of `target_cuts`."""
    histogram, keying = census.histogram, census.keying
    if not histogram.total:
        return follow(_tone(histogram, keying, cuts), census.planes, keying, recipe.outside)
    thresholds, reached = select(
        census, cuts, keying.strict and recipe.target._splits_ties, progress
    )
    achieved = counts_between(reached, histogram.total)
    target = achieved if keying.strict else counts_between(cuts, histogram.total)
    tone = _tone(histogram, keying, reached)
    return Mapping(census.planes, keying, thresholds, tone, recipe.outside, target, achieved)


def target_cuts(histogram: Histogram, top: int, recipe: Recipe) -> Array:
    if not histogram.total:
        return np.zeros(top, np.int64)
    return cuts_for(recipe.target._shape(histogram, top, recipe._counting), histogram.total)


def estimate_tone(histogram: Histogram, keying: Keying, recipe: Recipe) -> Tone:
    """Find the tone curve from the histogram alone, without a pass over the image."""
    return _tone(histogram, keying, target_cuts(histogram, keying.scale.top, recipe))


def _tone(histogram: Histogram, keying: Keying, cuts: Array) -> Tone:
    if not histogram.total:
        return blank_tone(keying.foreground.bare_glass)
    return Tone.through(histogram, cuts, keying.foreground.low > 0)


def follow(tone: Tone, planes: list[Plane], keying: Keying, outside: str) -> Mapping:
    """Map pixels by their value alone, along a given curve."""
    levels = np.maximum.accumulate(_bin_levels(keying, tone))
    bins = np.searchsorted(levels, np.arange(1, keying.scale.top + 1, dtype=levels.dtype))
    keys = (bins.astype(np.int64) * keying.slots) << (32 + keying.shift)
    return Mapping(planes, keying, Thresholds(keys, np.zeros_like(keys)), tone, outside)
