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
_G, _B, _T = _RUN, 2 * _RUN, 3 * _RUN
_Pixel = tuple[float, float, float, float]  # R, G, B and the target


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

    def _precision(self, rgb: Array, targets: Array, out: Array) -> Any:
        """Choose float32, which is twice as fast, wherever it gives the same bits as float64.

        It does if it holds each product of integers exactly, and its error is less than the
        distance from a rounding boundary of any fraction that is not on one.
        """
        p, q = self._lam_fraction
        whole = all(array.dtype == np.uint8 for array in (rgb, targets, out))
        whole &= self.channel.weights == self.channel.integers and p.is_integer()
        small = q * self.channel.total**2 * self.top < 2**14
        return np.float32 if whole and small and self.algorithm != "blend" else np.float64

    def paint(self, rgb: Array, targets: Array, out: Array, upper: Array, lower: Array) -> None:
        """Write the new colours, rounded if `out` holds integers, and the sets U and L."""
        real = self._precision(rgb, targets, out)
        red, green, blue, top, p, q = map(
            real, (*self.channel.weights, self.top, *self._lam_fraction)
        )
        with flat_output(out) as colours, flat_output(upper) as above, flat_output(lower) as below:
            _paint(
                frozen(rgb).reshape(-1), frozen(targets).reshape(-1), (red, green, blue), top, p, q,
                self.algorithm == "blend", self.algorithm == "naik-murthy", out.dtype.kind != "f",
                np.empty(4 * _RUN, real), colours, above.view(np.uint8), below.view(np.uint8),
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


# These helpers hold no float constants, which would turn float32 into float64.


@inline
def _larger(one: float, other: float) -> float:
    return one if one > other else other  # a single instruction, unlike max()


@inline
def _smaller(one: float, other: float) -> float:
    return one if one < other else other


@inline
def _terms(
    pixel: _Pixel, weights: tuple[float, float, float], top: float, naik: bool
) -> tuple[float, float, float, float, float]:
    """Return f, t, T - t, M - f and f - m, each times the sum of the weights."""
    red, green, blue, target = pixel
    r, g, b = weights
    largest = top if naik else _larger(_larger(red, green), blue)
    smallest = _smaller(_smaller(red, green), blue)
    # Measured from the smallest component, so that grey stays exactly grey.
    down = r * (red - smallest) + g * (green - smallest) + b * (blue - smallest)
    total = r + g + b
    up = total * (largest - smallest) - down
    return total * smallest + down, total * target, total * (top - target), up, down


@inline
def _wanted(f: float, t: float, p: float, q: float) -> tuple[float, float]:
    """Return the first term of a as a fraction, for lam = p / q."""
    return (p * t + (q - p) * f if f > 0 else q), (q * f if f > 0 else q)


@inline
def _affine(terms: Any, p: float, q: float) -> tuple[float, float, bool, bool]:
    """Return a as a fraction, and whether the pixel is in U and in L."""
    f, t, room, up, down = terms
    over, under = _wanted(f, t, p, q)
    upper = over * up > room * under
    lower = (over * down > t * under) & (p < q)
    over = room if upper else t if lower else over
    under = up if upper else down if lower else under
    return over, under, upper, lower


@inline
def _blend(terms: Any, p: float, q: float) -> tuple[float, float, bool, bool]:
    scaled, scaled_under, upper, _ = _affine(terms, q / q, q / q)
    shifted, shifted_under, _, lower = _affine(terms, q - q, q / q)
    return p * (scaled / scaled_under) + (q - p) * (shifted / shifted_under), q, upper, lower


@kernel
def _paint(
    rgb: Array, targets: Array, weights: tuple[float, float, float], top: float, p: float, q: float,
    blend: bool, naik: bool, rounded: bool, work: Array, out: Array, upper: Array, lower: Array,
) -> None:  # fmt: skip
    # Short loops over runs at fixed places in one array: the compiler can vectorise these.
    total = weights[0] + weights[1] + weights[2]
    for start in range(0, targets.size, _RUN):
        size = min(_RUN, targets.size - start)
        old, new, wanted = rgb[3 * start :], out[3 * start :], targets[start:]
        above, below = upper[start:], lower[start:]
        for i in range(size):
            work[i], work[_G + i], work[_B + i] = old[3 * i], old[3 * i + 1], old[3 * i + 2]
        for i in range(size):
            work[_T + i] = wanted[i]
        if blend:
            for i in range(size):
                terms = _terms(_pixel(work, i), weights, top, False)
                over, under, above[i], below[i] = _blend(terms, p, q)
                _move(work, i, over, under, terms[4], total)
        else:
            for i in range(size):
                terms = _terms(_pixel(work, i), weights, top, naik)
                over, under, above[i], below[i] = _affine(terms, p, q)
                _move(work, i, over, under, terms[4], total)
        if rounded:
            for i in range(size):
                new[3 * i] = np.int32(np.rint(work[i]))
                new[3 * i + 1] = np.int32(np.rint(work[_G + i]))
                new[3 * i + 2] = np.int32(np.rint(work[_B + i]))
        else:
            for i in range(size):
                for channel in range(3):  # only round-off is clipped
                    new[3 * i + channel] = min(max(work[channel * _RUN + i], 0), top)


@inline
def _pixel(work: Array, i: int) -> _Pixel:
    return work[i], work[_G + i], work[_B + i], work[_T + i]


@inline
def _move(work: Array, i: int, over: float, under: float, down: float, total: float) -> None:
    """Apply eq. 10 with one rounding before t is added, so that a half stays exactly a half."""
    red, green, blue, t = _pixel(work, i)
    smallest = _smaller(_smaller(red, green), blue)
    work[i] = over * (total * (red - smallest) - down) / (total * under) + t
    work[_G + i] = over * (total * (green - smallest) - down) / (total * under) + t
    work[_B + i] = over * (total * (blue - smallest) - down) / (total * under) + t


@kernel
def _measure(
    rgb: Array, targets: Array, weights: tuple[float, float, float], top: float, p: float, q: float,
    blend: bool, naik: bool, severity: Array, onset: Array,
) -> None:  # fmt: skip
    for i in range(targets.size):
        pixel = float(rgb[3 * i]), float(rgb[3 * i + 1]), float(rgb[3 * i + 2]), float(targets[i])
        terms = _terms(pixel, weights, top, naik)
        got, got_under, upper, lower = _blend(terms, p, q) if blend else _affine(terms, p, q)
        f, t, room, up, down = _terms(pixel, weights, top, False)
        over, under = _wanted(f, t, p, q)
        corrected = (upper or lower) and over > 0 and up + down > 0
        severity[i] = max(0.0, 1 - got / got_under * under / over) if corrected else 0.0

        onset[i] = np.nan
        if _affine((f, t, room, up, down), 1.0, 1.0)[2]:
            onset[i] = (room - up) * f / (up * (t - f)) if f > 0 else -np.inf
        elif _affine((f, t, room, up, down), 0.0, 1.0)[3]:
            onset[i] = (down - t) * f / (down * (f - t))
