"""Telling a crop from a resized picture, by finding its very pixels in the file that it is from."""

import math
from collections.abc import Sequence

import numpy as np

from .._pixels.arrays import AnyArray, Array, is_lazy, load

#: At most so many values are read from disk for a search, which takes about a second.
_MOST_READ = 1 << 26
#: A slide's coarse level of at most so many pixels shows roughly where a crop lies.
_MOST_CORRELATED = 1 << 24
#: The side of the piece of a crop that is looked for. Smaller ones would be found in a resized
#: picture too, wherever it is flat.
_PIECE = 1024
#: So many pixels of a crop are compared. In a resized picture, hardly two would agree.
_PROBES = 256


def is_crop_of(levels: Sequence[AnyArray], axes: str, part: AnyArray, part_axes: str) -> bool:
    """Tell whether `part` is cut from the first of some pyramid `levels`, with none left out.

    `axes` names the levels' axes. `part` has some of those, `part_axes`, and then its channels, of
    which only the first is looked for.
    """
    whole = levels[0]
    sizes = dict(zip(axes, whole.shape, strict=True))
    if any(size > sizes.get(axis, 0) for axis, size in zip(part_axes, part.shape, strict=False)):
        return False
    # Its middle, in the first two planes along each other axis.
    middle = [
        slice(max(0, (size - _PIECE) // 2), (size + _PIECE) // 2) for size in part.shape[-3:-1]
    ]
    piece = np.asarray(load(part[(*[slice(2)] * (len(part_axes) - 2), *middle, 0)]))
    lengths = dict(zip(part_axes, piece.shape, strict=True))
    piece = piece.reshape([lengths.get(axis, 1) for axis in axes])
    if is_lazy(whole) and math.prod(whole.shape) > _MOST_READ:
        whole = whole[_likely_window(levels, axes, piece)]
    return _holds(np.asarray(load(whole)), piece)


def _holds(whole: Array, piece: Array) -> bool:
    """Tell whether some box of `whole` has the values of `piece`, which has as many axes."""
    if any(np.greater(piece.shape, whole.shape)):
        return False
    known = np.flatnonzero(np.isfinite(piece))
    if not known.size:
        return False
    rarest = known[piece.flat[known].argmax()]  # which leaves few places for the others to test
    probes = [rarest, *np.random.default_rng(0).choice(known, _PROBES)]
    first, *others = np.transpose(np.unravel_index(probes, piece.shape))
    room = np.subtract(whole.shape, piece.shape) + 1
    box = tuple(map(slice, first, first + room))
    corners = np.argwhere(whole[box] == piece[tuple(first)])
    for probe in others:
        corners = corners[whole[tuple((corners + probe).T)] == piece[tuple(probe)]]
    return len(corners) > 0


def _likely_window(levels: Sequence[AnyArray], axes: str, piece: Array) -> tuple[slice, ...]:
    """Return the index of as much of a large image as can be read, round where `piece` may be."""
    shape = levels[0].shape
    y = axes.index("Y")
    rows, columns = slice(None), slice(None)
    area = shape[y] * shape[y + 1]
    if area * math.prod(shape[y + 2 :]) > _MOST_READ:
        top, left = _rough_corner(levels, axes, piece)
        rows, columns = (slice(max(0, at - _PIECE), at + 2 * _PIECE) for at in (top, left))
        area = (3 * _PIECE) ** 2
    planes = max(1, _MOST_READ // (area * math.prod(shape[y + 2 :])))
    stack: list[slice] = []
    for size in reversed(shape[:y]):
        stack.insert(0, slice(max(planes, 1)))
        planes //= size
    return (*stack, rows, columns)


def _rough_corner(levels: Sequence[AnyArray], axes: str, piece: Array) -> tuple[int, int]:
    """Return the row and column at which `piece` best matches a coarse level, if any."""
    from skimage.feature import match_template  # slow to import
    from skimage.transform import resize

    first_plane = tuple(slice(None) if axis in "YX" else 0 for axis in axes)
    planes = [level[first_plane] for level in levels]
    coarse = next((each for each in planes if math.prod(each.shape) <= _MOST_CORRELATED), None)
    if coarse is None:
        return 0, 0
    factors = np.divide(planes[0].shape, coarse.shape)
    values = np.nan_to_num(piece[first_plane].astype(np.float32))
    small = resize(values, np.maximum(values.shape // factors, 1), anti_aliasing=True)
    match = match_template(np.nan_to_num(np.asarray(load(coarse), np.float32)), small)
    top, left = np.unravel_index(match.argmax(), match.shape) * factors
    return int(top), int(left)
