"""Finding the inputs, and giving each its own outputs."""

import glob
import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from .._files.formats import (
    SUFFIXES,
    WITH_SIDECAR,
    is_animated,
    is_lossy_webp,
    is_other_image,
    is_zarr,
    sniff,
    split_name,
)
from .._files.records import sidecar


@dataclass(frozen=True)
class Input:
    path: Path
    folder: Path = Path()  # where its results go within the output folder


@dataclass(frozen=True)
class Job:
    source: Path
    image: Path
    masks: tuple[Path, ...]  # U and L, or none

    @property
    def outputs(self) -> list[Path]:
        extra = [sidecar(self.image)] if split_name(self.image.name)[1] in WITH_SIDECAR else []
        return [self.image, *self.masks, *extra]


def find_inputs(
    arguments: list[str], recursive: bool, output: Path
) -> tuple[list[Input], list[str]]:
    """Return the images, each once, and the arguments that gave none."""
    found: dict[str, Input] = {}
    fruitless = []
    for argument in arguments:
        path = Path(argument).expanduser()
        if path.is_dir() and not is_zarr(path):
            some = list(_in_folder(path, Path(), recursive, output))
        elif os.path.lexists(path):
            some = [Input(path)]
            if len(arguments) > 1 and not _is_image(path):
                continue  # a stray file that the shell's own pattern brought along
        else:
            matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
            some = [Input(match) for match in matches if _is_image(match)]
        if not some:
            fruitless.append(argument)
        for each in some:
            found.setdefault(os.path.realpath(each.path), each)
    return list(found.values()), fruitless


def _in_folder(root: Path, within: Path, recursive: bool, output: Path) -> Iterator[Input]:
    for path in sorted((root / within).iterdir()):
        if _is_image(path):
            yield Input(path, within)
        elif recursive and path.is_dir() and not (path.is_symlink() or path.name.startswith(".")):
            is_output = path.resolve() == output.resolve()
            if not is_output:
                yield from _in_folder(root, within / path.name, recursive, output)


def _is_image(path: Path) -> bool:
    if path.name.startswith(".") or path.name.upper() == "DICOMDIR":
        return False
    if path.is_dir():
        return is_zarr(path)
    return bool(split_name(path.name)[1] or is_other_image(path.name) or _contents(path))


def _contents(path: Path) -> str | None:
    with suppress(OSError):
        kind = sniff(path) if path.is_file() or path.is_dir() else None
        return None if kind == "bmp" else kind  # "BM" starts too many texts
    return None


def _name(path: Path, wanted: str | None) -> tuple[str, str]:
    """Return the stem and suffix of an input's result."""
    stem, named = split_name(path.name)
    if not wanted:
        held = _contents(path)
        if "dicom" in (held, named) or (held in ("png", "webp") and is_animated(path)):
            wanted = "tiff"
        elif named == "svs":
            wanted = "ome-tiff"
        elif named in (None, "jpeg") or (held == "webp" and is_lossy_webp(path)):
            wanted = held if held in ("tiff", "ome-zarr") else "png"
        else:
            wanted = named
    return stem, path.name[len(stem) :] if wanted == named else SUFFIXES[str(wanted)][0]


def mask_paths(image: Path) -> tuple[Path, ...]:
    stem, kind = split_name(image.name)
    suffix = ".png" if kind in WITH_SIDECAR else image.name[len(stem) :]
    return tuple(image.with_name(f"{stem}_{name}{suffix}") for name in "UL")


def make_job(source: Path, image: Path, masks: bool) -> Job:
    return Job(source, image, mask_paths(image) if masks else ())


def _numbered(stem: str) -> Iterator[str]:
    return (f"{stem}_{number}" for number in count(2))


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
        parent = each.path.resolve().parent.name
        stems = [stem] + [each.path.name] * (stem + suffix != each.path.name) + [f"{parent}_{stem}"]
        for candidate in chain(stems, _numbered(stem)):
            job = make_job(each.path, output / each.folder / f"{candidate}{suffix}", masks)
            keys = {unicodedata.normalize("NFC", str(path)).casefold() for path in job.outputs}
            if not keys & taken:
                break
        taken |= keys
        jobs[each] = job
    return [jobs[each] for each in inputs]
