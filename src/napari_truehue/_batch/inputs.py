"""Finding the images that some files, folders and patterns stand for."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from .._files.formats import Format, split_name, unsupported_advice
from .._files.parts import parts_of
from .._files.sniff import is_zarr, sniff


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
        path, problems = Path(argument).expanduser(), len(found.problems)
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
            hint = "; --recursive looks in subfolders" * (_is_folder(path) and not recursive)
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
