"""Computing a result's `Report` tile by tile: gamut corrections, histogram error, hue, ties."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputChangedError
from .._method.paper.metrics import ColourChange, count_levels, histogram_error
from .._method.ranks.keys import sampled_keys
from .._pipeline.counting import Ordering
from .._pipeline.enhancement import Enhancement, OutputsOf
from .._pipeline.levels import LevelRule
from .._pipeline.plan import Plan
from .._pixels.arrays import Array
from .._pixels.source import Source
from .._pixels.tiles import Tile, mask_like, rgb_values
from .._pixels.work import Item, Progress, share

#: Above this many pixels, ties are counted on a sample of the keys, of a quarter of this size.
TIE_SAMPLE = 1 << 21
#: A glint is at least this bright in R, G and B, and has at most this chroma, as shares of the
#: range. It looks white before and after, however much of its trace of colour it gives up.
_GLINT, _GLINT_CHROMA = 0.75, 0.1
FULL_REPORT_PIXELS = 1 << 26
#: Of a slide, this many squares of this side are measured: 34 MP, whatever its size.
SAMPLED_WINDOWS, WINDOW = 128, 512
#: Of a video, this many frames are measured and audited: as many pixels, at 1080p.
SAMPLED_FRAMES = 16


@dataclass(frozen=True)
class Report:
    """Figures for the counted pixels of a result. Those named "percent" are shares of them.

    Attributes
    ----------
    counted_pixels : int
    upper_percent, lower_percent : float
        The pixels in U, and those in L.
    u1_percent, u0_percent, l0_percent, v_percent : float
        The paper's Table I: U at lam 1 and at lam 0, L at lam 0, and the brightened pixels.
    histogram_error_percent : float
        The pixels of the stored image that would have to change level to give the target. It is 0
        for a shared curve and for "steady", which aim at no exact histogram.
    hue_shift_mean, hue_shift_p99 : float
        How far hue turned, in degrees, where a pixel is not near grey. Rounding, white balance and
        noise reduction cause it.
    saturation_before, saturation_after : float
        The mean HSI saturation.
    tied_percent : float
        The pixels that only their position tells from another; estimated above 2 million pixels.
    severity_mean : float
        The mean severity within U and L.
    white_balanced : bool
        Whether a white balance was applied.
    """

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
    severity_mean: float = 0.0
    white_balanced: bool = False

    def to_dict(self) -> dict[str, float]:
        """Return the figures that a record holds, by name; `white_balanced` only if it is true."""
        left_out = ["severity_mean"]
        if not self.white_balanced:
            left_out.append("white_balanced")
        return {name: value for name, value in asdict(self).items() if name not in left_out}


@dataclass
class _Sums:
    stored: Array  # pixels at each grey level of the stored image
    sets: Array = field(default_factory=lambda: np.zeros(6, np.int64))  # U, L, U1, U0, L0, V
    change: ColourChange = field(default_factory=ColourChange)
    #: Over U and L: the sum of the severity; and that sum and the pixels, without the glints.
    severity: Array = field(default_factory=lambda: np.zeros(3))
    #: The pixels in U or L that are not counted.
    in_background: int = 0


def _add_up(plan: Plan, outputs_of: OutputsOf, tiles: Iterable[Tile]) -> _Sums:
    """Return the sums of a report over some tiles; `outputs_of` gives them their results."""
    scale = plan.scale
    colouring = plan.colouring
    sums = _Sums(np.zeros(scale.top + 1, np.int64))
    for tile, out in outputs_of(tiles):
        reader = plan.reader(tile.plane)
        lit, targets, _ = plan.inputs(tile, out.intensity, out.mask)
        before = reader.rgb(tile.data)[0] if reader.corrections else lit
        after = scale.working(rgb_values(mask_like(out.image, tile.data), scale)[0])
        sums.change.add(before, after, scale.span, out.mask)
        count_levels(after, out.mask, colouring.channel, scale.top / scale.span, sums.stored)
        corrected = np.flatnonzero((out.upper | out.lower) & out.mask)
        sums.in_background += int(np.count_nonzero(out.upper | out.lower)) - corrected.size
        if corrected.size:
            some = lit.reshape(-1, 3).take(corrected, axis=0), targets.take(corrected)
            lost = colouring.measures(*some)[0]
            least = some[0].min(axis=1) / scale.span
            coloured = (least < _GLINT) | (some[0].max(axis=1) / scale.span - least > _GLINT_CHROMA)
            sums.severity += lost.sum(dtype=float), lost[coloured].sum(dtype=float), coloured.sum()
        sums.sets[:2] += (
            np.count_nonzero(out.upper & out.mask),
            np.count_nonzero(out.lower & out.mask),
        )
        sums.sets[2:] += colouring.table_one(lit, targets, out.mask)
    return sums


def _sample_keys(
    ordering: Ordering, one_in: int, tiles: Iterable[Tile]
) -> tuple[list[Array], int, int]:
    """Return sorted runs of some of the keys, their pixels, and the sum of all keys' buckets."""
    keys = []
    pixels = 0
    checksum = 0
    for tile in map(ordering.key_tile, tiles):
        values, total = sampled_keys(tile, one_in, ordering.layout.shift)
        pixels = pixels + len(values)
        checksum = checksum + total
        values.sort()
        # Two of each key are enough to show a tie. The copies beyond those are tied anyway.
        keys += [values[:2].copy(), values[2:][values[2:] != values[:-2]]]
    return keys, pixels, checksum


def _tied(source: Source, rule: LevelRule, counted: int, progress: Progress) -> int:
    """Count the pixels that the strict ordering leaves tied, and raise if the image has changed.

    Pixels are tied if their ordering keys (g, d) are equal. A large image is sampled by key, not by
    pixel, which keeps or drops all the members of a tie together.
    """
    ordering = rule.ordering
    pixels = ordering.layout.pixels
    one_in = 1 if pixels <= TIE_SAMPLE else -(-4 * pixels // TIE_SAMPLE)
    work = partial(_sample_keys, ordering, one_in)
    parts = list(source.scan(work, rule.planes, progress.part(0, 0.6), ordering.halo))
    if rule.checksum not in (None, sum(checksum for *_, checksum in parts) % 2**64):
        raise InputChangedError
    runs = [keys for some, *_ in parts for keys in some]
    # Ranges of keys are sorted one by one, which uses all threads and can be cancelled.
    pivots = np.sort(np.concatenate([keys[::4096] for keys in runs]))[128::128]
    ranges = list(zip(*(np.split(keys, keys.searchsorted(pivots)) for keys in runs), strict=True))
    single = sum(share(_count_single, ranges, progress.part(0.6, 1)))
    sampled = sum(size for _, size, _ in parts)
    # Few ties are best estimated from themselves. But the sample takes or misses a large flat area
    # whole, and its size then strays by more than chance, which is four standard deviations.
    by_chance = abs(one_in * sampled - counted) <= 4 * math.sqrt(one_in * counted)
    tied = one_in * (sampled - single) if by_chance else counted - one_in * single
    return min(max(tied, 0), counted)


def _count_single(ranges: Iterable[tuple[Array, ...]]) -> int:
    """Count the keys that occur once. Each item of `ranges` has all the keys of its range."""
    count = 0
    for keys in map(np.concatenate, ranges):
        keys.sort()
        differs = np.ones(len(keys) + 1, bool)
        differs[1:-1] = keys[1:] != keys[:-1]
        count += int(np.count_nonzero(differs[1:] & differs[:-1]))
    return count


class Figures(NamedTuple):
    """A report as the dict that a result's record stores, and the mean severity in U and L."""

    stored: dict[str, Any]
    severity: float
    #: Without the glints, which look white before and after: that, and the percentage in U and L.
    visible_severity: float
    visible_percent: float
    #: Whether U or L also marks pixels that are not counted.
    marks_background: bool


def spread(items: list[Item], count: int) -> list[Item]:
    """Return `count` of some items, in order: one at random from each of equal stretches.

    Even steps could all fall on one column of a slide, or on one phase of a strobe. The seed is
    fixed.
    """
    stretches = np.array_split(np.arange(len(items)), count)
    chance = np.random.default_rng(0)
    return [items[chance.choice(each)] for each in stretches if each.size]


def figures(result: Enhancement, progress: Progress) -> Figures:
    """Return the report figures to store with a result.

    A lazy image above `FULL_REPORT_PIXELS` is measured on a sample of windows, and a video on a
    sample of frames. Such figures are marked "sampled", and leave out those that a sample cannot
    estimate.
    """
    source = result.source
    plan = result.plan
    if source.is_video and len(source.planes) > SAMPLED_FRAMES:
        planes = spread(source.planes, SAMPLED_FRAMES)
        rules = [replace(plan.rule_of[plane], planes=[plane]) for plane in planes]
        result = replace(result, plan=replace(plan, rules=rules))
    elif source.in_memory or math.prod(source.shape) <= FULL_REPORT_PIXELS:
        report, visible = _measure(result, progress, whole=True)
        return Figures(report.to_dict(), report.severity_mean, *visible)
    else:
        each = max(1, SAMPLED_WINDOWS // len(plan.rules))
        result = replace(result, source=source.in_windows(WINDOW, sample=each))
    report, visible = _measure(result, progress, whole=False)
    values = report.to_dict()
    for name in ("counted_pixels", "histogram_error_percent", "tied_percent"):
        del values[name]  # these say nothing of the whole
    return Figures(values | {"sampled": True}, report.severity_mean, *visible)


def measure(result: Enhancement, progress: Progress) -> Report:
    """Compute a result's `Report` by comparing it with its input, tile by tile."""
    return _measure(result, progress, whole=True)[0]


def _measure(
    result: Enhancement, progress: Progress, whole: bool
) -> tuple[Report, tuple[float, float, bool]]:
    """Return the report, and the last three fields of `Figures`.

    Pass `whole=False` if `result.source` scans only a sample; ties are then not counted.
    """
    source = result.source
    plan = result.plan
    sets = np.zeros(6, np.int64)
    severity = np.zeros(3)
    change = ColourChange()
    misplaced = 0.0
    tied = 0
    in_background = 0
    for rule, part in progress.each(plan.rules):
        own = replace(result, plan=replace(plan, rules=[rule]))
        work = partial(_add_up, own.plan, own.outputs_of())
        stored = np.zeros(result.scale.top + 1, np.int64)
        for sums in source.scan(work, rule.planes, part.part(0, 0.7), plan.halo):
            stored += sums.stored
            sets += sums.sets
            severity += sums.severity
            in_background += sums.in_background
            change.merge(sums.change)
        if whole and rule.target is not None:
            misplaced += histogram_error(stored, rule.target) * int(stored.sum())
        if whole:
            tied += _tied(source, rule, int(stored.sum()), part.part(0.7, 1))
    counted = max(change.pixels, 1)
    upper, lower, u1, u0, l0, v = (100 * sets / counted).tolist()
    report = Report(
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
        tied_percent=100 * tied / counted,
        severity_mean=float(severity[0]) / max(int(sets[0] + sets[1]), 1),
        white_balanced=bool(plan.balances),
    )
    visible_severity = float(severity[1] / max(severity[2], 1))
    return report, (visible_severity, float(100 * severity[2] / counted), in_background > 0)
