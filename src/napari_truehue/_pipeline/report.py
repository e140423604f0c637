"""Measuring a result, in passes that keep no more than a tile."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._method.metrics import ColourChange, histogram_error, level_counts
from .._pixels.arrays import Array
from .._pixels.source import Source
from .._pixels.tiles import Tile, mask_like, rgb_values
from .._pixels.work import Progress, share
from .counting import Ordering
from .driver import Enhancement
from .levels import LevelRule
from .render import Renderer

#: Above this many pixels, ties are counted on a sample of the keys of about this size.
TIE_SAMPLE = 1 << 24
FULL_REPORT_PIXELS = 1 << 26
_SAMPLED_WINDOWS = 128


@dataclass(frozen=True)
class Report:
    """Figures for the counted pixels of a result. docs/python.md defines each."""

    counted_pixels: int
    upper_percent: float
    lower_percent: float
    u1_percent: float
    u0_percent: float
    l0_percent: float
    v_percent: float
    histogram_error_percent: float
    hue_shift_mean: float
    hue_shift_p99: float
    saturation_before: float
    saturation_after: float
    tied_percent: float

    def to_dict(self) -> dict[str, float]:
        """Return the figures as plain numbers, by name."""
        return asdict(self)


@dataclass
class _Sums:
    stored: Array  # pixels on each level of the stored image
    sets: Array = field(default_factory=lambda: np.zeros(6, np.int64))  # U, L, U1, U0, L0, V
    change: ColourChange = field(default_factory=ColourChange)
    levels: int = 0  # the sum of the targets


def _add_up(renderer: Renderer, tiles: Iterable[Tile]) -> _Sums:
    scale, colouring = renderer.reader.scale, renderer.colouring
    sums = _Sums(np.zeros(scale.top + 1, np.int64))
    for tile, out in renderer.rendered(tiles):
        before, targets, _ = renderer.inputs(tile, out.intensity, out.mask)
        after = scale.working(rgb_values(mask_like(out.image, tile.data), scale)[0])
        sums.levels += int((out.intensity * out.mask).sum(dtype=np.int64))
        sums.change.add(before, after, scale.span, out.mask)
        values = colouring.channel.mean(after)[out.mask] * (scale.top / scale.span)
        sums.stored += level_counts(values, scale.top)
        _, u1, _ = replace(colouring, algorithm="multiplicative").painted(before, targets)
        _, u0, l0 = replace(colouring, algorithm="additive").painted(before, targets)
        _, v, _ = replace(colouring, algorithm="naik-murthy").painted(before, targets)
        sums.sets += [np.count_nonzero(s & out.mask) for s in (out.upper, out.lower, u1, u0, l0, v)]
    return sums


def _sample_keys(ordering: Ordering, one_in: int, tiles: Iterable[Tile]) -> list[Array]:
    keys = []
    for tile in map(ordering.key_tile, tiles):
        values = (tile.major.astype(np.int64) << 32 | tile.minor)[tile.major >= 0]
        if one_in > 1:
            scrambled = values.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
            values = values[scrambled < np.uint64(2**64 // one_in)]
        values.sort()
        # Two of each key are enough to show a tie. The copies beyond those are tied anyway.
        keys += [values[:2].copy(), values[2:][values[2:] != values[:-2]]]
    return keys


def _untied(source: Source, rule: LevelRule, progress: Progress) -> int:
    """Count the pixels whose (g, d) no other pixel has.

    Sampling by key, not by pixel, keeps or drops all the members of a tie together.
    """
    ordering = rule.ordering
    one_in = -(-ordering.layout.pixels // TIE_SAMPLE)
    parts = source.scan(
        partial(_sample_keys, ordering, one_in),
        rule.planes,
        progress.part(0, 0.6),
        ordering.layout.halo,
    )
    runs = [keys for part in parts for keys in part]
    # Ranges of keys are sorted one by one, which uses all threads and can be cancelled.
    pivots = np.sort(np.concatenate([keys[::4096] for keys in runs]))[128::128]
    ranges = list(zip(*(np.split(keys, keys.searchsorted(pivots)) for keys in runs), strict=True))
    return one_in * sum(share(_count_single, ranges, progress.part(0.6, 1)))


def _count_single(ranges: Iterable[tuple[Array, ...]]) -> int:
    count = 0
    for keys in map(np.concatenate, ranges):
        keys.sort()
        differs = np.ones(len(keys) + 1, bool)
        differs[1:-1] = keys[1:] != keys[:-1]
        count += int(np.count_nonzero(differs[1:] & differs[:-1]))
    return count


def figures(made: Enhancement, progress: Progress) -> dict[str, Any]:
    """Return the report as a record holds it. A whole slide's comes from a sample of windows."""
    source, renderer = made.source, made.renderer
    if source.in_memory or math.prod(source.shape) <= FULL_REPORT_PIXELS:
        return measure(made, progress).to_dict()
    sampled = source.in_windows(512, sample=max(1, _SAMPLED_WINDOWS // len(renderer.rules)))
    values: dict[str, Any] = measure(made._replace(source=sampled), progress, whole=False).to_dict()
    for name in ("counted_pixels", "histogram_error_percent", "tied_percent"):
        del values[name]  # these say nothing of the whole
    return values | {"sampled": True}


def measure(made: Enhancement, progress: Progress, whole: bool = True) -> Report:
    """Compute the report from the input. Unless `whole`, the source is only a sample."""
    source, renderer = made.source, made.renderer
    sets, change, misplaced, untied = np.zeros(6, np.int64), ColourChange(), 0.0, 0
    for rule, part in progress.each(renderer.rules):
        work = partial(_add_up, replace(renderer, rules=[rule]))
        stored, levels = np.zeros(renderer.reader.scale.top + 1, np.int64), 0
        for sums in source.scan(work, rule.planes, part.part(0, 0.7), renderer.halo):
            stored += sums.stored
            levels += sums.levels
            sets += sums.sets
            change.merge(sums.change)
        achieved = rule.achieved
        if whole and achieved is not None and levels != achieved @ np.arange(len(achieved)):
            raise ValueError(
                "image was changed after it was enhanced, so the report cannot be computed; "
                "read the report first, or enhance a copy."
            )
        if rule.target is not None:
            misplaced += histogram_error(stored, rule.target) * int(stored.sum())
        if whole:
            untied += _untied(source, rule, part.part(0.7, 1))
    counted = max(change.pixels, 1)
    upper, lower, u1, u0, l0, v = (100 * sets / counted).tolist()
    return Report(
        counted_pixels=change.pixels,
        upper_percent=upper,
        lower_percent=lower,
        u1_percent=u1,
        u0_percent=u0,
        l0_percent=l0,
        v_percent=v,
        histogram_error_percent=100 * misplaced / counted,
        hue_shift_mean=change.hue_mean,
        hue_shift_p99=change.hue_p99,
        saturation_before=change.saturation_before,
        saturation_after=change.saturation_after,
        tied_percent=100 * max(change.pixels - untied, 0) / counted,
    )
