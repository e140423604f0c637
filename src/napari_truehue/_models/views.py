"""Data shown beside a result: per-pixel maps, histograms, region tables and preset thumbnails."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._analysis.audit import audit_map
from .._analysis.gamut import MAPS, pixel_map
from .._analysis.regions import largest_patches, region_table
from .._analysis.report import FULL_REPORT_PIXELS
from .._method.histogram import resampled
from .._pipeline.driver import enhance_source
from .._pipeline.merge import clipped, merged, with_peak
from .._pixels.arrays import AnyArray, Array, as_dask, load
from .._pixels.opening import open_source
from .._pixels.regions import LabelledRegion, Region
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import PRESETS
from .._recipe.request import MergedChannels, build_request
from .._results.glance import MOST_READ_FOR_THUMBNAILS, displayed, small_plane
from .preview import Preview, PreviewRequest

#: Enhanced at this size, which still shows a background's shape and texture, and shown smaller.
_THUMBNAIL_SIDE = 192
#: Then shrunk by this factor, to about the size on screen.
_SHRINK = 3
_SCREEN_GAMMA = 2.2


def make_maps(
    preview: Preview, names: Iterable[str], progress: Progress
) -> dict[str, list[AnyArray]]:
    """Compute the named per-pixel maps of a result, each as one array per pyramid level.

    A name is a key of `MAPS`, "left out", "audit" or, for a merge, "display clips". "audit" has
    only the pyramid level that was counted, since it judges the picture as a whole.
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
            levels = preview.request.arrays
            if len(levels) > 1:
                levels = [tuple(map(as_dask, planes)) for planes in levels]
            maps[name] = [clipped(preview.merging, planes, part) for planes in levels]
    return maps


def thumbnails(
    request: PreviewRequest, plane: tuple[int, ...], presets: list[str], progress: Progress
) -> dict[str, Array]:
    """Enhance a plane with some presets, and return small 8-bit RGB pictures by preset name.

    The dict is empty if the image is lazy and too large to read just for thumbnails.
    """
    merging = request.merge
    axis = None if merging else request.channel_axis
    sources = [open_source(each, axis) for each in request.covered().arrays[-1]]
    if not sources[0].in_memory and math.prod(sources[0].shape[-2:]) > MOST_READ_FOR_THUMBNAILS:
        return {}
    plane = tuple(min(at, size - 1) for at, size in zip(plane, sources[0].shape, strict=False))
    small = [small_plane(each, plane, _THUMBNAIL_SIDE, progress.part(0, 0)) for each in sources]
    channels = None
    if merging:
        planes = [each[..., 0] for each in small]
        channels = MergedChannels(with_peak(merging, planes, SILENT), planes)
        small = [load(merged(channels.settings, planes, SILENT))]
    source = open_source(small[0], -1)
    pictures = {}
    for name, part in progress.each(presets):
        preset = build_request(
            PRESETS[name],
            source.dtype,
            value_range=request.recipe.value_range,
            file_range=request.file_range,
            channels=channels,
        )
        result = enhance_source(source, preset, part)
        pictures[name] = shrunk(displayed(load(result.arrays.image), result.scale), _SHRINK)
    return pictures


def shrunk(rgb: Array, factor: int) -> Array:
    """Downscale 8-bit RGB by `factor`, averaging in linear light.

    A plain mean of pixel values would darken thin, bright structures on black.
    """
    light = (rgb / 255) ** _SCREEN_GAMMA
    for axis in (0, 1):
        starts = np.arange(0, light.shape[axis], factor)
        sizes = np.diff(starts, append=light.shape[axis])
        light = np.add.reduceat(light, starts, axis) / np.expand_dims(sizes, (1 - axis, 2))
    return np.asarray(np.rint(255 * light ** (1 / _SCREEN_GAMMA)), np.uint8)


#: About one for each screen pixel of the plot.
_BINS = 256


@dataclass(frozen=True)
class Summary:
    """The input, target and achieved histograms and the tone curve, scaled to 0 to 1 for a plot."""

    input: Array
    target: Array
    achieved: Array
    tone: Array
    value_range: tuple[float, float]


def summarise(preview: Preview, plane: tuple[int, ...]) -> Summary | None:
    """Return the histograms and tone curve that apply to `plane`; None if no pixel was counted."""
    result = preview.counted
    rules = preview.counted.plan.rules
    rule = result.plan.rule_of.get(plane, rules[0])
    scale = result.scale
    tone = rule.tone(np.linspace(0, 1, _BINS))
    nothing = np.empty(0)
    histogram = result.histograms[rules.index(rule)] if result.histograms else None
    if histogram is None or not histogram.total:
        shared = Summary(nothing, nothing, nothing, tone, (scale.low, scale.high))
        return None if histogram and not result.request.shared_curves else shared
    wanted = rule.target
    reached = rule.achieved
    if reached is None:  # a shared curve has no target for this image alone
        levels = np.rint(rule.tone(histogram.values) * scale.top).astype(np.intp)
        reached = np.bincount(levels, histogram.counts, scale.top + 1)
    before, achieved = (_binned(each) for each in (histogram.on_levels(scale.top), reached))
    target = nothing if wanted is None else _binned(wanted)
    peak = target.max() if target.size else achieved.max()
    return Summary(
        before / before.max(),
        target / peak,
        np.minimum(achieved / peak, 1),
        tone,
        (scale.low, scale.high),
    )


def _binned(counts: Array) -> Array:
    return resampled(counts, min(_BINS, len(counts)))


_PATCHES = 20
#: Tracing takes two passes, which would hold up the plots by frame of a video with more pixels.
_TRACED_IN_VIDEO = 1 << 24


@dataclass(frozen=True)
class RegionReport:
    """Measurements by region. Sizes and centroids are in pixels of the finest pyramid level."""

    table: dict[str, Array]
    region: Region
    estimate: bool
    #: Why there is no table, if there is none.
    note: str = ""


def inspect_regions(preview: Preview, region: Region | None, progress: Progress) -> RegionReport:
    """Measure the loss of colour in each label of `region`.

    If `region` is None, measure the largest connected patches of U and L instead.
    """
    result = preview.counted
    full = preview.levels[0].source.shape
    shape = result.source.shape
    estimate = preview.estimate
    factors = np.divide(full, shape)
    if region is None:
        most = _TRACED_IN_VIDEO if result.source.is_video else 4 * FULL_REPORT_PIXELS
        if not result.source.in_memory and math.prod(shape) > most:
            nowhere = LabelledRegion(
                np.zeros((1,) * len(full), np.uint8), np.zeros((len(full), len(full) + 1))
            )
            return RegionReport(
                {}, nowhere, True, "This is too large to trace; draw regions on it."
            )
        patches, step = largest_patches(result, _PATCHES, progress.part(0, 0.5))
        steps = np.array([1] * (len(shape) - 2) + [step, step])
        sizes = factors * steps
        region = LabelledRegion(
            patches, np.column_stack([np.diag(1 / sizes), (1 - factors) / 2 / sizes])
        )
        estimate = estimate or step > 1
        progress = progress.part(0.5, 1)
    table = region_table(result, region.mask(shape, full, np.int64), progress)
    table["pixels"] = np.rint(table["pixels"] * factors.prod()).astype(np.int64)
    for axis, factor in enumerate(factors):
        table[f"centroid-{axis}"] = (table[f"centroid-{axis}"] + 0.5) * factor - 0.5
    return RegionReport(table, region, estimate)
