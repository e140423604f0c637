"""Hue- and range-preserving colour: Algorithms I and III to V of Nikolova and Steidl.

Each algorithm is w' = a (w - f) + t (eq. 10), for a pixel w with channel value f and target t:

    affine        a = min(lam t / f + 1 - lam, (T - t) / (M - f), t / (f - m))
    blend         a = lam a(1) + (1 - lam) a(0), on the affine a (eq. 23)
    naik-murthy   a = min(t / f, (T - t) / (T - f)), which is a(1) with T in place of M

M and m are the largest and smallest component, and values run from 0 to T. U and L (eq. 24) are
where the first term exceeds the second and the third. The terms are compared as fractions of
integers, so that round-off cannot put a pixel that lands exactly on 0 or T in either set.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from .._pixels.arrays import Array, flat_output, frozen
from .channel import Channel
from .jit import inline, kernel

_FIXED_LAM = {"multiplicative": 1.0, "additive": 0.0, "naik-murthy": 1.0}
_RUN = 512  # pixels whose intermediate values stay in the first-level cache


@dataclass(frozen=True)
class Colouring:
    """An algorithm with its parameters, for values from 0 to `top`."""

    algorithm: str
    lam: float
    channel: Channel
    top: float

    @cached_property
    def _lam_fraction(self) -> tuple[float, float]:
        lam = _FIXED_LAM.get(self.algorithm, self.lam)
        fraction = Fraction(lam).limit_denominator(10**6)
        if float(fraction) != lam:
            return lam, 1.0
        return float(fraction.numerator), float(fraction.denominator)

    def paint(self, rgb: Array, targets: Array, out: Array, upper: Array, lower: Array) -> None:
        """Write the new colours, rounded if `out` holds integers, and the sets U and L."""
        with flat_output(out) as colours, flat_output(upper) as above, flat_output(lower) as below:
            _paint(
                frozen(rgb).reshape(-1), frozen(targets).reshape(-1), self.channel.weights,
                float(self.top), *self._lam_fraction, self.algorithm == "blend",
                self.algorithm == "naik-murthy", out.dtype.kind != "f",
                colours, above.view(np.uint8), below.view(np.uint8),
            )  # fmt: skip

    def painted(self, rgb: Array, targets: Array) -> tuple[Array, Array, Array]:
        """Return new colours of the dtype of `rgb`, U and L."""
        upper, lower = np.empty((2, *targets.shape), bool)
        out = np.empty(rgb.shape, rgb.dtype)
        self.paint(rgb, targets, out, upper, lower)
        return out, upper, lower

    def measures(self, rgb: Array, targets: Array) -> tuple[Array, Array]:
        """Return each pixel's severity and onset.

        Severity is the share of the wanted chroma that was given up. Onset is the lam above which
        a brightened pixel is in U, or below which a darkened one is in L; NaN if there is none.
        """
        severity, onset = np.empty(targets.shape, np.float32), np.empty(targets.shape)
        _measure(
            frozen(rgb).reshape(-1), frozen(targets).reshape(-1), self.channel.weights,
            float(self.top), *self._lam_fraction, self.algorithm == "blend",
            self.algorithm == "naik-murthy", severity.reshape(-1), onset.reshape(-1),
        )  # fmt: skip
        return severity, onset


@inline
def _terms(
    red: float, green: float, blue: float, target: float,
    weights: tuple[float, float, float], top: float, naik: bool,
) -> tuple[float, float, float, float, float]:  # fmt: skip
    """Return f, t, T - t, M - f and f - m, each times the sum of the weights."""
    r, g, b = weights
    largest = top if naik else max(red, green, blue)
    smallest = min(red, green, blue)
    return (
        r * red + g * green + b * blue,
        (r + g + b) * target,
        (r + g + b) * (top - target),
        r * (largest - red) + g * (largest - green) + b * (largest - blue),
        r * (red - smallest) + g * (green - smallest) + b * (blue - smallest),
    )


@inline
def _wanted(f: float, t: float, p: float, q: float) -> tuple[float, float]:
    """Return the first term of a as a fraction, for lam = p / q."""
    return (p * t + (q - p) * f if f > 0 else 1.0), (q * f if f > 0 else 1.0)


@inline
def _affine(terms: Any, p: float, q: float) -> tuple[float, bool, bool]:
    """Return a, and whether the pixel is in U and in L."""
    f, t, room, up, down = terms
    over, under = _wanted(f, t, p, q)
    upper = over * up > room * under
    lower = (over * down > t * under) & (p < q)
    over = room if upper else t if lower else over
    under = up if upper else down if lower else under
    return over / under, upper, lower


@inline
def _blend(terms: Any, p: float, q: float) -> tuple[float, bool, bool]:
    scaled, upper, _ = _affine(terms, 1.0, 1.0)
    shifted, _, lower = _affine(terms, 0.0, 1.0)
    lam = p / q
    return lam * scaled + (1 - lam) * shifted, upper, lower


@kernel
def _paint(
    rgb: Array, targets: Array, weights: tuple[float, float, float], top: float, p: float, q: float,
    blend: bool, naik: bool, rounded: bool, out: Array, upper: Array, lower: Array,
) -> None:  # fmt: skip
    # Short loops over a few arrays each: the compiler vectorises these, but not one long loop.
    red, green, blue = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN)
    t, gain, shift = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN)
    share = 1 / (weights[0] + weights[1] + weights[2])
    for start in range(0, targets.size, _RUN):
        size = min(_RUN, targets.size - start)
        old, new, wanted = rgb[3 * start :], out[3 * start :], targets[start:]
        above, below = upper[start:], lower[start:]
        for i in range(size):
            red[i], green[i], blue[i] = old[3 * i], old[3 * i + 1], old[3 * i + 2]
        for i in range(size):
            t[i] = wanted[i]
        if blend:
            for i in range(size):
                terms = _terms(red[i], green[i], blue[i], t[i], weights, top, False)
                gain[i], above[i], below[i] = _blend(terms, p, q)
                shift[i] = terms[4] * share
        else:
            for i in range(size):
                terms = _terms(red[i], green[i], blue[i], t[i], weights, top, naik)
                gain[i], above[i], below[i] = _affine(terms, p, q)
                shift[i] = terms[4] * share
        for i in range(size):
            # w - f is taken from the smallest component, so that grey stays exactly grey.
            smallest = min(red[i], green[i], blue[i])
            red[i] = _finish(gain[i] * (red[i] - smallest - shift[i]) + t[i], top, rounded)
            green[i] = _finish(gain[i] * (green[i] - smallest - shift[i]) + t[i], top, rounded)
            blue[i] = _finish(gain[i] * (blue[i] - smallest - shift[i]) + t[i], top, rounded)
        for i in range(size):
            new[3 * i], new[3 * i + 1], new[3 * i + 2] = red[i], green[i], blue[i]


@inline
def _finish(value: float, top: float, rounded: bool) -> float:
    value = min(max(value, 0.0), top)  # round-off only
    return float(np.rint(value)) if rounded else value


@kernel
def _measure(
    rgb: Array, targets: Array, weights: tuple[float, float, float], top: float, p: float, q: float,
    blend: bool, naik: bool, severity: Array, onset: Array,
) -> None:  # fmt: skip
    for i in range(targets.size):
        red, green, blue = float(rgb[3 * i]), float(rgb[3 * i + 1]), float(rgb[3 * i + 2])
        terms = _terms(red, green, blue, float(targets[i]), weights, top, naik)
        gain, upper, lower = _blend(terms, p, q) if blend else _affine(terms, p, q)
        f, t, room, up, down = _terms(red, green, blue, float(targets[i]), weights, top, False)
        over, under = _wanted(f, t, p, q)
        corrected = (upper or lower) and over > 0 and up + down > 0
        severity[i] = max(0.0, 1 - gain * under / over) if corrected else 0.0

        onset[i] = np.nan
        if _affine((f, t, room, up, down), 1.0, 1.0)[1]:
            onset[i] = (room - up) * f / (up * (t - f)) if f > 0 else -np.inf
        elif _affine((f, t, room, up, down), 0.0, 1.0)[2]:
            onset[i] = (down - t) * f / (down * (f - t))
