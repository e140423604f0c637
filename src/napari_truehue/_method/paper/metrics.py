"""Hue shift and saturation (eqs. 2 and 3 of Nikolova and Steidl), and histogram distance."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import colour_at, inline, kernel, larger, smaller
from ..channel import Channel

#: Hue is compared only where the largest and smallest component differ by this share of the
#: range, before and after. Nearer to grey, rounding alone turns a hue by many degrees.
LEAST_CHROMA = 8 / 255
_BINS_PER_DEGREE = 100
_RUN = 512


@dataclass
class ColourChange:
    """Running statistics of hue shift and saturation, which can be merged across tiles."""

    pixels: int = 0
    #: Hue shift, saturation before and saturation after.
    sums: Array = field(default_factory=lambda: np.zeros(3))
    shifts: Array = field(default_factory=lambda: np.zeros(180 * _BINS_PER_DEGREE + 1, np.int64))

    def add(self, before: Array, after: Array, top: float, chosen: Array) -> Array:
        """Add the `chosen` pixels of two RGB images from 0 to `top` to the statistics.

        Return each pixel's hue shift in degrees, or NaN where it is near grey or not chosen.
        """
        shift = np.empty(chosen.shape, np.float32)
        _compare(
            frozen(before).reshape(-1),
            frozen(after).reshape(-1),
            frozen(chosen).reshape(-1),
            LEAST_CHROMA * top * (1 - 1e-6),
            shift.reshape(-1),
            self.sums,
            self.shifts,
        )
        self.pixels += int(np.count_nonzero(chosen))
        return shift

    def merge(self, other: "ColourChange") -> None:
        """Add the statistics of other tiles to these."""
        self.pixels += other.pixels
        self.sums += other.sums
        self.shifts += other.shifts

    @property
    def hue_mean(self) -> float:
        """The mean hue shift in degrees, over the pixels that are not near grey."""
        return float(self.sums[0] / max(self.shifts.sum(), 1))

    @property
    def hue_p99(self) -> float:
        """The 99th percentile of the hue shift in degrees, to a hundredth of a degree."""
        below = np.cumsum(self.shifts)
        return int(np.searchsorted(below, 0.99 * below[-1])) / _BINS_PER_DEGREE

    @property
    def saturation_before(self) -> float:
        """The mean saturation of the input."""
        return float(self.sums[1] / max(self.pixels, 1))

    @property
    def saturation_after(self) -> float:
        """The mean saturation of the result."""
        return float(self.sums[2] / max(self.pixels, 1))


def histogram_error(counts: Array, target: Array) -> float:
    """Return the share of pixels that would have to change grey level to match the target."""
    if not counts.any() or not target.any():
        return 0.0
    return float(np.abs(counts / counts.sum() - target / target.sum()).sum() / 2)


def count_levels(rgb: Array, chosen: Array, channel: Channel, factor: float, counts: Array) -> None:
    """Add the chosen pixels to `counts`, at the grey level nearest to `factor` times their f."""
    flat = frozen(rgb).reshape(-1), frozen(chosen).reshape(-1)
    _count_levels(*flat, channel.weights, channel.by_max, float(factor), counts)


@kernel
def _count_levels(
    rgb: Array,
    chosen: Array,
    weights: tuple[float, float, float],
    by_max: bool,
    factor: float,
    counts: Array,
) -> None:
    """The loop of `count_levels`, over flat arrays."""
    levels = np.empty(_RUN, np.int32)
    (r, g, b) = weights
    for start in range(0, chosen.size, _RUN):
        size = min(_RUN, chosen.size - start)
        w = rgb[3 * start :]
        flags = chosen[start:]
        for i in range(size):
            mean = (r * w[3 * i] + g * w[3 * i + 1] + b * w[3 * i + 2]) / (r + g + b)
            largest = float(max(w[3 * i], w[3 * i + 1], w[3 * i + 2]))
            levels[i] = np.int32((largest if by_max else mean) * factor + 0.5)
        for i in range(size):
            counts[np.uint32(levels[i])] += flags[i]


def saturation(rgb: Array) -> Array:
    """Return the HSI saturation of colours along a last axis."""
    flat = frozen(np.asarray(rgb, np.float64)).reshape(-1, 3)
    return np.asarray(_saturations(flat).reshape(rgb.shape[:-1]))


@kernel
def _saturations(rgb: Array) -> Array:
    out = np.empty(len(rgb))
    for i in range(len(rgb)):
        out[i] = _saturation(rgb[i, 0], rgb[i, 1], rgb[i, 2])
    return out


@inline
def _saturation(red: float, green: float, blue: float) -> float:
    """Eq. 2, with 0 for black."""
    total = red + green + blue
    saturation: float = 1 - 3 * smaller(smaller(red, green), blue) / total
    return saturation if total > 0 else 0.0


@kernel
def _compare(
    before: Array, after: Array, chosen: Array, least: float, shift: Array, sums: Array, bins: Array
) -> None:
    """Write each chosen pixel's hue shift to `shift`, and add to `sums` and `bins`.

    Hues are compared where both colours have a chroma of `least`. Only the last loop, which is
    short, cannot be vectorised; for that, sums are kept for each place in a run.
    """
    work = np.zeros((6, _RUN))
    places = np.empty(_RUN, np.int32)
    turned, old, new, sine, cosine, small = work[0], work[1], work[2], work[3], work[4], work[5]
    for start in range(0, chosen.size, _RUN):
        size = min(_RUN, chosen.size - start)
        w, W = before[3 * start :], after[3 * start :]
        flags = chosen[start:]
        angles = shift[start:]
        _add_saturations(w, flags, size, old)
        _add_saturations(W, flags, size, new)
        for i in range(size):
            (r, g, b), (R, G, B) = colour_at(w, i), colour_at(W, i)
            coloured = flags[i] & (_chroma(r, g, b) >= least) & (_chroma(R, G, B) >= least)
            # The angle between the two colours, seen along the grey axis.
            x = 2 * r - g - b
            y = g - b
            X = 2 * R - G - B
            Y = G - B
            sine[i] = math.sqrt(3) * abs(x * Y - y * X) if coloured else np.nan
            cosine[i] = x * X + 3 * y * Y
        large = 0
        for i in range(size):
            z = sine[i] / cosine[i]
            s = z * z  # arctan's series, right to 1e-10 of the angle for z up to 1/8
            small[i] = z * (1 - s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s * (1 / 9)))))
            large += 8 * sine[i] >= cosine[i]
        for i in range(size if large else 0):
            if 8 * sine[i] >= cosine[i]:
                small[i] = math.atan2(sine[i], cosine[i])
        for i in range(size):
            angles[i] = angle = small[i] * (180 / math.pi)
            turned[i] += angle if angle >= 0 else 0.0
            places[i] = np.int32(angle * _BINS_PER_DEGREE + 0.5 if angle >= 0 else -1.0)
        for i in range(size):
            bins[np.uint32(max(places[i], 0))] += places[i] >= 0
    for kind in range(3):
        for i in range(_RUN):
            sums[kind] += work[kind, i]


@inline
def _add_saturations(rgb: Array, chosen: Array, size: int, sums: Array) -> None:
    """Add the saturation of each chosen pixel of a run to its own item of `sums`."""
    for i in range(size):
        red, green, blue = colour_at(rgb, i)
        each = _saturation(red, green, blue)
        sums[i] += each if chosen[i] else 0.0


@inline
def _chroma(red: float, green: float, blue: float) -> float:
    return float(larger(larger(red, green), blue) - smaller(smaller(red, green), blue))
