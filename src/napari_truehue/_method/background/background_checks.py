"""Whether an area that is dark or bright enough to be background really looks like one.

Intensity alone takes pale tissue and skin for glass, and a dark room for a surround. Where these
checks are in doubt, the pixels are counted. All arrays are (planes, rows, columns) of an overview.
"""

import math

import numpy as np

from ..._pixels.arrays import Array
from ..distribution import Distribution, quantile
from ..overview.masks import depths, some_places
from ..overview.sample import ChannelValues, Overview
from ..overview.squares import eroded, over_squares, smoothed

#: Glass varies by under 0.4% from place to place, beyond its noise; skin and tissue by over 0.7%.
#: What has no colour at all is given more room, for dust and compression.
_GLASS_TEXTURE, _NEUTRAL_TEXTURE, _NEUTRAL = 0.005, 0.01, 0.03
#: No lamp tints glass more than this, or leaves green this far below both red and blue, as eosin
#: and skin do.
STRONGEST_CAST, PINK = 0.35, 0.08
#: A lit field fills this much of its own outline; lamps at night and scattered cells do not.
_SOLID = 0.9
#: The middle half of a background spans at most 40% of its median; a dark room's spans far more.
_FLAT = 0.4
#: Or its darkest quarter lies within 15%: a flat floor, with dim things on it.
_FLAT_FLOOR = 0.15
#: A shadow takes up at least this share of the lit field.
_SHADOW_SHARE = 0.002
_LEAST_BACKGROUND = 0.01  # of the picture; less is only the darkest spot of a specimen
_LEAST_AREA = 16  # fewer pixels than this give no usable median
#: If more than this share of a background stands out, it is a dim specimen such as cytoplasm.
_DIM_SHARE = 0.08
#: A threshold lies at least this many quantisation steps from its background: clear of the next
#: grey level, which rounding alone can give.
LEAST_STEPS = 1.4


#: In normal noise, the median step between neighbours is 1 / 1.05 standard deviations.
_SPREAD_PER_STEP = 1.05
#: Every third row is plenty for that median, and meets all rows of a JPEG's blocks alike.
_NOISE_ROWS = 3


def noise(values: Array, area: Array) -> float:
    """Estimate the standard deviation of the pixel noise within the mask `area`.

    It uses differences between horizontal neighbours, so slow shading hardly adds to it. The result
    is in the units of `values`, and is 0 if the mask has no such neighbours.
    """
    values, area = values[:, ::_NOISE_ROWS], area[:, ::_NOISE_ROWS]
    steps = np.diff(values)[area[..., 1:] & area[..., :-1]]
    return _SPREAD_PER_STEP * quantile(np.abs(steps), 0.5) if steps.size else 0.0


#: Variation over more than this many pixels is shading, not texture.
_SHADING_SIDE = 31
#: The median size of the noise in a mean of nine pixels, in standard deviations of one pixel.
_NOISE_IN_MEAN_OF_9 = 0.225


def texture(
    values: Array, area: Array, if_scattered: float = 0.0, negligible: float = 0.0
) -> float:
    """Return how much `values` vary within the mask `area`, as a share of their brightness.

    Noise and slow shading are discounted. An area that is only specks cannot be measured, and gets
    `if_scattered`. What is `negligible` even with its noise counts as 0.
    """
    core = eroded(area, 5)
    if np.count_nonzero(core) < _LEAST_AREA:
        return if_scattered
    some = some_places(core)
    total = smoothed(values, _SHADING_SIDE, area).take(some)
    shading = total / smoothed(area, _SHADING_SIDE).take(some)
    varies = quantile(np.abs(smoothed(values, 3).take(some) - shading), 0.5)
    brightness = max(quantile(shading, 0.5), 1e-9)
    if varies < negligible * brightness:
        return 0.0
    from_noise = _NOISE_IN_MEAN_OF_9 * noise(values, core)
    return math.sqrt(max(varies**2 - from_noise**2, 0)) / brightness


#: The median colour is taken from at most this many pixels, for speed.
_COLOUR_SAMPLE = 2048


def is_glass(overview: Overview, values: Array, area: Array) -> bool:
    """Tell whether a bright area is smooth, and has a colour that a lamp could have."""
    some = overview.levels.reshape(-1, 3).take(some_places(area, _COLOUR_SAMPLE), axis=0)
    medians = [quantile(each, 0.5) for each in some.T.astype(np.float32)]
    red, green, blue = colour = [each / max(*medians, 1) for each in medians]
    cast = max(colour) - min(colour)
    if cast > STRONGEST_CAST or min(red, blue) - green > PINK:
        return False
    limit = _NEUTRAL_TEXTURE if cast < _NEUTRAL else _GLASS_TEXTURE
    return texture(values, area, negligible=limit) < limit


#: A pixel is in the field if most of the square round it is lit, which drops text and specks.
_BODY_SIDE, _BODY_SHARE = 7, 0.6


def outline_of(lit: Array) -> Array | None:
    """Return the filled mask of the field of view; None unless `lit` is one large, solid shape."""
    body = over_squares(np.add, lit.view(np.uint8), _BODY_SIDE) > int(_BODY_SHARE * _BODY_SIDE**2)
    outline = depths(body, 1) > 0
    solid = np.count_nonzero(body) >= _SOLID * max(np.count_nonzero(outline), np.count_nonzero(lit))
    return outline if solid else None


#: The allowance for the noise and rounding that a mean of 25 pixels leaves, as a share of both.
_NOISE_IN_MEAN_OF_25 = 0.3
#: A dim object stands this many interquartile ranges above the background's median.
_DIM_RANGES = 3
#: A lowered threshold stays this many times the noise above the background.
_NOISE_MARGIN = 4
#: A threshold that is lowered for a shadow stays above this share of the surround.
_FRAME_QUANTILE = 0.95


def checked_dark(
    values: ChannelValues, field: Array, low: float, step: float
) -> tuple[float, bool]:
    """Check a proposed dark threshold `low` against the shape and flatness of what lies below it.

    Return the threshold, which may be lowered or 0 for no background, and whether the dark area
    surrounds one lit field of view. `field` masks the usable pixels. `values`, `low` and the
    quantisation `step` run from 0 to 1.
    """
    dark = field & values.below(low)
    core = eroded(dark, 7)
    outline = outline_of(field & ~dark)
    if np.count_nonzero(core) < _LEAST_AREA:
        return low, outline is not None
    if outline is not None:
        # What is dark inside the field is a shadow, so the threshold drops to the frame's value.
        shadows = np.count_nonzero(core & outline) > _SHADOW_SHARE * np.count_nonzero(outline)
        clearance = (1 + LEAST_STEPS) * step
        if shadows and (frame := values.at(np.flatnonzero(core & ~outline))).size:
            low = min(low, quantile(frame, _FRAME_QUANTILE) + clearance)
        return low, True
    smooth = smoothed(values.rough, 5)[core]
    least, first, middle, third = (quantile(smooth, share) for share in (0.05, 0.25, 0.5, 0.75))
    slack = _NOISE_IN_MEAN_OF_25 * (step + noise(values.rough, core))
    flat = third - first <= _FLAT * middle + slack
    dim_things = np.count_nonzero(smooth > middle + _DIM_RANGES * (third - first) + 2 * step)
    if flat and dim_things <= _DIM_SHARE * len(smooth):
        return low, False
    if flat or first - least < _FLAT_FLOOR * first:
        level, spread = darkest_level(values.values, field)
        return min(low, level + max(_NOISE_MARGIN * spread, LEAST_STEPS * step)), False
    return 0.0, False


#: A corner's side is the picture's shorter side over this, to stay outside a round field.
_CORNERS_ACROSS = 20
#: The quantiles that bound the corners' values, ignoring a few stray pixels.
_CORNER_LOW, _CORNER_HIGH = 0.05, 0.9
#: A round field fills 30% to 95% of a frame.
_LEAST_ROUND_FIELD, _MOST_ROUND_FIELD = 0.3, 0.95
#: The surround's threshold is at most this share of the field's median, which is far brighter.
_BRIGHTEST_SURROUND = 0.25


def frame_from_corners(
    values: ChannelValues, field: Array, whole: Distribution, step: float
) -> tuple[float, bool]:
    """Find a dark surround that has no sharp edge, from the corners and the lit field's shape.

    `whole` is the distribution of `values` within the mask `field`. Return the threshold (0 to 1)
    and True, or (0, False) if there is no such surround.
    """
    depth = max(2, min(field.shape[1:]) // _CORNERS_ACROSS)
    ends = slice(depth), slice(-depth, None)
    indices = [values.index[:, y, x][field[:, y, x]] for y in ends for x in ends]
    corners = values.table.take(np.concatenate(indices))
    if not corners.size:
        return 0.0, False
    least, most = quantile(corners, _CORNER_LOW), quantile(corners, _CORNER_HIGH)
    low = most + max(most - least, LEAST_STEPS * step)
    lit = whole.only(whole.values >= low)
    if (
        not _LEAST_ROUND_FIELD < lit.total / field.size < _MOST_ROUND_FIELD
        or low > _BRIGHTEST_SURROUND * lit.quantile(0.5)
    ):
        return 0.0, False
    return (0.0, False) if outline_of(field & ~values.below(low)) is None else (low, True)


def is_featureless(values: Array, area: Array, faintest: float, step: float) -> bool:
    """Tell whether the mask `area` is large enough for a background and holds no structure.

    Its smoothed `values` may have a standard deviation of `faintest`, plus what noise and the
    quantisation `step` explain.
    """
    core = eroded(area, 5)
    if np.count_nonzero(core) < _LEAST_BACKGROUND * core.size:
        return False
    from_noise = _NOISE_IN_MEAN_OF_25 * (step + noise(values, core))
    return bool(smoothed(values, 5)[core].std() <= faintest + from_noise)


#: In normal noise, this quantile lies one standard deviation above the median.
_ONE_SIGMA_QUANTILE = 0.84


def darkest_level(values: Array, field: Array, darkest: float = 0.2) -> tuple[float, float]:
    """Return the median and the standard deviation of a dark background, in the units of `values`.

    The background starts as the `darkest` share of the mask `field`, and grows to include all
    pixels that are within its noise.
    """
    smooth = smoothed(np.where(field, values, values[field].max()), 5)
    background = field & (smooth <= quantile(smooth[field], darkest))
    spread = 0.0
    for _ in range(3):  # take in all that the background's own noise explains
        inside = values[background]
        level = quantile(inside, 0.5)
        spread = quantile(inside, _ONE_SIGMA_QUANTILE) - level
        background |= field & (smooth <= level + spread)
    return level, spread
