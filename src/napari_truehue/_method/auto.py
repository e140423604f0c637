"""The Auto target: the image's own histogram, mapped through a slope-limited tone curve.

The curve corrects the exposure and then adds contrast. It is lowered where colours would lose
saturation or the noise of a dark background would be amplified. Values run from 0 to 1.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import _checks as checks
from .._pixels.arrays import Array
from .background.highlights import WHITE_QUANTILE, Highlights
from .distribution import quantile
from .histogram import Histogram
from .lift import PlainDisplay, lifting_curve
from .paper.targets import Target, TargetContext
from .tone import ToneCurve, kept_below, rounded_off, shoulder

_WHITE = 0.98  # where white is put, which leaves room for what is brighter still
#: Five stops; beyond that a photograph is only noise. A fluorescence camera uses far less of its
#: range, and its noise is left out with the background.
_LARGEST_GAIN, _LARGEST_FLUORESCENCE_GAIN = 32, 2048
#: The bell that `strength` aims at fills the range. Its mean is the image's own, within these
#: bounds, so that a pale slide stays pale and a fundus dark.
_BELL_WIDTH, _BELL_MEANS = 1 / 3, (0.4, 0.7)

#: Under `lift_only`, the mean of the bell at which the signal above the haze aims.
_LIFTED_MEAN = 0.5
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
_KNEE = 0.6  # from here up, a brighter `exposure` rolls off towards white
#: Values up to an 8-bit step apart are taken as quantised at that step; 1% allows for round-off.
_WIDEST_GAP = 1.01 / 255
#: A cap on `max_slope` that keeps the limit above the background finite.
_STEEPEST = 1e6
#: Curves are tables over this grid.
_GRID = np.linspace(0, 1, 513)
#: What rounds a curve's corners: a bell 7% of the range wide, too wide for a contour to show.
_ROUNDING = np.exp(-0.5 * (np.linspace(-0.25, 0.25, 257) / 0.07) ** 2)


@dataclass(frozen=True)
class Auto(Target):
    """Correct the exposure and add contrast, without amplifying noise much.

    A perfectly flat area stays flat, because this target gives all of it one grey level.

    Parameters
    ----------
    strength : float
        From 0, which corrects the exposure only, to 1, which aims at a bell-shaped histogram.
    max_slope : float
        The most that contrast, and so noise, may grow beyond the exposure correction. At least 1.
    exposure : float
        Stops, from -4 to 4, by which the result is darker or brighter than Auto's own choice.
    lift_only : bool
        For fluorescence. Haze and noise stay as in the plain display, which is the straight line
        from the camera's offset or what a merge's limits show, and signal is only ever lifted.

    Examples
    --------
    >>> Auto(exposure=-0.5)
    Auto(strength=0.5, max_slope=2.0, exposure=-0.5, lift_only=False)
    """

    strength: float = 0.5
    max_slope: float = 2.0
    exposure: float = 0.0
    _: KW_ONLY
    lift_only: bool = False

    _splits_ties = False
    _needs_highlights = True

    def __post_init__(self) -> None:
        self._check("strength", 0, 1)
        self._check("max_slope", 1)
        self._check("exposure", -4, 4)
        object.__setattr__(self, "lift_only", checks.flag("Auto's lift_only", self.lift_only))

    @property
    def _needs_haze(self) -> bool:
        return self.lift_only

    def _tone(self, histogram: Histogram, counting: TargetContext) -> ToneCurve | None:
        """Return the curve of `lift_only`, which holds for values that this image lacks too."""
        if not self.lift_only or len(histogram.values) < 2:
            return None
        sample = histogram.highlights
        assert sample is not None and sample.haze is not None
        if counting.display_white is None:
            exposure = _Exposure.of(histogram, replace(sample, black=sample.haze.offset))
            display = PlainDisplay(exposure.black, min(exposure.black + 1 / exposure.gain, 1))
        else:
            display = PlainDisplay(0.0, counting.display_white)

        # What lies above the haze aims at a bell, as all pixels do without `lift_only`.
        shares = (np.cumsum(histogram.counts) - histogram.counts / 2) / histogram.total
        in_haze = min(float(np.interp(sample.haze.level, histogram.values, shares)), 0.99)
        signal_shares = ((shares - in_haze) / (1 - in_haze)).clip(0)
        bell_shares = _bell_shares(_LIFTED_MEAN)

        def wanted(values: Array) -> Array:
            bell = np.interp(np.interp(values, histogram.values, signal_shares), bell_shares, _GRID)
            return np.asarray(display(values) + self.strength * (bell - display(values)))

        curve = lifting_curve(display, sample.haze, wanted, min(self.max_slope, _STEEPEST))
        return ToneCurve(curve.inputs, self._shifted(curve.outputs))

    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        """Return the pixel count at each grey level, 0 to `top`, after Auto's tone curve."""
        if len(histogram.values) == 1:
            return replace(histogram, values=self._shifted(histogram.values)).on_levels(top)
        # Each value's pixels fill the interval that it stands for, so the result has no comb.
        gap = float(np.diff(histogram.values).min())
        half = (gap if gap < _WIDEST_GAP else histogram.resolution) / 2
        edges = np.add.outer(histogram.values, [-half, half]).reshape(-1)
        edges = np.maximum.accumulate(edges.clip(0, 1))
        ends = np.cumsum(histogram.counts)
        below = np.column_stack([ends - histogram.counts, ends]).reshape(-1)
        if tone := self._tone(histogram, counting):
            levels = top * tone(edges)
        else:
            curve = self._curve(histogram, edges, below / histogram.total, counting.subtractive)
            levels = top * self._shifted(curve)
        steps = np.interp(np.arange(top) + 0.5, np.maximum.accumulate(levels), below)
        counts: Array = np.diff(steps, prepend=0, append=histogram.total)
        return counts

    def _curve(
        self, histogram: Histogram, values: Array, shares: Array, subtractive: bool
    ) -> Array:
        """Return the tone curve's output at each of the rising input `values` (both 0 to 1).

        `shares` is the image's CDF at `values`. The `exposure` parameter is not yet applied.
        """
        sample = histogram.highlights
        assert sample is not None
        exposure = _Exposure.of(histogram, sample)
        exposed = _Pixels(exposure(values), shares)
        curve = self._contrast(exposed)
        # Strong colours, as in a fundus, reach the top early. Darken until few of them do.
        near_white = 1 - float(np.interp(_NEAR_WHITE, *exposed))
        toe = (1 - sample.glass) * max(0.0, near_white - _USUAL_NEAR_WHITE)
        anchored = self._anchored(curve, toe)
        tried = _through(anchored, exposure(sample.values))
        excess = overshoot(sample.values, sample.largest, tried)
        if subtractive and tried.size:  # which has no U, but pales whatever it brightens
            excess = quantile(tried / (1 - _CHROMA_KEPT * (1 - sample.values)), 1 - _GAMUT_SHARE)
        if excess > 1:
            anchored = self._anchored(curve / excess, toe)
        new = _through(anchored, exposed.values)
        if excess > 1:  # If that made it flatter than the exposure alone, the latter is better.
            lost = 1 - exposed.deviation(new) / max(exposed.deviation(exposed.values), 1e-9)
            doubt = min(max(lost / _FLATTER, 0), 1) * min((excess - 1) / _DARKER, 1)
            new += doubt * (exposed.values - new)
        bright, ceiling = _ceiling(sample, _SATURATION_KEPT)
        if (np.interp(bright, values, new) > ceiling).any():
            new = kept_below(values, new, *_ceiling(sample, _SATURATION_AIM))
        return np.asarray(
            np.minimum(new, self._limit_above_background(sample, exposure, values)).clip(0)
        )

    def _limit_above_background(
        self, sample: Highlights, exposure: "_Exposure", values: Array
    ) -> Array:
        """Return the highest output allowed at each input value (both 0 to 1).

        The limit is low near the background, so that background noise is not amplified.
        """
        above = exposure.gain * (values - sample.dark_threshold)
        slope = min(self.max_slope, _STEEPEST)
        if sample.black is None:
            return _BACKGROUND_GAIN * sample.dark_threshold + slope * above
        return np.asarray(_BACKGROUND_OUTPUT + slope * above * above / (np.abs(above) + _TOE))

    def _contrast(self, exposed: "_Pixels") -> Array:
        """Return the contrast curve, as a table over `_GRID` of exposure-corrected values.

        It goes `strength` of the way to the curve that gives a bell-shaped histogram. Its slope is
        then limited, and it is shifted to restore the mean brightness.
        """
        bell_shares = _bell_shares(float(np.clip(exposed.mean(exposed.values), *_BELL_MEANS)))
        bell = np.interp(np.interp(_GRID, exposed.values, exposed.shares), bell_shares, _GRID)
        wanted = _GRID + self.strength * (bell - _GRID)
        steps = np.diff(wanted).clip(_GRID[1] / self.max_slope, _GRID[1] * self.max_slope)
        curve = np.concatenate([[0], steps.cumsum()])
        return np.asarray(curve + exposed.mean(_through(wanted - curve, exposed.values)))

    def _shifted(self, curve: Array) -> Array:
        """Apply `exposure`. Brightening rolls off towards white, so that nothing clips."""
        gain = 2**self.exposure
        if gain <= 1:
            return gain * curve
        knee = _KNEE / gain
        return np.where(curve > knee, shoulder(curve.clip(knee), knee, _KNEE), gain * curve)

    def _anchored(self, curve: Array, toe: float) -> Array:
        """Make a `_GRID` table run from black to white within the slope limits, and smooth it.

        A corner would draw a contour line across a gradient, such as a ring round the macula. If
        `toe` is not 0, the slope is limited to 1 at white and may grow over about that share of the
        range.
        """
        steep = self.max_slope
        flat = 1 / self.max_slope
        below = 1 - _GRID
        gathered = below / (below + toe) if toe else 1
        floor = np.maximum(flat * _GRID, 1 - below * (steep - (steep - 1) * (1 - gathered)))
        ceiling = np.minimum(steep * _GRID, 1 - flat * (1 - _GRID))
        return rounded_off(curve.clip(floor, ceiling), _ROUNDING).clip(0, 1)


class _Exposure(NamedTuple):
    """The exposure correction: subtract `black`, then multiply so that `white` reaches `_WHITE`.

    Values above `white` roll off towards 1 and do not clip.
    """

    black: float
    white: float
    gain: float

    @classmethod
    def of(cls, histogram: Histogram, sample: Highlights) -> "_Exposure":
        """Estimate the correction from the image's highlights, with a cap on the gain."""
        black = sample.black or 0.0
        white = max(sample.white, histogram.reaching(WHITE_QUANTILE - sample.glints))
        largest_gain = _LARGEST_GAIN if sample.black is None else _LARGEST_FLUORESCENCE_GAIN
        white = min(max(white, black + _WHITE / largest_gain), _WHITE)
        return cls(black, white, _WHITE / max(white - black, 1e-9))

    def __call__(self, values: Array) -> Array:
        exposed = self.gain * np.maximum(values - self.black, 0)
        above = values > self.white
        exposed[above] = shoulder(values[above], self.white, _WHITE)
        return exposed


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
    """As `np.interp(values, _GRID, curve)`, without a search for each value."""
    along = np.minimum(values, 1) * (len(_GRID) - 1)
    before = np.minimum(along.astype(np.intp), len(_GRID) - 2)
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


@cache
def _bell_means() -> tuple[Array, Array]:
    """Return a table of the means and peak positions of Gaussians truncated to 0 to 1."""
    peaks = np.linspace(0, 1, 33)
    bells = np.exp(-(((_GRID - peaks[:, None]) / _BELL_WIDTH) ** 2))
    return (bells * _GRID).sum(axis=1) / bells.sum(axis=1), peaks


def _bell_shares(mean: float) -> Array:
    """Return the CDF on the grid of a bell, cut off at black and white, that has this mean."""
    peak = np.interp(mean, *_bell_means())
    below = np.cumsum(np.exp(-(((_GRID - peak) / _BELL_WIDTH) ** 2)))
    shares: Array = (below - below[0]) / (below[-1] - below[0])
    return shares
