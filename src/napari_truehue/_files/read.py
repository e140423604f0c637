"""Opening any supported file."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

from .._method import checks
from .._pixels.arrays import is_lazy
from .formats import sniff
from .image_file import ImageFile, depth_range


def read_image(path: str | os.PathLike[str], *, max_pixels: int | None = None) -> ImageFile:
    """Read an image at its full depth, as grey, RGB or RGBA, the right way up.

    Parameters
    ----------
    path : path
        PNG, JPEG, BMP, WebP, TIFF, OME-TIFF, SVS, OME-Zarr or DICOM. Slides are read lazily.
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
        image = _read(path, kind, max_pixels)
        stated = checks.value_range((image.record or {}).get("value_range"))
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # each codec has its own exceptions for a damaged file
        cause = str(error).rstrip(".")
        if type(error) is not ValueError:
            cause = f"it is damaged, or a kind of {kind} that is not supported ({cause})"
        raise ValueError(f"Cannot read {path}: {cause}.") from error
    image = replace(image, value_range=stated) if stated else image
    narrow = image._narrow_range
    if narrow and not stated and not is_lazy(image.data) and image.data.max() > narrow[1]:
        note = f"Its values pass the {narrow[1]:g} that its header states, so that is ignored."
        return replace(
            image, value_range=depth_range(image.data.dtype), _notes=(*image._notes, note)
        )
    return image


def _read(path: Path, kind: str | None, max_pixels: int | None) -> ImageFile:
    # Each reader is imported when it is needed, since their libraries are slow to load.
    if kind == "png":
        from .png import read_png as read
    elif kind in ("jpeg", "bmp", "webp"):
        from .pictures import read_picture as read
    elif kind == "tiff":
        from .tiff_read import read_tiff as read
    elif kind == "ome-zarr":
        from .ome_zarr import read_zarr as read
    elif kind == "dicom":
        from .dicom import read_dicom as read
    elif path.is_file() and not path.stat().st_size:
        raise ValueError("the file is empty")
    else:
        raise ValueError("it is not PNG, JPEG, BMP, WebP, TIFF, SVS, OME-Zarr or DICOM")
    return read(path, max_pixels)
