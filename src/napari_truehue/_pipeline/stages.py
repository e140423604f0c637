"""What each stage of a fit does. `fitting` calls them in their order.

Each takes its part of the progress bar, and then all that it depends on.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._errors import BadValueError
from .._method.background.detection import find_dark_background, find_foreground
from .._method.background.highlights import find_haze, find_highlights, is_only_noise
from .._method.channel import Channel, make_channel
from .._method.histogram import Histogram
from .._method.paper.targets import Target, TargetContext
from .._method.protect import CurveLimits
from .._method.tone import ToneCurve
from .._pixels.cover import covered
from .._pixels.fingerprint import spot_check
from .._pixels.opening import open_source
from .._pixels.ranges import settle_scale
from .._pixels.regions import Region
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.work import Progress
from .._recipe.recipe import Recipe
from .corrections.flat_field import gains_of
from .counting import Group, KeyCounts, order_and_count
from .levels import LevelGoal, LevelRule, follow, specify, specify_from_kept_keys
from .plan import KeptPixels
from .reading import Correction, PixelReader

Shape = tuple[int, ...]
EMPTY_MASK = "mask selects no pixel that can be counted; mark some, or give no mask."


@dataclass(frozen=True, eq=False)
class Levels:
    """How pixels get their target levels: a rule for each group of frames."""

    rules: list[LevelRule]
    #: The input's histogram for each rule; none where the curves were given or smoothed.
    histograms: Sequence[Histogram] = field(default_factory=list)
    kept: KeptPixels | None = None


def with_mask(progress: Progress, source: Source, mask: Region | None, full: Shape) -> Source:
    """Return the image with its mask, drawn for a full-resolution level of shape `full`."""
    return source.with_mask(mask.mask(source.shape, full)) if mask else source


def with_cover(
    progress: Progress, source: Source, cover: Region | None, full: Shape, black: float
) -> Source:
    """Return the image, which has no mask yet, with a region masked and `black`."""
    if cover is None:
        return source
    return open_source(covered(source.array, source.axis, cover, full, black), source.axis)


def note_spots(progress: Progress, source: Source) -> Hashable:
    """Return a lazy image's `spot_check`, by which saving notices that it has been replaced.

    An image in memory is a copy, and a video's reader checks its own file, so those get None.
    """
    return None if source.in_memory or source.is_video else spot_check(source)


def find_scale(
    progress: Progress, source: Source, value_range: tuple[float, float] | None, like: Scale | None
) -> Scale:
    """Choose the values that mean black and white, or take them from another image's, `like`."""
    if like is None:
        return settle_scale(source, value_range, progress)
    scale = settle_scale(source, (like.low, like.high), progress)
    return replace(scale, has_outliers=like.has_outliers)


def make_group(progress: Progress, planes: list[Plane], source: Source, scale: Scale) -> Group:
    """Return some planes as a group of which nothing is known yet."""
    return Group(planes, PixelReader(scale, source.shape))


def correct(
    progress: Progress, group: Group, source: Source, kind: type[Correction], settings: object
) -> Group:
    """Fit one more correction to a group. All later stages read its pixels through that."""
    fitted = kind.fit(progress, group.reader, source, group.planes, settings)
    return replace(group, reader=group.reader.then(*fitted))


def find_background(
    progress: Progress, group: Group, source: Source, channel: Channel, background: str
) -> Group:
    """Find the values of a group that count."""
    if background == "none" or source.mask is not None:
        return group
    overview = group.reader.overview(source, group.planes, progress)
    if background == "dark":
        area = find_dark_background(overview, channel)
    else:
        gains = gains_of(group.reader)
        area = find_foreground(overview, channel, gains.glass if gains else None)
    return replace(group, foreground=area, highlights=find_highlights(overview, channel, area))


def count_values(source: Source, group: Group, recipe: Recipe, progress: Progress) -> Histogram:
    """Count a group's channel values without its background.

    This is for a histogram that is not itself to be changed, such as a reference's.
    """
    channel = make_channel(recipe.channel)
    group = find_background(progress.part(0, 0.2), group, source, channel, recipe.background)
    return order_and_count(progress.part(0.2, 1), group, source, channel, False).histogram


def set_goal(
    progress: Progress,
    counted: tuple[KeyCounts, CurveLimits | None],
    target: Target,
    context: TargetContext,
    extend: bool,
) -> LevelGoal:
    """Decide how many of a group's pixels the target puts on each grey level.

    With `extend`, the pixels that are not counted follow the tone curve that this amounts to.
    """
    keys, limits = counted
    histogram = full_histogram(keys, target, progress)
    return LevelGoal.of(histogram, keys.group.reader.scale.top, target, context, extend, limits)


def full_histogram(keys: KeyCounts, target: Target, progress: Progress) -> Histogram:
    """Return a group's histogram, with its highlights and its haze if the target needs them."""
    highlights = keys.histogram.highlights
    if not target._needs_haze and (highlights or not target._needs_highlights):
        return keys.histogram
    overview = keys.group.reader.overview(keys.source, keys.group.planes, progress)
    channel = keys.ordering.layout.channel
    highlights = highlights or find_highlights(overview, channel, keys.group.foreground)
    if target._needs_haze:
        # Once the offset is taken away, noise alone would fill the range, however bright it was.
        haze = find_haze(overview, channel, keys.group.foreground)
        highlights = replace(highlights, haze=haze, is_noise=is_only_noise(overview, channel))
    return replace(keys.histogram, highlights=highlights)


def fit_levels(progress: Progress, counts: list[KeyCounts], goals: list[LevelGoal]) -> Levels:
    """Find the keys at which one level ends and the next begins, so that the goals are met."""
    shape = counts[0].source.shape
    level_dtype = counts[0].ordering.reader.scale.level_dtype
    kept = None
    if counts[0].key_tiles:
        colours = {tile: rgb for each in counts for tile, rgb in each.colours.items()}
        kept = KeptPixels(np.empty(shape, level_dtype), np.empty(shape, bool), colours)
    rules = []
    for (keys, part), goal in zip(progress.each(counts), goals, strict=True):
        if kept:
            rules.append(specify_from_kept_keys(keys, goal, kept[:2], part))
        else:
            rules.append(specify(keys, goal, part))
    return Levels(rules, [keys.histogram for keys in counts], kept)


def follow_curves(
    progress: Progress,
    groups: list[Group],
    curves: Sequence[ToneCurve],
    channel: Channel,
    extend: bool,
) -> Levels:
    """In place of counting and a target, map pixels by value: along one curve, or one a group."""
    stack = groups[0].reader.shape[:-2]
    if len(curves) not in (1, math.prod(stack)):
        raise BadValueError(
            f"image has {math.prod(stack)} frames, but this result has a curve for each of "
            f'{len(curves)}; enhance with stack="shared" to get one curve for any image.'
        )
    rules = []
    for group in groups:
        number = int(np.ravel_multi_index(group.planes[0], stack)) if len(curves) > 1 else 0
        rules.append(follow(curves[number], group, channel, extend))
    return Levels(rules)
