"""Noticing that an array's contents changed, even in place."""

from collections.abc import Hashable, Iterable
from typing import Any

import imagecodecs
import numpy as np

from .arrays import AnyArray, Array, as_dask, frozen
from .source import Source
from .work import SILENT, share

_PIECE_BYTES = 1 << 22
#: Enough pixels for two photographs to differ in their noise, and few enough for one stored tile.
_SPOT_SIDE = 64


def fingerprint(array: AnyArray) -> Hashable:
    """Return a checksum of a NumPy array, and the identity of a lazy one."""
    if hasattr(array, "dask"):
        return str(as_dask(array).name)  # which a copy shares, and any assignment changes
    if not isinstance(array, np.ndarray):
        return id(array)
    pieces = _pieces(np.asarray(array))
    if np.ma.getmask(array) is not np.ma.nomask:
        pieces += _pieces(np.ma.getmaskarray(array))

    def add(numbers: Iterable[int]) -> int:
        return sum(hash((number, _checksum(pieces[number]))) for number in numbers)

    return array.shape, array.dtype, sum(share(add, range(len(pieces)), SILENT))


def spot_check(source: Source) -> Hashable:
    """Return a checksum of three small windows, which shows that a lazy image was replaced."""
    windows = []
    for place in (0.25, 0.5, 0.75):
        plane = source.planes[int(place * len(source.planes))]
        rows, columns = (range(int(place * size), size)[:_SPOT_SIDE] for size in source.shape[-2:])
        windows.append(fingerprint(source.window(plane, rows, columns)))
    return tuple(windows)


def _pieces(array: Array) -> list[Array]:
    """Cut an array into views that are small enough to copy."""
    if array.nbytes <= _PIECE_BYTES or array.ndim == 1:
        return [array]
    if array[0].nbytes > _PIECE_BYTES:
        return [piece for part in array for piece in _pieces(part)]
    return np.array_split(array, array.nbytes // _PIECE_BYTES)


def _checksum(piece: Array) -> int:
    raw: Any = frozen(piece).reshape(-1).view(np.uint8)  # any buffer will do
    return int(imagecodecs.deflate_crc32(raw))
