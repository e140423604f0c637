"""Finding the images that some files, folders and patterns stand for, and naming their outputs."""

import glob
import os
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from .._errors import TrueHueError
from .._files.companions import mask_paths, written_with
from .._files.dicom.video import holds_video
from .._files.formats import (
    FORMATS,
    Format,
    is_animated,
    is_lossy_webp,
    is_zarr,
    sniff,
    split_name,
    unsupported_advice,
)
from .._files.parts import parts_of
from .._files.read import read_file
from .._files.write import fitting_formats


@dataclass(frozen=True)
class Input:
    """One image."""

    path: Path
    folder: Path = Path()  # where its results go within the output folder
    parts: tuple[Path, ...] = ()  # all its files, if it has several


@dataclass
class Found:
    """The images, each once, and the places that gave none, each with the reason."""

    images: list[Input] = field(default_factory=list)
    problems: list[tuple[Path, str]] = field(default_factory=list)


def find_inputs(arguments: Sequence[str], recursive: bool, output: Path) -> Found:
    """Look through the arguments. A folder that cannot be read does not stop the others."""
    found, seen = Found(), set()
    for argument in arguments:
        path = Path(argument).expanduser()
        problems = len(found.problems)
        if _is_folder(path) and not _is_image(path):
            some = list(_in_folder(path, Path(), recursive, output, found))
        elif os.path.lexists(path):
            some = [(path, Path())]
            if len(arguments) > 1 and not _is_image(path):
                continue  # a stray file that the shell's own pattern brought along
        else:
            matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
            some = [(match, Path()) for match in matches if _is_image(match)]
        if not some and problems == len(found.problems):
            hint = "; --recursive looks in subfolders" if _is_folder(path) and not recursive else ""
            found.problems.append((path, f"no such image{hint}"))
        for file, folder in some:
            if (real := _real(file)) not in seen:
                parts = tuple(parts_of(file))
                seen |= {real, *parts}
                found.images.append(Input(file, folder, parts))
    # A slide's label has no parts of its own, and may have been met before the slide.
    claimed = {part for each in found.images for part in each.parts}
    found.images = [each for each in found.images if each.parts or _real(each.path) not in claimed]
    return found


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises for a link that leads to itself


def _in_folder(
    root: Path, within: Path, recursive: bool, output: Path, found: Found
) -> Iterator[tuple[Path, Path]]:
    """Yield each image with its folder within `root`; note in `found` what cannot be listed."""
    try:
        paths = sorted((root / within).iterdir())
    except OSError as error:
        found.problems.append((root / within, f"the folder cannot be read: {error.strerror}"))
        return
    for path in paths:
        if _is_image(path):
            yield path, within
        elif recursive and _is_own_subfolder(path) and path.resolve() != output.resolve():
            yield from _in_folder(root, within / path.name, recursive, output, found)


def _is_own_subfolder(path: Path) -> bool:
    return _is_folder(path) and not (path.name.startswith(".") or path.is_symlink())


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112  (Path.is_dir raises where it may not look)


def _is_image(path: Path) -> bool:
    """Tell an image or video, even one that cannot be read, from a stray file."""
    if path.name.startswith(".") or path.name.upper() == "DICOMDIR":
        return False
    if _is_folder(path):
        with suppress(OSError):
            return is_zarr(path)
        return False
    return bool(split_name(path.name)[1] or unsupported_advice(path.name) or contents(path))


def contents(path: Path) -> Format | None:
    """Return the format of what a file holds, as far as its start is proof of that."""
    with suppress(OSError):
        kind = sniff(path) if path.is_file() or path.is_dir() else None
        return None if kind and kind.name == "bmp" else kind  # "BM" starts too many texts
    return None


@dataclass(frozen=True)
class Job:
    """An input and the files that it gives."""

    source: Path
    parts: tuple[Path, ...]
    image: Path
    masks: tuple[Path, ...]  # U and L, or none
    #: The subfolder that the input has within the folder that was named, and its result likewise.
    folder: Path

    @property
    def outputs(self) -> list[Path]:
        """Every file that is written."""
        return [self.image, *written_with(self.image, bool(self.masks))]


def make_job(source: Input, image: Path, masks: bool) -> Job:
    """Return the job that writes `source` to `image`."""
    return Job(source.path, source.parts, image, mask_paths(image) if masks else (), source.folder)


def _name(path: Path, wanted: str | None) -> tuple[str, str]:
    """Return the stem and suffix of an input's result."""
    stem, named = split_name(path.name)
    usual = _usual_format(path)
    if wanted is None and FORMATS[usual].video:
        usual = _format_that_holds(path, usual)
    # In a mixed folder, a video's format is not meant for the pictures, nor theirs for a video.
    kinds = FORMATS[wanted or usual], FORMATS[usual]
    apart = kinds[0].video != kinds[1].video and not any(x.holds_any or x.frames for x in kinds)
    wanted = usual if apart else wanted or usual
    unchanged = named is not None and named.name == wanted
    return stem, path.name[len(stem) :] if unchanged else FORMATS[wanted].suffixes[0]


def _usual_format(path: Path) -> str:
    """Return the input's own format, or a lossless one that can hold it."""
    named = split_name(path.name)[1]
    held = contents(path)
    inside = held.name if held else None
    if inside == "dcm" and holds_video(path):
        return "mkv"
    if inside == "dcm" or (inside in ("png", "webp") and is_animated(path)):
        return "tiff"
    if named is None or named.name == "jpeg" or (inside == "webp" and is_lossy_webp(path)):
        return inside if inside in ("tiff", "ome-zarr") else "png"
    return named.result or named.name


def _format_that_holds(clip: Path, usual: str) -> str:
    """Return the `usual` format if it can hold a clip, and else a lossless one that can."""
    with suppress(OSError, TrueHueError):  # which its job will report
        fitting = [kind.name for kind in fitting_formats(read_file(clip))]
        return next(name for name in (usual, "mkv", "ome-tiff") if name in fitting)
    return usual


def _stems(path: Path, stem: str, suffix: str) -> Iterator[str]:
    """Yield stems for an input's result, without end. None tells of the folder that it is in."""
    yield stem
    if stem + suffix != path.name:
        yield path.name
    yield from (f"{stem}_{number}" for number in count(2))


def folder_jobs(inputs: list[Input], output: Path, wanted: str | None, masks: bool) -> list[Job]:
    """Name the outputs so that no two agree, even where a file system ignores case."""
    names = {each: _name(each.path, wanted) for each in inputs}
    taken: set[str] = set()
    jobs = {}
    # An input whose name stays as it is has the first claim to it.
    for each in sorted(
        inputs, key=lambda i: ("".join(names[i]) != i.path.name, i.path.name, i.path)
    ):
        stem, suffix = names[each]
        for candidate in _stems(each.path, stem, suffix):
            job = make_job(each, output / each.folder / f"{candidate}{suffix}", masks)
            keys = {unicodedata.normalize("NFC", str(path)).casefold() for path in job.outputs}
            if not keys & taken:
                break
        taken |= keys
        jobs[each] = job
    return [jobs[each] for each in inputs]
