"""The last step of both of Auto's curves, after which they fade and bleach no finding.

In L*, a curve is what it *owes*, which keeps every step of the input, plus a *spare* part that
brightens and adds contrast. Only the spare part is ever cut to make room.
"""

import numpy as np

from ..._pixels.arrays import Array
from ..lightness import STEP_KEPT, grey, lightness
from ..tone import shoulder

_POINTS = np.linspace(0, 1, 513)
#: What the brightest broad thing gets at most, so that specks can be brighter still.
_HIGHEST = 0.99
#: The darkest finding keeps this share of its L*, so that there is room below it.
_DARKEST_KEPT = 0.5
#: Room is made by lowering the whole curve, which fades out over about this much L* at its foot.
_FADE = 0.05
#: Headroom is counted beyond the first of these lifts in L*, so a well-exposed picture needs none.
#: It is at most the second, so a very dim one still comes out bright.
_FREE_LIFT, _MOST_HEADROOM = 0.05, 0.16
#: A ground up to the first of these shares of a structure's brightness is too dark to show a change
#: by sinking, and needs all the headroom. From the second it needs none.
_DARK_GROUND = 0.3, 0.7
_TINY = 1e-9


def faithful(
    values: Array,
    curve: Array,
    span: tuple[float, float],
    headroom: float,
    ground: float = 0.0,
    ceilings: tuple[Array, Array] | None = None,
    highest: float = _HIGHEST,
) -> Array:
    """Return `curve`, given at rising `values`, changed so that it fades and bleaches no finding.

    Between the values of `span`, each step in L* keeps `STEP_KEPT` of its size, and the curve stays
    under `highest`. It passes under `ceilings`, which are (values, outputs), as far as that allows.

    Were the brightest thing always taken to its limit, it would look the same however pale it grew.
    So the share `headroom` of its way there is left unused, if it stands on a dark `ground`.
    """
    grid = span[0] + max(span[1] - span[0], _TINY) * _POINTS
    before = lightness(grid)
    reached = lightness(np.interp(grid, values, curve))
    owed = STEP_KEPT * (before - before[0]) + min(reached[0], _DARKEST_KEPT * before[0])
    spare = np.diff(np.concatenate([[0], reached - owed])).clip(0).cumsum()  # which must never fall

    limit = np.full_like(grid, lightness(highest))
    if ceilings is not None:
        places = grid.searchsorted(ceilings[0]).clip(0, len(grid) - 1)
        np.minimum.at(limit, places, lightness(ceilings[1]))
    unused = (headroom * (limit - before - _FREE_LIFT)).clip(0, _MOST_HEADROOM)
    unused *= np.interp(ground / grid.clip(_TINY), _DARK_GROUND, (1, 0))
    spare = _bent_under(_lowered_under(spare, limit - owed), limit - owed - unused)
    steep = grey(owed + spare)

    new = np.interp(values, grid, steep)
    darkest, brightest = grey(reached[[0, -1]])
    below, above = values < grid[0], values > grid[-1]
    new[below] = curve[below] * steep[0] / max(darkest, _TINY)
    # Specks above the span follow the curve as it was, until they roll off towards white.
    rise, left = curve[above] - brightest, max(1 - steep[-1], _TINY)
    rolled_off = steep[-1] + left * np.tanh(rise / left)
    new[above] = np.maximum(rolled_off, shoulder(values[above], grid[-1], steep[-1]))
    return np.asarray(np.maximum.accumulate(new.clip(0, 1)))


def _lowered_under(spare: Array, room: Array) -> Array:
    """Lower all of `spare` alike until it fits in `room`, but not below 0.

    A finding that grows paler then takes its surround down with it, and so keeps its step.
    """
    wanted, allowed = (np.expm1(each.clip(0) / _FADE) + _TINY for each in (spare, room))
    return np.asarray(_FADE * np.log1p(wanted * min((allowed / wanted).min(), 1)))


def _bent_under(spare: Array, room: Array) -> Array:
    """Fit `spare` in `room` by bending it most where it is highest, which keeps shadows open."""
    bend = max((1 / (room.clip(0) + _TINY) - 1 / (spare + _TINY)).max(), 0)
    return np.asarray(spare / (1 + bend * spare))
