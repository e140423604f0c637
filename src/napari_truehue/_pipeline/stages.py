"""What each stage of an enhancement does. `driver` runs them, and says which fields each reads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._method.background import Foreground, find_foreground
from .._method.channel import make_channel
from .._method.highlights import find_highlights
from .._method.histogram import Histogram, cuts_for
from .._method.targets import CountSettings
from .._method.tone import ToneCurve
from .._pixels.arrays import Array
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.work import Progress
from .._recipe.recipe import Recipe
from .counting import Group, KeyCounts, Ordering, count_keys
from .levels import LevelRule, follow, specify, specify_from_kept_keys
from .reading import PixelReader
from .render import Arrays, Renderer, colouring_of


class Work:
    """What is known of an image so far. Each stage adds one attribute, unless it was given."""

    source: Source
    #: Tone curves to follow in place of a target: one, or one for each plane.
    curves: Sequence[ToneCurve] = ()

    scale: Scale
    reader: PixelReader
    groups: list[Group]
    counts: list[KeyCounts]
    #: The rules, with each pixel's level and whether it counts where those came at no cost.
    levels: tuple[list[LevelRule], tuple[Array, Array] | None]
    painted: tuple[Renderer, Arrays]


def settle_range(work: Work, recipe: Recipe, progress: Progress) -> Scale:
    """Choose black and white."""
    return settle_scale(work.source, recipe.value_range, progress)


def fit_light(work: Work, recipe: Recipe, progress: Progress) -> PixelReader:
    """Decide how every later stage reads the pixels."""
    return PixelReader(work.scale, work.source.shape)


def plane_groups(source: Source, shared: bool) -> list[list[Plane]]:
    """Return the planes that are treated together."""
    return [source.planes] if shared else [[plane] for plane in source.planes]


def find_groups(work: Work, recipe: Recipe, progress: Progress) -> list[Group]:
    """Find the background of the whole stack, or of each frame."""
    source, channel = work.source, make_channel(recipe.channel)
    shared = len(work.curves) == 1 if work.curves else recipe.stack == "shared"
    if recipe.background == "none" or source.mask is not None:
        return [Group(planes, Foreground()) for planes in plane_groups(source, shared)]
    groups = []
    for planes, part in progress.each(plane_groups(source, shared)):
        overview = work.reader.overview(source, planes, part)
        area = find_foreground(overview, channel)
        groups.append(Group(planes, area, find_highlights(overview, channel, area)))
    return groups


def order_and_count(work: Work, recipe: Recipe, progress: Progress) -> list[KeyCounts]:
    """Order the pixels of each group and count them. A given curve needs neither."""
    if work.curves:
        return []
    channel, strict = make_channel(recipe.channel), recipe.ordering == "strict"
    counts = [
        count_keys(work.source, group, Ordering.of(work.reader, group, channel, strict), part)
        for group, part in progress.each(work.groups)
    ]
    if work.source.mask is not None and not any(each.counts.size for each in counts):
        raise ValueError("mask selects no pixel that can be counted; mark some, or give no mask.")
    return counts


def find_levels(
    work: Work, recipe: Recipe, progress: Progress
) -> tuple[list[LevelRule], tuple[Array, Array] | None]:
    """Find the thresholds between the levels that meet the target, or follow the given curves."""
    extend, ties = recipe.outside == "extend", recipe.target._splits_ties
    if work.curves:
        channel = make_channel(recipe.channel)
        return [
            follow(tone, group.planes, Ordering.of(work.reader, group, channel, False), extend)
            for tone, group in zip(work.curves, work.groups, strict=True)
        ], None
    shape, rules = work.source.shape, []
    known = None
    if work.counts[0].key_tiles:
        known = np.empty(shape, work.scale.level_dtype), np.empty(shape, bool)
    for keys, part in progress.each(work.counts):
        histogram = full_histogram(keys, recipe, part.part(0, 0.1))
        cuts, part = target_cuts(histogram, work.scale.top, recipe), part.part(0.1, 1)
        if known:
            rules.append(specify_from_kept_keys(keys, cuts, ties, extend, known, part))
        else:
            rules.append(specify(keys, cuts, ties, extend, part))
    return rules, known


def full_histogram(keys: KeyCounts, recipe: Recipe, progress: Progress) -> Histogram:
    """Return a group's histogram, with its highlights if the target needs them."""
    if keys.histogram.highlights or not recipe.target._needs_highlights:
        return keys.histogram
    overview = keys.ordering.reader.overview(keys.source, keys.group.planes, progress)
    highlights = find_highlights(overview, keys.ordering.layout.channel, keys.group.foreground)
    return replace(keys.histogram, highlights=highlights)


def target_cuts(histogram: Histogram, top: int, recipe: Recipe) -> Array:
    """Return how many of the counted pixels the target puts below each level from 1 to `top`."""
    if not histogram.total:
        return np.zeros(top, np.int64)
    settings = CountSettings(recipe.channel, recipe.background, recipe.value_range)
    return cuts_for(recipe.target._shape(histogram, top, settings), histogram.total)


def colour(work: Work, recipe: Recipe, progress: Progress) -> tuple[Renderer, Arrays]:
    """Give each pixel its new colour, now or lazily."""
    rules, known = work.levels
    renderer = Renderer(rules, colouring_of(recipe, work.scale))
    return renderer, renderer.arrays(work.source, known, progress)
