"""The tone curve for fluorescence, which lifts dim signal and leaves haze and noise as they are.

The plain display is the straight line from the camera's offset to the bright structures; for a
merge, it is what the channels' limits show. The curve is straight too up to the level of the
haze, and then makes one smooth arch above it. The arch owes nothing to the histogram, whose peaks
would put steep stretches into the curve, and so edges into a glow.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..histogram import Histogram
from ..tone import ToneCurve, rounded_off
from .exposure import Exposure
from .faithful import faithful

#: From this brightness of the plain display up, the curve rolls off to make room for what is
#: brighter than the display's white.
_KNEE = 0.88
#: On its way back to the line the curve keeps this share of the line's slope, so that bright
#: structures keep most of their contrast.
_LEAST_SLOPE = 0.65
#: The lift gathers its slope over this much of the display's range, so that haze gets no edge.
_TOE = 0.08
#: What the plain display shows this bright, such as thin cytoplasm, is no darker than it was. But
#: the haze gets no more than this many times the display's slope for that, so that it gets no edge.
_DIM, _STEEPEST_IN_HAZE = 0.1, 1.5
#: The offset itself is shown as one 8-bit grey level, so that what lies below it is not lost.
_OFFSET_OUTPUT = 1 / 255
#: The points from the haze to the knee, and as many again from there to the top of the range.
_POINTS = 129
_ROUNDING = np.hanning(_POINTS - 16)[1:-1]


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
    if display.white <= display.black:  # nearly all is saturated, and nothing lies above that
        return ToneCurve(np.array([0.0, 1.0]), np.array([0.0, 1.0]))

    haze = float(display(sample.haze.level).clip(0, _KNEE - _TOE))
    shown = np.linspace(haze, _KNEE, _POINTS)
    brighter = np.geomspace(_KNEE, float(display(1.0)), _POINTS)[1:]
    inputs = display.values(np.concatenate([[0], shown, brighter]))
    lift = np.maximum(_arch(shown - haze, max_slope), _catching_up(shown, display, max_slope))
    outputs = np.concatenate([[0], shown + strength * lift, _rolled_off(brighter)])
    if display.black > 0:
        outputs = np.maximum(outputs, _OFFSET_OUTPUT)
    inputs, first = np.unique(inputs.clip(0, 1), return_index=True)
    if display_white is not None or not strength:  # whose limits or straight line are to stay
        return ToneCurve(inputs, outputs[first])
    span = display.black, sample.span[1]
    return ToneCurve(inputs, faithful(inputs, outputs[first], span, ground=0))


def _arch(above_haze: Array, max_slope: float) -> Array:
    """Return the highest smooth lift that starts and ends at 0, for evenly rising values.

    With it, the curve's slope stays between `_LEAST_SLOPE` and `max_slope` times the display's.
    """
    rise = (max_slope - 1) * above_haze
    fall = (1 - _LEAST_SLOPE) * above_haze[::-1]
    arch = rounded_off(np.minimum(rise, fall), _ROUNDING)
    return np.asarray(arch * above_haze / np.hypot(above_haze, _TOE))


def _catching_up(shown: Array, display: PlainDisplay, max_slope: float) -> Array:
    """Return the even lift, from black on, that gives dim signal back what the offset took.

    Only a picture that was ready for the screen needs any. The gain of others makes up for it.
    """
    slope = float(display.values(np.array(_DIM))) / _DIM
    rise = (np.clip(slope, 1, min(max_slope, _STEEPEST_IN_HAZE)) - 1) * shown
    return rounded_off(np.minimum(rise, (1 - _LEAST_SLOPE) * (_KNEE - shown)), _ROUNDING)


def _rolled_off(shown: Array) -> Array:
    """Bend rising values above `_KNEE` so that they start at a slope of 1 and end at 1."""
    along = (shown - _KNEE) / (shown[-1] - _KNEE)
    steepness = (shown[-1] - _KNEE) / (1 - _KNEE)
    return np.asarray(_KNEE + (1 - _KNEE) * steepness * along / (1 + (steepness - 1) * along))


def halving(curve: ToneCurve) -> tuple[float, float]:
    """Return the least and the most of its brightness that a structure keeps at half the signal."""
    black = curve.inputs[0]
    # From what can just be seen, up to where highlights roll off.
    outputs = np.linspace(0.1, _KNEE, _POINTS) * curve.outputs[-1]
    values = np.interp(outputs, curve.outputs, curve.inputs)
    kept = curve(black + (values - black) / 2) / outputs
    return float(kept.min()), float(kept.max())
