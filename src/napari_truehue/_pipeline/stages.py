"""What each stage of an enhancement does. `driver` and `fitting` call them in this order.

Each takes its part of the progress bar, and then all that it depends on.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._errors import BadValueError
from .._method.background.detection import Foreground, find_dark_background, find_foreground
from .._method.background.highlights import find_haze, find_highlights
from .._method.channel import Channel, make_channel
from .._method.histogram import Histogram
from .._method.paper.colour import ColourAlgorithm
from .._method.paper.targets import Target, TargetContext
from .._method.protect import PROMISED, CurveLimits, SafeGains
from .._method.tone import ToneCurve
from .._pixels.arrays import Array
from .._pixels.fingerprint import fingerprint, spot_check
from .._pixels.ranges import settle_scale
from .._pixels.regions import Region
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.tiles import Tile
from .._pixels.work import Progress
from .._recipe.recipe import Recipe
from .counting import Group, KeyCounts, Ordering, count_keys
from .denoising import Denoiser
from .levels import LevelGoal, LevelRule, follow, specify, specify_from_kept_keys
from .reading import PixelReader
from .render import Arrays, KeptPixels, Renderer

Shape = tuple[int, ...]
EMPTY_MASK = "mask selects no pixel that can be counted; mark some, or give no mask."
EMPTY_PROTECT = "protect marks no pixel; mark some, or protect nothing."


@dataclass(frozen=True, eq=False)
class Levels:
    """How pixels get their target levels: a rule for each group of frames."""

    rules: list[LevelRule]
    kept: KeptPixels | None = None


def with_mask(progress: Progress, source: Source, mask: Region | None, full: Shape) -> Source:
    """Return the image with its mask, drawn for a full-resolution level of shape `full`."""
    return source.with_mask(mask.mask(source.shape, full)) if mask else source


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


def fit_noise(
    progress: Progress, source: Source, scale: Scale, amount: float, together: bool
) -> Denoiser | None:
    """Measure the noise of all frames `together` or of each; None if it is to stay as it is."""
    if not amount:
        return None
    return Denoiser.of(source, scale, amount, source.plane_groups(together), progress)


def find_background(
    progress: Progress,
    source: Source,
    reader: PixelReader,
    channel: Channel,
    background: str,
    together: bool,
) -> list[Group]:
    """Find the values that count: for all frames `together` as one group, or for each."""
    return [
        find_group(source, reader, channel, background, planes, part)
        for planes, part in progress.each(source.plane_groups(together))
    ]


def find_group(
    source: Source,
    reader: PixelReader,
    channel: Channel,
    background: str,
    planes: list[Plane],
    progress: Progress,
) -> Group:
    """Find the values that count in some planes."""
    if background == "none" or source.mask is not None:
        return Group(planes, Foreground())
    overview = reader.overview(source, planes, progress)
    if background == "dark":
        area = find_dark_background(overview, channel)
    else:
        area = find_foreground(overview, channel, reader.correction(planes[0]).glass)
    return Group(planes, area, find_highlights(overview, channel, area))


def order_and_count(
    progress: Progress,
    source: Source,
    reader: PixelReader,
    groups: list[Group],
    channel: Channel,
    strict: bool,
) -> list[KeyCounts]:
    """Give each group's pixels their keys, by Algorithm II if `strict`, and count those."""
    counts = [
        count_keys(source, group, Ordering.of(reader, group, channel, strict), part)
        for group, part in progress.each(groups)
    ]
    if source.mask is not None and not any(each.counts.size for each in counts):
        raise BadValueError(EMPTY_MASK)
    return counts


def count_values(
    source: Source, reader: PixelReader, recipe: Recipe, progress: Progress
) -> KeyCounts:
    """Count an image's channel values without its background, all frames together.

    This is for a histogram that is not itself to be changed, such as a reference's.
    """
    channel = make_channel(recipe.channel)
    groups = find_background(
        progress.part(0, 0.2), source, reader, channel, recipe.background, True
    )
    return order_and_count(progress.part(0.2, 1), source, reader, groups, channel, False)[0]


def find_limits(
    progress: Progress,
    counts: list[KeyCounts],
    protect: Region,
    full: Shape,
    colouring: ColourAlgorithm,
) -> list[CurveLimits | None]:
    """Find how far each group's tone curve may go before the protected region loses colour.

    A group with no protected pixel gets None.
    """
    marked = with_protected(counts[0].source, protect, full)
    found = [
        safe_gains(marked, keys.ordering.reader, keys.group.planes, colouring, part)
        for keys, part in progress.each(counts)
    ]
    if not any(found):
        raise BadValueError(EMPTY_PROTECT)
    return [
        gains.limits(value_blur(keys)) if gains else None
        for gains, keys in zip(found, counts, strict=True)
    ]


def with_protected(source: Source, protect: Region, full: Shape) -> Source:
    """Return the image with its protected pixels as labels. `full` is as for `with_mask`."""
    return source.with_labels(protect.mask(source.shape, full), "protect")


def safe_gains(
    marked: Source,
    reader: PixelReader,
    planes: list[Plane],
    colouring: ColourAlgorithm,
    progress: Progress,
) -> SafeGains | None:
    """Count the gains that the protected pixels of some planes can take; None if they have none.

    `marked` is from `with_protected`.
    """
    count = partial(_tolerances, reader, colouring)
    some = filter(None, marked.scan(count, planes, progress, reader.halo))
    first = next(some, None)
    return first and sum(some, first)


def value_blur(keys: KeyCounts) -> float:
    """Return how far a pixel's true value (0 to 1) may be from the one that it is ordered by."""
    layout = keys.ordering.layout
    reader = keys.ordering.reader
    exact = reader.scale.stepped and not layout.shift and not reader.changes_pixels
    return 0 if exact else keys.histogram.resolution / 2 + 0.5 / layout.top


def _tolerances(
    reader: PixelReader, colouring: ColourAlgorithm, tiles: Iterable[Tile]
) -> SafeGains | None:
    """Count the protected pixels of some tiles; None if they have none."""
    total = None
    for tile in tiles:
        if (inside := tile.labels != 0).any():
            rgb, valid = reader.colours(tile)
            safe = colouring.safe_targets(rgb[inside if valid is None else inside & valid])
            some = SafeGains.of(*(values / colouring.top for values in safe))
            total = total + some if total else some
    return total


def set_goals(
    progress: Progress,
    counts: list[KeyCounts],
    limits: list[CurveLimits | None] | None,
    target: Target,
    context: TargetContext,
    extend: bool,
) -> list[LevelGoal]:
    """Decide how many of each group's pixels the target puts on each grey level.

    With `extend`, the pixels that are not counted follow the tone curve that this amounts to.
    """
    top = counts[0].ordering.reader.scale.top
    goals = []
    for number, (keys, part) in enumerate(progress.each(counts)):
        histogram = full_histogram(keys, target, part)
        own_limits = limits[number] if limits else None
        goals.append(LevelGoal.of(histogram, top, target, context, extend, own_limits))
    return goals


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
    return Levels(rules, kept)


def full_histogram(keys: KeyCounts, target: Target, progress: Progress) -> Histogram:
    """Return a group's histogram, with its highlights and its haze if the target needs them."""
    highlights = keys.histogram.highlights
    if not target._needs_haze and (highlights or not target._needs_highlights):
        return keys.histogram
    overview = keys.ordering.reader.overview(keys.source, keys.group.planes, progress)
    channel = keys.ordering.layout.channel
    highlights = highlights or find_highlights(overview, channel, keys.group.foreground)
    if target._needs_haze:
        highlights = replace(highlights, haze=find_haze(overview, channel, keys.group.foreground))
    return replace(keys.histogram, highlights=highlights)


def follow_curves(
    progress: Progress,
    reader: PixelReader,
    groups: list[Group],
    curves: Sequence[ToneCurve],
    channel: Channel,
    extend: bool,
) -> Levels:
    """In place of counting and a target, map each group's pixels by value along a given curve."""
    if len(curves) != len(groups):
        raise BadValueError(
            f"image has {len(groups)} frames, but this result has a curve for each of "
            f'{len(curves)}; enhance with stack="shared" to get one curve for any image.'
        )
    return Levels(
        [
            follow(tone, group.planes, Ordering.of(reader, group, channel, False), extend)
            for tone, group in zip(curves, groups, strict=True)
        ]
    )


def paint(
    progress: Progress, source: Source, levels: Levels, colouring: ColourAlgorithm
) -> tuple[Renderer, Arrays, Hashable]:
    """Give each pixel its new colour, and find U and L: now, or lazily for a lazy image.

    Also return the new image's `fingerprint`.
    """
    renderer = Renderer(levels.rules, colouring)
    arrays = renderer.arrays(source, levels.kept, progress)
    return renderer, arrays, fingerprint(arrays.image)


def check_protection(
    progress: Progress,
    source: Source,
    renderer: Renderer,
    arrays: Arrays,
    protect: Region,
    full: Shape,
    shared: bool,
) -> str | None:
    """Return a warning if more of the protected region is in U or L than is promised.

    `shared` says that the curve was not made for this image alone.
    """
    source = with_protected(source, protect, full)
    count = partial(_count_lost, renderer, arrays if source.in_memory else None)
    parts = source.scan(count, source.planes, progress, renderer.halo)
    lost, pixels = sum(parts, np.zeros(2))
    if not lost or lost < PROMISED * pixels:
        return None
    return f"{lost / pixels:.1%} of the protected region is still in U or L: " + (
        "the shared curve does not suit it. Enhance all its images together again."
        if shared
        else "under this algorithm, no tone curve suits all its colours. Try another algorithm, "
        "or a smaller region."
    )


def _count_lost(renderer: Renderer, kept: Arrays | None, tiles: Iterable[Tile]) -> Array:
    """Count the protected pixels of some tiles that are in U or L, and all of them."""
    counts = np.zeros(2)
    marked = (tile for tile in tiles if tile.labels.any())
    if kept:
        masks = ((t, kept.upper[t.index] | kept.lower[t.index]) for t in marked)
    else:
        masks = ((t, out.upper | out.lower) for t, out in renderer.rendered(marked))
    for tile, lost in masks:
        counts += np.count_nonzero(lost[tile.labels != 0]), np.count_nonzero(tile.labels)
    return counts
