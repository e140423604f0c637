"""The Auto target: the image's own histogram, carried through a gentle tone curve."""

from dataclasses import dataclass

import numpy as np

from .._pixels.arrays import Array
from .histogram import Histogram
from .targets import Counting, Target
from .tone import shoulder

WHITE_QUANTILE = 0.995
_WHITE = 0.98
_LARGEST_GAIN = 32
_BELL_WIDTH = 1 / 3
_BELL_MEANS = 0.4, 0.7
_GAMUT_SHARE = 0.07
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
    """

    strength: float = 0.5
    max_slope: float = 2.0

    _splits_ties = False
    _needs_highlights = True

    def __post_init__(self) -> None:
        self._check("strength", 0, 1)
        self._check("max_slope", 1)

    def _shape(self, histogram: Histogram, top: int, counting: Counting) -> Array:
        if len(histogram.values) == 1:
            return histogram.on_levels(top)
        # Each value's pixels fill the interval that it stands for, so the result has no comb.
        gap = float(np.diff(histogram.values).min())
        half = (gap if gap < 1.01 / 255 else histogram.resolution) / 2
        edges = np.add.outer(histogram.values, [-half, half]).reshape(-1)
        edges = np.maximum.accumulate(edges.clip(0, 1))
        ends = np.cumsum(histogram.counts)
        below = np.column_stack([ends - histogram.counts, ends]).reshape(-1)
        levels = top * self._curve(histogram, edges, below / histogram.total)
        steps = np.interp(np.arange(top) + 0.5, np.maximum.accumulate(levels), below)
        return np.diff(steps, prepend=0, append=histogram.total)

    def _curve(self, histogram: Histogram, values: Array, shares: Array) -> Array:
        """Return the curve at `values`, below which lie `shares` of the pixels."""
        sample = histogram.highlights
        assert sample is not None
        white = max(sample.white, histogram.quantile(WHITE_QUANTILE), _WHITE / _LARGEST_GAIN)
        white = min(white, _WHITE)
        gain = _WHITE / white
        exposed = np.where(
            values > white, shoulder(values.clip(white), white, _WHITE), gain * values
        )

        def mean(curve: Array) -> float:
            return float(np.trapezoid(curve, shares))

        bell = np.interp(shares, _bell_shares(float(np.clip(mean(exposed), *_BELL_MEANS))), _GRID)
        wanted = exposed + self.strength * (bell - exposed)
        # Limit the slope without changing the mean, and stay within reach of black and of white.
        steps = np.minimum(np.diff(wanted), self.max_slope * gain * np.diff(values))
        limited = np.concatenate([[0], np.cumsum(steps)])
        limited += mean(wanted) - mean(limited)
        # Strong colours, as in a fundus, reach the top early. Darken until few of them do.
        scaled = np.interp(sample.values, values, limited) / np.maximum(sample.values, 1e-9)
        if len(scaled):
            limited /= max(1.0, float(np.quantile(scaled * sample.largest, 1 - _GAMUT_SHARE)))
        floor = np.maximum(0, 1 - self.max_slope * (1 - exposed))
        curve: Array = np.clip(limited, floor, np.minimum(1, self.max_slope * exposed))
        return curve


def _bell_shares(mean: float) -> Array:
    """Return the CDF on the grid of a bell, cut off at black and white, that has this mean."""
    bells = np.exp(-(((_GRID - np.linspace(0, 1, 33)[:, None]) / _BELL_WIDTH) ** 2))
    peak = np.interp(mean, (bells * _GRID).sum(axis=1) / bells.sum(axis=1), np.linspace(0, 1, 33))
    below = np.cumsum(np.exp(-(((_GRID - peak) / _BELL_WIDTH) ** 2)))
    shares: Array = (below - below[0]) / (below[-1] - below[0])
    return shares
