"""Bending a tone curve just far enough to pass under some points, without a flat stretch."""

import numpy as np

from .._pixels.arrays import Array

#: On its way to a point, the curve keeps this share of the point's own gain as its slope, so that
#: what lies below the point loses some contrast but never all.
_LEAST_SLOPE = 0.5
#: After a point, it climbs back no faster than this many times that gain.
_MOST_SLOPE = 1.5
_ROUNDING = 0.04  # of the range, over which the corner of a bend is rounded
_GRID = 513
_BELL = np.hanning(_GRID // 16 + 3)[1:-1]  # about as wide as that rounding


def rounded_off(curve: Array, bell: Array) -> Array:
    """Smooth a table with weights of odd length. Its ends stay where they are."""
    reach = len(bell) // 2
    before, after = 2 * curve[0] - curve[reach:0:-1], 2 * curve[-1] - curve[-2 : -reach - 2 : -1]
    return np.convolve(np.concatenate([before, curve, after]), bell / bell.sum(), "valid")


def kept_below(values: Array, curve: Array, places: Array, ceilings: Array) -> Array:
    """Return `curve`, given at rising `values`, lowered to at most `ceilings` at `places`.

    All run from 0 to 1. A curve that passes under every point comes back as it is.
    """
    over = np.interp(places, values, curve) > ceilings
    if not over.any():
        return curve
    places, ceilings = places[over, None].clip(1e-9), ceilings[over, None]
    grid = np.linspace(0, min(values[-1], 4 * places.max()), _GRID)
    slopes = ceilings / places * np.where(grid < places, _LEAST_SLOPE, _MOST_SLOPE)
    line = (ceilings + slopes * (grid - places)).min(axis=0)
    # A corner would draw a contour. Smoothing may lift the line over a point, so lower it again.
    smooth = rounded_off(line, _BELL)
    smooth -= max(0.0, float((np.interp(places, grid, smooth) - ceilings).max()))
    bound = np.interp(values, grid, smooth) + _MOST_SLOPE * (values - grid[-1]).clip(0)
    overlap = (_ROUNDING - np.abs(curve - bound)).clip(0)
    lowered: Array = np.minimum(curve, bound) - overlap**2 / (4 * _ROUNDING) * (
        curve / _ROUNDING
    ).clip(0, 1)
    return np.maximum.accumulate(lowered.clip(0))
