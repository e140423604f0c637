"""Recognising a result's original by its pixels, without naming it."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._pixels.source import Source
from .._pixels.work import Progress

#: The side of the squares that are hashed in turn. Stored digests depend on it.
_WINDOW = 2048
#: Of an image with more values than this, such as a slide, only so many are hashed, in squares
#: spread all over it. That takes seconds and not minutes. Stored digests depend on it too.
_MOST_HASHED = 1 << 29
#: Multiples of this, taken modulo 1, are spread evenly and never fall into step with a row.
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Original:
    """What a record knows of the image that was enhanced."""

    #: The digest of the image, or of each channel of a merge.
    digests: tuple[str, ...]
    #: The shape of the image's array, or of one channel's.
    shape: tuple[int, ...]
    #: The axis that held the colours or the channels; None for grey, or for separate channels.
    axis: int | None

    @classmethod
    def of(cls, sources: Sequence[Source], progress: Progress) -> "Original":
        """Describe one image, or the channels of a merge."""
        digests = tuple(pixel_digest(source, part) for source, part in progress.each(sources))
        return cls(digests, tuple(map(int, sources[0].array.shape)), sources[0].axis)


def pixel_digest(source: Source, progress: Progress) -> str:
    """Return a SHA-256 of an image's shape, dtype and values, as hexadecimal text.

    It is the same whatever the colour axis, byte order or chunks. Masked values count as 0.
    """
    height, width = source.shape[-2:]
    shape = [*map(int, source.shape), int(source.channels)]
    hashed = hashlib.sha256(f"{shape} {source.dtype.name}".encode())
    squares = product(source.planes, range(0, height, _WINDOW), range(0, width, _WINDOW))
    share = _MOST_HASHED / math.prod(shape)
    chosen = [square for number, square in enumerate(squares) if number * _GOLDEN % 1 < share]
    for (plane, top, left), part in progress.each(chosen):
        rows, columns = range(height)[top : top + _WINDOW], range(width)[left : left + _WINDOW]
        pixels = np.ma.filled(source.window(plane, rows, columns), 0)
        hashed.update(np.ascontiguousarray(pixels, source.dtype.newbyteorder("<")).data)
        part(1)
    return hashed.hexdigest()
