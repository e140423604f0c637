"""Strict ordering of pixels: Algorithm II of Nikolova and Steidl (hal-00871144v1).

A pixel's key g is an exact integer. K fixed-point steps on a smoothed l1-TV functional (eq. 7)
give it an offset d, |d| < 1/30, that depends on the pixels within K steps. Pixels sort by
(g, d, position).
"""

import numpy as np

from ..._pixels.arrays import Array, aligned_rows
from ..._pixels.jit import inline, kernel
from ..channel import Channel

STEPS = 6
ALPHA = np.float32(0.05)
BETA = np.float32(0.1)
_ZERO, _ONE = np.float32(0), np.float32(1)


def integer_keys(levels: Array, channel: Channel) -> Array:
    """Return the int32 key g of each of (rows, columns, 3) integer pixels.

    The rows of the result are padded, as `offsets` expects.
    """
    keys = aligned_rows(levels.shape[:2], np.int32)
    if channel.by_max:
        _max_keys(levels.reshape(len(levels), -1), keys)
    else:
        _keys(levels.reshape(len(levels), -1), *channel.integers, keys)
    return keys


def offsets(keys: Array, width: int, wanted: slice, least: int = 0) -> Array:
    """Return Algorithm II's tie-breaking offset d, as float32 with the padding of `keys`.

    It is valid for the pixels in the `wanted` rows and the first `width` columns whose key is at
    least `least`. So the columns of a black surround are skipped.
    """
    d = aligned_rows(keys.shape[:2], np.float32)
    left = 0
    right = width
    if least > 0 and (lit := np.flatnonzero(keys[wanted, :width].max(axis=0) >= least)).size:
        left = max(int(lit[0]) - STEPS, 0) // 16 * 16
        right = min(int(lit[-1]) + 1 + STEPS, width)
    corner = keys[0, left]
    if keys[len(keys) // 2, (left + right) // 2] != corner or (keys[:, left:right] != corner).any():
        pulls = aligned_rows((2 * STEPS + 1, keys.shape[1] + 16), np.float32)
        pulls.fill(0)
        d[:, :left] = d[:, right:] = 0
        _offsets(keys, left, right - left, wanted.start, wanted.stop, pulls, d)
    else:
        d.fill(0)
    return d


@kernel
def _keys(rgb: Array, red: int, green: int, blue: int, out: Array) -> None:
    """Write the weighted sum of each pixel's components."""
    for y in range(len(rgb)):
        w, g = rgb[y], out[y]
        if red == green == blue == 1:  # the usual weights, and twice as fast
            for x in range(w.size // 3):
                g[x] = w[3 * x] + w[3 * x + 1] + w[3 * x + 2]
        else:
            for x in range(w.size // 3):
                g[x] = red * w[3 * x] + green * w[3 * x + 1] + blue * w[3 * x + 2]


@kernel
def _max_keys(rgb: Array, out: Array) -> None:
    """Write each pixel's largest component."""
    for y in range(len(rgb)):
        w, g = rgb[y], out[y]
        for x in range(w.size // 3):
            g[x] = max(w[3 * x], w[3 * x + 1], w[3 * x + 2])


@inline
def _pull(key_step: int, offset_step: np.float32) -> np.float32:
    """Return eta(s) = s / (alpha + abs(s)) for a forward difference s of g + d.

    g and d are differenced separately, so that the small d keeps its precision.
    """
    step = np.float32(np.int32(key_step)) + offset_step
    return np.float32(step / (ALPHA + abs(step)))


@kernel
def _offsets(
    keys: Array, left: int, width: int, top: int, bottom: int, pulls: Array, d: Array
) -> None:
    """Run the K steps in `width` columns of `d`, for the rows from `top` to before `bottom`.

    Step k trails step k - 1 by one row, so only a few rows are in use at a time. `pulls` is zeros:
    two rows for each step's pulls downwards, and one for those across.
    """
    height = len(keys)
    across = pulls[2 * STEPS, 15:]  # aligned from its second item on
    for front in range(-1, height + STEPS - 1):
        if front + 1 < height:
            fresh = d[front + 1, left:]
            for x in range(width):
                fresh[x] = _ZERO
        for step in range(max(0, front - height + 1), min(STEPS, front + 1)):
            y = front - step
            if y < top - (STEPS - step) or y >= bottom + (STEPS - 1 - step):
                continue
            g, row = keys[y, left:], d[y, left:]
            above = pulls[2 * step + (y & 1)]
            below = pulls[2 * step + 1 - (y & 1)]
            g_right, row_right, right = g[1:], row[1:], across[1:]
            for x in range(width - 1):
                right[x] = _pull(g_right[x] - g[x], row_right[x] - row[x])
            next_y = min(y + 1, height - 1)
            g_next, row_next = keys[next_y, left:], d[next_y, left:]
            for x in range(width):
                below[x] = _pull(g_next[x] - g[x], row_next[x] - row[x])
            for x in range(width):
                force = BETA * ((across[x] - right[x]) + (above[x] - below[x]))
                row[x] = (_ZERO - ALPHA * force) / (_ONE - abs(force))  # never minus zero
