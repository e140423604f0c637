"""Saving an enhancement: the one writer behind the command, the widgets and `Result.save`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._pipeline.driver import Enhancement
from .._pipeline.report import figures
from .._pixels.axes import channels_last
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.record import make_record
from .atomic import check_replaceable
from .guard import Guard
from .image_file import ImageFile
from .parts import parts_of
from .pyramid import BLOCK
from .write import losses, mask_file, mask_paths, write_images, written_format

#: For a result that comes from no file.
NO_FILE = ImageFile(levels=(), axes="")


def fitted(like: ImageFile, source: Source) -> ImageFile:
    """Return a file's metadata with the axes of `source`, which may be a merge or a frame of it."""
    stack, wanted = like.axes.removesuffix("S")[:-2], len(source.shape) - 2
    if len(stack) > wanted:
        stack = stack.replace("C", "")
    stack = stack if len(stack) == wanted else "Q" * wanted
    axes = stack + "YX" + "S" * (source.channels > 1)
    if axes == like.axes:
        return like
    size = {axis: step for axis, step in like.pixel_size.items() if axis in axes}
    profile = like.icc_profile if axes.endswith("S") == like.axes.endswith("S") else None
    interval = like._interval if "T" in axes else None
    return replace(
        like, axes=axes, pixel_size=size, icc_profile=profile, _channels=(), _interval=interval
    )


def result_files(
    made: Enhancement, like: ImageFile, progress: Progress, **extra: object
) -> tuple[ImageFile, ImageFile, ImageFile]:
    """Return the image, U and L, each with the record and with the metadata of `like`."""
    source, arrays = made.source, made.arrays
    record = make_record(made.recipe, figures(made, progress).stored) | extra
    if made.brightness_kept is not None:
        record["protected"] = {"brightness_kept": made.brightness_kept}
    if not source.in_memory:  # cut it into the blocks that the writers take
        arrays = made.renderer.arrays(source.in_windows(BLOCK), None, SILENT)
    same_type = like.levels and like.data.dtype.name == source.dtype.name
    pixels = channels_last(arrays.image, source.axis)
    image = replace(
        fitted(like, source),
        levels=(pixels if source.channels > 1 else pixels[..., 0],),
        value_range=made.recipe.value_range or (like.value_range if same_type else None),
        record=record,
    )
    return image, mask_file(arrays.upper, image), mask_file(arrays.lower, image)


def save_result(
    path: Path, made: Enhancement, like: ImageFile, progress: Progress,
    *, masks: bool = False, overwrite: bool = True, keep: Iterable[Path] = (), **extra: object,
) -> list[str]:  # fmt: skip
    """Write a result, with `extra` in its record, and return what the format could not hold.

    Neither the file of `like` nor any of `keep` is ever replaced.
    """
    files = partial(result_files, made, like, progress.part(0, 0.2), **extra)
    keep = [*keep, *filter(None, [like._path])]
    return save_files(path, files, masks, overwrite, keep, progress.part(0.2, 1))


def save_files(
    path: Path, files: Callable[[], Sequence[ImageFile]], masks: bool, overwrite: bool,
    inputs: Iterable[Path], progress: Progress,
) -> list[str]:  # fmt: skip
    """Check the names, and only then ask for the `files`: an image, and its U and L."""
    paths = [path, *(mask_paths(path) if masks else ())]
    guard = Guard(part for each in inputs for part in (each, *parts_of(each)))
    written_format(path)
    for each in paths:
        guard.check(each)
        check_replaceable(each, overwrite)
    image, *others = files()
    images = dict(zip(paths, (in_depth_of(path, image), *others), strict=False))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_images(images, overwrite=overwrite, progress=progress)
    return losses(path, image)


def in_depth_of(path: Path, image: ImageFile) -> ImageFile:
    """Round a merge, which has no depth of its own, to the deepest that a picture format holds."""
    dtypes = written_format(path).dtypes
    if not dtypes or "merge" not in (image.record or {}):
        return image
    pixels = np.rint(np.nan_to_num(image.data) * np.iinfo(dtypes[-1]).max).astype(dtypes[-1])
    return replace(image, levels=(pixels,), value_range=None)
