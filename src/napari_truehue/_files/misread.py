"""Telling whether another reader's pixels are those of a file."""

from collections.abc import Sequence

import numpy as np

from .._pixels.arrays import AnyArray, is_lazy
from .image_file import ImageFile

_DECODER_SLACK = 1  # the mean difference that two JPEG decoders may show


def misreading(file: ImageFile, levels: Sequence[AnyArray]) -> str | None:
    """Return what the file has that `levels` did not get, or None if they are right."""
    data, theirs = file.data, levels[0]
    if is_lazy(data):
        same = len(levels) >= len(file.levels) and is_lazy(theirs)
    elif data.shape != theirs.shape or data.dtype.name != theirs.dtype.name:
        same = False
    else:
        sample = slice(None, None, len(data) // 64 + 1)
        same = bool(
            np.nanmean(np.abs(data[sample].astype(float) - theirs[sample])) <= _DECODER_SLACK
        )
    if file._traits and not same:
        return " and ".join(file._traits)
    if stated := file._narrow_range:
        return f"a stated range of {stated[0]:g} to {stated[1]:g}"
    return None
