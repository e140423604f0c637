"""Small 8-bit pictures of an image, for thumbnails and notebooks."""

import io
import math
from dataclasses import replace

import numpy as np
from PIL import Image

from .._pipeline.enhancement import Enhancement
from .._pixels.arrays import Array
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.tiles import rgb_values
from .._pixels.work import SILENT, Progress

#: A lazy plane with more pixels than this is not read just for a glance.
MOST_READ_FOR_THUMBNAILS = 1 << 26
#: Two pictures of this side fit across a notebook's cell.
_NOTEBOOK_SIDE = 400


def small_plane(source: Source, plane: tuple[int, ...], side: int, progress: Progress) -> Array:
    """Return a plane subsampled to at most `side` pixels each way, with the channels last."""
    step = math.ceil(max(source.shape[-2:]) / side)
    pixels: Array = source.sampled([plane], (step, step), progress).data[0]
    return pixels


def displayed(pixels: Array, scale: Scale) -> Array:
    """Return channels-last pixels as 8-bit RGB."""
    working = replace(scale, lenient=True).working(rgb_values(pixels, scale)[0])
    return np.rint(working * (255 / scale.span)).astype(np.uint8)


def before_and_after(result: Enhancement) -> bytes | None:
    """Return a PNG of the first frame, with its result at the right; None for a slide."""
    before, scale = result.before()
    if not before.in_memory and math.prod(before.shape[-2:]) > MOST_READ_FOR_THUMBNAILS:
        return None
    after = open_source(result.arrays.image, result.source.axis)
    pictures = [
        displayed(small_plane(source, source.planes[0], 2 * _NOTEBOOK_SIDE, SILENT), own)
        for source, own in ((before, scale), (after, result.scale))
    ]
    pair = Image.fromarray(np.hstack(pictures))
    pair.thumbnail((2 * _NOTEBOOK_SIDE, _NOTEBOOK_SIDE))
    coded = io.BytesIO()
    pair.save(coded, "png")
    return coded.getvalue()
