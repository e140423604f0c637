"""Saving an enhancement: the one writer behind the command, the widgets and `Result.save`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._analysis.audit import audit_result, audit_warning, stored_shares
from .._pipeline.driver import Enhancement
from .._pipeline.report import figures
from .._pixels.axes import channels_last
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .atomic import check_replaceable
from .excerpts import at_level_of, with_axes_of
from .guard import Guard
from .image_file import ImageFile, without_colours
from .parts import parts_of
from .pyramid import BLOCK
from .write import losses, mask_file, mask_paths, write_images, written_format

#: For a result that comes from no file.
NO_FILE = ImageFile(levels=(), axes="")


def fitted(like: ImageFile, source: Source) -> ImageFile:
    """Return a file's metadata for `source`: its image, or a level, crop, frame or merge of it."""
    return with_axes_of(at_level_of(like, source), source)


def measured(made: Enhancement, progress: Progress) -> Enhancement:
    """Return an enhancement whose provenance has its report, its audit and any warning on that."""
    report = figures(made, progress.part(0, 0.7)).stored
    audit = stored_shares(audit_result(made, progress.part(0.7, 1)))
    warnings = (*made.provenance.warnings, *filter(None, [audit_warning(audit)]))
    return replace(
        made, provenance=replace(made.provenance, report=report, audit=audit, warnings=warnings)
    )


def result_files(made: Enhancement, like: ImageFile) -> tuple[ImageFile, ImageFile, ImageFile]:
    """Return the image, U and L as the writers take them: with a record, and `like`'s metadata."""
    source, arrays, record = made.source, made.arrays, made.provenance.record()
    if not source.in_memory:  # cut it into the blocks that the writers take
        arrays = made.renderer.arrays(source.in_windows(BLOCK), None, SILENT)
    pixels = channels_last(arrays.image, source.axis)
    image = replace(
        fitted(without_colours(like) if "merge" in record else like, source),
        levels=(pixels if source.channels > 1 else pixels[..., 0],),
        value_range=_stated_range(made),
        record=record,
        _window=(made.scale.low, made.scale.high),
    )
    masks = mask_file(arrays.upper, image), mask_file(arrays.lower, image)
    if axes := _axes_with_channels(source, like):
        image = replace(image, levels=(arrays.image,), axes=axes, _channels=like._channels)
    return image, *masks


def _stated_range(made: Enhancement) -> tuple[float, float] | None:
    """Return the range that the result fills, unless it was only a guess or a convention."""
    scale = made.scale
    stated = not scale.from_values and (made.recipe.value_range or scale.dtype.kind == "u")
    return (scale.low, scale.high) if stated else None


def _axes_with_channels(source: Source, like: ImageFile) -> str | None:
    """Return the axes of `source` if its colour axis is one that the file says is not R, G, B."""
    axes = like.axes[-len(source.array.shape) :]
    if source.axis is None or len(axes) != len(source.array.shape):
        return None
    return axes if axes[source.axis] == "C" and len(like._channels) == source.channels else None


def save_result(
    path: Path, made: Enhancement, like: ImageFile, progress: Progress,
    *, masks: bool = False, overwrite: bool = True, keep: Iterable[Path] = (),
) -> list[str]:  # fmt: skip
    """Write a result with its record, and return what the format could not hold.

    Neither the file of `like` nor any of `keep` is ever replaced.
    """

    def files() -> Sequence[ImageFile]:
        return result_files(measured(made, progress.part(0, 0.2)), like)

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
    low, high = image.value_range or (0, 1)
    shares = np.nan_to_num((image.data - low) / (high - low)).clip(0, 1)  # NaN: never scanned
    pixels = np.rint(shares * np.iinfo(dtypes[-1]).max).astype(dtypes[-1])
    return replace(image, levels=(pixels,), value_range=None)
