"""Auto's usual tone curve, which corrects the exposure and then adds contrast.

It is lowered where colours would lose saturation or the noise of a dark background would be
amplified. Values run from 0 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..background.highlights import Highlights
from ..distribution import quantile
from ..histogram import Histogram
from ..tone import kept_below, rounded_off
from .exposure import GRID, Exposure, bell_shares

#: The mean of the bell that `strength` aims at is the image's own, within these bounds, so that a
#: pale slide stays pale and a fundus dark.
_BELL_MEANS = 0.4, 0.7
_GAMUT_SHARE = 0.05  # of the pixels may be in U; none at all would let one pixel decide
_CHROMA_KEPT = 0.85  # by all but that share, under the subtractive algorithm
#: Bright structures keep 90% of their saturation. A curve that has to be bent for that aims
#: higher, since a structure's pixels differ.
_SATURATION_KEPT, _SATURATION_AIM = 0.9, 0.95
#: Exposure alone replaces a curve that is darkened by `_DARKER` and loses `_FLATTER` of the
#: contrast. Smaller changes blend the two.
_FLATTER, _DARKER = 0.05, 0.1
_BACKGROUND_GAIN = 1.5  # the most that a dark background gets, which keeps its noise out of sight
_BACKGROUND_OUTPUT = 0.02  # the output at the threshold of a background that is to be black
#: From there it gathers slope over this share of the range. A sudden start gives haze an edge.
_TOE = 0.03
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
    exposed = _Pixels(exposure(values), shares)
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
    bright, ceiling = _ceiling(sample, _SATURATION_KEPT)
    if (np.interp(bright, values, new) > ceiling).any():
        new = kept_below(values, new, *_ceiling(sample, _SATURATION_AIM))
    return np.asarray(
        np.minimum(new, _limit_above_background(sample, exposure, values, max_slope)).clip(0)
    )


def _limit_above_background(
    sample: Highlights, exposure: Exposure, values: Array, slope: float
) -> Array:
    """Return the highest output allowed at each input value (both 0 to 1).

    The limit is low near the background, so that background noise is not amplified.
    """
    above = exposure.gain * (values - sample.dark_threshold)
    if sample.black is None:
        return _BACKGROUND_GAIN * sample.dark_threshold + slope * above
    return np.asarray(_BACKGROUND_OUTPUT + slope * above * above / (np.abs(above) + _TOE))


def _contrast(exposed: "_Pixels", strength: float, max_slope: float) -> Array:
    """Return the contrast curve, as a table over `GRID` of exposure-corrected values.

    It goes `strength` of the way to the curve that gives a bell-shaped histogram. Its slope is
    then limited, and it is shifted to restore the mean brightness.
    """
    shares = bell_shares(float(np.clip(exposed.mean(exposed.values), *_BELL_MEANS)))
    bell = np.interp(np.interp(GRID, exposed.values, exposed.shares), shares, GRID)
    wanted = GRID + strength * (bell - GRID)
    steps = np.diff(wanted).clip(GRID[1] / max_slope, GRID[1] * max_slope)
    curve = np.concatenate([[0], steps.cumsum()])
    return np.asarray(curve + exposed.mean(_through(wanted - curve, exposed.values)))


def _anchored(curve: Array, toe: float, max_slope: float) -> Array:
    """Make a `GRID` table run from black to white within the slope limits, and smooth it.

    A corner would draw a contour line across a gradient, such as a ring round the macula. If
    `toe` is not 0, the slope is limited to 1 at white and may grow over about that share of the
    range.
    """
    steep = max_slope
    flat = 1 / max_slope
    below = 1 - GRID
    gathered = below / (below + toe) if toe else 1
    floor = np.maximum(flat * GRID, 1 - below * (steep - (steep - 1) * (1 - gathered)))
    ceiling = np.minimum(steep * GRID, 1 - flat * (1 - GRID))
    return rounded_off(curve.clip(floor, ceiling), _ROUNDING).clip(0, 1)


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
    return np.asarray(curve[before] + (along - before) * (curve[1:] - curve[:-1])[before])


def _ceiling(sample: Highlights, kept: float) -> tuple[Array, Array]:
    """Return the channel values of bright structures, and the highest output allowed for each.

    Up to that output, a structure keeps the share `kept` of its saturation.
    """
    values, largest = sample.bright
    return values, values / (values + kept * (largest - values))


def overshoot(values: Array, largest: Array, new: Array) -> float:
    """Return the divisor of `new` that leaves only `_GAMUT_SHARE` of the pixels out of gamut.

    Each pixel has a channel value in `values`, a `largest` component and a `new` value, all from 0
    to 1. Out of gamut means in U(1): scaling by new / value takes a component above 1.
    """
    if not values.size:
        return 0.0
    return quantile(new * largest / np.maximum(values, 1e-9), 1 - _GAMUT_SHARE)
