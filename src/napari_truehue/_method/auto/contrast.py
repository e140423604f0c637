"""Auto's usual tone curve, which corrects the exposure and then adds contrast.

It is lowered where colours would lose saturation or the noise of a dark background would be
amplified. Values run from 0 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..distribution import quantile
from ..histogram import Highlights, Histogram
from ..tone import rounded_off
from .exposure import GRID, Exposure, bell_shares
from .faithful import faithful

#: The mean of the bell that `strength` aims at is the image's own, within these bounds, so that a
#: pale slide stays pale and a fundus dark.
_BELL_MEANS = 0.4, 0.7
_GAMUT_SHARE = 0.05  # of the pixels may be in U; none at all would let one pixel decide
_CHROMA_KEPT = 0.85  # by all but that share, under the subtractive algorithm
#: Bright structures keep this share of their saturation; less, and an optic disc looks bleached.
_SATURATION_KEPT = 0.88
#: Exposure alone replaces a curve that is darkened by `_DARKER` and loses `_FLATTER` of the
#: contrast. Smaller changes blend the two.
_FLATTER, _DARKER = 0.05, 0.1
_BACKGROUND_GAIN = 1.5  # the most that a dark background gets, which keeps its noise out of sight
_BACKGROUND_OUTPUT = 0.02  # the output at the threshold of a background that is to be black
#: Where no glass was left out, and more than the usual share of a picture lies near white, that is
#: empty space such as fat cells. Contrast there would only make it grey and grainy.
_NEAR_WHITE, _USUAL_NEAR_WHITE = 0.92, 0.1
#: What rounds a curve's corners: a bell 7% of the range wide, too wide for a contour to show.
_ROUNDING = np.exp(-0.5 * (np.linspace(-0.25, 0.25, 257) / 0.07) ** 2)


def contrast_curve(
    histogram: Histogram,
    values: Array,
    shares: Array,
    strength: float,
    max_slope: float,
    subtractive: bool,
) -> Array:
    """Return the tone curve's output at each of the rising input `values` (both 0 to 1).

    `shares` is the image's CDF at `values`.
    """
    sample = histogram.highlights
    assert sample is not None
    exposure = Exposure.of(histogram, sample)
    # The peak may lie in glass, which is not counted but needs room all the same.
    values = np.append(values, max(values[-1], sample.span[1]))
    exposed = _Pixels(exposure(values), np.append(shares, 1))
    curve = _contrast(exposed, strength, max_slope)
    # Strong colours, as in a fundus, reach the top early. Darken until few of them do.
    near_white = 1 - float(np.interp(_NEAR_WHITE, *exposed))
    toe = (1 - sample.glass) * max(0.0, near_white - _USUAL_NEAR_WHITE)
    anchored = _anchored(curve, toe, max_slope)
    tried = _through(anchored, exposure(sample.values))
    excess = overshoot(sample.values, sample.largest, tried)
    if subtractive and tried.size:  # which has no U, but pales whatever it brightens
        excess = quantile(tried / (1 - _CHROMA_KEPT * (1 - sample.values)), 1 - _GAMUT_SHARE)
    if excess > 1:
        anchored = _anchored(curve / excess, toe, max_slope)
    new = _through(anchored, exposed.values)
    if excess > 1:  # If that made it flatter than the exposure alone, the latter is better.
        lost = 1 - exposed.deviation(new) / max(exposed.deviation(exposed.values), 1e-9)
        doubt = min(max(lost / _FLATTER, 0), 1) * min((excess - 1) / _DARKER, 1)
        new += doubt * (exposed.values - new)
    if sample.dark_threshold:
        new = _from_background(values, new, sample)
    darkest, brightest = max(sample.span[0], values[0]), sample.span[1]
    ceilings = _ceiling(sample)
    if glass := sample.whitened:  # The correction has placed the glass, and all that is brighter.
        new *= min(glass / np.interp(glass, values, new), 1)
        return faithful(values, new, (darkest, glass), glass, ceilings, glass)[:-1]
    ground = max(sample.ground, sample.glass * sample.white)  # on glass, all stands on that
    return faithful(values, new, (darkest, brightest), ground, ceilings)[:-1]


def _from_background(values: Array, curve: Array, sample: Highlights) -> Array:
    """Return a curve that starts low enough to keep the noise of a dark background out of sight.

    The whole curve makes up for that. A steep start would draw an edge round what is dim.
    """
    threshold = sample.dark_threshold
    allowed = _BACKGROUND_GAIN * threshold if sample.black is None else _BACKGROUND_OUTPUT
    start, end = np.interp([threshold, 1], np.append(0, values), np.append(0, curve))
    if not allowed < start < end:
        return curve
    return np.asarray(np.interp(curve, [0, start, end], [0, allowed, end]))


def _contrast(exposed: "_Pixels", strength: float, max_slope: float) -> Array:
    """Return the contrast curve, as a table over `GRID` of exposure-corrected values.

    It goes `strength` of the way to the curve that gives a bell-shaped histogram. Its slope is
    then limited, and it is shifted to restore the mean brightness.
    """
    shares = bell_shares(min(max(exposed.mean(exposed.values), _BELL_MEANS[0]), _BELL_MEANS[1]))
    bell = np.interp(np.interp(GRID, exposed.values, exposed.shares), shares, GRID)
    wanted = GRID + strength * (bell - GRID)
    steps = np.diff(wanted).clip(GRID[1] / max_slope, GRID[1] * max_slope)
    curve = np.concatenate([[0], steps.cumsum()])
    return np.asarray(curve + exposed.mean(_through(wanted - curve, exposed.values)))


def _anchored(curve: Array, toe: float, max_slope: float) -> Array:
    """Make a `GRID` table run from black to at least white within the slope limits, and smooth it.

    A corner would draw a contour line across a gradient, such as a ring round the macula. If
    `toe` is not 0, the slope is limited to 1 at white and may grow over about that share of the
    range.
    """
    steep = max_slope
    below = 1 - GRID
    gathered = below / (below + toe) if toe else 1
    floor = np.maximum(GRID / max_slope, 1 - below * (steep - (steep - 1) * (1 - gathered)))
    return rounded_off(curve.clip(floor, steep * GRID), _ROUNDING).clip(0)


class _Pixels(NamedTuple):
    """A piecewise linear CDF: `shares` of the pixels lie below each of the rising `values`."""

    values: Array
    shares: Array

    def mean(self, new: Array) -> float:
        """Return the pixels' mean if each of `values` became its item of `new`."""
        return float(((new[1:] + new[:-1]) * (self.shares[1:] - self.shares[:-1])).sum() / 2)

    def deviation(self, new: Array) -> float:
        """Return the pixels' standard deviation if each of `values` became its item of `new`."""
        return math.sqrt(self.mean((new - self.mean(new)) ** 2))


def _through(curve: Array, values: Array) -> Array:
    """As `np.interp(values, GRID, curve)`, without a search for each value."""
    along = np.minimum(values, 1) * (len(GRID) - 1)
    before = np.minimum(along.astype(np.intp), len(GRID) - 2)
    slopes = curve[1:] - curve[:-1]
    return np.asarray(curve.take(before) + (along - before) * slopes.take(before))


def _ceiling(sample: Highlights) -> tuple[Array, Array]:
    """Return the channel values of bright structures, and the highest output allowed for each.

    Up to that output, a structure keeps the share `_SATURATION_KEPT` of its saturation.
    """
    values, largest = sample.bright
    return values, values / (values + _SATURATION_KEPT * (largest - values))


def overshoot(values: Array, largest: Array, new: Array) -> float:
    """Return the divisor of `new` that leaves only `_GAMUT_SHARE` of the pixels out of gamut.

    Each pixel has a channel value in `values`, a `largest` component and a `new` value, all from 0
    to 1. Out of gamut means in U(1): scaling by new / value takes a component above 1.
    """
    if not values.size:
        return 0.0
    return quantile(new * largest / np.maximum(values, 1e-9), 1 - _GAMUT_SHARE)
