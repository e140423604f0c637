"""Giving an image the metadata of the file that it came from, as far as that is true of it.

The image may be the file's whole picture, or a pyramid level, crop, frame or merge of it. The sizes
of its steps in space and time are handed on only where its shape or its pixels prove them.
"""

from dataclasses import replace
from itertools import combinations

from .._pixels.arrays import AnyArray, channels_last
from .._pixels.source import Source
from .channels import FileChannel, channel_names
from .crops import is_crop_of
from .image_file import StoredImage

_STEP_NAMES = {"X": "pixel size", "Z": "spacing of planes", "T": "frame interval"}


def matched(like: StoredImage, source: Source, channel: AnyArray | None = None) -> StoredImage:
    """Return a file's metadata for `source`. Its `notes` say which steps had to be left out.

    If `source` is a merge, `channel` is one of the grey arrays that it was made from.
    """
    stack = _stack_axes(like, source)
    if channel is None:
        pixels = channels_last(source.array, source.axis)
    else:
        pixels = channels_last(channel, None)
    like = replace(like, notes=(), channels=named_safely(like))
    return _with_axes_of(_with_true_steps(like, pixels, stack + "YX"), source, stack)


def named_safely(file: StoredImage) -> tuple[FileChannel, ...]:
    """Return a file's channels, without any name that gives away the file's own."""
    names = channel_names([each.name for each in file.channels], file.path)
    return tuple(replace(each, name=name) for each, name in zip(file.channels, names, strict=True))


def _with_true_steps(like: StoredImage, pixels: AnyArray, axes: str) -> StoredImage:
    """Keep the steps that hold for channels-last `pixels`, whose other axes are `axes`."""
    if not like.levels or not (sizes := _sizes(like, like.data)):
        return like
    own = dict(zip(axes, pixels.shape, strict=False))
    if (own["Y"], own["X"]) != (sizes["Y"], sizes["X"]):
        like = replace(like, origin={})  # where a part lies is not known
        if like.resolution or {"Y", "X"} & like.unitless.keys():
            like = _at_level_of(like, pixels, axes)
    stated = {*like.pixel_size, *like.unitless}
    if like.interval and not like.video:  # of a video's unknown times, the writer warns
        stated.add("T")
    shortened = {axis for axis in "ZT" if axis in own and own[axis] != sizes[axis]}
    like = replace(like, origin=_without(like.origin, shortened))
    if shortened & stated and not any(
        is_crop_of(like.levels[number:], like.axes, pixels, axes)
        for number in range(len(like.levels))
    ):
        return _without_steps(like, shortened & stated)
    return like


def _at_level_of(like: StoredImage, pixels: AnyArray, axes: str) -> StoredImage:
    """Give `like` the pixel size of the level that `pixels` are, or are a crop of; or else none."""
    plane = pixels[(0,) * (len(axes) - 2)]
    fine = _sizes(like, like.data)
    levels = [_sizes(like, level) for level in like.levels]
    whole = [n for n, sizes in enumerate(levels) if (sizes["Y"], sizes["X"]) == plane.shape[:2]]
    crops = (
        number
        for number in dict.fromkeys([*whole, *range(len(levels))])
        if is_crop_of(like.levels[number:], like.axes, plane, "YX")
    )
    # A level that was converted to another type is still known by its size.
    converted = whole if pixels.dtype != like.data.dtype else []
    number = converted[0] if converted else next(crops, None)
    if number is None:
        return replace(_without_steps(like, {"Y", "X"}), dpi=None)
    y, x = (_downsampling(fine[axis], levels[number][axis]) for axis in "YX")
    return replace(
        like,
        pixel_size=_scaled(like.pixel_size, y, x),
        unitless=_scaled(like.unitless, y, x),
        dpi=like.dpi and (like.dpi[0] / x, like.dpi[1] / y),
    )


def _without_steps(like: StoredImage, axes: set[str]) -> StoredImage:
    """Drop the steps along some axes, with a note if a measurement is among them."""
    measured = {*like.pixel_size, "T"}
    notes = (
        f"Its {name} is not known, and is left out: it is not an unchanged part of the file that "
        "like describes, so it may have been resized."
        for axis, name in _STEP_NAMES.items()
        if axis in axes & measured
    )
    return replace(
        like,
        pixel_size=_without(like.pixel_size, axes),
        unitless=_without(like.unitless, axes),
        interval=None if "T" in axes else like.interval,
        notes=(*like.notes, *notes),
    )


def _with_axes_of(like: StoredImage, source: Source, stack: str) -> StoredImage:
    """Give `like` the axes of `source`, and drop what it says of those that are gone."""
    axes = stack + "YX" + ("S" if source.channels > 1 else "")
    gone = set(like.axes) - set(axes)
    count = source.shape[axes.index("C")] if "C" in axes else source.channels
    same_channels = len(like.channels) == count and "C" not in gone
    if like.frame_times is not None and (axes[0], source.shape[0]) != ("T", len(like.frame_times)):
        # It is not known which of the frames these are, and so neither are their times.
        like = replace(like, frame_times=None, video=like.video if "T" in axes else None)
    return replace(
        like,
        axes=axes,
        pixel_size=_without(like.pixel_size, gone),
        icc_profile=like.icc_profile if ("S" in axes) == ("S" in like.axes) else None,
        channels=like.channels if same_channels else (),
        interval=None if "T" in gone else like.interval,
        origin=_without(like.origin, gone),
        unitless=_without(like.unitless, gone),
    )


def _without(by_axis: dict[str, float], gone: set[str]) -> dict[str, float]:
    return {axis: value for axis, value in by_axis.items() if axis not in gone}


def _scaled(steps: dict[str, float], y: float, x: float) -> dict[str, float]:
    return {axis: step * {"Y": y, "X": x}.get(axis, 1) for axis, step in steps.items()}


def _sizes(like: StoredImage, level: AnyArray) -> dict[str, int]:
    """Return a level's length by axis; nothing for a layer's metadata, which has no pixels."""
    return dict(zip(like.axes, level.shape, strict=True)) if level.ndim == len(like.axes) else {}


def _stack_axes(like: StoredImage, source: Source) -> str:
    """Return the letters of the axes before Y and X; Q where their lengths leave them in doubt."""
    stack = like.axes.removesuffix("S")[:-2]
    lengths = source.shape[:-2]
    if source.channels > 1 and not like.axes.endswith("S"):
        stack = stack.replace("C", "")  # the channels have become the colours
    if len(stack) == len(lengths):
        return stack
    sizes = _sizes(like, like.data) if like.levels else {}
    fits = [
        axes for axes in combinations(stack, len(lengths)) if tuple(map(sizes.get, axes)) == lengths
    ]
    return "".join(fits[0]) if len(fits) == 1 else "Q" * len(lengths)


def _downsampling(fine: int, coarse: int) -> float:
    """Return by how much a level is reduced: a whole number, if its side was only rounded."""
    whole = round(fine / coarse)
    return whole if abs(fine / whole - coarse) < 1 else fine / coarse
