"""Enhancing one file after another, without ever losing one."""

import argparse
import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._files.image_file import ImageFile
from .._files.pyramid import BLOCK
from .._files.read import open_image
from .._files.results import result_file
from .._files.write import check_fits, mask_file, write_images
from .._method.tone import Tone
from .._model.recipe import Recipe
from .._model.record import make_record
from .._pipeline import stages
from .._pipeline.shared_curve import SharedCurve, run_along
from .._pixels.arrays import is_lazy
from .._pixels.scale import Scale
from .._pixels.source import Source, open_source
from .._pixels.work import Progress
from .naming import Job, mask_paths

_DIGEST_BYTES = 1 << 28


class Batch:
    """The settings of one run of the command. `note` shows what the user should know of a file."""

    def __init__(
        self,
        recipe: Recipe,
        options: argparse.Namespace,
        inputs: list[Path],
        note: Callable[[Path, str], None],
    ) -> None:
        self._recipe, self._options, self._note = recipe, options, note
        self._inputs = {identity(path) for path in inputs} - {None}
        self._pool = SharedCurve(recipe)
        self._tone: Tone | None = None

    def _open(self, path: Path) -> tuple[ImageFile, Recipe]:
        file = open_image(path, self._options.max_pixels)
        return file, replace(
            self._recipe, value_range=self._recipe.value_range or file._narrow_range
        )

    @staticmethod
    def _source(
        file: ImageFile, recipe: Recipe, progress: Progress
    ) -> tuple[Source, Scale, str | None]:
        source = open_source(file.data, file.channel_axis)
        if is_lazy(file.data):
            source = source.in_windows(BLOCK)
        return source, *source.scale(recipe.value_range, progress)

    def pool(self, job: Job, progress: Progress) -> None:
        """Add a file to the shared tone curve."""
        source, scale, _ = self._source(*self._open(job.source), progress.part(0, 0.2))
        if scale.from_values:
            raise ValueError(
                f"Its range ({scale.low:g}, {scale.high:g}) comes from its own values, so a shared "
                "curve would not treat the files alike; give --value-range."
            )
        self._pool.add(source, scale, progress.part(0.2, 1))

    def close_pool(self) -> None:
        self._tone = self._pool.tone()

    def check_not_input(self, path: Path) -> None:
        if any(identity(place) in self._inputs for place in (path, *path.resolve().parents)):
            raise ValueError(f"{path} would overwrite an input; choose another output.")

    def process(self, job: Job, progress: Progress) -> dict[str, Any]:
        """Write what is missing of a job, and return its status and figures."""
        for path in job.outputs:
            self.check_not_input(path)
        file, recipe = self._open(job.source)
        check_fits(job.image, file)
        origin = {"source": _digest(job.source)}
        if self._tone:
            points = self._tone.inputs.tobytes() + self._tone.outputs.tobytes()
            origin["shared_curve"] = hashlib.sha256(points).hexdigest()[:16]
        record = make_record(recipe) | origin
        images = [job.image, *job.masks]
        done = (
            {} if self._options.overwrite else _finished(images, record, self._options.max_pixels)
        )
        if len(done) == len(images):
            return {"status": "skipped", **(done[job.image].get("report") or {})}

        source, scale, note = self._source(file, recipe, progress.part(0, 0.05))
        for text in filter(None, (*file._notes, note)):
            self._note(job.source, text)
        if self._tone:
            run = run_along(self._tone, source, scale, recipe, progress.part(0.05, 0.45))
        else:
            run = stages.run(source, scale, recipe, progress.part(0.05, 0.45))
        image, run = result_file(run, file, progress.part(0.45, 0.55), **origin)
        masks = [
            mask_file(flags, image) for flags in (run.result.upper, run.result.lower) if job.masks
        ]
        job.image.parent.mkdir(parents=True, exist_ok=True)
        write_images(
            {
                path: each
                for path, each in zip(images, [image, *masks], strict=True)
                if path not in done
            },
            compress=not self._options.no_compression,
            progress=progress.part(0.55, 1),
        )
        for path in filter(Path.exists, set(mask_paths(job.image)) - set(job.masks)):
            if self._options.overwrite:
                self._note(job.source, f"{path} is from an earlier run; --masks would renew it.")
        return {"status": "written", **(image.record or {})["report"]}


def identity(path: Path) -> tuple[int, int] | None:
    """Return what a file has in common with its links and with its name in another case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _digest(path: Path) -> str:
    """Identify an input without naming it: by its contents or, for a slide, its sizes and dates."""
    digest = hashlib.sha256()
    if path.is_file() and path.stat().st_size <= _DIGEST_BYTES:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    else:
        for part in sorted(filter(Path.is_file, [path, *path.rglob("*")])):
            status = part.stat()
            digest.update(f"{status.st_size} {status.st_mtime_ns};".encode())
    return digest.hexdigest()[:16]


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
