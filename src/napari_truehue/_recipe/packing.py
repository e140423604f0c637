"""Regions and tone curves as the plain data of a record, and back, without any loss.

docs/recipes.md describes the format. Unpacking raises `ValueError`, `TypeError` or `KeyError` for
damaged data, and never makes more bytes than the data says it will. No key is called "shape",
since tifffile would take a description that has one for its own.
"""

import base64
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from .._method.tone import ToneCurve
from .._pixels.arrays import AnyArray, Array, load
from .._pixels.regions import Everywhere, LabelledRegion, OutlinedRegion, PixelRegion, Region

#: The most text for one region, or for all curves. Four such parts fit in a record that
#: `_files.records` still reads.
_LARGEST_PART = 8_000_000
#: The side of the squares in which flags are compressed, so that a slide's can be read in parts.
_BLOCK = 2048
#: More flags than this (256 MB) are unpacked block by block, when they are needed.
_MOST_LOADED = 1 << 28
#: A curve has at most a point for each sum of three 16-bit values, which is a fifth of this.
_MOST_POINTS = 1 << 20
#: All the curves of a record together unpack to at most 512 MB.
_MOST_POINTS_IN_ALL = 1 << 25


class TooLargeError(Exception):
    """A region or a set of curves has too much detail for a record."""


def pack_region(region: Region) -> dict[str, Any]:
    """Return a region as plain data, on the grid on which it was drawn."""
    if isinstance(region, PixelRegion):
        return {"type": "pixels", **_pack_flags(region.flags)}
    if isinstance(region, LabelledRegion):
        return {"type": "pixels", **_pack_flags(region.labels), "matrix": region.matrix.tolist()}
    if isinstance(region, OutlinedRegion):
        outlines = [outline.tolist() for outline in region.outlines if outline.size]
        if len(str(outlines)) > _LARGEST_PART:
            raise TooLargeError
        return {"type": "outlines", "outlines": outlines}
    assert isinstance(region, Everywhere)
    return {"type": "everywhere"}


def unpack_region(data: dict[str, Any], axes: int) -> Region:
    """Undo `pack_region`, for an image that has `axes` axes besides its colours."""
    if data["type"] == "everywhere":
        return Everywhere()
    if data["type"] == "outlines":
        outlines = [_finite(outline) for outline in data["outlines"]]
        if not all(each.ndim == 2 and 2 <= each.shape[1] <= axes for each in outlines):
            raise ValueError("an outline is not a list of points")
        return OutlinedRegion(outlines)
    if data["type"] != "pixels":
        raise ValueError("a region is of an unknown type")
    flags = _unpack_flags(tuple(data["size"]), data["blocks"])
    if "matrix" not in data:
        return PixelRegion(flags)
    return LabelledRegion(flags, _finite(data["matrix"]).reshape(flags.ndim, axes + 1))


def pack_curves(curves: Sequence[ToneCurve]) -> list[dict[str, Any]]:
    """Return tone curves as plain data that keeps every bit."""
    if sum(len(curve.inputs) for curve in curves) > _MOST_POINTS_IN_ALL:
        raise TooLargeError
    # Neighbouring floats differ by a few recurring amounts, so their differences compress well.
    bits = (np.concatenate([c.inputs, c.outputs]).astype("<f8").view("<u8") for c in curves)
    texts = _compressed(np.diff(each, prepend=np.uint64(0)).tobytes() for each in bits)
    return [{"points": len(c.inputs), "steps": t} for c, t in zip(curves, texts, strict=True)]


def unpack_curves(data: list[dict[str, Any]]) -> tuple[ToneCurve, ...]:
    """Undo `pack_curves`."""
    points = [each["points"] for each in data]
    if not 0 <= min(points) <= max(points) <= _MOST_POINTS or sum(points) > _MOST_POINTS_IN_ALL:
        raise ValueError("a tone curve has an impossible number of points")
    curves = []
    for count, each in zip(points, data, strict=True):
        steps = np.frombuffer(_expanded(each["steps"], 16 * count), "<u8")
        inputs, outputs = _finite(np.cumsum(steps).view(np.float64)).reshape(2, count)
        if (np.diff(inputs) < 0).any():
            raise ValueError("a tone curve's points are out of order")
        curves.append(ToneCurve(inputs, outputs))
    return tuple(curves)


def pack_sample(sample: Array) -> dict[str, Any]:
    """Return a result's sample, which has three 16-bit values for each pixel, as plain data."""
    return {"pixels": len(sample), "values": _as_text(sample.astype("<u2").tobytes())}


def unpack_sample(data: dict[str, Any]) -> Array:
    """Undo `pack_sample`."""
    if not 0 < data["pixels"] <= _MOST_POINTS:
        raise ValueError("its sample has an impossible number of pixels")
    return np.frombuffer(_expanded(data["values"], 6 * data["pixels"]), "<u2").reshape(-1, 3)


def _finite(values: object) -> Array:
    array = np.asarray(values, np.float64)
    if not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    return array


def _as_text(piece: bytes) -> str:
    return base64.b64encode(zlib.compress(piece)).decode()


def _compressed(pieces: Iterable[bytes]) -> list[str]:
    """Return each piece as Base64 of its zlib stream. Give up as soon as that is too much text."""
    texts = []
    length = 0
    for piece in pieces:
        texts.append(_as_text(piece))
        if (length := length + len(texts[-1])) > _LARGEST_PART:
            raise TooLargeError
    return texts


def _expanded(text: str, size: int) -> bytes:
    """Undo `_compressed` for a piece that must have `size` bytes."""
    stream = zlib.decompressobj()
    try:
        piece = stream.decompress(base64.b64decode(text, validate=True), size + 1)
    except zlib.error:
        raise ValueError("compressed data is corrupt") from None
    if len(piece) != size or not stream.eof:
        raise ValueError("compressed data has the wrong length")
    return piece


def _block_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (*[1] * (len(shape) - 2), _BLOCK, _BLOCK)


def _boxes(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Yield the index of each block of an array: plane by plane, and row by row."""
    steps = zip(shape, _block_shape(shape), strict=True)
    return product(*([slice(at, at + step) for at in range(0, size, step)] for size, step in steps))


def _pack_flags(flags: AnyArray) -> dict[str, Any]:
    shape = tuple(map(int, flags.shape))
    blocks = (np.packbits(np.ma.filled(load(flags[box]), 0) != 0) for box in _boxes(shape))
    return {"size": list(shape), "blocks": _compressed(block.tobytes() for block in blocks)}


def _unpack_flags(shape: tuple[int, ...], blocks: list[str]) -> AnyArray:
    steps = zip(shape, _block_shape(shape), strict=True)
    grid = tuple(-(-size // step) for size, step in steps)
    if min(shape) < 1 or math.prod(grid) != len(blocks):
        raise ValueError("a region's blocks do not fill its shape")

    def block(number: int, sides: tuple[int, ...]) -> Array:
        count = math.prod(sides)
        packed = np.frombuffer(_expanded(blocks[number], -(-count // 8)), np.uint8)
        return np.unpackbits(packed, count=count).view(bool).reshape(sides)

    if math.prod(shape) <= _MOST_LOADED:
        flags = np.empty(shape, bool)
        for number, box in enumerate(_boxes(shape)):
            flags[box] = block(number, flags[box].shape)
        return flags

    import dask.array as da  # slow to import

    def lazy_block(room: Array, block_id: tuple[int, ...]) -> Array:
        return block(int(np.ravel_multi_index(block_id, grid)), room.shape)

    rooms = da.zeros(shape, chunks=_block_shape(shape), dtype=bool)
    lazy: da.Array = rooms.map_blocks(lazy_block, meta=np.empty((0,) * len(shape), bool))
    return lazy
