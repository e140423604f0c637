"""The `Plan` of an enhancement, and `apply`, which decides nothing and can make any tile alone."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._method.channel import make_channel
from .._method.histogram import Histogram
from .._method.light.flat_field import Gains
from .._method.paper.colour import ColourAlgorithm
from .._pixels.arrays import AnyArray, Array
from .._pixels.scale import Scale
from .._pixels.source import Output, Plane, Source, nearest_plane
from .._pixels.tiles import Tile, store_colours
from .._pixels.work import Progress, share
from .._recipe.recipe import Recipe
from .corrections.flat_field import gains_of
from .counting import Group, KeptColours
from .levels import LevelRule, follow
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
class Plan:
    """All that was decided for an image, small enough to send to wherever its pixels are.

    Each rule has a group of frames, with their corrections, background, and curve or exact levels.
    """

    rules: list[LevelRule]
    colouring: ColourAlgorithm
    #: The brightness of the stack jumps from frame to frame, which steadying would remove.
    flickers: bool = False
    #: What the fit found on the way: the input's histogram for each rule, unless the curves were
    #: given or smoothed, and pixels that `apply` need not compute again. `bare` drops both.
    histograms: Sequence[Histogram] = field(default=(), repr=False)
    kept: KeptPixels | None = field(default=None, repr=False)

    @cached_property
    def bare(self) -> "Plan":
        """This plan with only its decisions, to be kept or sent."""
        return Plan(self.rules, self.colouring, self.flickers)

    @property
    def scale(self) -> Scale:
        """The values that mean black and white."""
        return self.rules[0].reader.scale

    @cached_property
    def halo(self) -> int:
        """The pixels that a tile needs around it."""
        return max(rule.ordering.halo for rule in self.rules)

    @cached_property
    def balances(self) -> dict[Plane, Gains]:
        """The gains of each plane whose white is balanced, which changes its hues."""
        found = ((rule.planes, gains_of(rule.reader)) for rule in self.rules)
        return {x: gains for planes, gains in found if gains and gains.balances for x in planes}

    @property
    def notes(self) -> list[str]:
        """What fitting the corrections brought up; once for all the frames that got the same."""
        readers = reversed([rule.reader for rule in self.rules if rule.reader.notes])
        first = {tuple(map(type, each.corrections)): each.notes for each in readers}
        return [note for notes in first.values() for note in notes]

    def reader(self, plane: Plane) -> PixelReader:
        """Return how one plane of the input is read."""
        return self.rule_of[plane].reader

    def of_frame(self, plane: Plane, counted: int) -> "Plan":
        """Return the plan of one plane as a picture by itself, with so many `counted` pixels."""
        rule = self.rule_of[plane]
        ordering = replace(rule.ordering, reader=replace(rule.reader, frame=plane))
        alone = replace(rule, planes=[()], ordering=ordering, counted=counted)
        return Plan([replace(alone, cuts=None, checksum=None)], self.colouring)

    def at_level(self, source: Source) -> "Plan":
        """Return the plan for another level of the same pyramid, under which both look alike."""
        planes: dict[LevelRule, list[Plane]] = {}
        for plane in source.planes:
            nearest = nearest_plane(plane, source.shape, self.rules[0].reader.shape)
            planes.setdefault(self.rule_of[nearest], []).append(plane)
        rules = []
        for rule, own in planes.items():
            group = Group(own, rule.reader.resized(source, own), rule.ordering.foreground)
            rules.append(follow(rule.tone, group, self.colouring.channel, rule.extend))
        return Plan(rules, self.colouring)

    @property
    def outputs(self) -> list[Output]:
        """What `Arrays` holds."""
        scale = self.scale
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
        scale = self.scale
        rgb, valid = colours or self.reader(tile.plane).colours(tile)
        targets = levels if scale.stepped else levels / scale.top
        if not scale.stepped and scale.span != 1:
            targets *= scale.span
        return rgb, targets, valid if self.rules[0].extend else counted

    def paint(self, tile: Tile, out: TileArrays, colours: Colours | None = None) -> None:
        """Fill in `out`, whose intensity and mask are already known."""
        scale = self.scale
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


def apply(plan: Plan, source: Source, progress: Progress) -> Arrays:
    """Give each pixel its new colour, and find U and L: now, or lazily for a lazy image."""
    if plan.kept is None:
        return Arrays(*source.map(plan.bare.fill, plan.outputs, progress, plan.halo))
    levels, counted, colours = plan.kept

    def paint(pairs: Iterable[tuple[Tile, list[Array]]]) -> None:
        for tile, (image, upper, lower) in pairs:
            out = TileArrays(image, upper, lower, counted[tile.index], levels[tile.index])
            plan.paint(tile, out, colours.get((tile.plane, tile.corner)))

    image, upper, lower = source.map(paint, plan.outputs[:3], progress)
    return Arrays(image, upper, lower, counted, levels)
