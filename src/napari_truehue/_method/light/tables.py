"""Bilinear interpolation of gain tables, and their application to pixels.

A table's nodes are evenly spaced over the picture, with the first and last on its edges.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import kernel

#: A speck that loses its colour is darkened this share of the way to its weakest component.
_SPECK_KEPT = np.float32(0.8)


def between_nodes(places: Array, nodes: int) -> tuple[Array, Array]:
    """Return the node before each of `places` (0 to 1), and the fraction of the way to the next."""
    along = places * (nodes - 1)
    before = np.minimum(along.astype(np.uint32), nodes - 2)
    return before, (along - before).astype(np.float32)


def regridded(table: Array, nodes: tuple[int, ...]) -> Array:
    """Return a table with so many `nodes` down and across."""
    for axis, count in enumerate(nodes[:2]):
        if table.shape[axis] != count:
            before, part = between_nodes(np.linspace(0, 1, count), table.shape[axis])
            low = table.take(before, axis)
            high = table.take(before + 1, axis)
            table = low + (high - low) * part.reshape(-1, *[1] * (table.ndim - axis - 1))
    return table


def weighted_mean(values: Iterable[Any], weights: Array) -> Any:
    """Return the mean of some numbers or tables, with weights that add up to 1."""
    return sum(float(weight) * value for weight, value in zip(weights, values, strict=True))


def room_for(rgb: Array) -> Array:
    """Return an array for corrected pixels: float32, unless they are float64 already."""
    return np.empty(rgb.shape, np.float64 if rgb.dtype == np.float64 else np.float32)


def times_gains(
    rgb: Array,
    top: float,
    gains: Array,
    speckle: float,
    room: tuple[float, float],
    rows: Array,
    columns: Array,
    out: Array,
) -> None:
    """Multiply pixels from 0 to `top` by a table of RGB gains, into `out`, which may be `rgb`.

    `rows` and `columns` are the pixels' positions in the picture, from 0 to 1. A pixel that would
    pass `top` is dimmed as a whole, which keeps its hue. A `speckle` above 0 means that the glass
    becomes white, so anything brighter is noise and is clipped. Pixels near white then also lose
    that much chroma, as a share of `top`. Before all that, what is above the first number of `room`
    is brought nearer to it, by the second as a factor.

    A component that the camera clipped ends no lower than the others, so clipped glass stays white.
    """
    _times_gains(
        frozen(rgb).reshape(len(rgb), -1),
        out.dtype.type(top),
        frozen(gains),
        np.float32(speckle * top),
        np.float32(room[0] * top),
        np.float32(room[1]),
        *between_nodes(rows, len(gains)),
        *between_nodes(columns, gains.shape[1]),
        out.reshape(len(out), -1),
    )


@kernel
def _times_gains(
    rgb: Array,
    top: float,
    gains: Array,
    speckle: np.float32,
    glass: np.float32,
    squeeze: np.float32,
    row: Array,
    down: Array,
    column: Array,
    across: Array,
    out: Array,
) -> None:
    """The loop of `times_gains`; `row` to `across` are as `between_nodes` gives them."""
    line = np.empty((len(column), 3), np.float32)
    for y in range(len(rgb)):
        nodes = gains[row[y]] + down[y] * (gains[row[y] + 1] - gains[row[y]])
        for x in range(len(column)):
            left = column[x]
            right = column[x] + np.uint32(1)
            for c in range(3):
                line[x, c] = nodes[left, c] + across[x] * (nodes[right, c] - nodes[left, c])
        old = rgb[y]
        new = out[y]
        gain = line.reshape(-1)
        for x in range(len(column)):
            red = old[3 * x] * gain[3 * x]
            green = old[3 * x + 1] * gain[3 * x + 1]
            blue = old[3 * x + 2] * gain[3 * x + 2]
            largest = max(max(red, green), blue)
            if min(min(old[3 * x], old[3 * x + 1]), old[3 * x + 2]) >= top:
                largest = max(largest, glass)
            red = largest if old[3 * x] >= top else red
            green = largest if old[3 * x + 1] >= top else green
            blue = largest if old[3 * x + 2] >= top else blue
            fit = min(glass + squeeze * (largest - glass), largest) / max(
                largest, np.float32(1e-30)
            )
            red, green, blue = red * fit, green * fit, blue * fit
            if speckle:
                red, green, blue = min(red, top), min(green, top), min(blue, top)
                grey = (red + green + blue) * np.float32(1 / 3)
                chroma = max(max(red, green), blue) - min(min(red, green), blue)
                # All of it within that distance of white, and none from twice as far.
                removed = min(speckle, speckle + speckle - (glass - grey))
                share = min(max(removed, np.float32(0)), chroma) / max(chroma, np.float32(1e-30))
                # A faint speck may be real, so it stays in sight as a grey one.
                grey -= _SPECK_KEPT * (grey - min(min(red, green), blue))
                red, green = red + share * (grey - red), green + share * (grey - green)
                blue += share * (grey - blue)
            fit = top / max(max(red, green), max(blue, top))
            new[3 * x], new[3 * x + 1] = min(red * fit, top), min(green * fit, top)
            new[3 * x + 2] = min(blue * fit, top)


def rounded(values: Array, factor: float) -> Array:
    """Return `values` times `factor`, rounded to a read-only uint16 array."""
    levels = np.empty(values.shape, np.uint16)
    _rounded(frozen(values).reshape(-1), float(factor), levels.reshape(-1))
    return frozen(levels)


@kernel
def _rounded(values: Array, factor: float, levels: Array) -> None:
    for i in range(values.size):
        levels[i] = np.int32(np.rint(values[i] * factor))
