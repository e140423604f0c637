"""Noticing that an array's contents changed, even in place."""

from collections.abc import Hashable, Iterable

import numpy as np

from .arrays import AnyArray, Array, frozen
from .jit import kernel
from .work import SILENT, share

_PIECE_BYTES = 1 << 22


def fingerprint(array: AnyArray) -> Hashable:
    """Return a checksum of a NumPy array, and the identity of a lazy one."""
    if not isinstance(array, np.ndarray):
        return id(array)
    pieces = _pieces(np.asarray(array))
    if np.ma.getmask(array) is not np.ma.nomask:
        pieces += _pieces(np.ma.getmaskarray(array))

    def add(numbers: Iterable[int]) -> int:
        return sum(hash((number, _checksum(pieces[number]))) for number in numbers)

    return array.shape, array.dtype, sum(share(add, range(len(pieces)), SILENT))


def _pieces(array: Array) -> list[Array]:
    """Cut an array into views that are small enough to copy."""
    if array.nbytes <= _PIECE_BYTES or array.ndim == 1:
        return [array]
    if array[0].nbytes > _PIECE_BYTES:
        return [piece for part in array for piece in _pieces(part)]
    return np.array_split(array, array.nbytes // _PIECE_BYTES)


def _checksum(piece: Array) -> tuple[int, bytes]:
    """Return a sum over a piece's 32-bit words, and the bytes that are left over."""
    raw = frozen(piece).reshape(-1).view(np.uint8)
    whole = len(raw) // 4 * 4
    return int(_weighted_sum(raw[:whole].view(np.uint32))), raw[whole:].tobytes()


@kernel
def _weighted_sum(words: Array) -> np.uint64:
    """Add up words with an odd weight for each place, so that a change or a swap shows."""
    total = np.uint64(0)
    for i in range(words.size):
        total += np.uint64(words[i]) * np.uint64(np.uint32(i * 2654435762 + 1))
    return total
