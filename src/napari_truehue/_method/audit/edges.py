"""Finding where one edge has become two, as when a second rim is drawn round an optic disc.

Such a rim is small beside the edge's own step, so a comparison of contrasts passes it. But across
the edge, the result's slope has a trough where the original's has none.
"""

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import kernel
from .planes import blurred

#: In cells: a blur that only quietens noise, and the distances from a trough to its two rims.
_BLUR, _REACHES = 0.7, (2, 3, 4, 6, 9)
#: An edge falls by at least this much L* in a cell, and each rim by this much over the reach.
_LEAST_SLOPE, _VISIBLE_STEP = 0.8, 4.0
#: A trough is under this share of its lower rim.
_TROUGH = 0.7


def doubled_edges(before: Array, after: Array, field: Array) -> Array:
    """Return the step in L* of the second edge, on the line between the two; 0 elsewhere.

    `before` and `after` are planes of L*. `field` is 0 where nothing is to be judged.
    """
    down, across = np.gradient(blurred(np.stack([before, after]), _BLUR), axis=(1, 2))
    steps = np.zeros(before.shape, np.float32)
    _find_troughs(frozen(down * field), frozen(across * field), steps)
    return steps


@kernel
def _find_troughs(down: Array, across: Array, steps: Array) -> None:
    """`down` and `across` are the two parts of the gradient, of the original and of the result."""
    height, width = steps.shape
    for y in range(height):
        for x in range(width):
            old_slope = np.sqrt(down[0, y, x] ** 2 + across[0, y, x] ** 2)
            if old_slope <= _LEAST_SLOPE:
                continue
            dy, dx = down[0, y, x] / old_slope, across[0, y, x] / old_slope
            new_slope = down[1, y, x] * dy + across[1, y, x] * dx
            for reach in _REACHES:
                old_rim = new_rim = np.inf
                for distance in (-reach, reach):
                    row = min(max(int(y + distance * dy + 0.5), 0), height - 1)
                    column = min(max(int(x + distance * dx + 0.5), 0), width - 1)
                    old_rim = min(old_rim, down[0, row, column] * dy + across[0, row, column] * dx)
                    new_rim = min(new_rim, down[1, row, column] * dy + across[1, row, column] * dx)
                is_new_trough = new_slope < _TROUGH * new_rim and old_slope >= old_rim
                if is_new_trough and new_rim * reach > _VISIBLE_STEP:
                    steps[y, x] = max(steps[y, x], new_rim * reach)
