"""Finding where one edge has become two, as when a second rim is drawn round an optic disc.

Such a rim is small beside the edge's own step, so a comparison of contrasts passes it. But across
the edge, the result's slope has a trough where the original's has none.
"""

import numpy as np

from ..._pixels.arrays import Array
from .planes import blurred

#: In cells: a blur that only quietens noise, and the distances from a trough to its two rims.
_BLUR, _REACHES = 0.7, (2, 3, 4, 6, 9)
#: An edge falls by at least this much L* in a cell, and each rim by this much over the reach.
_LEAST_SLOPE, _VISIBLE_STEP = 0.8, 4.0
#: A trough is under this share of its lower rim; the original's slope is at least that share.
_TROUGH, _NO_TROUGH = 0.7, 1.0


def doubled_edges(before: Array, after: Array, field: Array) -> Array:
    """Return the step in L* of the second edge, on the line between the two; 0 elsewhere.

    `before` and `after` are planes of L*. `field` is 0 where nothing is to be judged.
    """
    old, new = (np.array(np.gradient(each)) for each in blurred(np.stack([before, after]), _BLUR))
    steepness = np.hypot(*old)
    on_edges = np.array(np.nonzero(steepness * field > _LEAST_SLOPE))
    across = old[:, *on_edges] / steepness[*on_edges]
    last = np.subtract(before.shape, 1)[:, None]

    def slopes(distance: float) -> Array:
        """Return both pictures' slopes across each edge, so far from it."""
        at = np.rint(on_edges + distance * across).astype(np.intp).clip(0, last)
        return np.array([(each[:, *at] * across).sum(axis=0) * field[*at] for each in (old, new)])

    old_slope, new_slope = slopes(0)
    steps: Array = np.zeros_like(steepness)
    for reach in _REACHES:
        old_rim, new_rim = np.minimum(slopes(reach), slopes(-reach))
        is_trough = (new_slope < _TROUGH * new_rim) & (old_slope >= _NO_TROUGH * old_rim)
        found = is_trough & (new_rim * reach > _VISIBLE_STEP)
        at = on_edges[:, found]
        steps[*at] = np.maximum(steps[*at], new_rim[found] * reach)
    return steps
