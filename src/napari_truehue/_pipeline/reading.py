"""The one way in which the stages read pixels: above black, and corrected for the light."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._method.overview import Overview
from .._pixels.arrays import Array
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.tiles import Tile, rgb_values
from .._pixels.work import Progress

_OVERVIEW_SIDE, _OVERVIEW_PLANES = 400, 9


def nearest_plane(plane: Plane, shape: tuple[int, ...], other: tuple[int, ...]) -> Plane:
    """Return the plane of a pyramid's `other` level that lies where `plane` does in this one."""
    return tuple(int((at + 0.5) * other[axis] / shape[axis]) for axis, at in enumerate(plane))


@dataclass(frozen=True)
class PixelReader:
    """Reads the tiles of an image of this `shape`, which leaves out the colour axis."""

    scale: Scale
    shape: tuple[int, ...]

    @property
    def top(self) -> int:
        """The highest of the levels on which pixels are ordered."""
        return self.scale.top

    def resized(self, shape: tuple[int, ...]) -> "PixelReader":
        """Return the reader for another level of the same image, whose values may overshoot."""
        return replace(self, shape=shape, scale=replace(self.scale, lenient=True))

    def colours(self, tile: Tile) -> tuple[Array, Array | None]:
        """Return a tile's RGB from 0 to `scale.span`, and its usable pixels (None for all)."""
        values, valid = rgb_values(tile.data, self.scale)
        return self.scale.working(values), valid

    def levels(self, tile: Tile) -> tuple[Array, Array | None]:
        """As `colours`, but rounded to the levels from 0 to `top`."""
        values, valid = rgb_values(tile.data, self.scale)
        return self.scale.levels(values), valid

    def overview(self, source: Source, planes: list[Plane], progress: Progress) -> Overview:
        """Sample some of `planes`, in the same places however the image is chunked."""
        numbers = np.unique(np.linspace(0, len(planes) - 1, _OVERVIEW_PLANES).round().astype(int))
        planes, (height, width) = [planes[number] for number in numbers], source.shape[-2:]
        side = _OVERVIEW_SIDE // math.isqrt(len(planes))
        step_y, step_x = math.ceil(height / side), math.ceil(width / side)
        data, mask = source.sampled(planes, (step_y, step_x), progress)
        values, valid = rgb_values(data, self.scale)
        rows = (np.arange(0, height, step_y) + 0.5) / height
        columns = (np.arange(0, width, step_x) + 0.5) / width
        usable = np.ones(values.shape[:-1], bool) if valid is None else valid
        chosen = usable if mask is None else usable & mask
        levels = self.scale.levels(values)
        return Overview(levels, self.top, usable, chosen, rows, columns, width / height)
