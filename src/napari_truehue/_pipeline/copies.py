"""Fitting a stack to small copies of a few of its frames, for a curve that all frames follow.

That serves where no exact histogram is promised, and takes one quick pass over a clip at most.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._method import steady
from .._method.background.detection import Foreground
from .._method.channel import make_channel
from .._method.histogram import Histogram
from .._method.tone import ToneCurve
from .._pixels.opening import MemorySource
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from .._recipe.request import Request
from . import stages
from .cache import Stages
from .corrections import KINDS
from .counting import Group
from .fitting import by_value, fit_corrections, fit_goals
from .levels import LevelRule, follow
from .reading import OVERVIEW_PLANES, OVERVIEW_SIDE, PixelReader, evenly

#: Fewer counted pixels than this give too rough a curve, as under a small mask.
_LEAST_PIXELS = 1 << 14
#: So many frames are read at once, which for a dask array is far quicker than one by one.
_FRAMES_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Brightness:
    """What the mean brightness of each of a stack's frames shows."""

    #: Frames from the darkest to the brightest, so that even a brief flash is among them, and gets
    #: room below white. There are none if they would hold too few pixels.
    typical: list[Plane]
    flickers: bool


def measure_brightness(progress: Progress, source: Source, scale: Scale) -> Brightness:
    """Go through a stack once, in order."""
    reader = PixelReader(scale, source.shape)
    means: dict[Plane, float] = {}
    pixels: dict[Plane, int] = {}
    for start, part in progress.each(range(0, len(source.planes), _FRAMES_AT_ONCE)):
        part(0)
        planes = source.planes[start : start + _FRAMES_AT_ONCE]
        copy = small_copy(SILENT, source, planes)
        for number, plane in enumerate(planes):
            rgb, valid = reader.rgb(copy.data[number])
            if copy.mask is not None:
                valid = copy.mask[number] if valid is None else valid & copy.mask[number]
            values = rgb if valid is None else rgb[valid]
            if values.size:
                means[plane] = float(values.mean(dtype=np.float64)) / scale.span
                pixels[plane] = values.size // 3
    typical = sorted(evenly(sorted(means, key=means.__getitem__), OVERVIEW_PLANES))
    enough = sum(pixels[plane] for plane in typical) >= _LEAST_PIXELS
    flickers = len(source.shape) == 3 and steady.flickers(np.array([*means.values()]))
    return Brightness(typical if enough else [], flickers)


def small_copy(progress: Progress, source: Source, planes: list[Plane]) -> MemorySource:
    """Return some planes and their mask as a stack, with every few rows and columns only."""
    step = math.ceil(max(source.shape[-2:]) / OVERVIEW_SIDE)
    data, mask = source.sampled(planes, (step, step), progress)
    return MemorySource(data, 3, mask)


@dataclass(frozen=True, eq=False)
class CopyFit:
    """What the stages made of a small copy."""

    reader: PixelReader
    foreground: Foreground
    tone: ToneCurve
    #: None if the curve was given.
    histogram: Histogram | None = None


def fit_copy(steps: Stages, copy: Source, scale: Scale, request: Request) -> CopyFit:
    """Fit one curve, and the corrections that a copy can show, to all the planes of a copy."""
    groups = steps.each(0.05, stages.make_group, [copy.planes], copy, scale)
    kinds = [kind for kind in KINDS if not kind.needs_every_pixel]
    groups = fit_corrections(steps, copy, groups, request.recipe, kinds)
    fit = fit_goals(steps, copy, groups, by_value(request))
    (group,) = fit.groups
    if request.shared_curves:
        return CopyFit(group.reader, group.foreground, request.shared_curves[0])
    return CopyFit(group.reader, group.foreground, fit.tone(), fit.counts[0].histogram)


def fit_whole(steps: Stages, source: Source, scale: Scale, recipe: Recipe) -> PixelReader:
    """Fit the corrections that no copy can show to the whole image, and return its reader."""
    groups = steps.each(0.05, stages.make_group, [source.planes], source, scale)
    kinds = [kind for kind in KINDS if kind.needs_every_pixel]
    return fit_corrections(steps, source, groups, recipe, kinds)[0].reader


def carry_over(
    progress: Progress, copied: PixelReader, whole: PixelReader, source: Source, planes: list[Plane]
) -> PixelReader:
    """Return the reader of some planes: `whole`, and then the corrections of a copy's reader."""
    reader = replace(whole, notes=(*whole.notes, *copied.notes))
    for correction, part in progress.each(copied.corrections):
        reader = reader.then(correction.of_frames(part, reader, source, planes))
    return reader


def rule_for(planes: list[Plane], reader: PixelReader, fit: CopyFit, recipe: Recipe) -> LevelRule:
    """Return the rule by which some planes of the image follow what was fitted to a copy."""
    group = Group(planes, reader, fit.foreground)
    return follow(fit.tone, group, make_channel(recipe.channel), recipe.outside == "extend")


def fit_by_frames(
    steps: Stages, source: Source, scale: Scale, request: Request, planes: Sequence[Plane]
) -> stages.Levels:
    """Give a whole stack the corrections and the curve that suit some of its `planes`."""
    whole = fit_whole(steps, source, scale, request.recipe)
    copy = steps.run(0.7, small_copy, source, list(planes))
    fit = fit_copy(steps, copy, scale, request)
    reader = steps.run(0.85, carry_over, fit.reader, whole, source, source.planes)
    rule = rule_for(source.planes, reader, fit, request.recipe)
    return stages.Levels([rule], [fit.histogram] if fit.histogram else [])
