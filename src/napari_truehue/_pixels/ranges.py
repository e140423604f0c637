"""Choosing which values of an image mean black and white, leaving out hot and no-data pixels."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from .._errors import BadValueError, RecurringText, warn
from .scale import FINEST, ROUND_OFF, Scale, dtype_limits
from .source import Source
from .tiles import Tile, colours, usable
from .work import SILENT, Progress


def settle_scale(
    source: Source, value_range: tuple[float, float] | None, progress: Progress
) -> Scale:
    """Decide which values of an image mean black and white, and return them as a `Scale`.

    A given `value_range` is used as it is, and uint8 is 0 to 255. Otherwise the pixels are read:
    the range is a usual one (such as 0 to 1 for floats) if they fit it, and else their extremes,
    without any outliers. `Scale.note` holds any warning about that choice.
    """
    dtype = source.dtype
    if value_range is not None:
        return _stated(dtype, *value_range)
    if dtype.kind == "u" and dtype.itemsize == 1:
        return Scale(dtype, 0, 255)
    ends = source.extent(progress.part(0, 0.5))
    loose = not _is_unit_range(*ends) if dtype.kind == "f" else dtype.itemsize > 2 or ends[0] < 0
    if loose and (body := without_outliers(source, *ends, progress.part(0.5, 1))):
        scale = _from_values(dtype, *body)
        note = (
            f"Using the range ({scale.low:g}, {scale.high:g}). Some pixels lie far outside it, so "
            "they are taken for hot or missing ones, and are left as they are."
        )
        return replace(scale, has_outliers=True, note=note)
    return _from_values(dtype, *ends)


def _is_unit_range(low: float, high: float) -> bool:
    """Tell whether floats lie from 0 to 1, but for round-off."""
    return low >= -ROUND_OFF and high <= 1 + ROUND_OFF


def _from_values(dtype: np.dtype[Any], low: float, high: float) -> Scale:
    """Return the usual range of a dtype if these extremes fit it, and else the extremes."""
    if dtype.kind == "f":
        if _is_unit_range(low, high):
            return Scale(dtype, 0.0, 1.0)
    elif low >= 0 and dtype.itemsize <= 2:
        scale = Scale(dtype, 0, dtype_limits(dtype)[1])
        return replace(scale, note=_depth_hint(scale, high) if dtype.itemsize == 2 else None)
    elif low >= 0 and high <= FINEST:
        low = 0
        high = 255 if high <= 255 else FINEST
    if low == high:
        low, high = min(low, 0), max(high, 0)
    note = (
        f"Using the range ({low:g}, {high:g}), taken from the values of this {dtype.name} image; "
        "set value_range to choose another."
    )
    return Scale(dtype, low, high, from_values=True, note=note)


def _depth_hint(scale: Scale, high: float) -> str | None:
    """Return a note if 16-bit data looks as if it had 12 bits or fewer."""
    if not 0 < high <= 4095:
        return None
    bits = next(bits for bits in (8, 10, 12) if high < 2**bits)
    return (
        f"This {scale.dtype.name} image goes no higher than {high:g}, so it looks {bits}-bit. "
        f"It is treated as (0, {scale.high}); if it is {bits}-bit, "
        f"set value_range to (0, {2**bits - 1})."
    )


def _stated(dtype: np.dtype[Any], low: float, high: float) -> Scale:
    """Return the scale for a `value_range`, or raise if the dtype cannot hold it."""
    smallest, largest = dtype_limits(dtype)
    if low < smallest or high > largest:
        raise BadValueError(
            f"value_range ({low:g}, {high:g}) exceeds what {dtype.name} holds; "
            f"keep it within ({smallest:g}, {largest:g})."
        )
    if dtype.kind == "f":
        return Scale(dtype, float(low), float(high))
    if low != int(low) or high != int(high):
        raise BadValueError(
            f"value_range is ({low:g}, {high:g}), but the image is {dtype.name}; "
            "give whole numbers."
        )
    return Scale(dtype, int(low), int(high))


def scale_or_warn(source: Source, value_range: tuple[float, float] | None) -> Scale:
    """Call `settle_scale`, and issue its note as a warning to the caller of a public function."""
    scale = settle_scale(source, value_range, SILENT)
    if scale.note:
        warn(RecurringText(scale.note), stacklevel=3)
    return scale


_SAMPLE_SIDE = 128
#: Outliers lie beyond an empty gap, which the brightest of many stars or beads does not. A few may
#: be cut off by a gap this many times as wide as the picture's own range, and a handful by less.
_WIDE_GAP, _NARROW_GAP = 16, 1
_FEW_SHARE, _HANDFUL = 1e-3, 8
#: A value this large is a marker for missing data, however many pixels have it.
_MARKER = 1e15


def without_outliers(
    source: Source, low: float, high: float, progress: Progress
) -> tuple[float, float] | None:
    """Return an image's smallest and largest value without its hot and no-data pixels.

    `low` and `high` are its true extremes. Return None if it has no such outliers.
    """
    step_y, step_x = (math.ceil(size / _SAMPLE_SIDE) for size in source.shape[-2:])
    planes = source.planes[:: len(source.planes) // 16 + 1]
    data, mask = source.sampled(planes, (step_y, step_x), progress.part(0, 0.5))
    flags = [each for each in (usable(data), mask) if each is not None]
    chosen = colours(data)[np.logical_and.reduce(flags)] if flags else colours(data)
    sample = np.sort(chosen.astype(np.float64), axis=None)
    # The lowest value, if negative, may be a marker such as -9999 that fills much of the image.
    markers = []
    if low < 0:
        markers.append(low)
    if high > _MARKER:
        markers.append(high)
    sample = sample[~np.isin(sample, markers)]
    if sample.size and sample[len(sample) // 100] == sample[-1 - len(sample) // 100]:
        sample = np.unique(sample)  # a small object on a flat background
    trim = min(max(3 * _HANDFUL, len(sample) // 500), len(sample) // 8)
    if trim < 2 or sample[trim] == sample[-trim]:
        return None
    few = max(_HANDFUL, _FEW_SHARE * math.prod(source.shape))
    for gap, most_dropped in (_WIDE_GAP, few), (_NARROW_GAP, _HANDFUL):
        reach = gap * (sample[-trim] - sample[trim])
        fence = float(sample[trim] - reach), float(sample[-trim] + reach)
        if fence[0] <= low and high <= fence[1]:
            continue
        parts = source.scan(
            partial(_around_fence, fence, markers), source.planes, progress.part(0.5, 1)
        )
        least, most, next_below, next_above, below, above = np.array(list(chain(*parts))).T
        body = float(least.min()), float(most.max())
        width = gap * (body[1] - body[0])
        drop_low = body[0] - next_below.max() > width and below.sum() <= most_dropped
        drop_high = next_above.min() - body[1] > width and above.sum() <= most_dropped
        body = body[0] if drop_low else low, body[1] if drop_high else high
        if body != (low, high):
            return body
    return None


def _around_fence(
    fence: tuple[float, float], markers: list[float], tiles: Iterable[Tile]
) -> list[tuple[float, ...]]:
    """For each tile: the extremes inside the fence, the nearest values below and above it, and
    the pixels below and above it that are neither markers nor outside the mask."""
    rows: list[tuple[float, ...]] = []
    for tile in tiles:
        values = colours(tile.data).astype(np.float64)
        valid = usable(tile.data)
        mask = tile.mask
        if valid is not None:
            values[~valid] = np.nan
        below = values < fence[0]
        above = values > fence[1]
        inside = values[(values >= fence[0]) & (values <= fence[1])]
        real = ~np.isin(values, markers) & (True if mask is None else mask[..., None])
        rows.append(
            (
                inside.min(initial=np.inf),
                inside.max(initial=-np.inf),
                values[below].max(initial=-np.inf),
                values[above].min(initial=np.inf),
                (below & real).any(axis=-1).sum(),
                (above & real).any(axis=-1).sum(),
            )
        )
    return rows
