"""Knowing the outputs of an earlier run, so that a rerun finishes it and replaces nothing."""

import hashlib
import os
from pathlib import Path

from .._errors import BadValueError, TrueHueError
from .._files.image_file import StoredImage
from .._files.read import read_file
from .._files.records import parse_record, sidecar
from .._files.write import written_format
from .._recipe.record import FileFacts, Record
from .._version import __version__
from .jobs import Job
from .settings import Settings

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


def check_finished(
    job: Job, other_masks: list[Path], wanted: StoredImage, settings: Settings
) -> dict[Path, Record]:
    """Return the records of a job's outputs that are there already; raise if any is another's.

    `wanted` is the input, with the part of the record that is known before it is enhanced.
    `other_masks` lie beside the result, though the job asks for none.
    """
    record = Record.of(wanted.record)
    done = {}
    for path in filter(os.path.lexists, (job.image, *job.masks, *other_masks)):
        found = _file_at(path, settings.max_pixels)
        if found is None or not Record.of(found.record).has_settings_of(record):
            raise _in_the_way(path, "not from this input with these settings")
        if settings.pixel_size and FileFacts.of(found.record).pixel_size != wanted.pixel_size:
            raise _in_the_way(path, "with another pixel size")
        gets_sound = settings.sound and _has_sound(wanted) and written_format(path).video
        if path == job.image and _has_sound(found) != gets_sound:
            raise _in_the_way(path, "without sound" if gets_sound else "with sound")
        done[path] = Record.of(found.record)

    if not done.keys() >= {job.image, *job.masks}:
        for path, stored in done.items():  # which might not fit what is added to them
            if stored.version != __version__:
                raise _in_the_way(path, f"from TrueHue {stored.version}")
    beside = sidecar(job.image)
    is_orphan = job.image not in done and beside in job.outputs and beside.exists()
    if is_orphan and not Record.of(parse_record(beside.read_bytes())).has_settings_of(record):
        raise _in_the_way(beside, "not from this input with these settings")
    return done


def _has_sound(file: StoredImage) -> bool:
    return bool(file.video and file.video.sound)


def _file_at(path: Path, max_pixels: int | None) -> StoredImage | None:
    try:
        return read_file(path, max_pixels)
    except (OSError, TrueHueError):
        return None


def _in_the_way(path: Path, how: str) -> BadValueError:
    return BadValueError(f"{path} exists, but {how}; pass --overwrite to replace it.")
