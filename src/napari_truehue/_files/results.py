"""Saving an enhancement: the one writer behind the command, the widgets and `Result.save`.

A result may be of a pyramid level, crop, frame or merge of its file, and gets only the metadata
that is true of it.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from .._analysis.audit import audit_result, stored_shares
from .._analysis.report import figures
from .._analysis.verdict import audit_warning
from .._errors import InputChangedError
from .._pipeline.driver import Enhancement, frame_of
from .._pipeline.merge import original_of
from .._pixels.arrays import AnyArray, channels_last, load
from .._pixels.clip_part import part_of
from .._pixels.fingerprint import spot_check
from .._pixels.opening import open_source
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.digests import SQUARE_SIDE, Original, ResultDigest
from .image_file import StoredImage, without_colours
from .parts import parts_of
from .pyramid import BLOCK
from .safe_writing import check_names
from .write import losses, mask_file, mask_paths, write_images, written_format

#: For a result that comes from no file.
NO_FILE = StoredImage(levels=(), axes="")
_EDITED = (
    "The result was edited after it was enhanced. It is saved as it is, its record says so, and "
    "repeat will refuse it."
)


def fitted(like: StoredImage, source: Source) -> StoredImage:
    """Return a file's metadata for `source`: its image, or a level, crop, frame or merge of it."""
    return with_axes_of(at_level_of(like, source), source)


def measured(result: Enhancement, progress: Progress) -> Enhancement:
    """Complete an enhancement's findings for a record: its report, audit and digests.

    Raise if a lazy input is no longer what was enhanced. An edited result gets no report, which
    would be of other pixels.
    """
    source = result.source
    if result.input_spots is not None and spot_check(source) != result.input_spots:
        raise InputChangedError
    edited = result.edited

    def audit_and_digests(part: Progress) -> dict[str, Any]:
        return {
            "audit": stored_shares(audit_result(result, part.part(0, 0.6))),
            "original": result.findings.original or _original_digest(result, part.part(0.6, 0.8)),
            "result": result_digest(result, part.part(0.8, 1)),
        }

    with ThreadPoolExecutor(1, "truehue") as pool:
        # Of one picture, those are quick and keep one core busy, so they run beside the report.
        quick = source.in_memory and len(source.planes) == 1 and not progress.alone
        beside = pool.submit(audit_and_digests, SILENT) if quick else None
        report = None if edited else figures(result, progress.part(0, 0.5)).stored
        found = beside.result() if beside else audit_and_digests(progress.part(0.5, 1))

    warnings = list(result.findings.warnings)
    if warning := audit_warning(found["audit"]):
        warnings.append(warning)
    if edited:
        warnings.append(_EDITED)
    found["part"] = result.findings.part or part_of(source.array)
    return result.with_findings(report=report, edited=edited, warnings=tuple(warnings), **found)


def one_frame(result: Enhancement, plane: tuple[int, ...], progress: Progress) -> Enhancement:
    """Return a frame of a stack's result, with the whole stack as its original."""
    if result.input_spots is not None and spot_check(result.source) != result.input_spots:
        raise InputChangedError
    original = _original_digest(result, progress)
    return frame_of(result, plane).with_findings(
        original=original, part=part_of(result.source.array)
    )


def _original_digest(result: Enhancement, progress: Progress) -> Original:
    """Return the digest of the image that was enhanced, or those of a merge's channels."""
    if channels := result.request.channels:
        return replace(original_of(channels.planes, progress), axis=channels.axis)
    return Original.of([result.source], progress)


def result_digest(result: Enhancement, progress: Progress) -> ResultDigest:
    """Return the digest and the sample of a result's pixels."""
    image = open_source(result.in_windows(SQUARE_SIDE).image, result.source.axis)
    return ResultDigest.of(image, result.scale, progress)


def result_files(
    result: Enhancement, like: StoredImage
) -> tuple[StoredImage, StoredImage, StoredImage]:
    """Return the image, U and L as the writers take them: with a record, and `like`'s metadata."""
    source = result.source
    arrays = result.in_windows(BLOCK)  # the blocks that the writers take
    record = result.provenance.record()
    pixels = channels_last(arrays.image, source.axis)
    image = replace(
        fitted(without_colours(like) if "merge" in record else like, source),
        levels=(pixels if source.channels > 1 else pixels[..., 0],),
        value_range=_stated_range(result),
        record=record,
        window=(result.scale.low, result.scale.high),
    )
    masks = mask_file(arrays.upper, image), mask_file(arrays.lower, image)
    if axes := _axes_with_channels(source, like):
        image = replace(image, levels=(arrays.image,), axes=axes, channels=like.channels)
    return image, *masks


def _stated_range(result: Enhancement) -> tuple[float, float] | None:
    """Return the range that the result fills, unless it was only a guess or a convention."""
    scale = result.scale
    stated = not scale.from_values and (result.recipe.value_range or scale.dtype.kind == "u")
    return (scale.low, scale.high) if stated else None


def _axes_with_channels(source: Source, like: StoredImage) -> str | None:
    """Return the axes of `source` if its colour axis is one that the file says is not R, G, B."""
    axes = like.axes[-len(source.array.shape) :]
    if source.axis is None or len(axes) != len(source.array.shape):
        return None
    return axes if axes[source.axis] == "C" and len(like.channels) == source.channels else None


def save_result(
    path: Path,
    result: Enhancement,
    like: StoredImage,
    progress: Progress,
    *,
    masks: bool = False,
    overwrite: bool = True,
    keep: Iterable[Path] = (),
) -> list[str]:
    """Write a result with its record, and return warnings, as of what the format cannot hold.

    Neither the file of `like` nor any of `keep` is ever replaced.
    """

    def files() -> Sequence[StoredImage]:
        return result_files(measured(result, progress.part(0, 0.2)), like)

    keep = [*keep, *filter(None, [like.path])]
    return save_files(path, files, masks, overwrite, keep, progress.part(0.2, 1))


def save_files(
    path: Path,
    files: Callable[[], Sequence[StoredImage]],
    masks: bool,
    overwrite: bool,
    inputs: Iterable[Path],
    progress: Progress,
) -> list[str]:
    """Check the names, and only then ask for the `files`: an image, and its U and L."""
    paths = [path]
    if masks:
        paths += mask_paths(path)
    written_format(path)
    check_names(paths, (part for each in inputs for part in (each, *parts_of(each))), overwrite)
    image, *others = files()
    images = dict(zip(paths, (in_depth_of(path, image), *others), strict=False))
    path.parent.mkdir(parents=True, exist_ok=True)
    notes: list[str] = []
    write_images(images, overwrite=overwrite, progress=progress, warn=notes.append)
    notes += losses(path, image)
    if (image.record or {}).get("edited"):
        notes.append(_EDITED)
    return notes


def in_depth_of(path: Path, image: StoredImage) -> StoredImage:
    """Round a merge, which has no depth of its own, to the deepest that a picture format holds."""
    dtypes = written_format(path).dtypes
    if not dtypes or "merge" not in (image.record or {}):
        return image
    low, high = image.value_range or (0, 1)
    shares = np.subtract(image.data, low) / (high - low)
    shares = np.nan_to_num(shares).clip(0, 1)  # NaN is what was never scanned
    pixels = np.rint(shares * np.iinfo(dtypes[-1]).max).astype(dtypes[-1])
    return replace(image, levels=(pixels,), value_range=None)


#: The side of the window in which a level is told from a crop of its size.
_COMPARED_SIDE = 64


def with_axes_of(like: StoredImage, source: Source) -> StoredImage:
    """Give `like` the axes of `source`, and drop what it says of those that are gone."""
    axes = _stack_axes(like, source) + "YX" + ("S" if source.channels > 1 else "")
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


def at_level_of(like: StoredImage, source: Source) -> StoredImage:
    """Give `like` the pixel size of the level that `source` is. Any other size is a crop."""
    sizes = filter(None, (_sizes(like, level) for level in like.levels))
    sides = [(each["Y"], each["X"]) for each in sizes]
    if not sides or sides[0] == source.shape[-2:]:
        return like
    like = replace(like, origin={})  # where a part lies is not known
    for level, side in zip(like.levels, sides, strict=True):
        if side == source.shape[-2:] and not _differs(level, source.array, like.axes):
            y, x = map(_downsampling, sides[0], source.shape[-2:])
            return replace(
                like,
                pixel_size=_scaled(like.pixel_size, y, x),
                unitless=_scaled(like.unitless, y, x),
                dpi=like.dpi and (like.dpi[0] / x, like.dpi[1] / y),
            )
    return like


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
