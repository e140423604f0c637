"""Choosing which values of an image mean black and white."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .outliers import without_outliers
from .scale import FINEST, ROUND_OFF, Scale, dtype_limits
from .source import Source
from .work import SILENT, Progress


def settle_scale(
    source: Source, value_range: tuple[float, float] | None, progress: Progress
) -> Scale:
    """Return an image's scale. Its values are read only where they matter."""
    dtype = source.dtype
    if value_range is not None:
        return _stated(dtype, *value_range)
    if dtype.kind == "u" and dtype.itemsize == 1:
        return Scale(dtype, 0, 255)
    ends = source.extent(progress.part(0, 0.5))
    loose = dtype.kind == "f" and not _is_unit_range(*ends)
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
        low, high = 0, 255 if high <= 255 else FINEST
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
        raise ValueError(
            f"value_range ({low:g}, {high:g}) exceeds what {dtype.name} holds; "
            f"keep it within ({smallest:g}, {largest:g})."
        )
    if dtype.kind == "f":
        return Scale(dtype, float(low), float(high))
    if low != int(low) or high != int(high):
        raise ValueError(
            f"value_range is ({low:g}, {high:g}), but the image is {dtype.name}; "
            "give whole numbers."
        )
    return Scale(dtype, int(low), int(high))


def scale_or_warn(source: Source, value_range: tuple[float, float] | None) -> Scale:
    """As `settle_scale`, for a public function, whose caller gets any note as a warning."""
    scale = settle_scale(source, value_range, SILENT)
    if scale.note:
        warnings.warn(scale.note, stacklevel=3)
    return scale
