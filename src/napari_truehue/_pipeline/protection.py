"""Keeping a protected region out of U and L: limits for the tone curve, and a check afterwards."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._errors import BadValueError
from .._method.paper.colour import ColourAlgorithm
from .._method.protect import PROMISED, CurveLimits, SafeGains
from .._pixels.arrays import Array
from .._pixels.regions import Region
from .._pixels.source import Source
from .._pixels.tiles import Tile
from .._pixels.work import Progress
from .counting import Group, KeyCounts
from .levels import LevelRule
from .plan import Arrays, Plan
from .reading import PixelReader
from .stages import Levels, Shape

EMPTY_PROTECT = "protect marks no pixel; mark some, or protect nothing."


def with_protected(progress: Progress, source: Source, protect: Region, full: Shape) -> Source:
    """Return the image with its protected pixels as labels. `full` is as for `with_mask`."""
    return source.with_labels(protect.mask(source.shape, full), "protect")


def find_limits(
    progress: Progress, keys: KeyCounts, marked: Source, colouring: ColourAlgorithm
) -> CurveLimits | None:
    """Find how far a group's tone curve may go before the protected region loses colour.

    `marked` is from `with_protected`. A group with no protected pixel gets None.
    """
    gains = safe_gains(marked, [keys.group], colouring, progress)
    return gains.limits(value_blur(keys)) if gains else None


def bend_curves(
    progress: Progress,
    levels: Levels,
    shots: Sequence[range],
    marked: Source,
    colouring: ColourAlgorithm,
) -> Levels:
    """Bend finished curves for a protected region. The rules of each of `shots` are bent alike."""
    rules = list(levels.rules)
    for shot, part in progress.each(shots):
        reader = rules[shot[0]].reader
        if gains := safe_gains(marked, [rules[number] for number in shot], colouring, part):
            # A value that was rounded, or binned with others, may lie this far from the true one.
            blur = 0 if reader.scale.top == 255 and not reader.corrections else 1 / reader.top
            limits = gains.limits(blur)
            values = colouring.channel.bin_values(reader.top)
            for number in shot:
                tone = limits.moved_tone(rules[number].tone, values, reader.scale.top)
                rules[number] = replace(rules[number], tone=tone)
    return replace(levels, rules=rules)


def safe_gains(
    marked: Source,
    groups: Sequence[Group | LevelRule],
    colouring: ColourAlgorithm,
    progress: Progress,
) -> SafeGains | None:
    """Count the gains that the protected pixels of some groups can take; None if they have none."""
    total = None
    for group, part in progress.each(groups):
        count = partial(_tolerances, group.reader, colouring)
        for some in filter(None, marked.scan(count, group.planes, part, group.reader.halo)):
            total = total + some if total else some
    return total


def value_blur(keys: KeyCounts) -> float:
    """Return how far a pixel's true value (0 to 1) may be from the one that it is ordered by."""
    layout = keys.ordering.layout
    reader = keys.ordering.reader
    exact = reader.scale.stepped and not layout.shift and not reader.corrections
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


def check_protection(
    progress: Progress, marked: Source, plan: Plan, arrays: Arrays, shared: bool
) -> str | None:
    """Return a warning if more of the protected region is in U or L than is promised.

    `shared` says that the curve was not made for this image alone.
    """
    count = partial(_count_lost, plan, arrays if marked.in_memory else None)
    lost, pixels = sum(marked.scan(count, marked.planes, progress, plan.halo), np.zeros(2))
    if not pixels and not shared:
        raise BadValueError(EMPTY_PROTECT)
    if not lost or lost < PROMISED * pixels:
        return None
    return f"{lost / pixels:.1%} of the protected region is still in U or L: " + (
        "the shared curve does not suit it. Enhance all its images together again."
        if shared
        else "under this algorithm, no tone curve suits all its colours. Try another algorithm, "
        "or a smaller region."
    )


def _count_lost(plan: Plan, kept: Arrays | None, tiles: Iterable[Tile]) -> Array:
    """Count the protected pixels of some tiles that are in U or L, and all of them."""
    counts = np.zeros(2)
    marked = (tile for tile in tiles if tile.labels.any())
    if kept:
        masks = ((t, kept.upper[t.index] | kept.lower[t.index]) for t in marked)
    else:
        masks = ((t, out.upper | out.lower) for t, out in plan.rendered(marked))
    for tile, lost in masks:
        counts += np.count_nonzero(lost[tile.labels != 0]), np.count_nonzero(tile.labels)
    return counts
