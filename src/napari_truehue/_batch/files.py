"""The work on each file of a batch."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import BadValueError
from .._files.companions import record_at, saved_masks
from .._files.image_file import StoredImage, without_names
from .._files.mask_files import mask_region, read_mask
from .._files.pyramid import BLOCK
from .._files.read import read_file, with_true_depth
from .._files.records import sidecar
from .._files.safe_writing import InputGuard, check_replaceable
from .._files.seconds import is_clip, within_seconds
from .._files.write import SOUND_LEFT_OUT, check_fits, losses, write_images, written_format
from .._pipeline.borrowing import misfits
from .._pipeline.driver import enhance_source
from .._pipeline.enhancement import Enhancement
from .._pipeline.merge import like, with_peak
from .._pixels.arrays import AnyArray, is_lazy
from .._pixels.clip_part import part_of
from .._pixels.cover import covered, in_every_plane
from .._pixels.opening import open_source
from .._pixels.regions import Region
from .._pixels.source import Source
from .._pixels.work import Progress
from .._recipe.provenance import STEADIED, part_record, request_record
from .._recipe.recipe import for_comparison
from .._recipe.record import Record, with_warnings
from .._recipe.request import Request, build_request
from .._results.measuring import measured
from .._results.saving import in_depth_of, result_files
from .._version import __version__
from .comparisons import Comparisons
from .earlier import check_finished, is_free_or_ours, source_digest
from .jobs import Job, contents
from .merging import as_one_picture, channels_in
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
        self._comparisons = Comparisons(settings)
        #: The flags of --mask, --protect and --cover, with what to call each.
        self._flags: dict[str, tuple[AnyArray, str]] = {}
        for name in "mask", "protect", "cover":
            given = getattr(settings, name)
            if isinstance(given, Path):
                self._flags[name] = read_mask(given, settings.max_pixels), str(given)
            elif given is not None:
                self._flags[name] = given, f"The {name}"
        self._measured: list[float] = []  # the ends of the ranges of calibrated files

    def _read(self, job: Job) -> StoredImage:
        settings = self._settings
        file = read_file(job.source, settings.max_pixels)
        if file.unread:
            raise BadValueError(
                f"{file.unread} A result would lack the others; save each as a file of its own."
            )
        # In a mixed folder, the seconds are not meant for the pictures.
        if settings.seconds and (is_clip(file) or job.source in map(Path, settings.inputs)):
            file = within_seconds(file, settings.seconds)
        source = open_source(file.data, file.channel_axis)
        if cover := self._region("cover", source):  # before it can affect a range or a merge
            cover = in_every_plane(cover)
            levels = (covered(each, source.axis, cover, source.shape) for each in file.levels)
            file = replace(file, levels=tuple(levels))
        return file

    def _region(self, name: str, source: Source) -> Region | None:
        """Return the region that the option called `name` marks in an image, if it was given."""
        if name not in self._flags:
            return None
        flags, title = self._flags[name]
        return mask_region(flags, source, title)

    def _open(self, job: Job, progress: Progress) -> tuple[StoredImage, Request]:
        """Return a job's image, merged if that is asked for, and how it is to be enhanced."""
        settings = self._settings
        file = self._read(job)
        recipe = settings.recipe
        comparison = self._comparisons.of(job)
        if comparison and settings.is_preset:
            recipe = for_comparison(recipe)
        channels = None
        if size := settings.pixel_size:
            file = replace(file, pixel_size=file.pixel_size | {"Y": size, "X": size})
        if _is_another_depth(recipe.value_range, file):
            recipe = replace(recipe, value_range=None)
        if settings.merge:
            file, channels = channels_in(file, settings)
            lender = settings.same_as or comparison
            if lender and lender.merge:
                channels = like(lender.merge, channels)
            else:
                own = with_peak(channels.settings, channels.planes, progress.part(0, 0.4))
                channels = replace(channels, settings=own)
            file = as_one_picture(file, channels, progress.part(0.4, 1))
            recipe = replace(recipe, value_range=None)  # that of the channels, not of their merge
        elif file.calibrated and self._measured:
            file = _on_range(file, min(self._measured), max(self._measured))
        elif is_lazy(file.data) and not (settings.value_range or recipe.value_range):
            # Opening it saw only a part of its values.
            file = with_true_depth(
                file, lambda _: open_source(file.data, file.channel_axis).extent(progress)[1]
            )
        source = open_source(file.data, file.channel_axis)
        request = build_request(
            settings.same_as or recipe,
            source.dtype,
            value_range=settings.value_range,
            file_range=file.value_range,
            mask=self._region("mask", source),
            protect=self._region("protect", source),
            cover=self._region("cover", source),
            channels=channels,
            warnings=file.notes,
        )
        if settings.same_as:
            request = request.warning(*misfits(source, request).or_refusal())
        return file, request

    @staticmethod
    def _source(file: StoredImage) -> Source:
        return open_source(file.data, file.channel_axis).in_windows(BLOCK)

    def steps_to_compare(self) -> list[Callable[[Job, Progress], None]]:
        """Return the steps that all files must take, one after the other, to share adjustments."""
        return [self._sort, self._find_peak, self._survey, self._pool]

    def _sort(self, job: Job, progress: Progress) -> None:
        """Note a file's channels and limits, or its range in real units."""
        merge = None
        if self._settings.merge:
            merge = channels_in(self._read(job), self._settings)[1].settings
        elif (kind := contents(job.source)) and kind.name == "dcm":
            file = self._read(job)
            if file.calibrated:
                self._measured += file.value_range or open_source(file.data, None).extent(progress)
        self._comparisons.enter(job, merge)

    def _find_peak(self, job: Job, progress: Progress) -> None:
        """Note how bright a merged file gets under the shared limits."""
        if (comparison := self._comparisons.of(job)) and comparison.merge:
            channels = like(comparison.merge, channels_in(self._read(job), self._settings)[1])
            peak = with_peak(channels.settings, channels.planes, progress).peak
            comparison.merge = replace(comparison.merge, peak=peak)

    def _survey(self, job: Job, progress: Progress) -> None:
        if (comparison := self._comparisons.of(job)) and not comparison.merge:
            file, request = self._open(job, progress.part(0, 0.1))
            comparison.curve.survey(self._source(file), request, progress.part(0.1, 1))

    def _pool(self, job: Job, progress: Progress) -> None:
        if comparison := self._comparisons.of(job):
            file, request = self._open(job, progress.part(0, 0.1))
            comparison.curve.add(self._source(file), request, progress.part(0.1, 1))

    def process(self, job: Job, progress: Progress) -> Outcome:
        """Enhance a job unless it is done, and return what is left to write."""
        settings = self._settings
        outdated = [] if job.masks else saved_masks(job.image)
        self._check_outputs([*job.outputs, *outdated])
        file, request = self._open(job, progress.part(0, 0))
        if comparison := self._comparisons.of(job):
            request = comparison.curve.following(request, file.data.dtype)
        request = replace(request, file_digest=source_digest(job))
        record = request_record(request) | part_record(part_of(file.data))
        check_fits(job.image, in_depth_of(job.image, replace(file, record=record)))
        if settings.keep_replaced or not settings.overwrite:
            earlier = Record.of(record_at(job.image, settings.max_pixels))
            if earlier.replaces_batch and earlier.source == request.file_digest:
                return _skipped(earlier)
        done = {}
        if not settings.overwrite:
            done = check_finished(job, outdated, replace(file, record=record), settings)
            outdated = []  # since they are of this very result
        if done.keys() >= {job.image, *job.masks}:
            return _skipped(done[job.image])

        source = self._source(file)
        result = enhance_source(source, request, progress.part(0, 0.8))
        result = measured(result, progress.part(0.8, 1), as_video=written_format(job.image).video)
        files = result_files(result, file)
        lost = losses(job.image, files.image, sound=settings.sound, for_imagej=True)
        notes = [
            *result.findings.warnings,
            *lost,
            *_notes_on_result(result, file),
            *self._comparisons.note_on(job),
        ]
        # That sound is left out is true of most clips, and no reason to look at one.
        warnings = [note for note in (*notes, *file.remarks) if note != SOUND_LEFT_OUT]
        stored = with_warnings(files.image.record or {}, map(without_names, warnings))
        files = files._replace(image=replace(files.image, record=stored))
        images = files.by_path(job.image, settings.masks)

        def write(progress: Progress) -> None:
            job.image.parent.mkdir(parents=True, exist_ok=True)
            if not job.image.exists() and sidecar(job.image) in job.outputs:
                sidecar(job.image).unlink(missing_ok=True)  # this job's, from an interrupted run
            write_images(
                {path: each for path, each in images.items() if path not in done},
                outdated=outdated,
                sound=settings.sound,
                compress=settings.compress,
                overwrite=settings.overwrite,
                progress=progress,
                warn=notes.append,
            )
            final = Record.of(files.audit.completed(stored) if files.audit else stored)
            notes.extend(files.audit.warnings if files.audit else ())
            row.update(row_of(final, "written", [*map(without_names, notes), *file.remarks]))

        if result.findings.flickers and "T" in file.axes:
            notes.append(
                "It flickers. --stack steady would remove that, with any real change of brightness."
            )
        notes += [f"{path.name} was of the earlier result, and is removed." for path in outdated]
        row: dict[str, Any] = {}
        small = source.in_memory and file.data.nbytes <= _WRITTEN_BEHIND_BYTES
        return Outcome(row, notes, write, small)

    def _check_outputs(self, paths: list[Path]) -> None:
        """Raise if replacing `paths` would harm an input, an original, or anything but an image."""
        for path in paths:
            self._guard.check(path)
            check_replaceable(path)
            if self._guard.is_among_inputs(path) and not is_free_or_ours(path):
                raise BadValueError(
                    f"{path} is an original in an input folder; choose another output."
                )


def _is_another_depth(stored: tuple[float, float] | None, file: StoredImage) -> bool:
    """Tell whether a recipe's range is the depth of the image that it was made on, not `file`'s."""
    is_depth = stored in [(0, 2**bits - 1) for bits in range(9, 17)]
    return is_depth and bool(file.narrow_range or file.data.dtype == np.uint8)


def _notes_on_result(result: Enhancement, file: StoredImage) -> list[str]:
    """Say what the user may not expect of a file's result."""
    notes = []
    if "C" in file.axes or len(file.channels) > 1:
        notes.append("It has several channels; --merge enhances them as one colour picture.")
    if file.record:
        notes.append("TrueHue had enhanced it already, and has now done so again.")
    if result.provenance.steadied:
        notes.append(STEADIED)
        if file.axes[0] in "CZ":
            notes.append(
                f"--stack steady took its first axis for time, but that is {file.axes[0]}."
            )
    return notes


def row_of(record: Record, status: str, notes: Sequence[str]) -> dict[str, Any]:
    """Return the report's row for an output with this record."""
    if record.replaces_batch:
        notes = [*notes, "It was made with settings of its own."]
    row = {"status": status, "message": " ".join(notes), "warned": bool(record.warnings)}
    return row | record.figures


def _skipped(record: Record) -> Outcome:
    """Return the row of a finished job, with its warnings, and a note if another release did it."""
    notes = list(record.warnings)
    if record.version != __version__:
        notes.append(
            f"Its result is from TrueHue {record.version}, and may differ; --overwrite would "
            "renew it."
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
