"""The audit of any two images."""

import warnings
from dataclasses import replace

from .._analysis.audit import Audit, audit_images
from .._method import checks
from .._pixels.arrays import AnyArray, as_array
from .._pixels.axes import ChannelAxis
from .._pixels.opening import open_source
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.work import SILENT

#: Two ranges whose widths differ by less than this factor are taken to be in the same units.
#: Different units, such as 0 to 1 and 0 to 255, differ by far more.
_SAME_UNITS = 8


def audit(
    before: AnyArray,
    after: AnyArray,
    *,
    channel_axis: ChannelAxis = "auto",
    value_range: tuple[float, float] | None = None,
) -> Audit:
    """Find where `after` hides structure that `before` shows, and where it has duller colour.

    It judges the pixels alone, as sRGB, so it can check any method. A white balance counts as a
    loss of colour here; `Result.audit` allows for its own.

    Parameters
    ----------
    before, after : array
        Images of one shape, as for `enhance`. Their dtypes may differ.
    channel_axis : int, "auto" or None
        As for `enhance`.
    value_range : (low, high), optional
        Black and white in `before`, and in `after` too if that has the same dtype.

    Returns
    -------
    Audit

    Examples
    --------
    >>> from skimage import data
    >>> photo = data.coffee()
    >>> audit(photo, photo).hidden_percent, audit(photo, photo // 8).hidden_percent > 50
    (0.0, True)
    """
    before, after = as_array(before, "before"), as_array(after, "after")
    if tuple(before.shape) != tuple(after.shape):
        raise ValueError(
            f"before has shape {tuple(before.shape)} and after has {tuple(after.shape)}; "
            "an audit compares two images of the same shape."
        )
    old, new = open_source(before, channel_axis), open_source(after, channel_axis)
    value_range = checks.value_range(value_range)
    scales = (
        settle_scale(old, value_range, SILENT),
        settle_scale(new, value_range if new.dtype.name == old.dtype.name else None, SILENT),
    )
    scales = _in_common(*scales)
    for name, scale in zip(("before", "after"), scales, strict=True):
        if scale.note:
            warnings.warn(f"{name}: {scale.note}", stacklevel=2)
    return audit_images(old, new, scales, SILENT)


def _in_common(one: Scale, other: Scale) -> tuple[Scale, Scale]:
    """Give two images one range, if either's was only guessed from its values.

    Stretching each over its own extremes would conceal that one has less contrast.
    """
    guessed = one.from_values or other.from_values
    if not guessed or not 1 / _SAME_UNITS < one.span / other.span < _SAME_UNITS:
        return one, other
    low, high = min(one.low, other.low), max(one.high, other.high)
    note = None
    if one.from_values and other.from_values:
        note = f"Using the range ({low:g}, {high:g}) for both; set value_range to choose another."
    if not one.from_values or not other.from_values:
        known = other if one.from_values else one
        low, high = known.low, known.high
    return replace(one, low=low, high=high, note=note), replace(
        other, low=low, high=high, note=None
    )
