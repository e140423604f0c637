"""The colour stage alone, for target values from anywhere."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import BadTypeError, BadValueError
from .._pixels.arrays import AnyArray, Array, as_array, channels_back
from .._pixels.opening import MemorySource
from .._pixels.scale import Scale
from .._pixels.tiles import Tile, mask_like, rgb_values, store_colours
from .._pixels.work import Progress, share
from .._recipe.recipe import Recipe
from .plan import algorithm_of


def recolor_source(
    source: MemorySource,
    scale: Scale,
    intensity: AnyArray,
    recipe: Recipe,
    dtype: np.dtype[Any],
    progress: Progress,
) -> tuple[Array, Array, Array]:
    """Return the new image in `dtype`, and the sets U and L."""
    targets = _targets(intensity, source)
    colouring = algorithm_of(recipe, scale)
    output = replace(scale, dtype=dtype)
    image = np.empty((*source.shape, source.channels), dtype)
    upper, lower = np.empty(source.shape, bool), np.empty(source.shape, bool)

    def work(tiles: Iterable[Tile]) -> None:
        for tile in tiles:
            values, valid = rgb_values(tile.data, scale)
            wanted = targets[tile.index].astype(np.float64) - scale.low
            changed = np.isfinite(wanted) & (True if valid is None else valid)
            wanted[~changed] = 0
            _check_range(wanted, scale)
            rgb = scale.working(values).astype(np.float64, copy=False)
            working, above, below = colouring.painted(rgb, wanted.clip(0, scale.span))
            store_colours(working, tile.data, changed, output, image[tile.index])
            upper[tile.index], lower[tile.index] = above & changed, below & changed

    share(work, source.held_tiles(source.planes), progress)
    return mask_like(channels_back(image, source.axis), source.array), upper, lower


def _targets(intensity: AnyArray, source: MemorySource) -> Array:
    """Return `intensity` as an array with a value for each pixel, or raise."""
    values = as_array(intensity, "intensity")
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    values = np.asarray(values)
    if values.dtype.kind not in "iuf":
        raise BadTypeError(f"intensity has dtype {values.dtype}; give integers or floats.")
    if values.size != 1 and values.shape not in (source.shape, source.shape[-2:]):
        raise BadValueError(
            f"intensity has shape {values.shape}, but the image has {source.shape} pixels; "
            "give one value for each pixel."
        )
    return np.broadcast_to(values.reshape(()) if values.size == 1 else values, source.shape)


def _check_range(wanted: Array, scale: Scale) -> None:
    """Raise if a target lies outside the image's range by more than round-off."""
    for found in (wanted.min(), wanted.max()):
        if not -1e-6 <= found / scale.span <= 1 + 1e-6:
            raise BadValueError(
                f"intensity holds the value {found + scale.low:g}, outside the image's range "
                f"({scale.low:g}, {scale.high:g}); rescale it, or set value_range."
            )
