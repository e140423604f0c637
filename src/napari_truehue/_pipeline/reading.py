"""The one way in which the stages read pixels: above black, and through any corrections."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from .._method.light.tables import rounded
from .._method.overview.sample import Overview
from .._pixels.arrays import Array
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.tiles import Tile, rgb_values
from .._pixels.work import Progress
from .._recipe.recipe import Recipe

OVERVIEW_SIDE, OVERVIEW_PLANES = 400, 9
#: Corrected values of up to 10 bits are ordered on this many steps a grey level, finer than they
#: show. The steps of deeper data are fine enough.
_SUBSTEPS, _LEAST_FINE_TOP = 8, 2**10

#: Pixels as RGB, and flags for the usable ones, or None if all are.
Colours = tuple[Array, Array | None]
Kind = TypeVar("Kind", bound="Correction")


class Correction(ABC):
    """A change to the pixels before their histogram is counted, as fitted to a group of frames.

    Wherever a method takes `earlier`, that reads the image through the corrections before this one.
    A pixel must come out the same in any tile. To add one, subclass this and list it in `KINDS`.
    """

    #: It cannot be judged from a small copy of a frame, and is fitted to the image itself.
    needs_every_pixel: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def settings(recipe: Recipe) -> Any:
        """Return all that it takes from a recipe, which is false if it is not asked for."""

    @classmethod
    @abstractmethod
    def fit(
        cls,
        progress: Progress,
        earlier: "PixelReader",
        source: Source,
        planes: list[Plane],
        settings: Any,
    ) -> tuple[Self | None, str | None]:
        """Return the correction of some planes, or None for none; and any warning for the user."""

    @abstractmethod
    def apply(self, earlier: "PixelReader", tile: Tile) -> Colours:
        """Return a tile's corrected colours: unrounded, from 0 to `earlier.scale.span`."""

    def halo(self, shape: tuple[int, ...]) -> int:
        """Return how many pixels `apply` needs round a tile, in an image of this shape."""
        return 0

    def on_overview(
        self, earlier: "PixelReader", rgb: Array, overview: Overview, plane: Plane
    ) -> Array | None:
        """Return one plane of an overview corrected; None if it cannot act on scattered pixels."""
        return None

    def of_frames(
        self, progress: Progress, earlier: "PixelReader", source: Source, planes: list[Plane]
    ) -> Self:
        """Return it for other planes than it was fitted to, with what it takes from each alone."""
        return self

    def blended(
        self, neighbours: Sequence[Self], weights: Array, brighter: Sequence[float]
    ) -> Self:
        """Return the weighted mean of the corrections of `neighbours` in time, in this one's form.

        The frame that it is for is `brighter` than each of those by a factor, through flicker.
        """
        return self

    def resized(self, earlier: "PixelReader", source: Source, planes: list[Plane]) -> Self:
        """Return it for some planes of `source`, which is another level of the same pyramid."""
        return self

    def strided(self, down: int, across: int) -> Self | None:
        """Return it for every few rows and columns of the image; None if it cannot serve those."""
        return self


@dataclass(frozen=True, eq=False)
class PixelReader:
    """Reads the tiles of an image of this `shape`, which leaves out the colour axis."""

    scale: Scale
    shape: tuple[int, ...]
    #: In the order in which they are applied.
    corrections: tuple[Correction, ...] = ()
    #: What fitting them has brought up.
    notes: tuple[str, ...] = ()
    #: The plane that every tile is of, where that has been taken out of its stack.
    frame: Plane | None = None

    @property
    def top(self) -> int:
        """The highest of the levels on which pixels are ordered."""
        return _finer_top(self.scale.top) if self.corrections else self.scale.top

    @cached_property
    def halo(self) -> int:
        """The pixels that `colours` and `levels` need around a tile."""
        return sum(each.halo(self.shape) for each in self.corrections)

    @cached_property
    def _earlier(self) -> "PixelReader":
        return replace(self, corrections=self.corrections[:-1])

    def then(self, correction: Correction | None, note: str | None = None) -> "PixelReader":
        """Return a reader that applies one more correction, and has one more note. None is none."""
        return replace(
            self,
            corrections=(*self.corrections, correction) if correction else self.corrections,
            notes=(*self.notes, note) if note else self.notes,
        )

    def find(self, kind: type[Kind]) -> Kind | None:
        """Return its correction of one kind, if it has that."""
        return next((each for each in self.corrections if isinstance(each, kind)), None)

    def resized(self, source: Source, planes: list[Plane]) -> "PixelReader":
        """Return the reader for planes of another pyramid level, whose values may overshoot."""
        reader = PixelReader(replace(self.scale, lenient=True), source.shape, notes=self.notes)
        for each in self.corrections:
            reader = reader.then(each.resized(reader, source, planes))
        return reader

    def strided(self, down: int, across: int) -> "PixelReader":
        """Return the reader for every `down`-th row and every `across`-th column of the image."""
        *stack, height, width = self.shape
        shape = (*stack, math.ceil(height / down), math.ceil(width / across))
        corrections = filter(None, (each.strided(down, across) for each in self.corrections))
        return replace(self, shape=shape, corrections=tuple(corrections))

    def rgb(self, data: Array) -> Colours:
        """Return pixels as RGB from 0 to `scale.span`, and the usable ones (None for all)."""
        values, valid = rgb_values(data, self.scale)
        return self.scale.working(values), valid

    def corrected(self, tile: Tile) -> Colours:
        """As `rgb`, for a tile, and after any corrections, unrounded."""
        if not self.corrections:
            return self.rgb(tile.data)
        if self.frame is not None:
            tile = replace(tile, plane=self.frame)
        return self.corrections[-1].apply(self._earlier, tile)

    def colours(self, tile: Tile) -> Colours:
        """As `corrected`, but float32 stays float32, which saves a copy."""
        if self.corrections:
            return self.corrected(tile)
        values, valid = rgb_values(tile.data, self.scale)
        return self.scale.compact(values), valid

    def levels(self, tile: Tile, corrected: Colours | None = None) -> Colours:
        """As `colours`, but rounded to the levels from 0 to `top`.

        `corrected` is the tile's `colours`, if it has corrections and those are at hand.
        """
        if self.corrections:
            rgb, valid = corrected or self.colours(tile)
            return rounded(rgb, self.top / self.scale.span), valid
        values, valid = rgb_values(tile.data, self.scale)
        return self._nearest_levels(values), valid

    def _nearest_levels(self, values: Array) -> Array:
        """Return the level of each stored value."""
        if self.scale.stepped:
            return self.scale.working(values)
        return rounded(self.scale.compact(values), self.scale.top / self.scale.span)

    def places(self, tile: Tile) -> tuple[Array, Array]:
        """Return where a tile's rows and its columns lie in the picture, from 0 to 1."""
        rows, columns = (
            (np.arange(span.start, span.stop) + 0.5) / size
            for span, size in zip((tile.rows, tile.columns), self.shape[-2:], strict=True)
        )
        return rows, columns

    def overview(self, source: Source, planes: list[Plane], progress: Progress) -> Overview:
        """Sample some of `planes`, in the same places however the image is chunked."""
        planes = evenly(planes, OVERVIEW_PLANES)
        (height, width) = source.shape[-2:]
        side = OVERVIEW_SIDE // math.isqrt(len(planes))
        step_y, step_x = math.ceil(height / side), math.ceil(width / side)
        data, mask = source.sampled(planes, (step_y, step_x), progress)
        values, valid = rgb_values(data, self.scale)
        rows = (np.arange(0, height, step_y) + 0.5) / height
        columns = (np.arange(0, width, step_x) + 0.5) / width
        usable = np.ones(values.shape[:-1], bool) if valid is None else valid
        chosen = usable if mask is None else usable & mask
        levels = self._nearest_levels(values)
        plain = Overview(levels, self.scale.top, usable, chosen, rows, columns, width / height)

        corrected = [self._on_overview(plain, number, plane) for number, plane in enumerate(planes)]
        if corrected[0] is None:
            return plain
        levels = rounded(np.array(corrected), self.top / plain.top)
        return replace(plain, levels=levels, top=self.top, uncorrected=plain)

    def _on_overview(self, plain: Overview, number: int, plane: Plane) -> Array | None:
        """Return one plane of a `plain` overview corrected; None if nothing acts on it."""
        if not self.corrections:
            return None
        so_far = self._earlier._on_overview(plain, number, plane)
        rgb = plain.levels[number] if so_far is None else so_far
        corrected = self.corrections[-1].on_overview(self._earlier, rgb, plain, plane)
        return so_far if corrected is None else corrected


def evenly(planes: list[Plane], count: int) -> list[Plane]:
    """Return at most `count` of some planes, evenly spread from the first to the last."""
    if len(planes) <= count:
        return planes
    return [planes[number] for number in np.linspace(0, len(planes) - 1, count).round().astype(int)]


def _finer_top(top: int) -> int:
    return top * _SUBSTEPS if top < _LEAST_FINE_TOP else top
