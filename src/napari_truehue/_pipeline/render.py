"""Making the output pixels of one tile, wherever that tile came from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._method.channel import make_channel
from .._method.colour import Colouring
from .._model.recipe import Recipe
from .._pixels.arrays import Array
from .._pixels.scale import Scale
from .._pixels.source import Plane
from .._pixels.tiles import Tile, rgb_values, store_colours
from .._pixels.work import Progress, share_each
from .mapping import Lookup, Mapping


class Arrays(NamedTuple):
    """The arrays of a result, or of a part of one, with the colour axis last."""

    image: Array
    upper: Array
    lower: Array
    mask: Array
    intensity: Array

    @classmethod
    def empty(cls, shape: tuple[int, ...], channels: int, scale: Scale) -> "Arrays":
        return cls(
            np.empty((*shape, channels), scale.dtype),
            np.empty(shape, bool),
            np.empty(shape, bool),
            np.empty(shape, bool),
            np.empty(shape, scale.level_dtype),
        )

    def at(self, index: tuple[int | slice, ...]) -> "Arrays":
        return Arrays(*(array[index] for array in self))


@dataclass(frozen=True)
class Painter:
    """The colour stage for one kind of pixel."""

    scale: Scale
    colouring: Colouring
    outside: str

    @classmethod
    def of(cls, recipe: Recipe, scale: Scale) -> "Painter":
        colouring = Colouring(
            recipe.algorithm, recipe.lam, make_channel(recipe.channel), scale.span
        )
        return cls(scale, colouring, recipe.outside)

    def inputs(
        self, data: Array, levels: Array, counted: Array
    ) -> tuple[Array, Array, Array | None]:
        """Return colours and targets for the kernels, and the pixels to change (None for all)."""
        scale = self.scale
        values, valid = rgb_values(data, scale)
        targets = levels if scale.stepped else levels / scale.top * scale.span
        return scale.working(values), targets, counted if self.outside == "keep" else valid

    def paint(self, data: Array, out: Arrays) -> None:
        """Fill in `out`, whose intensity and mask are already known."""
        rgb, targets, changed = self.inputs(data, out.intensity, out.mask)
        as_stored = rgb.shape == data.shape and rgb.dtype == data.dtype and self.scale.low == 0
        if as_stored and changed is None:
            self.colouring.paint(rgb, targets, out.image, out.upper, out.lower)
            return
        working = np.empty(rgb.shape, rgb.dtype)
        self.colouring.paint(rgb, targets, working, out.upper, out.lower)
        store_colours(working, data, changed, self.scale, out.image)
        if changed is not None:
            out.upper[...] &= changed
            out.lower[...] &= changed


@dataclass(frozen=True)
class Plan:
    """A whole enhancement, small enough to send to wherever the pixels are."""

    mappings: list[Mapping]
    painter: Painter

    @property
    def halo(self) -> int:
        return self.mappings[0].keying.halo

    @cached_property
    def _by_plane(self) -> dict[Plane, Mapping]:
        return {plane: mapping for mapping in self.mappings for plane in mapping.planes}

    def render(self, window: Tile, progress: Progress | None = None) -> Arrays:
        """Compute every output for a window: given `progress`, on all threads."""
        out = Arrays.empty(window.shape, window.window.shape[-1], self.painter.scale)
        lookup = self._by_plane[window.plane].lookup()

        def fill(tile: Tile) -> None:
            self._fill(tile, lookup, out.at(tile.within(window.corner)))

        if progress:
            share_each(fill, list(window.split()), progress)
        else:  # dask has threads of its own
            for tile in window.split():
                fill(tile)
        return out

    def _fill(self, tile: Tile, lookup: Lookup, out: Arrays) -> None:
        lookup.assign(self._by_plane[tile.plane].keying.key_tile(tile), out.intensity, out.mask)
        self.painter.paint(tile.data, out)

    def rendered(self, tiles: Iterable[Tile]) -> Iterator[tuple[Tile, Arrays]]:
        """Compute every output for each tile in turn."""
        mapping = lookup = None
        for tile in tiles:
            if lookup is None or mapping is not self._by_plane[tile.plane]:
                mapping = self._by_plane[tile.plane]
                lookup = mapping.lookup()
            out = Arrays.empty(tile.shape, tile.window.shape[-1], self.painter.scale)
            self._fill(tile, lookup, out)
            yield tile, out
