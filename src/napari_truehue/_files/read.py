"""Opening any supported file."""

import math
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._method import checks
from .._pixels.arrays import is_lazy, load
from .formats import Format, UnsupportedError, titles, unsupported_advice
from .image_file import ImageFile, depth_range, with_note
from .logs import caught_logs
from .sniff import sniff
from .zero_tail import zero_tail_note

#: How the codecs say that a valid file uses something that they lack.
_LACKS = (
    "not supported", "unsupported", "not implemented", "not available", "requires the",
    "cannot handle",
)  # fmt: skip
#: A pixel size that was stored as whole dots an inch or centimetre is off by up to this much.
_SIZE_ROUNDING = 0.03
#: The side of the square of a slide that is read as it opens; more would make opening slow.
_GLANCE = 2048


def read_image(path: str | os.PathLike[str], *, max_pixels: int | None = None) -> ImageFile:
    """Read an image at its full depth, as grey, RGB or RGBA, the right way up.

    Parameters
    ----------
    path : path
        PNG, JPEG, BMP, WebP, TIFF, OME-TIFF, OME-Zarr, DICOM, or a slide, which is read lazily:
        SVS, NDPI, SCN, MRXS, BIF, Philips TIFF or whole-slide DICOM.
    max_pixels : int, optional
        Refuse a header that claims more. By default 500 million, or 100 billion for a slide.

    Returns
    -------
    ImageFile
        With `data`, `value_range`, `channel_axis`, `axes`, `pixel_size`, `icc_profile`, `levels`
        and `record`.

    Examples
    --------
    >>> from importlib.resources import files
    >>> file = read_image(files("skimage.data") / "ihc.png")
    >>> file.data.shape, file.value_range
    ((512, 512, 3), (0, 255))
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path is a {type(path).__name__}; give the path of an image file.")
    if max_pixels is not None:
        max_pixels = int(checks.number("max_pixels", max_pixels, 1))
    image = open_image(Path(path), max_pixels)
    for note in image._notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return image


def open_image(path: Path, max_pixels: int | None = None) -> ImageFile:
    """As `read_image`, but the notes are left for the caller to show."""
    kind = sniff(path)
    try:
        with caught_logs():
            image = replace(_with_record(_read(path, kind, max_pixels)), _path=path.absolute())
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # each codec has its own exceptions for a damaged file
        raise ValueError(f"Cannot read {path}: {_cause(error)}.") from error
    return with_true_depth(image, _largest_at_a_glance)


def _read(path: Path, kind: Format | None, max_pixels: int | None) -> ImageFile:
    """Hand a file to the reader of its `kind`, or say why there is none."""
    if path.is_file() and not path.stat().st_size:
        raise ValueError("the file is empty")
    # The suffix goes first: a camera's raw file starts like a TIFF, with a preview as its image.
    advice = unsupported_advice(path.name)
    if advice and (kind is None or kind.name == "tiff"):
        raise UnsupportedError(f"it is not {titles()}, and so", advice)
    if kind is None:
        raise ValueError(f"it is not {titles()}")
    image: ImageFile = kind.load("reader")(path, max_pixels)
    return with_note(image, zero_tail_note(path, kind, image))


def with_true_depth(image: ImageFile, largest: Callable[[ImageFile], float]) -> ImageFile:
    """Drop a header's bit depth if the `largest` value of the image contradicts it."""
    narrow, recorded = image._narrow_range, "value_range" in (image.record or {})
    if not narrow or recorded or not largest(image) > narrow[1]:
        return image
    note = f"Its values pass the {narrow[1]:g} that its header states, so that is ignored."
    return with_note(replace(image, value_range=depth_range(image.data.dtype)), note)


def _largest_at_a_glance(image: ImageFile) -> float:
    """Return the largest value; of a slide, that in the middle of its coarsest level."""
    if not is_lazy(image.data):
        return float(image.data.max())
    level = image.levels[-1]
    reach = (
        _GLANCE // 2 if axis in "YX" else size if axis in "CS" else 1
        for axis, size in zip(image.axes, level.shape, strict=True)
    )
    middle = tuple(
        slice(max(size // 2 - far, 0), size // 2 + far)
        for size, far in zip(level.shape, reach, strict=True)
    )
    return float(np.ma.filled(load(level[middle]), 0).max())


def _with_record(image: ImageFile) -> ImageFile:
    """Take from the record what few formats can state exactly: the range and the pixel size."""
    record = image.record or {}
    if stated := checks.value_range(record.get("value_range")):
        image = replace(image, value_range=stated)
    if isinstance(size := record.get("pixel_size"), dict):
        size = {axis: checks.number("pixel_size", step, 0) for axis, step in size.items()}
        # A size that was corrected in the file since then differs by more than rounding.
        own = image.pixel_size
        if all(math.isclose(own[a], size[a], rel_tol=_SIZE_ROUNDING) for a in own.keys() & size):
            image = replace(image, pixel_size=size, _dpi=None if size else image._resolution)
    return image


def _cause(error: Exception) -> str:
    """Tell our own findings, a feature that a codec lacks, and damage apart."""
    text = str(error).rstrip(".")
    if isinstance(error, UnsupportedError):
        return text
    if isinstance(error, NotImplementedError) or any(words in text.lower() for words in _LACKS):
        return f"it uses an unsupported feature ({text})"
    return text if type(error) is ValueError else f"it seems to be damaged ({text})"
