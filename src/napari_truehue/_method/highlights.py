"""What Auto needs to know beyond the histogram: where white is, and how strong the colours are."""

from dataclasses import dataclass

import numpy as np

from .._pixels.arrays import Array
from .background import Foreground
from .channel import Channel
from .overview import Overview

WHITE_QUANTILE = 0.995
_GLASS_QUANTILE = 0.8
_SAMPLE = 8192


@dataclass(frozen=True)
class Highlights:
    """How near an image's colours are to the top of the range, from a sample of its pixels."""

    #: The value that should become white: a high percentile of the largest component.
    white: float
    values: Array  # of some counted pixels
    largest: Array  # the largest component of each
    #: The value below which lies a dark background; 0 if there is none.
    ground: float


def find_highlights(overview: Overview, channel: Channel, area: Foreground) -> Highlights:
    """Measure the pixels of `area`, and any glass above it."""
    largest, top = overview.largest, overview.top
    values = channel.mean(overview.levels) / top
    # A dark surround is left out: it would hide small bright objects from the percentile.
    lit = overview.chosen & (values >= area.low) & (values <= area.overlay)
    glass = lit & (values > area.high)
    whitest, quantile = (glass, _GLASS_QUANTILE) if glass.any() else (lit, WHITE_QUANTILE)
    below = np.cumsum(np.bincount(largest[whitest], minlength=1))
    white = int(np.searchsorted(below, quantile * below[-1])) / top
    sample = np.flatnonzero(lit & (values <= area.high))
    sample = sample[:: len(sample) // _SAMPLE + 1]
    return Highlights(white, values.flat[sample], largest.flat[sample] / top, area.low)
