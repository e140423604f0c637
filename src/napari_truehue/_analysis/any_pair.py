"""Pairing two images from anywhere for an audit, on ranges that make them comparable."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from .. import _checks as checks
from .._errors import BadValueError
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.work import SILENT
from .audit import Pair
from .judge import Judge

#: Two ranges whose widths differ by less than this factor are taken to be in the same units.
#: Different units, such as 0 to 1 and 0 to 255, differ by far more.
_SAME_UNITS = 8
#: The whites that pictures in floats usually have.
_USUAL_WHITES = 1.0, 255.0


def any_pair(
    before: Source,
    after: Source,
    ranges: Sequence[tuple[float, float] | None],
    warn: Callable[[str], None],
) -> Pair:
    """Pair two images of one size. `ranges` has black and white for each, where they are known.

    `warn` is told of a range that had to be guessed.
    """
    if before.shape != after.shape:
        raise BadValueError(
            f"before has shape {before.array.shape} and after has {after.array.shape}; "
            "an audit compares two images of the same size."
        )
    pairs = zip((before, after), map(checks.value_range, ranges), strict=True)
    scales = _in_common(*(settle_scale(source, stated, SILENT) for source, stated in pairs))
    for name, scale in zip(("before", "after"), scales, strict=True):
        if scale.note and scale.from_values:
            warn(f"{name}: {scale.note}")
    return Pair(before, after, Judge(before.shape[-2:], *scales))


def _usual(scale: Scale) -> Scale:
    """Replace a range that was guessed from floats by a usual one, if they plainly have that.

    Sharpening overshoots black and white, but by less than the whole range.
    """
    if scale.from_values and scale.dtype.kind == "f":
        for white in _USUAL_WHITES:
            if -white < scale.low and scale.high < 2 * white:
                return replace(scale, low=0.0, high=white, from_values=False, note=None)
    return scale


def _in_common(one: Scale, other: Scale) -> tuple[Scale, Scale]:
    """Return the ranges on which two images are compared, given those that each would get alone.

    Stretching each over its own extremes would conceal that one has less contrast.
    """
    if not (_usual(one).from_values or _usual(other).from_values):
        return _usual(one), _usual(other)
    if one.from_values and other.from_values:
        low = min(one.low, other.low)
        high = max(one.high, other.high)
        note = f"Using the range ({low:g}, {high:g}) for both; set value_range to choose another."
        return replace(one, low=low, high=high, note=note), replace(
            other, low=low, high=high, note=None
        )
    if not 1 / _SAME_UNITS < one.span / other.span < _SAME_UNITS:
        return one, other
    stated = other if one.from_values else one
    ends: dict[str, Any] = {"low": stated.low, "high": stated.high, "note": None}
    return replace(one, **ends), replace(other, **ends)
