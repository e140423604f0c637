"""The contrast limits of a fluorescence channel, where the user and the file give none."""

import numpy as np

from .._pixels.arrays import Array
from .background.background_checks import darkest_level, noise
from .background.unmeasured import is_noise, without_zero_fill

#: A channel's full brightness is at least this many times its noise, so an empty one stays dark.
_LEAST_SIGNAL = 50
#: That holds for a channel with signal in less than this share of its pixels.
_SPARSE = 0.01
#: Signal lies this many times the noise above the offset, which noise alone all but never does.
_SIGNAL_SPREADS = 5
#: In normal noise, this quantile lies two standard deviations below the offset.
_DARKEST_QUANTILE = 0.02
#: Full brightness is this quantile of the signal, so that a few hot pixels do not set it.
_BRIGHT_QUANTILE = 0.995


def robust_limits(sample: Array) -> tuple[float, float]:
    """Return a channel's contrast limits: its camera offset and the value of bright structures.

    `sample` is (planes, rows, columns), with NaN where there is no data. The limits are in its
    units.
    """
    finite = np.isfinite(sample)
    if not finite.any():
        return 0.0, 1.0
    sample = np.where(finite, sample, 0)
    finite = without_zero_fill(sample, finite)
    level, spread = darkest_level(sample, finite)
    values = sample[finite]
    if is_noise(sample, finite):
        level, spread = float(np.median(values)), float(values.std())
        return level, level + _LEAST_SIGNAL * spread
    # Where the specimen fills the picture, the darkest part is not all background.
    spread = min(spread, 2 * noise(sample, finite) or spread)
    low = min(level, float(np.quantile(values, _DARKEST_QUANTILE)) + 2 * spread)
    signal = values[values > low + _SIGNAL_SPREADS * spread]
    high = float(np.quantile(signal, _BRIGHT_QUANTILE)) if signal.size else low
    least = _LEAST_SIGNAL * spread if signal.size < _SPARSE * values.size else 0
    return low, low + (max(high - low, least) or 1.0)
