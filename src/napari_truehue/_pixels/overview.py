"""A regular sample of an image, the same however the image is chunked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .arrays import Array
from .scale import Scale
from .source import Plane, Source
from .tiles import Tile, rgb_values
from .work import Progress

_SIDE = 400
_PLANES = 9


@dataclass(frozen=True)
class Overview:
    """Single pixels, not averages, so that noise keeps its size."""

    levels: Array  # (planes, rows, columns, 3)
    usable: Array
    chosen: Array  # usable and inside the mask

    @cached_property
    def largest(self) -> Array:
        """Each pixel's largest component."""
        red, green, blue = np.moveaxis(self.levels, -1, 0)
        largest: Array = np.maximum(np.maximum(red, green), blue)
        return largest


def take_overview(
    source: Source, planes: list[Plane], scale: Scale, progress: Progress
) -> Overview:
    numbers = np.unique(np.linspace(0, len(planes) - 1, _PLANES).round().astype(int))
    planes = [planes[number] for number in numbers]
    side = _SIDE // math.isqrt(len(planes))
    step_y, step_x = (math.ceil(size / side) for size in source.shape[-2:])
    shape = len(planes), math.ceil(source.shape[-2] / step_y), math.ceil(source.shape[-1] / step_x)
    overview = Overview(
        np.zeros((*shape, 3), scale.level_dtype), np.ones(shape, bool), np.ones(shape, bool)
    )
    for part in source.scan(partial(_sample, step_y, step_x), planes, progress):
        for plane, y, x, data, mask in part:
            index = planes.index(plane), slice(y, y + data.shape[0]), slice(x, x + data.shape[1])
            values, valid = rgb_values(data, scale)
            overview.levels[index] = scale.levels(values)
            if valid is not None:
                overview.usable[index] = overview.chosen[index] = valid
            if mask is not None:
                overview.chosen[index] &= mask
    return overview


def _sample(
    step_y: int, step_x: int, tiles: Iterable[Tile]
) -> list[tuple[Plane, int, int, Array, Array | None]]:
    samples = []
    for tile in tiles:
        y, x = tile.corner
        pick = slice(-y % step_y, None, step_y), slice(-x % step_x, None, step_x)
        mask = tile.mask
        samples.append(
            (
                tile.plane,
                math.ceil(y / step_y),
                math.ceil(x / step_x),
                tile.data[pick].copy(),
                None if mask is None else mask[pick].copy(),
            )
        )
    return samples
