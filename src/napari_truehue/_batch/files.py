"""The work on each file of a batch."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._files.atomic import check_replaceable
from .._files.image_file import ImageFile
from .._files.pyramid import BLOCK
from .._files.read import open_image
from .._files.results import result_files
from .._files.write import check_fits, losses, mask_paths, write_images
from .._method.tone import ToneCurve
from .._pipeline.driver import enhance_source
from .._pipeline.shared_curve import SharedCurve
from .._pixels.opening import open_source
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.work import Progress
from .._recipe.recipe import Recipe
from .._recipe.record import make_record
from .guard import Guard
from .inputs import contents
from .naming import Job
from .settings import Settings

#: A larger input is known by its size and date, since reading it all would take too long.
_DIGEST_BYTES = 1 << 28


class FileWork:
    """The steps for one file. For a shared curve, all files take each step before the next."""

    def __init__(self, settings: Settings, guard: Guard, say: Callable[[str], None]) -> None:
        self._settings, self._guard, self._say = settings, guard, say
        self._pool = SharedCurve(settings.recipe)
        self._measured: list[float] = []  # the ends of the ranges of calibrated files

    def _open(self, path: Path) -> tuple[ImageFile, Recipe]:
        file, recipe = open_image(path, self._settings.max_pixels), self._settings.recipe
        if file._calibrated and self._measured:
            file = _on_range(file, min(self._measured), max(self._measured))
        return file, replace(recipe, value_range=recipe.value_range or file._narrow_range)

    @staticmethod
    def _source(file: ImageFile, recipe: Recipe, progress: Progress) -> tuple[Source, Scale]:
        source = open_source(file.data, file.channel_axis).in_windows(BLOCK)
        return source, settle_scale(source, recipe.value_range, progress)

    def survey(self, job: Job, progress: Progress) -> None:
        """Note the range of a file in real units: equal values must come out equal in all."""
        if (kind := contents(job.source)) and kind.name == "dicom":
            file = open_image(job.source, self._settings.max_pixels)
            if file._calibrated:
                self._measured += file.value_range or open_source(file.data, None).extent(progress)

    def pool(self, job: Job, progress: Progress) -> None:
        """Add a file to the shared tone curve."""
        source, scale = self._source(*self._open(job.source), progress.part(0, 0.2))
        if scale.from_values:
            raise ValueError(
                f"Its range ({scale.low:g}, {scale.high:g}) comes from its own values, so a shared "
                "curve would not treat the files alike; give --value-range."
            )
        self._pool.add(source, scale, progress.part(0.2, 1))

    @cached_property
    def _tone(self) -> ToneCurve | None:
        return self._pool.tone() if self._settings.shared_curve else None

    def process(self, job: Job, progress: Progress) -> dict[str, Any]:
        """Write what is missing of a job, and return its status and figures."""
        settings = self._settings
        for path in job.outputs:
            self._guard.check(path)
            check_replaceable(path)
        file, recipe = self._open(job.source)
        check_fits(job.image, file)
        origin = {"source": _digest(job)}
        if self._tone:
            points = self._tone.inputs.tobytes() + self._tone.outputs.tobytes()
            origin["shared_curve"] = hashlib.sha256(points).hexdigest()[:16]
        images, record = [job.image, *job.masks], make_record(recipe) | origin
        done = {} if settings.overwrite else _finished(images, record, settings.max_pixels)
        if len(done) == len(images):
            return {"status": "skipped", **(done[job.image].get("report") or {})}

        source, scale = self._source(file, recipe, progress.part(0, 0.05))
        notes = [*file._notes, *filter(None, [scale.note]), *losses(job.image, file)]
        curves = [self._tone] if self._tone else []
        made = enhance_source(source, recipe, progress.part(0.05, 0.45), scale=scale, curves=curves)
        files = result_files(made, file, progress.part(0.45, 0.55), **origin)
        job.image.parent.mkdir(parents=True, exist_ok=True)
        write_images(
            {path: each for path, each in zip(images, files, strict=False) if path not in done},
            compress=settings.compress,
            overwrite=settings.overwrite,
            progress=progress.part(0.55, 1),
        )
        for path in filter(Path.exists, set(mask_paths(job.image)) - set(job.masks)):
            if settings.overwrite:
                notes.append(f"{path} is from an earlier run; --masks would renew it.")
        for text in notes:
            self._say(f"{job.source}: {text}")
        message = " ".join((*notes, *file._remarks))
        return {"status": "written", "message": message, **(files[0].record or {})["report"]}


def _on_range(file: ImageFile, low: float, high: float) -> ImageFile:
    """Give a file the range of a whole series, in a type that holds it."""
    dtype = file.data.dtype
    if dtype.kind != "f" and (
        low % 1 or high % 1 or not np.iinfo(dtype).min <= low <= high <= np.iinfo(dtype).max
    ):
        file = replace(file, levels=(file.data.astype(np.float32),))
    return replace(file, value_range=(low, high))


def _digest(job: Job) -> str:
    """Identify an input without naming it: by its contents or, for a slide, its sizes and dates."""
    digest, path = hashlib.sha256(), job.source
    if path.is_file() and path.stat().st_size <= _DIGEST_BYTES:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    else:
        digest.update(_sizes_and_dates(path))
    for part in job.parts:
        digest.update(b"" if part == path.resolve() else _sizes_and_dates(part))
    return digest.hexdigest()[:16]


def _sizes_and_dates(path: Path) -> bytes:
    files = map(Path.stat, sorted(filter(Path.is_file, [path, *path.rglob("*")])))
    return "".join(f"{status.st_size} {status.st_mtime_ns};" for status in files).encode()


def _finished(
    paths: list[Path], record: dict[str, Any], max_pixels: int | None
) -> dict[Path, dict[str, Any]]:
    """Return the records of the outputs that are already there, if they are this job's."""
    done = {}
    for path in filter(os.path.lexists, paths):
        try:
            found = open_image(path, max_pixels).record or {}
        except (OSError, ValueError):
            found = {}
        if any(found.get(key) != record.get(key) for key in ("recipe", "source", "shared_curve")):
            raise ValueError(
                f"{path} exists, but not from this input with these settings; "
                "pass --overwrite to replace it."
            )
        done[path] = found
    return done
