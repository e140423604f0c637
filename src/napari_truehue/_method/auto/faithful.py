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
#: Were the brightest thing always taken to its limit, it would look the same however pale it grew.
#: So this share of its way there is left as headroom, and a lamp at night keeps half of a change.
_HEADROOM = 0.5
#: The first of the way, in L*, is free, so a well-exposed picture needs none. On a black background
#: far more is, since such cells are meant to be bright.
_FREE_LIFT, _FREE_LIFT_ON_BLACK = 0.05, 0.45
#: Headroom is at most this much L*, so that a very dim picture still comes out bright.
_MOST_HEADROOM = 0.17
#: A ground up to the first of these shares of a structure's brightness is too dark to show a change
#: by sinking, and needs all the headroom. From the second it needs none.
_DARK_GROUND = 0.3, 0.65
#: A trough in the slope keeps this share of its lower rim. A deeper one splits a soft edge in two.
_TROUGH = 0.6
_TINY = 1e-9


def faithful(
    values: Array,
    curve: Array,
    span: tuple[float, float],
    ground: float,
    ceilings: tuple[Array, Array] | None = None,
    highest: float = _HIGHEST,
) -> Array:
    """Return `curve`, given at rising `values`, changed so that it fades and bleaches no finding.

    Between the values of `span`, each step in L* keeps `STEP_KEPT` of its size, and the curve stays
    under `highest`. It passes under `ceilings`, which are (values, outputs), as far as that allows.

    `ground` is the value that bright structures stand on, and 0 for a black background.
    """
    grid = span[0] + max(span[1] - span[0], _TINY) * _POINTS
    before = lightness(grid)
    reached = lightness(np.interp(grid, values, curve))
    owed = STEP_KEPT * (before - before[0]) + min(reached[0], _DARKEST_KEPT * before[0])
    steps = np.maximum(_without_deep_troughs(np.diff(reached)) - np.diff(owed), 0)
    spare = np.concatenate([[reached[0] - owed[0]], steps]).cumsum()

    limit = np.full_like(grid, lightness(highest))
    if ceilings is not None:
        places = grid[:-1].searchsorted(ceilings[0])
        np.minimum.at(limit, places, lightness(ceilings[1]))
    free = _FREE_LIFT if ground else _FREE_LIFT_ON_BLACK
    unused = (_HEADROOM * (limit - before - free)).clip(0, _MOST_HEADROOM)
    unused *= np.interp(ground / np.maximum(grid, _TINY), _DARK_GROUND, (1, 0))
    spare = _bent_under(_scaled_under(spare, limit - owed), limit - owed - unused)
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


def _without_deep_troughs(steps: Array) -> Array:
    """Raise a curve's `steps` where they are far lower than some on each side."""
    from_below, from_above = (np.maximum.accumulate(each) for each in (steps, steps[::-1]))
    return np.asarray(np.maximum(steps, _TROUGH * np.minimum(from_below, from_above[::-1])))


def _scaled_under(spare: Array, room: Array) -> Array:
    """Scale all of `spare` down alike until it fits in `room`.

    A finding that grows paler then takes its surround down with it, and so keeps its step.
    """
    return np.asarray(spare * min(((np.maximum(room, 0) + _TINY) / (spare + _TINY)).min(), 1))


def _bent_under(spare: Array, room: Array) -> Array:
    """Fit `spare` in `room` by bending it most where it is highest, which keeps shadows open."""
    bend = max((1 / (np.maximum(room, 0) + _TINY) - 1 / (spare + _TINY)).max(), 0)
    return np.asarray(spare / (1 + bend * spare))
