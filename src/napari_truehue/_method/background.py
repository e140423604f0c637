"""Finding a background: slide glass, or the black around a fundus, an endoscope or an eyepiece.

A background is a large, nearly uniform area that takes up much of the border, and is either near
black or the brightest thing in the picture. It is described by a threshold on the channel value,
so any tile can apply it alone, and equal values are never treated differently.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._pixels.arrays import Array
from .._pixels.overview import Overview
from .channel import Channel

_BORDER_DEPTH = 0.03  # of the shorter side
_BORDER_SHARE = 0.2
_LEAST_FOREGROUND = 0.001
_SPREADS = 4  # from the middle of the background to its threshold


@dataclass(frozen=True)
class Foreground:
    """The channel values that are counted, as fractions of the range."""

    low: float = 0.0
    high: float = 1.0

    def keys(self, largest: int) -> tuple[int, int]:
        return math.ceil(self.low * largest), math.floor(self.high * largest)


def find_foreground(overview: Overview, channel: Channel, top: int) -> Foreground:
    """Look for a dark surround, and then for glass within what is left."""
    values = channel.mean(overview.levels) / top
    field = overview.usable
    if min(values.shape[1:]) < 16 or np.count_nonzero(field) < 256:
        return Foreground()
    step, border = _step(overview.levels, top), _border(field)
    low = _dark_threshold(values[field], values[border], step)
    if low and _surrounds(values < low, border):
        field = field & (values >= low)
        border = _border(field)
    else:
        low = 0.0
    return Foreground(low, _bright_threshold(values[field], values[border], step))


def _surrounds(dark: Array, border: Array) -> bool:
    """Tell a surround from a shadow: it has half of the border, or three of the corners."""
    depth = _depth(border)
    ends = slice(depth), slice(-depth, None)
    corners = sum(dark[:, rows, columns].mean() > 0.5 for rows in ends for columns in ends)
    return bool(corners >= 3 or dark[border].mean() >= 0.5)


def _depth(field: Array) -> int:
    return max(1, round(_BORDER_DEPTH * min(field.shape[1:])))


def _step(levels: Array, top: int) -> float:
    """The distance between the levels in use: noise can hide below it."""
    used = np.flatnonzero(np.bincount(levels[..., 1].reshape(-1)))
    gap = np.diff(used).min() if len(used) > 1 else 1
    return min(float(gap) / top, 1 / 255)


def _border(field: Array) -> Array:
    """Flag the first pixels of `field` that are met from each side."""
    depth = _depth(field)
    border = np.zeros_like(field)
    for axis in (1, 2):
        passed = np.cumsum(field, axis, dtype=np.int16)
        border |= (passed <= depth) | (passed > np.take(passed, [-1], axis) - depth)
    flags: Array = border & field
    return flags


def _middle_and_spread(values: Array) -> tuple[float, float]:
    middle = float(np.median(values))
    return middle, 1.48 * float(np.median(np.abs(values - middle)))


def _stands_apart(distance: Array, reach: float, least_area: float) -> bool:
    """Whether many pixels are on the background's side of a threshold, and few just past it."""
    background = np.count_nonzero(distance < 0)
    near = np.count_nonzero(distance < reach) - background
    return bool(
        least_area <= background / distance.size <= 1 - _LEAST_FOREGROUND
        and near <= 0.25 * background
    )


def _dark_threshold(values: Array, border: Array, step: float) -> float:
    bright = float(np.quantile(values, 1 - _LEAST_FOREGROUND))
    dark = border[border <= min(0.12, 0.25 * bright)]
    if len(dark) < _BORDER_SHARE * len(border):
        return 0.0
    middle, spread = _middle_and_spread(dark)
    margin = max(_SPREADS * spread, 0.04 * bright, 1.4 * step)
    if spread > 0.03 * bright or not _stands_apart(values - (middle + margin), margin, 0.03):
        return 0.0
    return middle + margin


def _bright_threshold(values: Array, border: Array, step: float) -> float:
    brightest = float(np.quantile(values, 0.99))
    glass = border[border >= 0.85 * brightest]
    if len(glass) < _BORDER_SHARE * len(border):
        return 1.0
    middle, spread = _middle_and_spread(glass)
    margin = max(_SPREADS * spread, 0.035 * middle, 1.4 * step)
    if spread > 0.04 * middle or not _stands_apart((middle - margin) - values, margin, 0.08):
        return 1.0
    return middle - margin
