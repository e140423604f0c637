"""What each stage of an enhancement does. `driver` runs them, and says which fields each reads."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._method.background import Foreground, find_foreground, find_ground
from .._method.channel import make_channel
from .._method.colour import Colouring
from .._method.highlights import find_highlights
from .._method.histogram import Histogram, cuts_for
from .._method.light.correction import Correction, fit_gains, with_local
from .._method.light.settings import Local
from .._method.protect import PROMISED, Limits, Tolerances
from .._method.targets import CountSettings
from .._method.tone import ToneCurve
from .._pixels.arrays import AnyArray, Array
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.tiles import Tile
from .._pixels.work import Progress
from .._recipe.recipe import Recipe
from .counting import Group, KeyCounts, Ordering, count_keys
from .levels import Goal, LevelRule, follow, specify, specify_from_kept_keys
from .reading import PixelReader
from .render import Arrays, Renderer, colouring_of


class Work:
    """What is known of an image so far. Each stage adds one attribute, unless it was given."""

    source: Source
    #: Tone curves to follow in place of a target: one, or one for each plane.
    curves: Sequence[ToneCurve] = ()
    #: Non-zero on the pixels to keep out of U and L.
    protect: AnyArray | None = None

    scale: Scale
    reader: PixelReader
    groups: list[Group]
    counts: list[KeyCounts]
    limits: list[Limits | None]
    #: The rules, with each pixel's level and whether it counts where those came at no cost.
    levels: tuple[list[LevelRule], tuple[Array, Array] | None]
    painted: tuple[Renderer, Arrays]
    #: A warning if the protected region lost colour all the same.
    broken_promise: str | None


def settle_range(work: Work, recipe: Recipe, progress: Progress) -> Scale:
    """Choose black and white."""
    return settle_scale(work.source, recipe.value_range, progress)


def fit_light(work: Work, recipe: Recipe, progress: Progress) -> PixelReader:
    """Fit any correction of the light and the colour cast; every later stage reads through it."""
    source, light, white = work.source, recipe.light, recipe.white
    plain = PixelReader(work.scale, source.shape)
    if light is None and white is None:
        return plain
    if isinstance(white, tuple) and min(white) > work.scale.low:
        red, green, blue = (value - work.scale.low for value in white)
        white = red, green, blue
    corrections: dict[Plane, Correction] = {}
    notes: dict[bool, str] = {}  # one on missing glass and one on a stain, however many frames
    for planes, part in progress.each(plane_groups(source, recipe.stack == "shared")):
        overview = plain.overview(source, planes, part.part(0, 0.5))
        smooth, note = fit_gains(overview, light, white)
        if note:
            notes.setdefault(smooth.stain is None, note)
        fitted = [smooth] * len(planes)
        if isinstance(light, Local):
            steps = part.part(0.5, 1).each(planes)
            frames = (plain.overview(source, [plane], step) for plane, step in steps)
            fitted = with_local(smooth, light, overview, frames if len(planes) > 1 else None)
        corrections |= zip(planes, fitted, strict=True)
    if all(each.gains is None and each.local is None for each in corrections.values()):
        corrections = {}
    return replace(plain, corrections=corrections, fitted=source.shape, notes=tuple(notes.values()))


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
        if recipe.background == "dark":
            area = find_ground(overview, channel)
        else:
            area = find_foreground(overview, channel, work.reader.correction(planes[0]).glass)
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


def find_limits(work: Work, recipe: Recipe, progress: Progress) -> list[Limits | None]:
    """Find how far each group's tone curve may go before the protected region loses colour."""
    if work.protect is None:
        return [None] * len(work.counts)
    source, scale = work.source.with_labels(work.protect, "protect"), work.scale
    count = partial(_tolerances, work.reader, colouring_of(recipe, scale))
    found: list[Limits | None] = []
    for keys, part in progress.each(work.counts):
        layout = keys.ordering.layout
        exact = scale.stepped and not layout.shift and not work.reader.corrections
        blur = 0 if exact else keys.histogram.resolution / 2 + 0.5 / layout.top
        parts = source.scan(count, keys.group.planes, part, work.reader.halo)
        some = (each for each in parts if each)
        first = next(some, None)
        found.append(sum(some, first).limits(blur) if first else None)
    if not any(found):
        raise ValueError("protect marks no pixel; mark some, or leave it out.")
    return found


def _tolerances(
    reader: PixelReader, colouring: Colouring, tiles: Iterable[Tile]
) -> Tolerances | None:
    """Count the protected pixels of some tiles; None if they have none."""
    total = None
    for tile in tiles:
        if (inside := tile.labels != 0).any():
            rgb, valid = reader.colours(tile)
            safe = colouring.safe_targets(rgb[inside if valid is None else inside & valid])
            some = Tolerances.of(*(values / colouring.top for values in safe))
            total = total + some if total else some
    return total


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
    for (keys, limits), part in progress.each(list(zip(work.counts, work.limits, strict=True))):
        histogram = full_histogram(keys, recipe, part.part(0, 0.1))
        goal = Goal(target_cuts(histogram, work.scale.top, recipe), ties, extend, limits)
        if known:
            rules.append(specify_from_kept_keys(keys, goal, known, part.part(0.1, 1)))
        else:
            rules.append(specify(keys, goal, part.part(0.1, 1)))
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
    settings = CountSettings(
        recipe.channel, recipe.background, recipe.value_range, recipe.algorithm == "subtractive"
    )
    return cuts_for(recipe.target._shape(histogram, top, settings), histogram.total)


def colour(work: Work, recipe: Recipe, progress: Progress) -> tuple[Renderer, Arrays]:
    """Give each pixel its new colour, now or lazily."""
    rules, known = work.levels
    renderer = Renderer(rules, colouring_of(recipe, work.scale))
    return renderer, renderer.arrays(work.source, known, progress)


def check_protection(work: Work, recipe: Recipe, progress: Progress) -> str | None:
    """Return a warning if more of the protected region is in U or L than is promised."""
    if work.protect is None:
        return None
    (renderer, arrays), source = work.painted, work.source.with_labels(work.protect, "protect")
    count = partial(_count_lost, renderer, arrays if source.in_memory else None)
    lost, pixels = sum(source.scan(count, source.planes, progress, renderer.halo), np.zeros(2))
    if lost < PROMISED * pixels:
        return None
    return (
        f"{lost / pixels:.1%} of the protected region is still in U or L: under this algorithm, "
        "no tone curve suits all its colours. Try another algorithm, or a smaller region."
    )


def _count_lost(renderer: Renderer, known: Arrays | None, tiles: Iterable[Tile]) -> Array:
    """Count the protected pixels of some tiles that are in U or L, and all of them."""
    counts, marked = np.zeros(2), (tile for tile in tiles if tile.labels.any())
    if known:
        masks = ((t, known.upper[t.index] | known.lower[t.index]) for t in marked)
    else:
        masks = ((t, out.upper | out.lower) for t, out in renderer.rendered(marked))
    for tile, lost in masks:
        counts += np.count_nonzero(lost[tile.labels != 0]), np.count_nonzero(tile.labels)
    return counts
