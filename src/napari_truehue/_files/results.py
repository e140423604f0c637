"""Saving an enhancement: the one writer behind the command, the widgets and `Result.save`."""

from dataclasses import replace
from pathlib import Path

from .._pipeline.driver import Enhancement
from .._pipeline.report import figures
from .._pixels.axes import channels_last
from .._pixels.work import SILENT, Progress
from .._recipe.record import make_record
from .image_file import ImageFile
from .pyramid import BLOCK
from .write import mask_file, mask_paths, write_images


def result_files(
    made: Enhancement, like: ImageFile, progress: Progress, **extra: object
) -> tuple[ImageFile, ImageFile, ImageFile]:
    """Return the image, U and L, each with the record and with the metadata of `like`."""
    source, arrays = made.source, made.arrays
    record = make_record(made.recipe, figures(made, progress)) | extra
    if not source.in_memory:  # cut it into the blocks that the writers take
        arrays = made.renderer.arrays(source.in_windows(BLOCK), None, SILENT)
    pixels = channels_last(arrays.image, source.axis)
    image = replace(
        like,
        levels=(pixels if source.channels > 1 else pixels[..., 0],),
        value_range=made.recipe.value_range or like.value_range,
        record=record,
    )
    return image, mask_file(arrays.upper, image), mask_file(arrays.lower, image)


def save_result(
    path: Path, made: Enhancement, like: ImageFile, progress: Progress,
    *, masks: bool = False, overwrite: bool = True, **extra: object,
) -> list[Path]:  # fmt: skip
    """Write a result, with `extra` in its record, and return the files."""
    files = result_files(made, like, progress.part(0, 0.2), **extra)
    paths = [path, *(mask_paths(path) if masks else ())]
    images = dict(zip(paths, files, strict=False))
    write_images(images, overwrite=overwrite, progress=progress.part(0.2, 1))
    return paths
