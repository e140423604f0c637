"""Hue- and range-preserving colour: Algorithms I and III to V of Nikolova and Steidl.

Each algorithm is w' = a (w - f) + t (eq. 10), for a pixel w with channel value f and target t:

    affine        a = min(lam t / f + 1 - lam, (T - t) / (M - f), t / (f - m))
    blend         a = lam a(1) + (1 - lam) a(0), on the affine a (eq. 23)
    naik-murthy   a = min(t / f, (T - t) / (T - f)), which is a(1) with T in place of M
    subtractive   a = min((T - t) / (T - f), t / (f - m)), which is a(1) on the complement T - w

M and m are the largest and smallest component, and values run from 0 to T. U and L (eq. 24) are
where the first term exceeds the second and the third. The terms are compared as fractions of
integers, so that round-off cannot put a pixel that lands exactly on 0 or T in either set.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..._pixels.arrays import Array, flat_output, frozen
from ..channel import Channel
from . import colour_kernels as kernels

_FIXED_LAM = {"multiplicative": 1.0, "additive": 0.0, "naik-murthy": 1.0, "subtractive": 0.0}


@dataclass(frozen=True)
class ColourAlgorithm:
    """A colour algorithm with its parameters, which gives RGB pixels their target channel values.

    Pixels are (..., 3) and targets have one value for each pixel. Both run from 0 to `top`.
    """

    algorithm: str
    lam: float
    channel: Channel
    top: float

    @cached_property
    def _lam_fraction(self) -> tuple[float, float]:
        """lam as p / q, in whole numbers if small ones give it exactly."""
        lam = _FIXED_LAM.get(self.algorithm, self.lam)
        if float(lam).is_integer():
            return float(lam), 1.0
        fraction = Fraction(lam).limit_denominator(10**6)
        if float(fraction) != lam:
            return lam, 1.0
        return float(fraction.numerator), float(fraction.denominator)

    def _precision(self, rgb: Array, targets: Array, out: Array) -> Any:
        """Return float32, which is twice as fast, if it costs no accuracy, and otherwise float64.

        For integer pixels, float32 must hold each product exactly, and its error must be too small
        to move a result across a rounding boundary.
        """
        if rgb.dtype == np.float32 and out.dtype == np.uint8:
            return np.float32  # corrected for the light, and so inexact already
        p, q = self._lam_fraction
        whole = all(array.dtype == np.uint8 for array in (rgb, targets, out))
        whole &= self.channel.weights == self.channel.integers and p.is_integer()
        small = q * self.channel.total**2 * self.top < 2**14
        return np.float32 if whole and small and self.algorithm != "blend" else np.float64

    def _rule(self, real: Any) -> kernels.Rule:
        """Return the algorithm for kernels that compute in the type `real`."""
        red, green, blue, top, p, q = map(
            real, (*self.channel.weights, self.top, *self._lam_fraction)
        )
        blend, naik, subtractive = (
            self.algorithm == n for n in ("blend", "naik-murthy", "subtractive")
        )
        return kernels.Rule(
            (red, green, blue), top, p, q, blend, naik, subtractive, self.channel.by_max
        )

    def paint(self, rgb: Array, targets: Array, out: Array, upper: Array, lower: Array) -> None:
        """Write the new colours, rounded if `out` holds integers, and the sets U and L."""
        real = self._precision(rgb, targets, out)
        work = np.empty(4 * kernels.RUN, real)
        with flat_output(out) as colours, flat_output(upper) as above, flat_output(lower) as below:
            kernels.paint(
                frozen(rgb).reshape(-1),
                frozen(targets).reshape(-1),
                self._rule(real),
                out.dtype.kind != "f",
                work,
                colours,
                above.view(np.uint8),
                below.view(np.uint8),
            )

    def painted(self, rgb: Array, targets: Array) -> tuple[Array, Array, Array]:
        """Return the new colours, in the dtype of `rgb`, and the boolean masks of U and L."""
        upper, lower = np.empty((2, *targets.shape), bool)
        out = np.empty(rgb.shape, rgb.dtype)
        self.paint(rgb, targets, out, upper, lower)
        return out, upper, lower

    def table_one(self, rgb: Array, targets: Array, chosen: Array) -> Array:
        """Count the chosen pixels in U(1), U(0), L(0) and V: a row of the paper's Table I."""
        real = replace(self, algorithm="additive")._precision(rgb, targets, targets)
        flat = frozen(rgb).reshape(-1), frozen(targets).reshape(-1), frozen(chosen).reshape(-1)
        return np.array(kernels.table_one(*flat, self._rule(real), np.empty(4 * kernels.RUN, real)))

    def wanted_factors(self, rgb: Array, targets: Array) -> Array:
        """Return each pixel's factor a before any gamut correction, as a flat array."""
        flat = frozen(rgb).reshape(-1), frozen(targets).reshape(-1)
        return np.asarray(kernels.wanted_factors(*flat, self._rule(float)))

    def safe_targets(self, rgb: Array) -> tuple[Array, Array, Array]:
        """Return each pixel's f, and the lowest and highest t that keep it out of L and U.

        These solve the comparisons of eq. 24 for t.
        """
        f = self.channel.mean(rgb)
        top = self.top
        lam = _FIXED_LAM.get(self.algorithm, self.lam)
        up = (rgb.max(axis=-1) - f).clip(0)
        down = (f - rgb.min(axis=-1)).clip(0)
        if self.algorithm == "naik-murthy":
            return f, np.zeros_like(f), f
        if self.algorithm == "subtractive":
            return f, top * down / (top - f + down).clip(1e-12 * top), np.full_like(f, top)
        rising, falling = (1.0, 0.0) if self.algorithm == "blend" else (lam, lam)
        positive = f.clip(1e-12 * top)
        highest = (top - (1 - rising) * up) / (1 + rising * up / positive)
        return f, (1 - falling) * down / (1 - falling * down / positive).clip(1e-12), highest

    def measures(self, rgb: Array, targets: Array) -> tuple[Array, Array]:
        """Return each pixel's severity and onset.

        Severity is the share of the wanted chroma that was given up. Onset is the lam above which
        a brightened pixel is in U, or below which a darkened one is in L; NaN if there is none.
        """
        severity = np.empty(targets.shape, np.float32)
        onset = np.empty(targets.shape)
        flat = frozen(rgb).reshape(-1), frozen(targets).reshape(-1)
        kernels.measure(*flat, self._rule(float), severity.reshape(-1), onset.reshape(-1))
        return severity, onset
