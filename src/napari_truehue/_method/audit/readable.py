"""Whether an original holds anything to read. No figure of its result can tell that."""

import numpy as np

from ..._pixels.arrays import Array
from ..background.unmeasured import CLIPPED, PALE
from ..distribution import quantile
from .planes import blurred

MOSTLY_NOISE, LARGELY_CLIPPED = "mostly noise", "largely clipped"
#: A picture that is brighter than this may be of an even specimen, however little it shows.
_DARK = 0.2
#: Structure that spans fewer standard deviations of the noise than this is lost in it.
_LEAST_SIGNAL = 6
#: Rounding and compression leave about a grey level of noise, even where none can be measured.
_LEAST_NOISE = 1.5 / 255
#: A red fundus often has its disc clipped, and an endoscope its glints, but not this much.
_MOST_CLIPPED = 1 / 3


def why_unreadable(sample: Array) -> str | None:
    """Return `MOSTLY_NOISE`, `LARGELY_CLIPPED` or None, for single pixels of RGB from 0 to 1."""
    red, green, blue = np.moveaxis(sample, -1, 0)
    largest = np.maximum(np.maximum(red, green), blue)
    if largest.shape[1] > 1 and quantile(largest, 0.999) < _DARK:
        noise = max(1.05 * quantile(np.abs(np.diff(largest)), 0.5), _LEAST_NOISE)
        if np.ptp(blurred(largest, 1)) < _LEAST_SIGNAL * noise:
            return MOSTLY_NOISE
    # A scanner's glass and a fill are pure white, with nothing that fades into them.
    least = np.minimum(np.minimum(red, green), blue)
    white = least >= CLIPPED
    is_drawn = np.count_nonzero(least > PALE) < 1.05 * np.count_nonzero(white)
    clipped = (largest >= 0.995) & ~(white & is_drawn)
    lit = np.count_nonzero(largest > _DARK / 2)
    return LARGELY_CLIPPED if np.count_nonzero(clipped) > _MOST_CLIPPED * lit > 0 else None
