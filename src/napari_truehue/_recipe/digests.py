"""Recognising an original and a result by their pixels, without naming either."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._pixels.arrays import Array
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.tiles import rgb_values
from .._pixels.work import Progress

# Stored digests and samples depend on all of these constants.

#: The side of the squares that are hashed in turn.
SQUARE_SIDE = 2048
#: Of an original with more values than this, such as a slide, only so many are hashed, in squares
#: spread all over it. That takes seconds and not minutes.
_MOST_HASHED = 1 << 29
#: A lazy result has to be computed once more for its digest, so that covers only about so many
#: squares. They hold the whole of a 24 MP photograph.
_RESULT_SQUARES = 8
#: So many pixels tell rounding from any change that could be seen, and add 4 to 8 KB to a record.
_SAMPLED_PIXELS = 1024
#: A sample's values run from 0 to this.
SAMPLE_TOP = 65535
#: Multiples of this, taken modulo 1, are spread evenly and never fall into step with a row.
_GOLDEN = (math.sqrt(5) - 1) / 2

Square = tuple[Plane, range, range]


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


@dataclass(frozen=True, eq=False)
class ResultDigest:
    """What a record knows of a result's exact pixels, which its file may have rounded."""

    sha256: str
    #: R, G and B of some pixels, from 0 to `SAMPLE_TOP`. A lossless file needs none.
    sample: Array | None

    @classmethod
    def of(cls, result: Source, scale: Scale, progress: Progress) -> "ResultDigest":
        """Describe a result whose black and white are `scale`."""
        squares = spread_squares(result, _RESULT_SQUARES)
        hashed = _start_hash(result)
        samples = []
        for pixels in _read(result, squares, progress):
            hashed.update(_as_bytes(pixels))
            samples.append(_sample(pixels, scale, _SAMPLED_PIXELS // len(squares)))
        return cls(hashed.hexdigest(), np.concatenate(samples))


def pixel_digest(source: Source, progress: Progress) -> str:
    """Return a SHA-256 of an image's shape, dtype and values, as hexadecimal text.

    It is the same whatever the colour axis, byte order or chunks. Masked values count as 0.
    """
    share = _MOST_HASHED / (math.prod(source.shape) * source.channels)
    hashed = _start_hash(source)
    for pixels in _read(source, _share_of(all_squares(source), share), progress):
        hashed.update(_as_bytes(pixels))
    return hashed.hexdigest()


def all_squares(source: Source) -> list[Square]:
    """Cut an image into squares: plane by plane, and row by row."""
    rows, columns = (
        [range(size)[start : start + SQUARE_SIDE] for start in range(0, size, SQUARE_SIDE)]
        for size in source.shape[-2:]
    )
    return list(product(source.planes, rows, columns))


def spread_squares(source: Source, count: int) -> list[Square]:
    """Return about `count` of an image's squares, from all over it; all if it has no more."""
    squares = all_squares(source)
    return _share_of(squares, count / len(squares))


def _share_of(squares: list[Square], share: float) -> list[Square]:
    return [square for number, square in enumerate(squares) if number * _GOLDEN % 1 < share]


def _read(source: Source, squares: Iterable[Square], progress: Progress) -> Iterator[Array]:
    for square, part in progress.each(list(squares)):
        yield source.window(*square)
        part(1)


def _start_hash(source: Source) -> "hashlib._Hash":
    shape = [*map(int, source.shape), int(source.channels)]
    return hashlib.sha256(f"{shape} {source.dtype.name}".encode())


def _as_bytes(pixels: Array) -> memoryview:
    values: Array = np.ma.filled(pixels, 0)
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data


def _sample(pixels: Array, scale: Scale, count: int) -> Array:
    """Return R, G and B of `count` pixels from all over a square, from 0 to `SAMPLE_TOP`."""
    numbers = np.arange(count)
    rows = numbers * pixels.shape[0] // count
    columns = (numbers * _GOLDEN % 1 * pixels.shape[1]).astype(np.intp)
    shares = shares_of_range(pixels[rows, columns], scale)
    return np.asarray(np.rint(SAMPLE_TOP * shares), np.uint16)


def shares_of_range(pixels: Array, scale: Scale) -> Array:
    """Return channels-last pixels as RGB from 0 to 1. Unusable ones are black."""
    scale = replace(scale, lenient=True)
    return np.asarray(scale.working(rgb_values(pixels, scale)[0]) / scale.span)
