"""The pictures that can be shown beside a result, and the thumbnails of the presets."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._analysis.audit import audit_map
from .._analysis.gamut import MAPS, pixel_map
from .._pipeline.driver import enhance_source
from .._pipeline.merge import as_dask, clipped, merged, with_peak
from .._pixels.arrays import AnyArray, Array
from .._pixels.opening import open_source
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.tiles import rgb_values
from .._pixels.work import SILENT, Progress
from .._recipe.provenance import Provenance
from .._recipe.recipe import PRESETS
from .preview import Preview, Request

#: Enhanced at this size, which still shows a background's shape and texture, and shown smaller.
_THUMBNAIL_SIDE = 192
#: Then shrunk by this factor, to about the size on screen.
_SHRINK = 3
_SCREEN_GAMMA = 2.2
#: A lazy plane with more pixels than this is not read just for thumbnails.
_MOST_READ = 1 << 26


def make_maps(
    preview: Preview, names: Iterable[str], progress: Progress
) -> dict[str, list[AnyArray]]:
    """Return maps at each level: those of `MAPS`, "left out", and for a merge "display clips".

    "audit" has just the level that was counted, since it judges the picture as a whole.
    """
    maps = {}
    for name, part in progress.each(list(names)):
        if name == "left out":
            maps[name] = [~level.arrays.mask for level in preview.levels]
        elif name == "audit":
            maps[name] = [audit_map(preview.counted, part)]
        elif name in MAPS:
            maps[name] = [pixel_map(level, *MAPS[name], part) for level in preview.levels]
        elif preview.merging:
            levels = preview.request.levels
            levels = (
                levels if len(levels) == 1 else tuple(list(map(as_dask, each)) for each in levels)
            )
            maps[name] = [clipped(preview.merging, planes, part) for planes in levels]
    return maps


def small_plane(source: Source, plane: tuple[int, ...], side: int, progress: Progress) -> Array:
    """Return every so many pixels of a plane, at most `side` each way, with the channels last."""
    step = math.ceil(max(source.shape[-2:]) / side)
    pixels: Array = source.sampled([plane], (step, step), progress).data[0]
    return pixels


def displayed(pixels: Array, scale: Scale) -> Array:
    """Return channels-last pixels as 8-bit RGB."""
    working = replace(scale, lenient=True).working(rgb_values(pixels, scale)[0])
    return np.rint(working * (255 / scale.span)).astype(np.uint8)


def thumbnails(request: Request, plane: tuple[int, ...], progress: Progress) -> dict[str, Array]:
    """Return a plane under each preset, as small 8-bit RGB; nothing if it is too large to read."""
    coarsest, merging = request.levels[-1], request.merge
    sources = (
        [open_source(each, None) for each in coarsest]
        if merging
        else [open_source(coarsest, request.channel_axis)]
    )
    if not sources[0].in_memory and math.prod(sources[0].shape[-2:]) > _MOST_READ:
        return {}
    plane = tuple(min(at, size - 1) for at, size in zip(plane, sources[0].shape, strict=False))
    small = [small_plane(each, plane, _THUMBNAIL_SIDE, progress.part(0, 0)) for each in sources]
    if merging:
        planes = [each[..., 0] for each in small]
        small = [merged(with_peak(merging, planes, SILENT), planes, SILENT)]
    source = open_source(small[0], -1)
    scale, pictures = settle_scale(source, request.recipe.value_range, SILENT), {}
    for name, part in progress.each(list(PRESETS)):
        made = enhance_source(source, Provenance(recipe=PRESETS[name]), part, scale=scale)
        pictures[name] = shrunk(displayed(made.arrays.image, scale), _SHRINK)
    return pictures


def shrunk(rgb: Array, factor: int) -> Array:
    """Return 8-bit RGB made smaller, and as bright to the eye.

    It averages light. A mean of pixel values would darken thin, bright structures on black.
    """
    light = (rgb / 255) ** _SCREEN_GAMMA
    for axis in (0, 1):
        starts = np.arange(0, light.shape[axis], factor)
        sizes = np.diff(starts, append=light.shape[axis])
        light = np.add.reduceat(light, starts, axis) / np.expand_dims(sizes, (1 - axis, 2))
    return np.asarray(np.rint(255 * light ** (1 / _SCREEN_GAMMA)), np.uint8)
