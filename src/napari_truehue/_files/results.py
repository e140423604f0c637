"""Saving what a preview shows."""

from dataclasses import replace
from pathlib import Path

from .._model.record import make_record
from .._pipeline import stages
from .._pipeline.report import figures
from .._pipeline.stages import Run
from .._pixels.axes import channels_last
from .._pixels.source import MemorySource
from .._pixels.work import SILENT, Progress
from .image_file import ImageFile
from .pyramid import BLOCK
from .write import write_images


def result_file(
    run: Run, like: ImageFile, progress: Progress, **extra: object
) -> tuple[ImageFile, Run]:
    """Return a run's image with its record, and with the axes, pixel size and profile of `like`.

    A lazy run comes back cut into the blocks that the writers take.
    """
    source, plan, result = run
    record = make_record(result.recipe, figures(source, plan, progress)) | extra
    if not isinstance(source, MemorySource):
        run = stages.run_mappings(source.in_windows(BLOCK), plan.mappings, result.recipe, SILENT)
    pixels = channels_last(run.result.image, source.axis)
    file = replace(
        like,
        levels=(pixels if source.channels > 1 else pixels[..., 0],),
        value_range=result.recipe.value_range or like.value_range,
        record=record,
    )
    return file, run


def save_run(path: Path, run: Run, like: ImageFile, progress: Progress) -> None:
    file, _ = result_file(run, like, progress.part(0, 0.2))
    write_images({path: file}, progress=progress.part(0.2, 1))
