"""The Auto target: the image's own histogram, carried through a gentle tone curve."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .._pixels.arrays import Array
from .bending import kept_below
from .highlights import WHITE_QUANTILE, Highlights
from .histogram import Histogram
from .overview import quantile
from .targets import CountSettings, Target
from .tone import shoulder

_WHITE = 0.98
#: Five stops; beyond that a photograph is only noise. A fluorescence camera uses far less of its
#: range, and its noise is left out with the ground.
_LARGEST_GAIN, _LARGEST_GAIN_ON_A_GROUND = 32, 2048
_BELL_WIDTH = 1 / 3
_BELL_MEANS = 0.4, 0.7
_GAMUT_SHARE = 0.05
#: Bright structures keep 90% of their saturation. A curve that has to be bent for that aims
#: higher, since a structure's pixels differ.
_SATURATION_KEPT, _SATURATION_AIM = 0.9, 0.95
#: A curve that loses this share of the contrast is given up wholly.
_FLATTER = 0.05
_GROUND_GAIN = 1.5
_GROUND_LEVEL = 0.02  # where the curve starts above a ground that is to be black
_SMOOTHING = 0.07
_GRID = np.linspace(0, 1, 513)


@dataclass(frozen=True)
class Auto(Target):
    """Correct the exposure and add contrast, without amplifying noise much.

    A perfectly flat area stays flat, because this target gives all of it one level.

    Parameters
    ----------
    strength : float
        From 0, which corrects the exposure only, to 1, which aims at a bell-shaped histogram.
    max_slope : float
        The most that contrast, and so noise, may grow beyond the exposure correction. At least 1.
    exposure : float
        Stops, from -4 to 4, by which the result is darker or brighter than Auto's own choice.

    Examples
    --------
    >>> Auto(exposure=-0.5)
    Auto(strength=0.5, max_slope=2.0, exposure=-0.5)
    """

    strength: float = 0.5
    max_slope: float = 2.0
    exposure: float = 0.0

    _splits_ties = False
    _needs_highlights = True

    def __post_init__(self) -> None:
        self._check("strength", 0, 1)
        self._check("max_slope", 1)
        self._check("exposure", -4, 4)

    def _shape(self, histogram: Histogram, top: int, counting: CountSettings) -> Array:
        if len(histogram.values) == 1:
            return replace(histogram, values=self._shifted(histogram.values)).on_levels(top)
        # Each value's pixels fill the interval that it stands for, so the result has no comb.
        gap = float(np.diff(histogram.values).min())
        half = (gap if gap < 1.01 / 255 else histogram.resolution) / 2
        edges = np.add.outer(histogram.values, [-half, half]).reshape(-1)
        edges = np.maximum.accumulate(edges.clip(0, 1))
        ends = np.cumsum(histogram.counts)
        below = np.column_stack([ends - histogram.counts, ends]).reshape(-1)
        levels = top * self._shifted(self._curve(histogram, edges, below / histogram.total))
        steps = np.interp(np.arange(top) + 0.5, np.maximum.accumulate(levels), below)
        counts: Array = np.diff(steps, prepend=0, append=histogram.total)
        return counts

    def _curve(self, histogram: Histogram, values: Array, shares: Array) -> Array:
        """Return the curve at `values`, below which lie `shares` of the pixels."""
        sample = histogram.highlights
        assert sample is not None
        black = sample.black or 0.0
        white = max(sample.white, histogram.quantile(WHITE_QUANTILE - sample.glints))
        largest_gain = _LARGEST_GAIN if sample.black is None else _LARGEST_GAIN_ON_A_GROUND
        white = min(max(white, black + _WHITE / largest_gain), _WHITE)
        gain = _WHITE / max(white - black, 1e-9)

        def exposed(old: Array) -> Array:
            return np.where(
                old > white, shoulder(old.clip(white), white, _WHITE), gain * (old - black).clip(0)
            )

        # From here on, curves are tables over the grid of exposure-corrected values.
        corrected = exposed(values)

        def mean(curve: Array) -> float:
            return float(np.trapezoid(np.interp(corrected, _GRID, curve), shares))

        bell_shares = _bell_shares(float(np.clip(mean(_GRID), *_BELL_MEANS)))
        bell = np.interp(np.interp(_GRID, corrected, shares), bell_shares, _GRID)
        wanted = _GRID + self.strength * (bell - _GRID)
        steps = np.diff(wanted).clip(_GRID[1] / self.max_slope, _GRID[1] * self.max_slope)
        curve = np.concatenate([[0], np.cumsum(steps)])
        curve += mean(wanted) - mean(curve)
        # Strong colours, as in a fundus, reach the top early. Darken until few of them do.
        new = np.interp(exposed(sample.values), _GRID, self._anchored(curve))
        excess = max(1.0, overshoot(sample.values, sample.largest, new))
        curve, darkened = curve / excess, min(1.0, 10 * (excess - 1))
        new = np.interp(corrected, _GRID, self._anchored(curve))
        # Where strong colours forced it flatter than the exposure alone would, that is better.
        ratio = _spread(new, shares) / max(_spread(corrected, shares), 1e-9)
        new += np.clip((1 - ratio) / _FLATTER, 0, 1) * darkened * (corrected - new)
        bright, ceiling = _ceiling(sample, _SATURATION_KEPT)
        if (np.interp(bright, values, new) > ceiling).any():
            new = kept_below(values, new, *_ceiling(sample, _SATURATION_AIM))
        # Start low above a dark background, whose noise would otherwise get the whole gain.
        rise = gain * min(self.max_slope, 1e6) * (values - sample.ground)
        start = _GROUND_GAIN * sample.ground if sample.black is None else _GROUND_LEVEL
        return np.asarray(np.minimum(new, start + rise).clip(0))

    def _shifted(self, curve: Array) -> Array:
        """Apply `exposure`. Brightening rolls off towards white, so that nothing clips."""
        gain = 2**self.exposure
        if gain <= 1:
            return gain * curve
        knee = 0.6 / gain
        return np.where(curve > knee, shoulder(curve.clip(knee), knee, 0.6), gain * curve)

    def _anchored(self, curve: Array) -> Array:
        """Join a curve to black and white within the slope limits, and round off its corners.

        A corner would draw a contour line across a smooth slope, such as a ring round the macula.
        """
        steep, flat = self.max_slope, 1 / self.max_slope
        floor = np.maximum(flat * _GRID, 1 - steep * (1 - _GRID))
        ceiling = np.minimum(steep * _GRID, 1 - flat * (1 - _GRID))
        reach = len(_GRID) // 4
        bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _GRID[1] / _SMOOTHING) ** 2)
        padded = np.pad(curve.clip(floor, ceiling), reach, "reflect", reflect_type="odd")
        return np.convolve(padded, bell / bell.sum(), "valid").clip(0, 1)


def _ceiling(sample: Highlights, kept: float) -> tuple[Array, Array]:
    """Return bright values, and the targets up to which they keep this share of saturation."""
    values, largest = sample.bright
    return values, values / (values + kept * (largest - values))


def _spread(values: Array, shares: Array) -> float:
    """Return the standard deviation of pixels, given the `shares` of them below `values`."""
    return float(np.sqrt(np.trapezoid((values - np.trapezoid(values, shares)) ** 2, shares)))


def overshoot(values: Array, largest: Array, new: Array) -> float:
    """Return what new values must be divided by for few pixels to be in U(1); all run to 1."""
    if not values.size:
        return 0.0
    return quantile(new * largest / np.maximum(values, 1e-9), 1 - _GAMUT_SHARE)


@cache
def _bell_means() -> tuple[Array, Array]:
    """Return the means of some bells that are cut off at black and white, and their peaks."""
    peaks = np.linspace(0, 1, 33)
    bells = np.exp(-(((_GRID - peaks[:, None]) / _BELL_WIDTH) ** 2))
    return (bells * _GRID).sum(axis=1) / bells.sum(axis=1), peaks


def _bell_shares(mean: float) -> Array:
    """Return the CDF on the grid of a bell, cut off at black and white, that has this mean."""
    peak = np.interp(mean, *_bell_means())
    below = np.cumsum(np.exp(-(((_GRID - peak) / _BELL_WIDTH) ** 2)))
    shares: Array = (below - below[0]) / (below[-1] - below[0])
    return shares
