"""Tone curves, which map channel values to new ones (both 0 to 1).

`ToneCurve` approximates a histogram specification, so that it can be applied to pixels that were
not counted. `kept_below` bends a curve to pass under given limits, and `faithful` so that it
fades no finding.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._pixels.arrays import Array
from .histogram import Histogram

#: Where bare glass is put, with room for its noise.
GLASS_LEVEL = 0.992
#: Glass that is closer than this to the counted pixels is not whitened, which would draw an edge.
_LEAST_RISE = 0.03
#: Every step in lightness keeps this share of its size. Colour and rounding cost a little more,
#: and a finding that keeps 70% is about as plain as it was.
_KEPT = 0.85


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
        middles = np.cumsum(histogram.counts) - (histogram.counts + 1) // 2
        inputs = histogram.values
        outputs = np.searchsorted(cuts, middles, side="right") / len(cuts)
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
        steep = _grey(_lightness(height) + _KEPT * (_lightness(peak) - _lightness(start)))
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


#: A curve that is not yet `faithful` may run well beyond white.
_GREYS = np.linspace(0, 3, 766)
_LUMINANCES = np.where(_GREYS > 0.04045, ((_GREYS + 0.055) / 1.055) ** 2.4, _GREYS / 12.92)
#: CIE L*, with white at 1, of each of those sRGB greys.
_LIGHTNESSES = np.where(
    _LUMINANCES > 0.008856, 1.16 * np.cbrt(_LUMINANCES) - 0.16, 9.033 * _LUMINANCES
)
#: What the brightest broad thing gets at most, so that specks can be brighter still.
_HIGHEST = 0.99
#: Room is made by lowering the whole curve, which fades out over about this much L* at its foot.
_FADE = 0.05


def _lightness(greys: Array | float) -> Array:
    return np.asarray(np.interp(greys, _GREYS, _LIGHTNESSES))


def _grey(lightnesses: Array) -> Array:
    return np.interp(lightnesses, _LIGHTNESSES, _GREYS)


def faithful(
    values: Array,
    curve: Array,
    span: tuple[float, float],
    ceilings: tuple[Array, Array] | None = None,
    highest: float = _HIGHEST,
) -> Array:
    """Return `curve`, given at rising `values`, changed so that it fades and bleaches no finding.

    Between the values of `span`, each step in L* keeps `_KEPT` of its size, and the curve stays
    under `highest`. It passes under `ceilings`, which are (values, outputs), as far as that allows.

    Room is never made by bending only the top of the curve. A finding that grew paler would then
    push that top down, and look the same as before.
    """
    grid = np.linspace(span[0], max(span[1], span[0] + 1e-9), _GRID)
    reached = _lightness(np.interp(grid, values, curve))
    owed = _KEPT * (_lightness(grid) - _lightness(grid[0]))
    owed += min(reached[0], _LEAST_SLOPE * float(_lightness(grid[0])))
    # What the curve has beyond what it owes must never fall, and has only so much room.
    spare = np.diff(reached - owed, prepend=0).clip(0).cumsum()
    room = _lightness(highest) - owed
    if ceilings is not None:
        places = grid.searchsorted(ceilings[0]).clip(0, _GRID - 1)
        np.minimum.at(room, places, _lightness(ceilings[1]) - owed[places])
    wanted, allowed = (np.expm1(each.clip(0) / _FADE) + 1e-9 for each in (spare, room))
    steep = _grey(owed + _FADE * np.log1p(wanted * min((allowed / wanted).min(), 1)))

    new = np.interp(values, grid, steep)
    below, above = values < grid[0], values > grid[-1]
    new[below] = curve[below] * steep[0] / max(float(_grey(reached[0])), 1e-9)
    # Specks above the span follow the curve as it was, until they roll off towards white.
    rise, left = curve[above] - _grey(reached[-1]), max(1 - steep[-1], 1e-9)
    rolled_off = steep[-1] + left * np.tanh(rise / left)
    new[above] = np.maximum(rolled_off, shoulder(values[above], grid[-1], steep[-1]))
    return np.asarray(np.maximum.accumulate(new.clip(0, 1)))
