"""Reading a mask that another program saved, as a region of an image."""

from pathlib import Path
from typing import cast

import numpy as np

from .._errors import BadValueError
from .._pixels.arrays import AnyArray, is_lazy
from .._pixels.regions import LabelledRegion, PixelRegion, Region
from .._pixels.source import Source
from .formats import is_lossy_webp, sniff
from .read import read_file
from .tiff.pixels import WHITE_AS_ZERO


def read_mask(path: Path, max_pixels: int | None) -> AnyArray:
    """Return flags for the pixels of a file that are not zero; in colour, not black or clear."""
    file = read_file(path, max_pixels)
    kind = sniff(path)
    values = np.ma.filled(file.data, 0) if not is_lazy(file.data) else file.data
    if WHITE_AS_ZERO in file.traits:  # ImageJ's masks, whose stored 255 shows black
        return cast(AnyArray, values != file.shown_range[1])
    if file.axes.endswith("S"):
        colour = values[..., :3].max(axis=-1)
        if values.shape[-1] == 4 and not (alpha := values[..., 3]).all():
            # Strokes on a clear layer count in any colour, unless there is also white on black.
            values = alpha if not colour[alpha != 0].any() else colour * (alpha != 0)
        else:
            values = colour
    lossy = kind and (kind.name == "jpeg" or (kind.name == "webp" and is_lossy_webp(path)))
    # Lossy formats ring at an edge.
    return cast(AnyArray, values > values.max() / 2 if lossy else values != 0)


def mask_region(flags: AnyArray, source: Source, title: str) -> Region:
    """Return flags as a region of an image; a slide's may be reduced. Errors use their `title`."""
    shape = tuple(flags.shape)
    sides = source.shape[-2:]
    if shape in (source.shape, sides):
        return PixelRegion(flags)
    if len(shape) == 2 and not source.in_memory:
        y, x = (own / full for own, full in zip(shape, sides, strict=True))
        if abs(sides[1] * y - shape[1]) <= 1 + sides[1] / sides[0]:  # both sides were rounded
            matrix = np.zeros((2, len(source.shape) + 1))
            matrix[:, -3:] = [y, 0, (y - 1) / 2], [0, x, (x - 1) / 2]
            return LabelledRegion(flags, matrix)
    raise BadValueError(f"{title} has {shape} pixels, but this image has {source.shape}.")
