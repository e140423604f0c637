"""Giving each input its own outputs."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from .._files.formats import FORMATS, split_name
from .._files.records import sidecar
from .._files.sniff import is_animated, is_lossy_webp
from .._files.write import mask_paths
from .inputs import Input, contents


@dataclass(frozen=True)
class Job:
    """An input and the files that it gives."""

    source: Path
    parts: tuple[Path, ...]
    image: Path
    masks: tuple[Path, ...]  # U and L, or none

    @property
    def outputs(self) -> list[Path]:
        """Every file that is written."""
        kind = split_name(self.image.name)[1]
        return [self.image, *self.masks, *([sidecar(self.image)] if kind and kind.sidecar else [])]


def make_job(source: Input, image: Path, masks: bool) -> Job:
    """Return the job that writes `source` to `image`."""
    return Job(source.path, source.parts, image, mask_paths(image) if masks else ())


def _name(path: Path, wanted: str | None) -> tuple[str, str]:
    """Return the stem and suffix of an input's result."""
    stem, named = split_name(path.name)
    wanted = wanted or _usual_format(path)
    unchanged = named is not None and named.name == wanted
    return stem, path.name[len(stem) :] if unchanged else FORMATS[wanted].suffixes[0]


def _usual_format(path: Path) -> str:
    """Return the input's own format, or a lossless one that can hold it."""
    named, held = split_name(path.name)[1], contents(path)
    inside = held.name if held else None
    if inside == "dicom" or (inside in ("png", "webp") and is_animated(path)):
        return "tiff"
    if named is None or named.name == "jpeg" or (inside == "webp" and is_lossy_webp(path)):
        return inside if inside in ("tiff", "ome-zarr") else "png"
    return named.result or named.name


def _stems(path: Path, stem: str, suffix: str) -> Iterator[str]:
    """Yield ever longer stems for an input's result, without end."""
    yield stem
    if stem + suffix != path.name:
        yield path.name
    yield f"{path.resolve().parent.name}_{stem}"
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
