"""Reducing a picture, CIELAB and Gaussian blurs, all fast enough for every frame of a video."""

from functools import cache

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import inline, kernel
from ..lightness import linear_light
from ..overview.squares import mirrored

#: From linear sRGB to XYZ, each as a share of white's (D65).
_TO_XYZ = np.array(
    [[0.43395, 0.37621, 0.18984], [0.21267, 0.71516, 0.07217], [0.01776, 0.10948, 0.87276]],
    np.float32,
)
_STEPS = 1 << 14  # in the tables below, which is too fine to matter
_VALUES = np.linspace(0, 1, _STEPS + 1)
#: sRGB's decoding, and CIELAB's cube root.
_LINEAR = linear_light(_VALUES)
_COMPRESSED = np.where(_VALUES > 0.008856, np.cbrt(_VALUES), 7.787 * _VALUES + 16 / 116)
_TABLES = np.array([_LINEAR, _COMPRESSED], np.float32)


def cielab(rgb: Array) -> Array:
    """Return L*, a* and b* on a first axis, for (rows, columns, 3) of sRGB from 0 to 1."""
    lab = np.empty((3, *rgb.shape[:2]), np.float32)
    flat = frozen(rgb.astype(np.float32, copy=False)).reshape(-1, 3)
    _cielab(flat, _TABLES, _TO_XYZ, lab.reshape(3, -1))
    return lab


@inline
def _looked_up(table: Array, value: float) -> float:
    return table[min(max(int(value * _STEPS + 0.5), 0), _STEPS)]  # type: ignore[no-any-return]


@kernel
def _cielab(rgb: Array, tables: Array, to_xyz: Array, lab: Array) -> None:
    linear, compressed = tables[0], tables[1]
    for i in range(len(rgb)):
        red = _looked_up(linear, rgb[i, 0])
        green = _looked_up(linear, rgb[i, 1])
        blue = _looked_up(linear, rgb[i, 2])
        x = _looked_up(compressed, to_xyz[0, 0] * red + to_xyz[0, 1] * green + to_xyz[0, 2] * blue)
        y = _looked_up(compressed, to_xyz[1, 0] * red + to_xyz[1, 1] * green + to_xyz[1, 2] * blue)
        z = _looked_up(compressed, to_xyz[2, 0] * red + to_xyz[2, 1] * green + to_xyz[2, 2] * blue)
        lab[0, i], lab[1, i], lab[2, i] = 116 * y - 16, 500 * (x - y), 200 * (y - z)


def blurred(planes: Array, sigma: float) -> Array:
    """Blur the last two axes as SciPy's `gaussian_filter` does, but several times as fast."""
    out = np.empty(planes.shape, np.float32)
    sides = (-1, *planes.shape[-2:])
    source = frozen(planes.astype(np.float32, copy=False))
    bell = _bell(sigma)
    rows, columns = (mirrored(size, len(bell), len(bell) // 2) for size in planes.shape[-2:])
    _blur(source.reshape(sides), bell, rows, columns, out.reshape(sides))
    return out


@cache
def _bell(sigma: float) -> Array:
    reach = int(3 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return frozen((weights / weights.sum()).astype(np.float32))


@kernel
def _blur(planes: Array, weights: Array, rows: Array, columns: Array, out: Array) -> None:
    """`rows` and `columns` are the mirrored indices. The two taps with one weight go together."""
    count, height, width = planes.shape
    reach = len(weights) // 2
    padded = np.empty(width + 2 * reach, np.float32)
    middle = padded[reach:]
    for plane in range(count):
        for y in range(height):
            own, weight = planes[plane, y], weights[reach]
            for x in range(width):
                middle[x] = weight * own[x]
            for n in range(reach):
                above, below = planes[plane, rows[y + n]], planes[plane, rows[y + 2 * reach - n]]
                weight = weights[n]
                for x in range(width):
                    middle[x] += weight * (above[x] + below[x])
            for n in range(reach):
                padded[n] = middle[columns[n]]
                middle[width + n] = middle[columns[reach + width + n]]

            line, weight = out[plane, y], weights[reach]
            for x in range(width):
                line[x] = weight * middle[x]
            for n in range(reach):
                left, right, weight = padded[n:], padded[2 * reach - n :], weights[n]
                for x in range(width):
                    line[x] += weight * (left[x] + right[x])


def cell_means(rgb: Array, down: Array, across: Array, white: float) -> Array:
    """Return the mean R, G and B of each cell, as float32 shares of `white`.

    `down` and `across` are the first row and column of each cell, and the end of the last.
    """
    means = np.empty((len(down) - 1, len(across) - 1, 3), np.float32)
    sums = np.empty(3 * rgb.shape[1], np.result_type(rgb, np.float32))
    _cell_means(frozen(rgb).reshape(len(rgb), -1), down, across, float(white), sums, means)
    return means


@kernel
def _cell_means(
    rgb: Array, down: Array, across: Array, white: float, sums: Array, means: Array
) -> None:
    """`rgb` has its rows flat, and `sums` is room for one of them."""
    for y in range(len(means)):
        sums[:] = 0
        for number in range(down[y], down[y + 1]):
            row = rgb[number]
            for i in range(len(sums)):
                sums[i] += row[i]
        for x in range(means.shape[1]):
            red = green = blue = 0.0
            for i in range(3 * across[x], 3 * across[x + 1], 3):
                red, green, blue = red + sums[i], green + sums[i + 1], blue + sums[i + 2]
            share = 1 / (white * (down[y + 1] - down[y]) * (across[x + 1] - across[x]))
            means[y, x, 0] = share * red
            means[y, x, 1] = share * green
            means[y, x, 2] = share * blue
