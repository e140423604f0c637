"""The files that are saved with a result: its U and L masks, and a record that lies beside it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import TrueHueError
from .._pixels.arrays import AnyArray
from .._recipe.record import FileFacts, Record, with_facts
from .formats import split_name
from .image_file import StoredImage, VideoFacts
from .read import read_file
from .records import sidecar


def mask_paths(image: Path) -> tuple[Path, ...]:
    """Return the paths of the U and L masks beside `image`: `<stem>_U` and `<stem>_L`.

    They keep the image's suffix, except that JPEG, WebP and BMP get PNG masks, MP4 gets MKV, and
    DICOM gets TIFF, since an archive would file a mask as a picture of the patient.
    """
    stem, kind = split_name(image.name)
    suffix = image.name[len(stem) :]
    if kind and (kind.sidecar or kind.video or kind.frames):
        suffix = ".mkv" if kind.video else ".tif" if kind.frames else ".png"
    return tuple(image.with_name(f"{stem}_{name}{suffix}") for name in "UL")


def mask_file(flags: AnyArray, like: StoredImage, result: Path) -> StoredImage:
    """Return a mask of the image `like`, which is saved as `result`, as a black and white one."""
    return replace(
        like,
        levels=(flags.astype(np.uint8) * np.uint8(255),),
        axes=like.axes.removesuffix("S"),
        value_range=None,
        window=None,
        icc_profile=None,
        png_colour={},
        video=like.video and VideoFacts(),
        dicom=None,
        channels=like.channels if "C" in like.axes else (),
        record=with_facts(like.record, mask_of=_format_name(result)),
    )


def written_with(image: Path, masks: bool) -> list[Path]:
    """Return the other files that saving a result as `image` writes."""
    kind = split_name(image.name)[1]
    paths = list(mask_paths(image)) if masks else []
    if kind and kind.sidecar:
        paths.append(sidecar(image))
    return paths


def saved_masks(image: Path) -> list[Path]:
    """Return the masks that TrueHue saved for a result at `image`, even if that has gone.

    A file that only has the name of a mask, such as a user's own, is not among them.
    """
    found = []
    for path in filter(Path.exists, mask_paths(image)):
        record = record_at(path)
        if mask_of := FileFacts.of(record).mask_of:
            belongs = mask_of == _format_name(image)
        else:  # unmarked, it is known by having the record of its result
            belongs = Record.of(record).is_of_same_result(Record.of(record_at(image)))
        if belongs:
            found.append(path)
    return found


def touched_by(image: Path, masks: bool) -> list[Path]:
    """Return the other files that saving a result as `image` would replace or remove."""
    paths = [*written_with(image, masks), *saved_masks(image)]
    return [path for path in dict.fromkeys(paths) if path.exists()]


def record_at(path: Path, max_pixels: int | None = None) -> dict[str, Any]:
    """Return a file's record; an empty one if it has none, or cannot be read."""
    with suppress(OSError, TrueHueError):
        return read_file(path, max_pixels).record or {}
    return {}


def _format_name(path: Path) -> str | None:
    kind = split_name(path.name)[1]
    return kind.name if kind else None
