"""`read_image`: reading a file."""

import os
from pathlib import Path

from .. import _checks as checks
from .._errors import BadTypeError, warn
from .._files.image_file import ImageFile
from .._files.read import read_file
from .._files.seconds import within_seconds


def read_image(
    path: str | os.PathLike[str],
    *,
    max_pixels: int | None = None,
    seconds: tuple[float, float] | None = None,
) -> ImageFile:
    """Read an image at its full depth, as grey, RGB or RGBA, the right way up.

    Parameters
    ----------
    path : path
        PNG, JPEG, BMP, WebP, HEIC, AVIF, TIFF, OME-TIFF, OME-Zarr, DICOM, or one that is read
        lazily: a slide (SVS, NDPI, SCN, MRXS, BIF, Philips TIFF, DICOM) or a video (MP4, MOV, AVI,
        MKV, WebM, MTS, TS, DICOM).
    max_pixels : int, optional
        Refuse a header that claims more. By default 500 million, or 100 billion for a slide.
    seconds : (start, end), optional
        Take only the frames of a video whose times are at least `start` and under `end`, with
        their sound. Their `frame_times` then start at 0.

    Returns
    -------
    ImageFile
        With `data`, `value_range`, `channel_axis`, `axes`, `pixel_size`, `icc_profile`, `levels`,
        `frame_times` and `record`.

    Examples
    --------
    >>> from importlib.resources import files
    >>> file = read_image(files("skimage.data") / "ihc.png")
    >>> file.data.shape, file.value_range
    ((512, 512, 3), (0, 255))
    """
    if not isinstance(path, str | os.PathLike):
        raise BadTypeError(f"path is a {type(path).__name__}; give the path of an image file.")
    if max_pixels is not None:
        max_pixels = int(checks.number("max_pixels", max_pixels, 1))
    image = read_file(Path(path), max_pixels)
    if seconds is not None:
        image = within_seconds(image, seconds)
    for note in image.notes:
        warn(f"{path}: {note}", stacklevel=2)
    return image
