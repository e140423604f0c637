"""The steps of an enhancement, for `enhance` to run in a row and for a preview to cache."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._method import checks
from .._method.background import Foreground
from .._method.census import Census, take_census
from .._method.channel import make_channel
from .._method.ordering import Keying
from .._method.tone import Tone
from .._model.recipe import Recipe
from .._model.result import Curve, Result
from .._pixels.arrays import AnyArray, Array, as_array
from .._pixels.axes import ChannelAxis, laid_out_alike
from .._pixels.scale import Scale
from .._pixels.source import MemorySource, Source, open_source
from .._pixels.work import SILENT, Progress
from . import memory
from .mapping import Mapping, follow, specify, target_cuts
from .render import Painter, Plan
from .report import measure


def scale_or_warn(
    source: Source, value_range: tuple[float, float] | None, progress: Progress, stacklevel: int = 3
) -> Scale:
    scale, note = source.scale(value_range, progress)
    if note:
        warnings.warn(note, stacklevel=stacklevel)
    return scale


def count(
    source: Source, scale: Scale, recipe: Recipe, progress: Progress, *, highlights: bool
) -> list[Census]:
    """Order and count the image: once, or once for each frame."""
    groups = [source.planes] if recipe.stack == "shared" else [[plane] for plane in source.planes]
    strict = recipe.ordering == "strict"
    censuses = [
        take_census(
            source, planes, scale, recipe._counting, part, strict=strict, highlights=highlights
        )
        for planes, part in progress.each(groups)
    ]
    if source.mask is not None and not any(census.counts.size for census in censuses):
        raise ValueError("mask selects no pixel that can be counted; mark some, or give no mask.")
    return censuses


def specify_each(
    source: Source, censuses: Sequence[Census], recipe: Recipe, progress: Progress
) -> tuple[list[Mapping], tuple[Array, Array] | None]:
    """Return the mappings, and the levels and counted pixels unless those are to stay lazy."""
    if isinstance(source, MemorySource):
        return memory.specify_levels(source, censuses, recipe, progress)
    return [
        specify(each, target_cuts(each.histogram, each.keying.scale.top, recipe), recipe, part)
        for each, part in progress.each(censuses)
    ], None


def make_plan(mappings: list[Mapping], recipe: Recipe) -> Plan:
    return Plan(mappings, Painter.of(recipe, mappings[0].keying.scale))


class Run(NamedTuple):
    """A result with what made it."""

    source: Source
    plan: Plan
    result: Result


def finish(
    source: Source,
    mappings: list[Mapping],
    levels: tuple[Array, Array] | None,
    recipe: Recipe,
    progress: Progress,
) -> Run:
    """Colour the image, now or lazily, and wrap it up."""
    plan = make_plan(mappings, recipe)
    if isinstance(source, MemorySource):
        assert levels is not None
        arrays = memory.paint(source, plan.painter, *levels, progress)
    else:
        from .lazy import lazy_arrays  # imports dask

        arrays = lazy_arrays(source, plan)
    progress(1)
    tones, layout = tuple(each.tone for each in mappings), (source.array.shape, source.axis)
    curve = Curve(tones, plan.painter.scale, recipe, layout, _apply_curve)
    return Run(source, plan, Result(*arrays, curve, recipe, partial(measure, source, plan, SILENT)))


def run(source: Source, scale: Scale, recipe: Recipe, progress: Progress) -> Run:
    """Enhance an image whose scale is settled."""
    censuses = count(
        source, scale, recipe, progress.part(0, 0.5), highlights=recipe.target._needs_highlights
    )
    mappings, levels = specify_each(source, censuses, recipe, progress.part(0.5, 0.9))
    del censuses  # the keys go before the output image comes, which lowers the peak
    return finish(source, mappings, levels, recipe, progress.part(0.9, 1))


def curve_mappings(
    source: Source,
    scale: Scale,
    recipe: Recipe,
    tones: Sequence[Tone],
    foregrounds: Sequence[Foreground] | None = None,
) -> list[Mapping]:
    """Map an image along curves that were found elsewhere."""
    if len(tones) not in (1, len(source.planes)):
        raise ValueError(
            f"image has {len(source.planes)} frames, but this result has a curve for each of "
            f'{len(tones)}; enhance with stack="shared" to get one curve for any image.'
        )
    groups = [source.planes] if len(tones) == 1 else [[plane] for plane in source.planes]
    channel, pixels = make_channel(recipe.channel), len(groups[0]) * math.prod(source.shape[-2:])
    return [
        follow(
            tone, planes, Keying(scale, channel, False, area, source.shape, pixels), recipe.outside
        )
        for tone, planes, area in zip(
            tones, groups, foregrounds or [Foreground()] * len(tones), strict=True
        )
    ]


def run_mappings(
    source: Source, mappings: list[Mapping], recipe: Recipe, progress: Progress
) -> Run:
    levels = None
    if isinstance(source, MemorySource):
        levels = memory.find_levels(source, mappings, progress.part(0, 0.5))
    return finish(source, mappings, levels, recipe, progress.part(0.5, 1))


def _apply_curve(
    curve: Curve,
    image: AnyArray,
    channel_axis: ChannelAxis,
    value_range: tuple[float, float] | None,
    progress: Progress,
) -> Result:
    image, (shape, axis) = as_array(image, "image"), curve._layout
    if (
        isinstance(channel_axis, str)
        and channel_axis == "auto"
        and laid_out_alike(image.shape, shape)
    ):
        channel_axis = axis
    source, first = open_source(image, channel_axis), curve._scale
    value_range = checks.value_range(value_range)
    same_kind = (
        source.dtype.name == first.dtype.name or source.dtype.kind == first.dtype.kind == "f"
    )
    if value_range is None and same_kind:
        value_range = first.low, first.high
    scale = scale_or_warn(source, value_range, progress.part(0, 0.1), stacklevel=4)
    if same_kind and value_range == (first.low, first.high):
        scale = replace(scale, has_outliers=first.has_outliers)
    mappings = curve_mappings(source, scale, curve._recipe, curve._tones)
    return run_mappings(source, mappings, curve._recipe, progress.part(0.1, 1)).result
