"""Hue shift and saturation (eqs. 2 and 3 of Nikolova and Steidl), and histogram distance."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._pixels.arrays import Array, frozen
from .jit import inline, kernel

#: Hue is compared only where the largest and smallest component differ by this share of the
#: range, before and after. Nearer to grey, rounding alone turns a hue by many degrees.
LEAST_CHROMA = 8 / 255
_BINS_PER_DEGREE = 100


@dataclass
class ColourChange:
    """Sums over pixels, which can be added up across tiles."""

    pixels: int = 0
    #: Hue shift, saturation before and saturation after.
    sums: Array = field(default_factory=lambda: np.zeros(3))
    shifts: Array = field(default_factory=lambda: np.zeros(180 * _BINS_PER_DEGREE + 1, np.int64))

    def add(self, before: Array, after: Array, top: float, chosen: Array) -> Array:
        """Take in the chosen pixels, and return their hue shifts in degrees; NaN near grey."""
        shift = np.empty(chosen.shape, np.float32)
        _compare(
            frozen(before).reshape(-1), frozen(after).reshape(-1), frozen(chosen).reshape(-1),
            LEAST_CHROMA * top * (1 - 1e-6), shift.reshape(-1), self.sums, self.shifts,
        )  # fmt: skip
        self.pixels += int(np.count_nonzero(chosen))
        return shift

    def merge(self, other: "ColourChange") -> None:
        self.pixels += other.pixels
        self.sums += other.sums
        self.shifts += other.shifts

    @property
    def hue_mean(self) -> float:
        return float(self.sums[0] / max(self.shifts.sum(), 1))

    @property
    def hue_p99(self) -> float:
        below = np.cumsum(self.shifts)
        return int(np.searchsorted(below, 0.99 * below[-1])) / _BINS_PER_DEGREE

    @property
    def saturation_before(self) -> float:
        return float(self.sums[1] / max(self.pixels, 1))

    @property
    def saturation_after(self) -> float:
        return float(self.sums[2] / max(self.pixels, 1))


def histogram_error(counts: Array, target: Array) -> float:
    """Return the share of pixels that would have to change level to give the target's shape."""
    if not counts.any() or not target.any():
        return 0.0
    return float(np.abs(counts / counts.sum() - target / target.sum()).sum() / 2)


def level_counts(values: Array, top: int) -> Array:
    """Count channel values, given in levels, by their nearest level."""
    return np.bincount(np.floor(values + 0.5).astype(np.intp).reshape(-1), minlength=top + 1)


def saturation(rgb: Array) -> Array:
    """Return the HSI saturation of a few colours."""
    return np.array([_saturation.py_func(*pixel) for pixel in rgb])  # type: ignore[attr-defined]


@inline
def _saturation(red: float, green: float, blue: float) -> float:
    total = red + green + blue
    return 1 - 3 * min(red, green, blue) / total if total > 0 else 0.0


@kernel
def _compare(
    before: Array, after: Array, chosen: Array, least: float, shift: Array, sums: Array, bins: Array
) -> None:
    turned = old_sum = new_sum = 0.0
    for i in range(chosen.size):
        shift[i] = np.nan
        if not chosen[i]:
            continue
        r, g, b = float(before[3 * i]), float(before[3 * i + 1]), float(before[3 * i + 2])
        R, G, B = float(after[3 * i]), float(after[3 * i + 1]), float(after[3 * i + 2])
        old_sum += _saturation(r, g, b)
        new_sum += _saturation(R, G, B)
        if min(max(r, g, b) - min(r, g, b), max(R, G, B) - min(R, G, B)) < least:
            continue
        # The angle between the two colours, seen along the grey axis.
        x, y, X, Y = 2 * r - g - b, g - b, 2 * R - G - B, G - B
        angle = math.degrees(math.atan2(math.sqrt(3) * abs(x * Y - y * X), x * X + 3 * y * Y))
        shift[i] = angle
        turned += angle
        bins[int(angle * _BINS_PER_DEGREE + 0.5)] += 1
    sums[0] += turned
    sums[1] += old_sum
    sums[2] += new_sum
