"""The work on each file of a batch, and knowing the outputs of an earlier run."""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import BadValueError
from .._files.image_file import StoredImage, without_names
from .._files.mask_files import mask_region, read_mask
from .._files.pyramid import BLOCK
from .._files.read import read_file, with_true_depth
from .._files.results import in_depth_of, measured, result_files
from .._files.safe_writing import InputGuard, check_replaceable
from .._files.seconds import is_clip, within_seconds
from .._files.write import check_fits, losses, mask_paths, write_images
from .._method.tone import ToneCurve
from .._pipeline.driver import enhance_source
from .._pipeline.shared_curve import SharedCurve
from .._pixels.arrays import is_lazy
from .._pixels.clip_part import part_of
from .._pixels.opening import open_source
from .._pixels.source import Source
from .._pixels.work import Progress
from .._recipe.provenance import part_record, request_record
from .._recipe.record import recipe_in
from .._recipe.request import Request, build_request
from .._version import __version__
from .jobs import Job, contents
from .merging import FileMerger
from .settings import Settings

#: A result up to this size is written within seconds, and is cheap to hold beside the next one.
_WRITTEN_BEHIND_BYTES = 1 << 27


class Outcome(NamedTuple):
    """A job's row of the report and its notes, which hold once `write` has been called."""

    row: dict[str, Any]
    notes: Sequence[str] = ()
    write: Callable[[Progress], None] | None = None
    #: It may be written while the next file is enhanced.
    small: bool = False


class FileWork:
    """The steps for one file. For a shared curve, all files take each step before the next."""

    def __init__(self, settings: Settings, guard: InputGuard) -> None:
        self._settings = settings
        self._guard = guard
        self._pool = SharedCurve()
        self._merger = FileMerger(settings) if settings.merge else None
        #: The flags of --mask and --protect, with their files.
        self._flags = {
            name: (read_mask(path, settings.max_pixels), path)
            for name, path in (("mask", settings.mask), ("protect", settings.protect))
            if path
        }
        self._measured: list[float] = []  # the ends of the ranges of calibrated files

    def _read(self, job: Job) -> StoredImage:
        settings = self._settings
        file = read_file(job.source, settings.max_pixels)
        # In a mixed folder, the seconds are not meant for the pictures.
        if settings.seconds and (is_clip(file) or job.source in map(Path, settings.inputs)):
            return within_seconds(file, settings.seconds)
        return file

    def _open(self, job: Job, progress: Progress) -> tuple[StoredImage, Request]:
        """Return a job's image, merged if that is asked for, and how it is to be enhanced."""
        settings = self._settings
        file = self._read(job)
        recipe = settings.recipe
        channels = None
        if size := settings.pixel_size:
            file = replace(file, pixel_size=file.pixel_size | {"Y": size, "X": size})
        if file.video and settings.steady_video and not settings.shared_curve:
            recipe = replace(recipe, stack="steady")
        if self._merger:
            file, channels = self._merger.merge(file, progress)
            recipe = replace(recipe, value_range=None)  # that of the channels, not of their merge
        elif file.calibrated and self._measured:
            file = _on_range(file, min(self._measured), max(self._measured))
        elif is_lazy(file.data) and not (settings.value_range or recipe.value_range):
            # Opening it saw only a part of its values.
            file = with_true_depth(
                file, lambda _: open_source(file.data, file.channel_axis).extent(progress)[1]
            )
        source = open_source(file.data, file.channel_axis)
        regions = {name: mask_region(f, source, path) for name, (f, path) in self._flags.items()}
        request = build_request(
            settings.same_as or recipe,
            source.dtype,
            value_range=settings.value_range,
            file_range=file.value_range,
            mask=regions.get("mask"),
            protect=regions.get("protect"),
            channels=channels,
            warnings=file.notes,
        )
        return file, request

    @staticmethod
    def _source(file: StoredImage) -> Source:
        return open_source(file.data, file.channel_axis).in_windows(BLOCK)

    def survey(self, job: Job, progress: Progress) -> None:
        """Note a file's limits, or its range in real units, so that all can be given the same."""
        if self._merger:
            self._merger.widen_limits(self._read(job))
        elif (kind := contents(job.source)) and kind.name == "dicom":
            file = self._read(job)
            if file.calibrated:
                self._measured += file.value_range or open_source(file.data, None).extent(progress)

    def find_peak(self, job: Job, progress: Progress) -> None:
        """Note how bright a merged file gets under the shared limits."""
        if self._merger:
            self._merger.raise_peak(self._read(job), progress)

    def pool(self, job: Job, progress: Progress) -> None:
        """Add a file to the shared tone curve."""
        file, request = self._open(job, progress.part(0, 0.1))
        self._pool.add(self._source(file), request, progress.part(0.1, 1))

    @cached_property
    def _tone(self) -> ToneCurve | None:
        return self._pool.tone() if self._settings.shared_curve else None

    def process(self, job: Job, progress: Progress) -> Outcome:
        """Enhance a job unless it is done, and return what is left to write."""
        settings = self._settings
        self._check_outputs(job)
        file, request = self._open(job, progress.part(0, 0))
        curves = (self._tone,) if self._tone else request.shared_curves
        request = replace(request, shared_curves=curves, file_digest=source_digest(job))
        paths = [job.image, *job.masks]
        record = request_record(request) | part_record(part_of(file.data))
        check_fits(job.image, in_depth_of(job.image, replace(file, record=record)))
        if settings.keep_replaced or not settings.overwrite:
            earlier = _record_at(job.image, settings.max_pixels) if job.image.exists() else {}
            if earlier.get("replaces_batch") and earlier.get("source") == request.file_digest:
                return _skipped(earlier)
        done = {} if settings.overwrite else finished_outputs(paths, record, settings.max_pixels)
        if done and settings.pixel_size:
            _check_pixel_size(done, file.pixel_size)
        if len(done) == len(paths):
            return _skipped(done[job.image])

        source = self._source(file)
        result = measured(
            enhance_source(source, request, progress.part(0, 0.8)), progress.part(0.8, 1)
        )
        written = result_files(result, file)
        notes = [*result.findings.warnings, *_notes_on_output(job, file, written[0])]
        if result.provenance.steadied and (first := written[0].axes[0]) in "CZ":
            notes.append(f"--stack steady took its first axis for time, but that is {first}.")
        stored = tuple(map(without_names, (*notes, *file.remarks)))
        record = {**(written[0].record or {}), "warnings": list(stored)}
        image, *masks = (replace(each, record=record) for each in written)
        files = zip(paths, (in_depth_of(job.image, image), *masks), strict=False)
        missing = {path: each for path, each in files if path not in done}

        def write(progress: Progress) -> None:
            job.image.parent.mkdir(parents=True, exist_ok=True)
            write_images(
                missing,
                compress=settings.compress,
                overwrite=settings.overwrite,
                progress=progress,
                warn=notes.append,
            )
            row.update(row_of(record, "written", (*notes, *file.remarks)))

        notes += self._stale_masks(job)
        row: dict[str, Any] = {}
        small = source.in_memory and file.data.nbytes <= _WRITTEN_BEHIND_BYTES
        return Outcome(row, notes, write, small)

    def _check_outputs(self, job: Job) -> None:
        """Raise if an output would harm an input, an original, or anything but an image."""
        for path in job.outputs:
            self._guard.check(path)
            check_replaceable(path)
            if self._guard.is_among_inputs(path) and not is_free_or_ours(path):
                raise BadValueError(
                    f"{path} is an original in an input folder; choose another output."
                )

    def _stale_masks(self, job: Job) -> list[str]:
        """Name any masks of an earlier run that this one leaves beside a new result."""
        paths = mask_paths(job.image) if self._settings.overwrite and not job.masks else ()
        return [f"{x} is from an earlier run; --masks would renew it." for x in paths if x.exists()]


def _notes_on_output(job: Job, file: StoredImage, image: StoredImage) -> list[str]:
    """Say what the output's format will not hold, and that separate channels can be merged."""
    notes = losses(job.image, image, for_imagej=True)
    if "C" in file.axes or len(file.channels) > 1:
        notes.append("It has several channels; --merge enhances them as one colour picture.")
    return notes


def row_of(record: dict[str, Any], status: str, notes: Sequence[str]) -> dict[str, Any]:
    """Return the report's row for an output with this record. Before 0.3.0, it had no audit."""
    if record.get("replaces_batch"):
        notes = [*notes, "It was made with settings of its own."]
    figures = {**(record.get("report") or {}), **record.get("audit", {})}
    return {
        "status": status,
        "message": " ".join(notes),
        "warned": bool(record.get("warnings")),
    } | figures


def _skipped(record: dict[str, Any]) -> Outcome:
    """Return the row of a finished job, with its warnings, and a note if another release did it."""
    notes = list(map(str, record.get("warnings") or ()))
    version = record.get("version")
    if version != __version__:
        notes.append(
            f"Its result is from TrueHue {version}, and may differ; --overwrite would renew it."
        )
    return Outcome(row_of(record, "skipped", notes), notes)


def _on_range(file: StoredImage, low: float, high: float) -> StoredImage:
    """Give a file the range of a whole series, in a type that holds it."""
    dtype = file.data.dtype
    if dtype.kind != "f" and (
        low % 1 or high % 1 or not np.iinfo(dtype).min <= low <= high <= np.iinfo(dtype).max
    ):
        file = replace(file, levels=(file.data.astype(np.float32),))
    return replace(file, value_range=(low, high))


#: A larger input is known by its size and date, since reading it all would take too long.
_DIGEST_BYTES = 1 << 28


def source_digest(job: Job) -> str:
    """Identify an input without naming it: by its contents or, for a slide, its sizes and dates."""
    hashed = hashlib.sha256()
    path = job.source
    if path.is_file() and path.stat().st_size <= _DIGEST_BYTES:
        with path.open("rb") as file:
            hashed = hashlib.file_digest(file, "sha256")
    else:
        hashed.update(_sizes_and_dates(path))
    for part in job.parts:
        hashed.update(b"" if part == path.resolve() else _sizes_and_dates(part))
    return hashed.hexdigest()[:16]


def _sizes_and_dates(path: Path) -> bytes:
    files = map(Path.stat, sorted(filter(Path.is_file, [path, *path.rglob("*")])))
    return "".join(f"{status.st_size} {status.st_mtime_ns};" for status in files).encode()


def is_free_or_ours(path: Path) -> bool:
    """Tell whether a path is free, or holds a file that TrueHue wrote."""
    try:
        return read_file(path).record is not None
    except (OSError, ValueError):
        return not path.exists() or path.suffix == ".json"


def _record_at(path: Path, max_pixels: int | None) -> dict[str, Any]:
    """Return a file's record; an empty one if it has none, or cannot be read."""
    try:
        return read_file(path, max_pixels).record or {}
    except (OSError, ValueError):
        return {}


#: The keys of a record that say what was enhanced and how, besides the recipe.
_SETTINGS_KEYS = "source", "shared_curve", "merge", "mask", "protect", "part"


def finished_outputs(
    paths: list[Path], record: dict[str, Any], max_pixels: int | None
) -> dict[Path, dict[str, Any]]:
    """Return the records of the outputs that are already there, if they are this job's."""
    done = {}
    for path in filter(os.path.lexists, paths):
        found = _record_at(path, max_pixels)
        # Recipes are compared as such, since an earlier release stored them in its own format.
        same = all(found.get(key) == record.get(key) for key in _SETTINGS_KEYS)
        if not same or recipe_in(found) != recipe_in(record):
            raise BadValueError(
                f"{path} exists, but not from this input with these settings; "
                "pass --overwrite to replace it."
            )
        done[path] = found
    return done


def _check_pixel_size(records: dict[Path, dict[str, Any]], wanted: dict[str, float]) -> None:
    """Raise if a finished output has another pixel size than the one that is asked for now."""
    for path, record in records.items():
        if any(record.get("pixel_size", {}).get(axis) != wanted[axis] for axis in "YX"):
            raise BadValueError(
                f"{path} exists, but with another pixel size; pass --overwrite to replace it."
            )
