"""Which part of a file an array is, and what of the file's metadata is then still true of it."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from .._pixels.arrays import AnyArray, load
from .._pixels.source import Source
from .image_file import ImageFile

#: The side of the window in which a level is told from a crop of its size.
_COMPARED_SIDE = 64


def with_axes_of(like: ImageFile, source: Source) -> ImageFile:
    """Give `like` the axes of `source`, and drop what it says of those that are gone."""
    axes = _stack_axes(like, source) + "YX" + "S" * (source.channels > 1)
    gone = set(like.axes) - set(axes)
    count = source.shape[axes.index("C")] if "C" in axes else source.channels
    same_channels = len(like._channels) == count and "C" not in gone
    return replace(
        like,
        axes=axes,
        pixel_size=_without(like.pixel_size, gone),
        icc_profile=like.icc_profile if ("S" in axes) == ("S" in like.axes) else None,
        _channels=like._channels if same_channels else (),
        _interval=None if "T" in gone else like._interval,
        _origin=_without(like._origin, gone),
        _unitless=_without(like._unitless, gone),
    )


def at_level_of(like: ImageFile, source: Source) -> ImageFile:
    """Give `like` the pixel size of the level that `source` is. Any other size is a crop."""
    sizes = filter(None, (_sizes(like, level) for level in like.levels))
    sides = [(each["Y"], each["X"]) for each in sizes]
    if not sides or sides[0] == source.shape[-2:]:
        return like
    like = replace(like, _origin={})  # where a part lies is not known
    for level, side in zip(like.levels, sides, strict=True):
        if side == source.shape[-2:] and not _differs(level, source.array, like.axes):
            y, x = map(_downsampling, sides[0], source.shape[-2:])
            return replace(
                like,
                pixel_size=_scaled(like.pixel_size, y, x),
                _unitless=_scaled(like._unitless, y, x),
                _dpi=like._dpi and (like._dpi[0] / x, like._dpi[1] / y),
            )
    return like


def _without(by_axis: dict[str, float], gone: set[str]) -> dict[str, float]:
    return {axis: value for axis, value in by_axis.items() if axis not in gone}


def _scaled(steps: dict[str, float], y: float, x: float) -> dict[str, float]:
    return {axis: step * {"Y": y, "X": x}.get(axis, 1) for axis, step in steps.items()}


def _sizes(like: ImageFile, level: AnyArray) -> dict[str, int]:
    """Return a level's length by axis; nothing for a layer's metadata, which has no pixels."""
    return dict(zip(like.axes, level.shape, strict=True)) if level.ndim == len(like.axes) else {}


def _stack_axes(like: ImageFile, source: Source) -> str:
    """Return the letters of the axes before Y and X; Q where their lengths leave them in doubt."""
    stack, lengths = like.axes.removesuffix("S")[:-2], source.shape[:-2]
    if source.channels > 1 and not like.axes.endswith("S"):
        stack = stack.replace("C", "")  # the channels have become the colours
    if len(stack) == len(lengths):
        return stack
    sizes = _sizes(like, like.data) if like.levels else {}
    fits = [
        axes for axes in combinations(stack, len(lengths)) if tuple(map(sizes.get, axes)) == lengths
    ]
    return "".join(fits[0]) if len(fits) == 1 else "Q" * len(lengths)


def _differs(level: AnyArray, array: AnyArray, axes: str) -> bool:
    """Tell whether an array has a level's shape and dtype, but other pixels at its centre."""
    if (level.shape, level.dtype) != (array.shape, array.dtype):
        return False
    centre = tuple(
        slice(size // 2, size // 2 + (_COMPARED_SIDE if axis in "YX" else 1))
        for axis, size in zip(axes, level.shape, strict=True)
    )
    return not np.array_equal(load(level[centre]), load(array[centre]), equal_nan=True)


def _downsampling(fine: int, coarse: int) -> float:
    """Return by how much a level is reduced: a whole number, if its side was only rounded."""
    whole = round(fine / coarse)
    return whole if abs(fine / whole - coarse) < 1 else fine / coarse
