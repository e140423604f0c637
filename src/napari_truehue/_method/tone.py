"""Tone curves, which map channel values to new ones (both 0 to 1).

`ToneCurve` approximates a histogram specification, so that it can be applied to pixels that were
not counted. `kept_below` bends a curve to pass under given limits.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._pixels.arrays import Array
from .histogram import Histogram
from .lightness import STEP_KEPT, grey, lightness

#: Where bare glass is put, with room for its noise.
GLASS_LEVEL = 0.992
#: Glass that is closer than this to the counted pixels is not whitened, which would draw an edge.
_LEAST_RISE = 0.03


@dataclass(frozen=True, eq=False)
class ToneCurve:
    """A piecewise linear curve through (input, output) points, both from 0 to 1.

    Outside the points it continues to black and to white. With no points it is the identity.
    """

    inputs: Array
    outputs: Array

    @classmethod
    def through(cls, histogram: Histogram, cuts: Array, dark_surround: bool) -> "ToneCurve":
        """Return the curve that sends each value to the grey level that its middle rank gets.

        `cuts` is the number of pixels below each output grey level, as from `cuts_for`.
        """
        middles = histogram.ends - (histogram.counts + 1) // 2
        inputs = histogram.values
        outputs = cuts.searchsorted(middles, "right") / len(cuts)
        if dark_surround and outputs[0] > inputs[0] > 0:
            # Leave black at slope 1, so that the surround is not brightened with the rest.
            along = np.linspace(0, 1, 16, endpoint=False)
            gain = outputs[0] / inputs[0]
            outputs = np.concatenate([outputs[0] * along / (gain - (gain - 1) * along), outputs])
            inputs = np.concatenate([inputs[0] * along, inputs])
        return cls(inputs, outputs)

    def whitening(self, glass: float) -> "ToneCurve":
        """Return the curve that leaves all values from `glass` up as a correction has made them."""
        if glass < self.inputs[-1] + _LEAST_RISE or glass < self.outputs[-1]:
            return self
        return ToneCurve(np.append(self.inputs, glass), np.append(self.outputs, glass))

    def reaching(self, peak: float) -> "ToneCurve":
        """Return the curve continued to the value `peak` at a slope that fades no finding."""
        start, height = self.inputs[-1], self.outputs[-1]
        if peak <= start:
            return self
        steep = grey(lightness(height) + STEP_KEPT * (lightness(peak) - lightness(start)))
        end = min(max(float(steep), self(np.array([peak]))[0]), 1)
        return ToneCurve(np.append(self.inputs, peak), np.append(self.outputs, end))

    def __call__(self, values: Array) -> Array:
        if not len(self.inputs):
            return values
        curve: Array = np.interp(values, self.inputs, self.outputs)
        dark = values < self.inputs[0]
        bright = values > self.inputs[-1]
        curve[dark] = values[dark] / self.inputs[0] * self.outputs[0]
        curve[bright] = shoulder(values[bright], self.inputs[-1], self.outputs[-1])
        return curve


IDENTITY = ToneCurve(np.empty(0), np.empty(0))


def blank_tone(glass: float | None) -> ToneCurve:
    """Return the tone curve for an image in which no pixel is counted.

    It takes the value `glass` of bare glass to near white. Without glass it is the identity.
    """
    return (
        IDENTITY
        if glass is None
        else ToneCurve(np.array([glass]), np.array([max(glass, GLASS_LEVEL)]))
    )


def shoulder(values: Array, start: float, height: float) -> Array:
    """Return a highlight roll-off at `values`: a curve from (start, height) to (1, 1).

    It starts with the slope height / start, unless a straight line is steeper. Always using a
    straight line would leave the glass of an underexposed slide as grey as the palest tissue.
    """
    if height >= 1 or start >= 1:
        return np.full_like(values, height)
    along = (values - start) / (1 - start)
    steepness = max(1.0, height / start * (1 - start) / (1 - height)) if start > 0 else 1.0
    curve: Array = height + (1 - height) * steepness * along / (1 + (steepness - 1) * along)
    return curve


def digest(curves: Iterable[ToneCurve]) -> str:
    """Return a 16-digit hexadecimal hash that identifies the curves in a provenance record."""
    points = b"".join(each.inputs.tobytes() + each.outputs.tobytes() for each in curves)
    return hashlib.sha256(points).hexdigest()[:16]


#: On its way to a point, the curve keeps this share of the point's own gain as its slope, so that
#: what lies below the point loses some contrast but never all.
_LEAST_SLOPE = 0.5
#: After a point, it climbs back no faster than this many times that gain.
_MOST_SLOPE = 1.5
_ROUNDING = 0.04  # of the range, over which the corner of a bend is rounded
_GRID = 513
_BELL = np.hanning(_GRID // 16 + 3)[1:-1]  # about as wide as that rounding


def rounded_off(curve: Array, bell: Array) -> Array:
    """Smooth a tabulated curve with the kernel `bell`, of odd length, keeping its end points."""
    extended = np.pad(curve, len(bell) // 2, "reflect", reflect_type="odd")
    return np.convolve(extended, bell / bell.sum(), "valid")


def kept_below(values: Array, curve: Array, places: Array, ceilings: Array) -> Array:
    """Return `curve`, given at rising `values`, lowered to at most `ceilings` at `places`.

    All run from 0 to 1. A curve that passes under every point comes back as it is.
    """
    over = np.interp(places, values, curve) > ceilings
    if not over.any():
        return curve
    places = places[over, None].clip(1e-9)
    ceilings = ceilings[over, None]
    grid = np.linspace(0, min(values[-1], 4 * places.max()), _GRID)
    slopes = ceilings / places * np.where(grid < places, _LEAST_SLOPE, _MOST_SLOPE)
    line = (ceilings + slopes * (grid - places)).min(axis=0)
    # A corner would draw a contour. Smoothing may lift the line over a point, so lower it again.
    smooth = rounded_off(line, _BELL)
    smooth -= max(0.0, float((np.interp(places, grid, smooth) - ceilings).max()))
    bound = np.interp(values, grid, smooth) + _MOST_SLOPE * (values - grid[-1]).clip(0)
    overlap = (_ROUNDING - np.abs(curve - bound)).clip(0)
    lowered: Array = np.minimum(curve, bound) - overlap**2 / (4 * _ROUNDING) * (
        curve / _ROUNDING
    ).clip(0, 1)
    return np.maximum.accumulate(lowered.clip(0))
