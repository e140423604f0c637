"""Naming each place where a finding was lost, made up or dulled.

Any enhancement changes every pixel, so what it is *meant* to do is taken out first: one smooth tone
curve, and then a gain in contrast that varies slowly over the picture. In each octave of a
Laplacian pyramid of L*, what is left over is compared with what is left over round about. Where it
stands out, it is "hidden" if the original has the stronger contrast there, and else "invented".
"""

import math
from collections.abc import Iterator
from typing import NamedTuple
import os

import numpy as np
import scipy  # loads its slow submodules when they are first used

from ..._pixels.arrays import Array
from ..background.background_checks import outline_of
from .planes import blurred
from .visibility import DULLED

E = lambda k, v: float(os.environ.get(k, v))
#: Each octave is the last one blurred by this many of its cells, and halved.
_OCTAVE_BLUR = math.sqrt(3)
#: The spot to which an octave answers most is this many of its cells wide at half height, and the
#: answer is this share of the spot's step in L*.
_SPOT_CELLS, _ANSWER = 3.3, 0.35
#: Findings are looked for from a hundredth to a third of the picture's width.
_NARROWEST, _WIDEST = 0.01, 0.33
#: The gain and the scatter are measured in blocks of cells, pooled over this many blocks.
_BLOCK, _POOLING = 4, E("POOL", 2.0)
#: Both are geometric means, which one finding hardly moves. Steps under this L* count as this.
_FAINT = E("F", 0.5)
#: A step in L* that is plain to see, even in a soft spot.
_PLAIN = E("PLAIN", 4.0)
#: What is left over must also be this many times the mean of what is left over round about.
_STANDS_OUT = E("K", 4.0)
#: Methods lift strong and faint detail unequally, so this much of the expected contrast is allowed
#: for, where the surround shows them to.
_UNEQUAL = E("UN", 0.6)
#: A finding that keeps this share of its contrast is as plain as it was.
_KEPT = E("KEPT", 0.6)
#: A dulled place keeps less than this share of its chroma, and is paler and not just darker.
_CHROMA_KEPT = 0.6
#: The L* under which lies the black round a field of view.
_BLACK = E("B",5)
#: Nobody reads a longer list.
_MOST_PLACES = 50


class Place(NamedTuple):
    """One finding. Lengths are in cells, and contrasts are steps in L*, or for "dulled" chromas."""

    kind: str
    row: float
    column: float
    width: float
    contrast_before: float
    contrast_after: float
    #: The size of the change in CIELAB, by which the worst comes first.
    change: float
    plane: tuple[int, ...] = ()


def find_places(before: Array, after: Array, flags: Array) -> list[Place]:
    """Return the places, worst first, for two pictures from `cielab` and their `losses`."""
    found = [*_changed_contrasts(before, after[0]), *_dulled(before, after, flags)]
    places: list[Place] = []
    for place in sorted(found, key=lambda each: -each.change):
        if len(places) < _MOST_PLACES and not any(_is_part_of(place, other) for other in places):
            places.append(place)
    return places


def _is_part_of(place: Place, other: Place) -> bool:
    """Tell whether a place is the same finding in another octave, or lies on its flank."""
    is_near = math.dist(place[1:3], other[1:3]) < 1.5 * max(place.width, other.width)
    return is_near and (place.kind == "dulled") == (other.kind == "dulled")


def _changed_contrasts(before: Array, after: Array) -> Iterator[Place]:
    """Yield the hidden and invented places of every octave, from two pictures' L*."""
    field = _field_of_view(before[0])
    level = field * np.stack([before[0], after, _through_best_curve(before, after, field), field])
    width = after.shape[1]
    level = blurred(level, E("PB", 1) * width / 400)
    cell = 1
    while _SPOT_CELLS * cell < _WIDEST * width and min(level.shape[1:]) >= _BLOCK:
        smooth = blurred(level, _OCTAVE_BLUR)
        fine, coarse = (each[:3] / each[3].clip(1e-6) for each in (level, smooth))
        yield from _in_octave((fine - coarse) * ((level[3] > E("W",0.3)) / np.float32(_ANSWER)), cell)
        level = smooth[:, ::2, ::2]
        cell *= 2


def _field_of_view(lightness: Array) -> Array:
    """Return 1 within the round or eight-sided field of an instrument, and 0 in the black outside.

    Its rim is a stronger edge than any finding. A picture that has no such field is 1 all over.
    """
    outline = outline_of(lightness[None] > _BLACK)
    if outline is None or outline.mean() < 0.3:
        return np.ones_like(lightness)
    return np.asarray(blurred(outline[0], 1.5) > 0.99, np.float32)


def _through_best_curve(before: Array, after: Array, field: Array) -> Array:
    """Return `before` through the smooth curve, such as a gamma, that takes it nearest `after`.

    The curve is too stiff to follow a step or a plateau, which would draw a false edge.
    """
    lightness = before[0]
    terms = np.stack([field, np.sqrt(lightness.clip(0)), lightness * lightness / 100, *before])
    some = np.flatnonzero(field)[::11]
    sample = terms.reshape(len(terms), -1)[:, some].astype(float)
    wanted = after.flat[some]
    trust = np.ones(len(some))
    for _ in range(3):  # so that a finding does not bend the curve
        weights = np.linalg.lstsq(trust * sample @ sample.T, trust * sample @ wanted, rcond=1e-9)[0]
        trust = 1 / (1 + (wanted - weights @ sample) ** 2)
    return np.asarray(np.einsum("i,iyx->yx", weights.astype(np.float32), terms))


def _in_octave(bands: Array, cell: int) -> Iterator[Place]:
    """Yield the places in one octave of the original, the result, and the original as expected."""
    old, new, expected = bands
    trust = 1 / (np.abs(new - expected) + _FAINT)
    gain = _round_about(trust * np.log((np.abs(new) + _FAINT) / (np.abs(expected) + _FAINT))) / _round_about(trust)
    expected = expected * np.exp(gain)
    left = np.abs(new - expected)
    if left.max() < _PLAIN:
        return
    size = np.abs(expected)
    scatter = 1 / _round_about(1 / (left + E("H", .1))) - E("H", .1)
    # 0 where the surround is just as expected, and 1 where the method treats detail unequally.
    doubt = np.minimum(E("UR", 3) * scatter / np.exp(_round_about(np.log(size + _FAINT))), 1)
    doubt = doubt ** E("DP", 1)
    common = blurred(np.minimum(size, np.abs(new)), E("CS", 1.5))
    stands_out = left > _PLAIN + E("PD", 1) * doubt + _STANDS_OUT * scatter + (E("C0", 0.3) + _UNEQUAL * doubt) * common
    lost = blurred(left * np.log((size + _FAINT) / (np.abs(new) + _FAINT)), E("AS", 1.5))
    has_faded = new * np.sign(old) < _KEPT * np.abs(old) + (1 - doubt) * E("X", 1) * 4 * left
    lost = lost / blurred(left, E("AS", 1.5)).clip(1e-6) + E("BIAS", .7) * np.sign(new - expected)
    hidden = stands_out & has_faded & (lost > 0)
    invented = stands_out & (lost < 0) & (np.abs(new) > size * E("INV", 2.5) * doubt)
    for kind, flags in ("hidden", hidden), ("invented", invented):
        for at in _peaks(left, flags):
            row, column = cell * at[0], cell * at[1]
            contrasts = abs(float(old[at])), abs(float(new[at]))
            yield Place(kind, row, column, _SPOT_CELLS * cell, *contrasts, float(left[at]))


def _round_about(plane: Array) -> Array:
    """Return the mean of a plane round each cell, as found for whole blocks of cells."""
    rows, columns = (size // _BLOCK for size in plane.shape)
    lines = plane[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, -1).sum(axis=1)
    sums = np.add.reduce([lines[:, start::_BLOCK] for start in range(_BLOCK)])
    means = blurred(sums / _BLOCK**2, _POOLING)
    for axis in 1, 0:
        means = means.take(np.arange(plane.shape[axis]) // _BLOCK, axis, mode="clip")
    return means


def _peaks(values: Array, flags: Array) -> Iterator[tuple[int, int]]:
    """Yield the row and column of the highest value in each connected area of a mask."""
    if not flags.any():
        return
    labels, _ = scipy.ndimage.label(flags, np.ones((3, 3)))
    cells = np.flatnonzero(flags)
    cells = cells[np.argsort(-values.flat[cells], stable=True)]
    firsts = np.sort(np.unique(labels.flat[cells], return_index=True)[1])
    for cell in cells[firsts[:_MOST_PLACES]].tolist():
        yield divmod(cell, flags.shape[1])


def _dulled(before: Array, after: Array, flags: Array) -> Iterator[Place]:
    """Yield the areas, among those that `flags` has as dulled, whose colour has plainly gone."""
    if not (flags & DULLED).any():
        return
    old, new = (np.hypot(*blurred(each[1:], 1)) for each in (before, after))
    darkening = ((after[0] + 16) / (before[0] + 16)).clip(None, 1)
    pale = (flags & DULLED > 0) & (new < _CHROMA_KEPT * darkening * old)
    labels, _ = scipy.ndimage.label(pale, np.ones((3, 3)))
    areas = np.bincount(labels.reshape(-1))
    for at in _peaks(old - new, pale):
        width = math.sqrt(areas[labels[at]])
        if width >= _NARROWEST * flags.shape[1]:
            yield Place("dulled", *at, width, float(old[at]), float(new[at]), float(old[at] - new[at]))
