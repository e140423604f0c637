"""The tone curve for fluorescence, which lifts dim signal and leaves haze and noise as they are.

The plain display is the straight line from the camera's offset to the bright structures; for a
merge, it is what the channels' limits show. The curve follows that line up to the level of the
haze, and rises smoothly from there. It is never below the line until it rolls off towards white, so
a dimmer sample that borrows it keeps all that the plain display would show.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..background.highlights import Haze
from ..histogram import Histogram
from ..tone import ToneCurve, rounded_off
from .exposure import GRID, Exposure, bell_shares

#: The mean of the bell at which the signal above the haze aims.
_LIFTED_MEAN = 0.5
#: From this brightness of the plain display up, the curve rolls off to make room for what is
#: brighter than the display's white.
_KNEE = 0.88
#: On its way back to the line the curve keeps this share of the line's slope, so that bright
#: structures keep most of their contrast.
_LEAST_SLOPE = 0.65
#: The lift gathers its slope over this much of the display's range, so that haze gets no edge, and
#: half the signal still looks about half as bright.
_TOE = 0.25
#: The slope that is added to regain what subtracting the offset took from dim signal. It is done
#: within a few grey levels, before a colour is strong enough to look dulled.
_CATCH_UP = 6
#: The offset itself is shown as one 8-bit grey level, so that what lies below it is not lost.
_OFFSET_OUTPUT = 1 / 255
#: The points from the haze to the knee, and as many again from there to the top of the range.
_POINTS = 129
_ROUNDING = np.hanning(35)[1:-1]


class PlainDisplay(NamedTuple):
    """The channel values, from 0 to 1, that a straight line shows as black and as white."""

    black: float
    white: float

    def __call__(self, values: Array | float) -> Array:
        """Return how bright it shows some values: 0 at black, 1 at white, and more above."""
        return np.asarray((values - self.black) / (self.white - self.black))

    def values(self, shown: Array) -> Array:
        """Undo a call."""
        return self.black + shown * (self.white - self.black)


def lifting_curve(
    histogram: Histogram, display_white: float | None, strength: float, max_slope: float
) -> ToneCurve:
    """Return the curve for an image, which holds for values that the image lacks too.

    `display_white` is the value that a merge's limits show at full brightness; None for no merge.
    """
    sample = histogram.highlights
    assert sample is not None and sample.haze is not None
    if display_white is None:
        exposure = Exposure.of(histogram, replace(sample, black=sample.haze.offset))
        display = PlainDisplay(exposure.black, min(exposure.black + 1 / exposure.gain, 1))
    else:
        display = PlainDisplay(0.0, display_white)

    # What lies above the haze aims at a bell.
    shares = (np.cumsum(histogram.counts) - histogram.counts / 2) / histogram.total
    in_haze = min(float(np.interp(sample.haze.level, histogram.values, shares)), 0.99)
    signal_shares = ((shares - in_haze) / (1 - in_haze)).clip(0)
    bell_below = bell_shares(_LIFTED_MEAN)

    def wanted(values: Array) -> Array:
        bell = np.interp(np.interp(values, histogram.values, signal_shares), bell_below, GRID)
        return np.asarray(display(values) + strength * (bell - display(values)))

    return _nearest_allowed(display, sample.haze, wanted, max_slope)


def _nearest_allowed(
    display: PlainDisplay, haze: Haze, wanted: Callable[[Array], Array], max_slope: float
) -> ToneCurve:
    """Return the curve that goes as near to `wanted` as the rule above allows.

    `wanted` gives an output for each of some channel values, and `max_slope` bounds the curve's
    slope as a multiple of the display's.
    """
    ground, haze_level = display(np.array([haze.ground, haze.level])).clip(0, _KNEE / 2)
    shown = np.linspace(ground, _KNEE, _POINTS)
    values = display.values(shown)
    lift = (wanted(values) - shown).clip(0)
    lift[-1] = 0

    # Bound its slope on the way up and on the way down, and round its corners.
    rise = (max_slope - 1) * (shown - ground)
    lift = np.minimum.accumulate(lift - rise) + rise
    fall = (1 - _LEAST_SLOPE) * (_KNEE - shown)
    lift = np.minimum.accumulate((lift - fall)[::-1])[::-1] + fall
    above_haze = (shown - haze_level).clip(0)
    toe = (max_slope - 1) * above_haze**2 / (above_haze + _TOE)
    lift = np.minimum(rounded_off(np.minimum(lift, toe), _ROUNDING), toe).clip(0)
    # A picture that is ready for the screen shows its dim signal above the offset. That stays so.
    catching_up = np.minimum(_CATCH_UP * (shown - ground), fall)
    lift = np.maximum(lift, np.minimum(values - shown, catching_up))

    brighter = np.geomspace(_KNEE, float(display(1.0)), _POINTS)[1:]
    inputs = display.values(np.concatenate([[0], shown, brighter]))
    outputs = np.concatenate([[0], shown + lift, _rolled_off(brighter)])
    if display.black > 0:
        outputs = np.maximum(outputs, _OFFSET_OUTPUT)
    inputs, first = np.unique(inputs.clip(0, 1), return_index=True)
    return ToneCurve(inputs, outputs[first])


def _rolled_off(shown: Array) -> Array:
    """Bend rising values above `_KNEE` so that they start at a slope of 1 and end at 1."""
    along = (shown - _KNEE) / (shown[-1] - _KNEE)
    steepness = (shown[-1] - _KNEE) / (1 - _KNEE)
    return np.asarray(_KNEE + (1 - _KNEE) * steepness * along / (1 + (steepness - 1) * along))
