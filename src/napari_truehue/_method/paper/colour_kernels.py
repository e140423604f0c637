"""The formulas of `colour`, compiled with numba; that module defines the symbols.

Pixels come as flat arrays of interleaved R, G and B.
"""

from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..._pixels.jit import colour_at, inline, kernel, larger, smaller

RUN = 512  # pixels whose intermediate values stay in the first-level cache
_G, _B, _T = RUN, 2 * RUN, 3 * RUN
_Pixel = tuple[float, float, float, float]  # R, G, B and the target
_Terms = tuple[float, float, float, float, float]  # as `_terms` gives them


class Rule(NamedTuple):
    """A colour algorithm's parameters, as scalars of the float type that the kernels compute in."""

    weights: tuple[float, float, float]
    top: float
    p: float  # lam is p / q
    q: float
    blend: bool
    naik: bool
    subtractive: bool
    by_max: bool


# These helpers hold no float constants, which would turn float32 into float64.


@inline
def _terms(pixel: _Pixel, rule: Rule, naik: bool) -> _Terms:
    """Return f, t, T - t, M - f and f - m, each times the sum of the weights."""
    red, green, blue, target = pixel
    r, g, b = rule.weights
    largest = larger(larger(red, green), blue)
    smallest = smaller(smaller(red, green), blue)
    # Measured from the smallest component, so that grey stays exactly grey.
    down = r * (red - smallest) + g * (green - smallest) + b * (blue - smallest)
    down = largest - smallest if rule.by_max else down
    total = r + g + b
    up = total * ((rule.top if naik else largest) - smallest) - down
    return total * smallest + down, total * target, total * (rule.top - target), up, down


@inline
def _wanted(terms: _Terms, p: float, q: float, subtractive: bool) -> tuple[float, float]:
    """Return the numerator and denominator of the factor a before any gamut correction."""
    f, t, room, _, _ = terms
    over = room if subtractive else p * t + (q - p) * f
    under = room + t - f if subtractive else q * f
    return (over if under > 0 else q), (under if under > 0 else q)


@inline
def _affine(
    terms: _Terms, p: float, q: float, subtractive: bool
) -> tuple[float, float, bool, bool]:
    """Return the numerator and denominator of the factor a, and whether the pixel is in U and L."""
    _, t, room, up, down = terms
    over, under = _wanted(terms, p, q, subtractive)
    upper = (over * up > room * under) & (not subtractive)
    lower = (over * down > t * under) & (p < q)
    over = room if upper else t if lower else over
    under = up if upper else down if lower else under
    return over, under, upper, lower


@inline
def _blend(terms: _Terms, p: float, q: float) -> tuple[float, float, bool, bool]:
    """As `_affine`, for eq. 23: U is that of the scaled part, and L that of the shifted one."""
    scaled, scaled_under, upper, _ = _affine(terms, q / q, q / q, False)
    shifted, shifted_under, _, lower = _affine(terms, q - q, q / q, False)
    return p * (scaled / scaled_under) + (q - p) * (shifted / shifted_under), q, upper, lower


@kernel
def paint(
    rgb: Array,
    targets: Array,
    rule: Rule,
    rounded: bool,
    work: Array,
    out: Array,
    upper: Array,
    lower: Array,
) -> None:
    """Write new colours to `out`, and the masks of U and L to `upper` and `lower`.

    `work` is scratch space for 4 * `RUN` numbers.
    """
    weights, top, p, q, blend, naik, subtractive, _ = rule
    # Short loops over runs at fixed places in one array: the compiler can vectorise these.
    total = weights[0] + weights[1] + weights[2]
    for start in range(0, targets.size, RUN):
        size = min(RUN, targets.size - start)
        new = out[3 * start :]
        above = upper[start:]
        below = lower[start:]
        _load(rgb[3 * start :], targets[start:], size, work)
        if blend:
            for i in range(size):
                terms = _terms(_pixel(work, i), rule, naik)
                over, under, above[i], below[i] = _blend(terms, p, q)
                _move(work, i, over, under, terms[4], total)
        else:
            for i in range(size):
                terms = _terms(_pixel(work, i), rule, naik)
                over, under, above[i], below[i] = _affine(terms, p, q, subtractive)
                _move(work, i, over, under, terms[4], total)
        if rounded:
            for i in range(size):
                new[3 * i] = np.int32(np.rint(work[i]))
                new[3 * i + 1] = np.int32(np.rint(work[_G + i]))
                new[3 * i + 2] = np.int32(np.rint(work[_B + i]))
        else:
            for i in range(3 * RUN):  # only round-off is clipped
                work[i] = smaller(larger(work[i], top - top), top)
            for i in range(size):
                new[3 * i] = work[i]
                new[3 * i + 1] = work[_G + i]
                new[3 * i + 2] = work[_B + i]


@kernel
def table_one(
    rgb: Array, targets: Array, chosen: Array, rule: Rule, work: Array
) -> tuple[int, int, int, int]:
    """Count the chosen pixels in U(1), U(0), L(0) and V."""
    u1 = u0 = l0 = v = np.int32(0)  # enough for a tile, and faster to add up than int64
    one = rule.q / rule.q
    zero = rule.q - rule.q
    for start in range(0, targets.size, RUN):
        size = min(RUN, targets.size - start)
        flags = chosen[start:]
        _load(rgb[3 * start :], targets[start:], size, work)
        for i in range(size):
            terms = _terms(_pixel(work, i), rule, False)
            _, _, upper, lower = _affine(terms, zero, one, False)
            brightened = _affine(_terms(_pixel(work, i), rule, True), one, one, False)[2]
            u1 = np.int32(u1 + (flags[i] & _affine(terms, one, one, False)[2]))
            u0 = np.int32(u0 + (flags[i] & upper))
            l0 = np.int32(l0 + (flags[i] & lower))
            v = np.int32(v + (flags[i] & brightened))
    return int(u1), int(u0), int(l0), int(v)


@inline
def _load(rgb: Array, targets: Array, size: int, work: Array) -> None:
    """Copy a run of pixels into `work`, as one row each of R, G, B and targets."""
    for i in range(size):
        work[i] = rgb[3 * i]
        work[_G + i] = rgb[3 * i + 1]
        work[_B + i] = rgb[3 * i + 2]
    for i in range(size):
        work[_T + i] = targets[i]


@inline
def _pixel(work: Array, i: int) -> _Pixel:
    return work[i], work[_G + i], work[_B + i], work[_T + i]


@inline
def _move(work: Array, i: int, over: float, under: float, down: float, total: float) -> None:
    """Apply eq. 10, with a = over / under, to pixel `i` of `work` in place.

    There is only one division before t is added, so that an exact half stays exact.
    """
    red, green, blue, t = _pixel(work, i)
    smallest = smaller(smaller(red, green), blue)
    work[i] = over * (total * (red - smallest) - down) / (total * under) + t
    work[_G + i] = over * (total * (green - smallest) - down) / (total * under) + t
    work[_B + i] = over * (total * (blue - smallest) - down) / (total * under) + t


@kernel
def measure(rgb: Array, targets: Array, rule: Rule, severity: Array, onset: Array) -> None:
    """Write each pixel's severity and onset, as `ColourAlgorithm.measures` defines them."""
    _, _, p, q, blend, naik, subtractive, _ = rule
    for i in range(targets.size):
        pixel = (*colour_at(rgb, i), float(targets[i]))
        terms = _terms(pixel, rule, naik)
        got, got_under, upper, lower = (
            _blend(terms, p, q) if blend else _affine(terms, p, q, subtractive)
        )
        f, t, room, up, down = _terms(pixel, rule, False)
        over, under = _wanted((f, t, room, up, down), p, q, subtractive)
        corrected = (upper or lower) and over > 0 and up + down > 0
        severity[i] = max(0.0, 1 - got / got_under * under / over) if corrected else 0.0

        onset[i] = np.nan
        if _affine((f, t, room, up, down), 1.0, 1.0, False)[2]:
            onset[i] = (room - up) * f / (up * (t - f)) if f > 0 else -np.inf
        elif _affine((f, t, room, up, down), 0.0, 1.0, False)[3]:
            onset[i] = (down - t) * f / (down * (f - t))


@kernel
def wanted_factors(rgb: Array, targets: Array, rule: Rule) -> Array:
    """Return each pixel's factor a before any gamut correction."""
    factors = np.empty(targets.size)
    for i in range(targets.size):
        pixel = (*colour_at(rgb, i), float(targets[i]))
        over, under = _wanted(_terms(pixel, rule, False), rule.p, rule.q, rule.subtractive)
        factors[i] = over / under
    return factors
