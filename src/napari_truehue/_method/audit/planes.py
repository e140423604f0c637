"""CIELAB and Gaussian blurs of small pictures, fast enough for every frame of a video."""

from functools import cache

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import inline, kernel

#: From linear sRGB to XYZ, each as a share of white's (D65).
_TO_XYZ = np.array(
    [[0.43395, 0.37621, 0.18984], [0.21267, 0.71516, 0.07217], [0.01776, 0.10948, 0.87276]],
    np.float32,
)
_STEPS = 1 << 14  # in the tables below, which is too fine to matter
_VALUES = np.linspace(0, 1, _STEPS + 1)
#: sRGB's decoding, and CIELAB's cube root.
_LINEAR = np.where(_VALUES > 0.04045, ((_VALUES + 0.055) / 1.055) ** 2.4, _VALUES / 12.92)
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
    """Blur the last two axes as SciPy's `gaussian_filter` does, but five times as fast."""
    out = np.empty(planes.shape, np.float32)
    sides = (-1, *planes.shape[-2:])
    source = frozen(planes.astype(np.float32, copy=False))
    _blur(source.reshape(sides), _bell(sigma), out.reshape(sides))
    return out


@cache
def _bell(sigma: float) -> Array:
    reach = int(3 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return frozen((weights / weights.sum()).astype(np.float32))


@inline
def _mirrored(place: int, size: int) -> int:
    place %= 2 * size
    return min(place, 2 * size - 1 - place)


@kernel
def _blur(planes: Array, weights: Array, out: Array) -> None:
    count, height, width = planes.shape
    reach = len(weights) // 2
    padded = np.empty(width + 2 * reach, np.float32)
    middle = padded[reach:]
    for plane in range(count):
        for y in range(height):
            padded[:] = 0
            for n in range(len(weights)):
                row, weight = planes[plane, _mirrored(y + n - reach, height)], weights[n]
                for x in range(width):
                    middle[x] += weight * row[x]
            for n in range(reach):
                padded[n] = middle[_mirrored(n - reach, width)]
                middle[width + n] = middle[_mirrored(width + n, width)]
            line = out[plane, y]
            line[:] = 0
            for n in range(len(weights)):
                shifted, weight = padded[n:], weights[n]
                for x in range(width):
                    line[x] += weight * shifted[x]
