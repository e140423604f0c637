"""Whether an area that is dark or bright enough to be background really looks like one.

Intensity alone takes pale tissue and skin for glass, and a dark room for a surround. Where these
checks are in doubt, the pixels are counted. All arrays are (planes, rows, columns) of an overview.
"""

import numpy as np

from ..._pixels.arrays import Array
from ..distribution import Distribution, quantile
from .overview import Overview

#: Glass varies by under 0.4% from place to place, beyond its noise; skin and tissue by over 0.7%.
#: What has no colour at all is given more room, for dust and compression.
_GLASS_TEXTURE, _NEUTRAL_TEXTURE, _NEUTRAL = 0.005, 0.01, 0.03
#: No lamp tints glass more than this, or leaves green this far below both red and blue, as eosin
#: and skin do.
STRONGEST_CAST, PINK = 0.35, 0.08
#: A lit field fills this much of its own outline; lamps at night and scattered cells do not.
_SOLID = 0.9
#: The middle half of a ground lies within 40% of its level; that of a dark room is much wider.
_FLAT = 0.4
#: Or its darkest quarter lies within 15%: a flat floor, with dim things on it.
_FLAT_FLOOR = 0.15
#: A lit field takes up this share of the picture, and a shadow this share of the field.
_LEAST_FIELD, _SHADOW_SHARE = 0.15, 0.002
_LEAST_BACKGROUND = 0.01  # of the picture; less is only the darkest spot of a specimen
_LEAST_AREA = 16  # fewer pixels than this give no usable median
#: More of a ground than this, standing clear of the rest, is a dim specimen such as cytoplasm.
_DIM_SHARE = 0.08
#: A threshold lies at least this many steps between levels from its background: clear of the next
#: level, which rounding alone can give.
LEAST_STEPS = 1.4


def noise(values: Array, area: Array) -> float:
    """Return the part of an area's spread that is from pixel to pixel, and so no unevenness."""
    steps = np.diff(values)[area[..., 1:] & area[..., :-1]]
    # In normal noise, the median step between neighbours is 1 / 1.05 standard deviations.
    return 1.05 * float(np.median(np.abs(steps))) if steps.size else 0.0


def smoothed(values: Array, side: int) -> Array:
    """Return the mean of a square round each pixel."""
    from scipy import ndimage  # slow to load, and `truehue --help` needs this module

    return np.asarray(ndimage.uniform_filter(values.astype(np.float32), (1, side, side)))


def _core(area: Array, side: int) -> Array:
    """Return the pixels whose whole square lies in `area`."""
    return smoothed(area, side) > 1 - 0.5 / side**2


def texture(values: Array, area: Array, if_scattered: float = 0.0) -> float:
    """Return how much an area varies beyond its noise and slow shading, as a share of its level.

    An area that is only specks cannot be measured, and gets `if_scattered`.
    """
    core = _core(area, 5)
    if np.count_nonzero(core) < _LEAST_AREA:
        return if_scattered
    shading = smoothed(values * area, 31)[core] / smoothed(area, 31)[core]
    varies = float(np.median(np.abs(smoothed(values, 3)[core] - shading)))
    from_noise = 0.225 * noise(values, core)  # the median size of a mean of nine
    return float(np.sqrt(max(varies**2 - from_noise**2, 0)) / max(np.median(shading), 1e-9))


def is_glass(overview: Overview, values: Array, area: Array) -> bool:
    """Tell whether a bright area is smooth, and has a colour that a lamp could have."""
    some = overview.levels[area][:: np.count_nonzero(area) // 2048 + 1]
    red, green, blue = colour = np.median(some, axis=0) / max(np.median(some.max(axis=-1)), 1)
    if np.ptp(colour) > STRONGEST_CAST or min(red, blue) - green > PINK:
        return False
    return texture(values, area) < (
        _NEUTRAL_TEXTURE if np.ptp(colour) < _NEUTRAL else _GLASS_TEXTURE
    )


def _outline(lit: Array) -> Array | None:
    """Return the outline, filled, of one solid field; None if what is lit is not one."""
    body = smoothed(lit, 7) > 0.6  # without text and specks
    outline = np.ones_like(body)
    for axis in (1, 2):
        outline &= np.logical_or.accumulate(body, axis)
        outline &= np.flip(np.logical_or.accumulate(np.flip(body, axis), axis), axis)
    solid = np.count_nonzero(body) >= _SOLID * max(np.count_nonzero(outline), np.count_nonzero(lit))
    return outline if solid and outline.mean() > _LEAST_FIELD else None


def checked_dark(values: Array, field: Array, low: float, step: float) -> tuple[float, bool]:
    """Return `low`, a lower threshold, or 0 for none; and whether the dark frames one field."""
    dark = field & (values < low)
    core, outline = _core(dark, 7), _outline(field & ~dark)
    if np.count_nonzero(core) < _LEAST_AREA:
        return low, outline is not None
    smooth = smoothed(values, 5)[core]
    least, first, middle, third = np.quantile(smooth, [0.05, 0.25, 0.5, 0.75])
    slack = 0.3 * (step + noise(values, core))  # what a mean of 25 pixels leaves of both
    flat = third - first <= _FLAT * middle + slack
    has_dim_things = np.mean(smooth > middle + 3 * (third - first) + 2 * step) > _DIM_SHARE
    if outline is not None:
        # What is dark inside the field is a shadow, so the threshold drops to the frame's level.
        shadows = np.count_nonzero(core & outline) > _SHADOW_SHARE * np.count_nonzero(outline)
        frame, clearance = values[core & ~outline], (1 + LEAST_STEPS) * step
        if has_dim_things and frame.size:
            low = min(low, quantile(frame, 0.5) + clearance + 4 * slack)
        elif shadows and frame.size:
            low = min(low, quantile(frame, 0.95) + clearance)
        return low, True
    if flat and not has_dim_things:
        return low, False
    if flat or first - least < _FLAT_FLOOR * first:
        level, spread = darkest_level(values, field)
        return min(low, level + max(4 * spread, LEAST_STEPS * step)), False
    return 0.0, False


def frame_from_corners(
    values: Array, field: Array, whole: Distribution, step: float
) -> tuple[float, bool]:
    """Find a surround into which a shadow fades, by its black corners and the field's shape.

    `whole` counts the `values` of the `field`. Return as `checked_dark` does.
    """
    depth = max(2, min(values.shape[1:]) // 20)
    ends = slice(depth), slice(-depth, None)
    corners = np.concatenate([values[:, y, x][field[:, y, x]] for y in ends for x in ends])
    if not corners.size:
        return 0.0, False
    least, most = quantile(corners, 0.05), quantile(corners, 0.9)
    low = most + max(most - least, LEAST_STEPS * step)
    lit = whole.only(whole.values >= low)
    # A round field fills 30% to 95% of a frame, and is mostly far brighter than its surround.
    if not 0.3 < lit.total / field.size < 0.95 or low > 0.25 * lit.quantile(0.5):
        return 0.0, False
    return (0.0, False) if _outline(field & (values >= low)) is None else (low, True)


def is_featureless(values: Array, area: Array, faintest: float, step: float) -> bool:
    """Tell whether an area is sizeable, and varies by no more than its noise and `faintest`."""
    core = _core(area, 5)
    if np.count_nonzero(core) < _LEAST_BACKGROUND * core.size:
        return False
    from_noise = 0.3 * (step + noise(values, core))  # what a mean of 25 pixels leaves of both
    return bool(smoothed(values, 5)[core].std() <= faintest + from_noise)


def darkest_level(values: Array, field: Array, darkest: float = 0.2) -> tuple[float, float]:
    """Return the level and the spread of the `darkest` share of a picture, and of all like it."""
    smooth = smoothed(np.where(field, values, values[field].max()), 5)
    background = field & (smooth <= np.quantile(smooth[field], darkest))
    spread = 0.0
    for _ in range(3):  # take in all that is no brighter than this ground's own noise explains
        level = float(np.median(values[background]))
        spread = float(np.quantile(values[background], 0.84)) - level
        background |= field & (smooth <= level + spread)
    return level, spread
