"""Opening any supported file, and telling whether another reader got its pixels right."""

import math
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from traceback import walk_tb
from xml.etree.ElementTree import ParseError

import numpy as np

from .._errors import BadValueError, TrueHueError
from .._pixels.arrays import AnyArray, is_lazy, load
from .._recipe.record import FileFacts
from .damage import caught_logs, zero_tail_note
from .formats import Format, UnsupportedError, sniff, titles, unsupported_advice
from .image_file import StoredImage, depth_range, with_note
from .stretching import unstretched

_DECODERS = (
    "PIL",
    "av",
    "imagecodecs",
    "openslide",
    "pillow_heif",
    "pydicom",
    "tifffile",
    "wsidicom",
    "zarr",
)
#: How the codecs say that a valid file uses something that they lack.
_LACKS = (
    "not supported",
    "unsupported",
    "not implemented",
    "not available",
    "requires the",
    "cannot handle",
)
#: A pixel size that was stored as whole dots an inch or centimetre is off by up to this much.
_SIZE_ROUNDING = 0.03
#: The side of the square of a slide that is read as it opens; more would make opening slow.
_GLANCE = 2048


def read_file(path: Path, max_pixels: int | None = None) -> StoredImage:
    """Read any supported file. Unlike `read_image`, leave its `notes` for the caller to show.

    Damaged and unsupported files raise a `BadValueError` that names the file and the cause.
    """
    kind = sniff(path)
    try:
        with caught_logs():
            image = replace(_with_record(_read(path, kind, max_pixels)), path=path.absolute())
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        if not (isinstance(error, TrueHueError) or _is_a_decoders(error)):
            raise  # a bug of ours, for which the file is not to blame
        raise BadValueError(f"Cannot read {path}: {_cause(error)}.") from error
    return with_true_depth(image, _largest_at_a_glance)


def _read(path: Path, kind: Format | None, max_pixels: int | None) -> StoredImage:
    """Hand a file to the reader of its `kind`, or say why there is none."""
    if path.is_file() and not path.stat().st_size:
        raise BadValueError("the file is empty")
    # The suffix goes first: a camera's raw file starts like a TIFF, with a preview as its image.
    advice = unsupported_advice(path.name)
    if advice and (kind is None or kind.name == "tiff"):
        raise UnsupportedError(f"it is not {titles()}, and so", advice)
    if kind is None:
        raise BadValueError(f"it is not {titles()}")
    image: StoredImage = kind.load("reader")(path, max_pixels)
    if image.pixel_aspect:
        image = with_note(
            image,
            f"Its pixels are not square ({image.pixel_aspect} as wide as high), so it looks "
            "stretched in programs that ignore that.",
        )
    return image if image.video else with_note(image, zero_tail_note(path, kind, image))


def with_true_depth(image: StoredImage, largest: Callable[[StoredImage], float]) -> StoredImage:
    """Ignore the bit depth in a file's header, with a note, if the pixel values exceed it.

    `largest` returns the image's largest value, and is called only if there is a depth to check. A
    range from TrueHue's own record, or from a video's format, is always trusted.
    """
    narrow = image.narrow_range
    recorded = FileFacts.of(image.record).value_range
    if not narrow or recorded or image.video or not largest(image) > narrow[1]:
        return image
    note = f"Its values pass the {narrow[1]:g} that its header states, so that is ignored."
    return with_note(replace(image, value_range=depth_range(image.data.dtype)), note)


def _largest_at_a_glance(image: StoredImage) -> float:
    """Return the largest value; if lazy, only that in the middle of the coarsest pyramid level."""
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


def _with_record(image: StoredImage) -> StoredImage:
    """Take from the record what few formats can state exactly: the range and the pixel size."""
    image = unstretched(image)
    facts = FileFacts.of(image.record)
    if facts.value_range:
        image = replace(image, value_range=facts.value_range)
    if (size := facts.pixel_size) is not None:
        # A size that was corrected in the file since then differs by more than rounding.
        own = image.pixel_size
        if all(math.isclose(own[a], size[a], rel_tol=_SIZE_ROUNDING) for a in own.keys() & size):
            image = replace(image, pixel_size=size, dpi=None if size else image.resolution)
    return image


def _is_a_decoders(error: Exception) -> bool:
    """Tell whether an error came out of a library that decodes files.

    Its class would not tell: given damaged data, these libraries raise nearly every kind there is.
    """
    # A frame of compiled Cython code has no module name, only a path within its package.
    frames = (frame for frame, _ in walk_tb(error.__traceback__))
    places = (frame.f_globals.get("__name__") or frame.f_code.co_filename for frame in frames)
    from_library = any(place.startswith(_DECODERS) for place in places)
    return from_library or isinstance(error, OSError | struct.error | zlib.error | ParseError)


def _cause(error: Exception) -> str:
    """Word an error for the user as our own finding, a feature that a codec lacks, or damage."""
    text = str(error).rstrip(".")
    if isinstance(error, UnsupportedError):
        return text
    if isinstance(error, NotImplementedError) or any(words in text.lower() for words in _LACKS):
        return f"it uses an unsupported feature ({text})"
    return text if isinstance(error, TrueHueError) else f"it seems to be damaged ({text})"


_DECODER_SLACK = 1  # the mean difference that two JPEG decoders may show


def misreading(file: StoredImage, levels: Sequence[AnyArray]) -> str | None:
    """Check another reader's pyramid `levels` against `file`, our own reading of the same file.

    Return a phrase for what that reader missed, such as "CMYK" or "a stated range of 0 to 4095", or
    None if nothing is known to be missed.
    """
    data = file.data
    theirs = levels[0]
    if is_lazy(data):
        same = len(levels) >= len(file.levels) and is_lazy(theirs)
    elif data.shape != theirs.shape or data.dtype.name != theirs.dtype.name:
        same = False
    else:
        sample = slice(None, None, len(data) // 64 + 1)
        same = bool(
            np.nanmean(np.abs(data[sample].astype(float) - theirs[sample])) <= _DECODER_SLACK
        )
    if file.traits and not same:
        return " and ".join(file.traits)
    if stated := file.narrow_range:
        return f"a stated range of {stated[0]:g} to {stated[1]:g}"
    return None
