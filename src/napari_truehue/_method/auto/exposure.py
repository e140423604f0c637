"""What both of Auto's curves start from: the exposure, and the bell that `strength` aims at.

Values run from 0 to 1.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..histogram import WHITE_QUANTILE, Highlights, Histogram
from ..tone import shoulder

_WHITE = 0.98  # where white is put, which leaves room for what is brighter still
#: Five stops; beyond that a photograph is only noise. A fluorescence camera uses far less of its
#: range, and its noise is left out with the background.
_LARGEST_GAIN, _LARGEST_FLUORESCENCE_GAIN = 32, 2048
#: The bell fills the range.
_BELL_WIDTH = 1 / 3
#: Curves are tables over this grid.
GRID = np.linspace(0, 1, 513)


class Exposure(NamedTuple):
    """The exposure correction: subtract `black`, then multiply so that `white` reaches `_WHITE`.

    Values above `white` roll off towards 1 and do not clip.
    """

    black: float
    white: float
    gain: float

    @classmethod
    def of(cls, histogram: Histogram, sample: Highlights) -> "Exposure":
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


@cache
def _bell_means() -> tuple[Array, Array]:
    """Return a table of the means and peak positions of Gaussians truncated to 0 to 1."""
    peaks = np.linspace(0, 1, 33)
    bells = np.exp(-(((GRID - peaks[:, None]) / _BELL_WIDTH) ** 2))
    return (bells * GRID).sum(axis=1) / bells.sum(axis=1), peaks


def bell_shares(mean: float) -> Array:
    """Return the CDF on the grid of a bell, cut off at black and white, that has this mean."""
    peak = np.interp(mean, *_bell_means())
    below = np.exp(-(((GRID - peak) / _BELL_WIDTH) ** 2)).cumsum()
    shares: Array = (below - below[0]) / (below[-1] - below[0])
    return shares
