"""Making the output pixels of one tile, wherever that tile came from."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._method.channel import make_channel
from .._method.paper.colour import ColourAlgorithm
from .._pixels.arrays import AnyArray, Array
from .._pixels.scale import Scale
from .._pixels.source import Output, Plane, Source
from .._pixels.tiles import Tile, store_colours
from .._pixels.work import Progress, share
from .._recipe.recipe import Recipe
from .counting import KeptColours
from .levels import LevelRule
from .reading import Colours, PixelReader


class Arrays(NamedTuple):
    """The arrays of a whole result, which are lazy if its input is."""

    image: AnyArray
    upper: AnyArray
    lower: AnyArray
    mask: AnyArray
    intensity: AnyArray


class TileArrays(NamedTuple):
    """The same arrays for one tile, in memory. The image has its colour axis last."""

    image: Array
    upper: Array
    lower: Array
    mask: Array
    intensity: Array


class KeptPixels(NamedTuple):
    """What fitting an image in memory has found out on the way, and need not be computed again."""

    levels: Array
    counted: Array
    colours: KeptColours


def algorithm_of(recipe: Recipe, scale: Scale) -> ColourAlgorithm:
    """Return a recipe's colour algorithm, for values on this scale."""
    return ColourAlgorithm(recipe.algorithm, recipe.lam, make_channel(recipe.channel), scale.span)


@dataclass(frozen=True, eq=False)
class Renderer:
    """A whole enhancement, small enough to send to wherever the pixels are."""

    rules: list[LevelRule]
    colouring: ColourAlgorithm

    @property
    def reader(self) -> PixelReader:
        """How the input is read."""
        return self.rules[0].ordering.reader

    @property
    def halo(self) -> int:
        """The pixels that a tile needs around it."""
        return self.rules[0].ordering.halo

    @property
    def outputs(self) -> list[Output]:
        """What `Arrays` holds."""
        scale = self.reader.scale
        return [Output(scale.dtype, True), *[Output(bool)] * 3, Output(scale.level_dtype)]

    @cached_property
    def rule_of(self) -> dict[Plane, LevelRule]:
        """Each plane's rule."""
        return {plane: rule for rule in self.rules for plane in rule.planes}

    def inputs(
        self, tile: Tile, levels: Array, counted: Array, colours: Colours | None = None
    ) -> tuple[Array, Array, Array | None]:
        """Return colours and targets for the kernels, and the pixels to change (None for all).

        `colours` is what the reader gives for the tile, if that is at hand.
        """
        scale = self.reader.scale
        rgb, valid = colours or self.reader.colours(tile)
        targets = levels if scale.stepped else levels / scale.top
        if not scale.stepped and scale.span != 1:
            targets *= scale.span
        return rgb, targets, valid if self.rules[0].extend else counted

    def paint(self, tile: Tile, out: TileArrays, colours: Colours | None = None) -> None:
        """Fill in `out`, whose intensity and mask are already known."""
        scale = self.reader.scale
        data = tile.data
        rgb, targets, changed = self.inputs(tile, out.intensity, out.mask, colours)
        kernels_store = out.image.dtype in (scale.working_dtype, np.float32) and scale.low == 0
        if kernels_store and rgb.shape == data.shape and changed is None:
            self.colouring.paint(rgb, targets, out.image, out.upper, out.lower)
            return
        working = np.empty(rgb.shape, scale.working_dtype)
        self.colouring.paint(rgb, targets, working, out.upper, out.lower)
        store_colours(working, data, changed, scale, out.image)
        if changed is not None:
            out.upper[...] &= changed
            out.lower[...] &= changed

    def severity(self, tile: Tile, out: TileArrays) -> Array:
        """Return the share of its wanted chroma that each pixel of a painted tile gave up."""
        severity = np.zeros(tile.shape, np.float32)
        corrected = out.upper | out.lower
        if corrected.any():
            rgb, targets, _ = self.inputs(tile, out.intensity, out.mask)
            severity[corrected] = self.colouring.measures(rgb[corrected], targets[corrected])[0]
        return severity

    def _filled(
        self, pairs: Iterable[tuple[Tile, list[Array]]]
    ) -> Iterator[tuple[Tile, TileArrays]]:
        """Write every output of each tile into its arrays, and yield both."""
        rule = tables = None
        for tile, arrays in pairs:
            if tables is None or rule is not self.rule_of[tile.plane]:
                rule = self.rule_of[tile.plane]
                tables = rule.tables()
            out = TileArrays(*arrays)
            keys, colours = self.rule_of[tile.plane].ordering.keys_and_colours(tile)
            tables.assign(keys, out.intensity, out.mask)
            self.paint(tile, out, colours)
            yield tile, out

    def fill(self, pairs: Iterable[tuple[Tile, list[Array]]]) -> None:
        """Write every output of each tile; `Source.map` takes this."""
        deque(self._filled(pairs), maxlen=0)

    def empty(self, tile: Tile) -> list[Array]:
        """Return room for a tile's outputs."""
        channels = tile.window.shape[-1:]
        return [np.empty(tile.shape + channels * o.coloured, o.dtype) for o in self.outputs]

    def rendered(self, tiles: Iterable[Tile]) -> Iterator[tuple[Tile, TileArrays]]:
        """Compute every output for each tile in turn."""
        return self._filled((tile, self.empty(tile)) for tile in tiles)

    def render(self, window: Tile, progress: Progress) -> TileArrays:
        """Compute every output for one window, on all threads."""
        arrays = self.empty(window)
        pairs = [(t, [each[t.within(window.corner)] for each in arrays]) for t in window.split()]
        share(self.fill, pairs, progress)
        return TileArrays(*arrays)

    def arrays(self, source: Source, kept: KeptPixels | None, progress: Progress) -> Arrays:
        """Return a whole image's outputs."""
        if kept is None:
            return Arrays(*source.map(self.fill, self.outputs, progress, self.halo))
        levels, counted, colours = kept

        def paint(pairs: Iterable[tuple[Tile, list[Array]]]) -> None:
            for tile, (image, upper, lower) in pairs:
                out = TileArrays(image, upper, lower, counted[tile.index], levels[tile.index])
                self.paint(tile, out, colours.get((tile.plane, tile.corner)))

        image, upper, lower = source.map(paint, self.outputs[:3], progress)
        return Arrays(image, upper, lower, counted, levels)
