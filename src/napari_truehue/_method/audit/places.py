"""Naming each place where a finding was lost, made up or dulled.

Any enhancement changes every pixel, so what it is *meant* to do is taken out first: one smooth tone
curve, and then a gain in contrast that varies slowly over the picture. In each octave of a
Laplacian pyramid of L*, what is left over is compared with what is left over round about. Where it
stands out, it is "hidden" if the original has the stronger contrast there, and else "invented".
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # loads its slow submodules when they are first used

from ..._pixels.arrays import Array
from ..background.background_checks import outline_of
from .edges import doubled_edges
from .planes import blurred
from .visibility import CELLS, DULLED

# The thresholds were tuned with benchmarks/audit.py, whose figures docs/guides/audit.md gives.

#: Findings are looked for from 1% to 30% of the picture's width. What is finer is
#: blurred away first, by this share of the width, since methods treat grain and glints unevenly.
_NARROWEST, _WIDEST, _FIRST_BLUR = 0.01, 0.3, 0.0045
#: Each octave is the last one blurred by this many of its cells, and halved.
_OCTAVE_BLUR = math.sqrt(3)
#: The spot to which an octave answers most is this many of its cells wide at half height, and the
#: answer is this share of the spot's step in L*.
_SPOT_CELLS, _ANSWER = 3.3, 0.35
#: The black round a field of view is under this L*, and the field has this share of the picture.
_BLACK, _LEAST_FIELD = 5, 0.3
#: "Round about" is measured in blocks of so many cells a side, pooled over so many blocks.
_BLOCK, _POOLING = 4, 5.0
#: Steps under this L* count as this, so that no ratio divides by 0.
_FAINT = 0.25
#: The least step in L* that is named: where the surround is just as expected, and where it is not.
_VISIBLE, _PLAIN = 1.5, 5.0
#: Doubt is complete where the surround's scatter is this share of its contrast.
_DOUBTFUL = 1 / 15
#: The step must also exceed so many times that scatter, and a share of the contrast that both
#: pictures have there: without doubt, and with it.
_STANDS_OUT, _LEAST_SHARE, _MOST_SHARE = 3.2, 0.1, 0.55
#: The result differs from the plain original by at least this share of that step.
_UNEXPLAINED = 0.4
#: Under doubt, a finding that keeps this share of its contrast is not lost, and one is not made up
#: unless it has this many times the expected contrast.
_KEPT, _OVERDRAWN = 0.6, 3
#: Under doubt, what is lost had at least this step in L*. Less is a shift of some stronger edge.
_LEAST_LOST = 4.2
#: The gain that makes one structure of the original into the result's is fitted over so many cells.
#: What is made up differs from that by `_UNEXPLAINED`, and under doubt by this share of itself too.
_STRUCTURE_CELLS, _OWN_SHARE = 3, 0.4
#: The log ratio of contrasts up to which a difference is taken for a spot in the darker picture.
_FOR_THE_DARKER = 1.4
#: Noise and glints leave short lines. A second edge is this share of the picture long.
_SHORTEST_EDGE = 0.03
#: A dulled place keeps less than this share of its chroma, and is paler and not just darker.
_CHROMA_KEPT = 0.55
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
    field = _field_of_view(before[0])
    expected = _through_best_curve(before, after[0], field)
    found = [
        *_changed_contrasts(before[0], after[0], expected, field),
        *_second_edges(before[0], after[0], expected, field),
        *_dulled(before, after, flags),
    ]
    places: list[Place] = []
    for place in sorted(found, key=lambda each: -each.change):
        if len(places) < _MOST_PLACES and not any(_is_part_of(place, other) for other in places):
            places.append(place)
    return places


def _is_part_of(place: Place, other: Place) -> bool:
    """Tell whether a place is the same finding in another octave, or lies on its flank."""
    is_near = math.dist(place[1:3], other[1:3]) < 1.5 * max(place.width, other.width)
    return is_near and (place.kind == "dulled") == (other.kind == "dulled")


def _changed_contrasts(
    before: Array, after: Array, expected: Array, field: Array
) -> Iterator[Place]:
    """Yield the hidden and invented places, from planes of L*."""
    width = after.shape[1]
    # The last plane is the weight, by which what lies outside the field is kept out of the means.
    level = field * np.stack([before, after, expected, field])
    level = blurred(level, _FIRST_BLUR * width)
    cell = 1
    while _SPOT_CELLS * cell < _WIDEST * width and min(level.shape[1:]) >= _BLOCK:
        smooth = blurred(level, _OCTAVE_BLUR)
        fine, coarse = (each[:3] / each[3].clip(1e-6) for each in (level, smooth))
        yield from _in_octave((fine - coarse) * (level[3] > 1 / 3) / np.float32(_ANSWER), cell)
        level = smooth[:, ::2, ::2]
        cell *= 2


def _second_edges(before: Array, after: Array, expected: Array, field: Array) -> Iterator[Place]:
    """Yield each long line along which an edge is doubled, from planes of L*."""
    if min(before.shape) < _BLOCK:
        return
    shortest = _SHORTEST_EDGE * max(*before.shape, CELLS / 2)
    steps = doubled_edges(before, after, field)
    if np.count_nonzero(steps) < shortest:
        return
    steps *= doubled_edges(expected, after, field) > 0  # a plain tone curve can change a slope too
    labels, _ = scipy.ndimage.label(steps > 0, np.ones((3, 3)))
    boxes = scipy.ndimage.find_objects(labels)
    for at in _peaks(steps, steps > 0):
        length = max(span.stop - span.start for span in boxes[labels[at] - 1])
        if length >= shortest:
            yield Place("invented", *at, length, 0.0, float(steps[at]), 2 * float(steps[at]))


def _field_of_view(lightness: Array) -> Array:
    """Return 1 within the round or eight-sided field of an instrument, and 0 in the black outside.

    Its rim is a stronger edge than any finding. A picture that has no such field is 1 all over.
    """
    outline = outline_of(lightness[None] > _BLACK)
    if outline is None or outline.all() or outline.mean() < _LEAST_FIELD:
        return np.ones_like(lightness)
    return np.asarray(blurred(outline[0], 1.5) > 0.99, np.float32)


def _through_best_curve(before: Array, after: Array, field: Array) -> Array:
    """Return the L* of `before` through the smooth curve, such as a gamma, nearest to `after`.

    The curve is too stiff to follow a step or a plateau, which would draw a false edge.
    """
    lightness = before[0]
    terms = np.stack([field, np.sqrt(lightness.clip(0)), lightness * lightness / 100, *before])
    some = np.flatnonzero(field)[::11]
    sample = terms.reshape(len(terms), -1)[:, some].astype(float)
    wanted = after.flat[some]
    trust = np.ones(len(some))
    for _ in range(3):  # each round trusts less what fitted badly, so a finding does not bend it
        trusted = trust * sample
        weights = np.linalg.lstsq(trusted @ sample.T, trusted @ wanted, rcond=1e-9)[0]
        trust = 1 / (1 + (wanted - weights @ sample) ** 2)
    return np.asarray(np.einsum("i,iyx->yx", weights.astype(np.float32), terms))


def _in_octave(bands: Array, cell: int) -> Iterator[Place]:
    """Yield the places in one octave of the original, the result, and the original as expected."""
    old, new, expected = bands
    found = np.abs(new)
    # Harmonic and geometric means, which one finding hardly moves.
    trust = 1 / (np.abs(new - expected) + _FAINT)
    log_gains = np.log((found + _FAINT) / (np.abs(expected) + _FAINT))
    expected = expected * np.exp(_round_about(trust * log_gains) / _round_about(trust))
    size, left = np.abs(expected), np.abs(new - expected)
    if left.max() < _VISIBLE:
        return
    scatter = 1 / _round_about(1 / (left + _FAINT / 2)) - _FAINT / 2
    # 0 where the surround is just as expected, and 1 where the method treats detail unevenly.
    doubt = (scatter / np.exp(_round_about(np.log(size + _FAINT))) / _DOUBTFUL).clip(0, 1)

    least = _VISIBLE + doubt * (_PLAIN - _VISIBLE) + _STANDS_OUT * scatter
    if not (left > least).any():
        return
    in_both = blurred(np.minimum(size, found), 2.5)
    stands_out = left > least + (_LEAST_SHARE + doubt * (_MOST_SHARE - _LEAST_SHARE)) * in_both
    # The curve can be wrong for a rare colour, so the original itself must not explain it either.
    stands_out &= np.abs(new - old) > _UNEXPLAINED * left
    is_the_originals = _belongs_to_original(expected, new)
    has_faded = new * np.sign(old) < _KEPT * (np.abs(old) + (1 - doubt) * left)
    hidden = stands_out & is_the_originals & has_faded & (np.abs(old) > _LEAST_LOST * doubt)
    invented = stands_out & ~is_the_originals & (found > _OVERDRAWN * doubt * size)
    if invented.any():
        invented &= _beyond_any_gain(old, new) > _UNEXPLAINED * left + _OWN_SHARE * doubt * found
    for kind, flags in ("hidden", hidden), ("invented", invented):
        for at in _peaks(left, flags):
            row, column = cell * at[0], cell * at[1]
            contrasts = abs(float(old[at])), float(found[at])
            yield Place(kind, row, column, _SPOT_CELLS * cell, *contrasts, float(left[at]))


def _beyond_any_gain(old: Array, new: Array) -> Array:
    """Return how far the band `new` is from a stronger or weaker copy of `old` in the same place.

    A tone curve gives a rare brightness a gain of its own, and that makes nothing up.
    """
    product, energy = blurred(np.stack([new * old, old * old]), _STRUCTURE_CELLS)
    return np.asarray(np.abs(new - old * product.clip(0) / (energy + _FAINT**2)))


def _belongs_to_original(expected: Array, new: Array) -> Array:
    """Flag where the difference between two bands is a structure of the first, not the second.

    It is that of the one with more contrast. But a dark spot on a bright structure *lowers* the
    contrast, so where the two have about as much, it is that of the darker one: most lesions,
    bleeds and nuclei are darker than their ground.
    """
    left = np.abs(new - expected)
    log_ratios = np.log((np.abs(expected) + _FAINT) / (np.abs(new) + _FAINT))
    weighted, weights = blurred(np.stack([left * log_ratios, left]), 1.6)
    return np.asarray(weighted + _FOR_THE_DARKER * np.sign(new - expected) * weights > 0)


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
    # Chroma falls with L* when a picture is darkened, and a gamma that lightens it pales it.
    allowed = np.minimum((after[0] + 1) / (before[0] + 1), (before[0] + 16) / (after[0] + 16))
    pale = (flags & DULLED > 0) & (new < _CHROMA_KEPT * allowed * old)
    labels, _ = scipy.ndimage.label(pale, np.ones((3, 3)))
    areas = np.bincount(labels.reshape(-1))
    for at in _peaks(old - new, pale):
        width = math.sqrt(areas[labels[at]])
        if width >= _NARROWEST * flags.shape[1]:
            yield Place(
                "dulled", *at, width, float(old[at]), float(new[at]), float(old[at] - new[at])
            )
