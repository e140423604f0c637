"""What is read to review a folder's results by eye: thumbnails, and a row's files and masks."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._analysis.verdict import needs_warning
from .._api.repeat import request_to_repeat
from .._errors import TrueHueError
from .._files.companions import saved_masks
from .._files.image_file import StoredImage, channel_planes, with_pages_as_channels
from .._files.read import read_file
from .._method.merge import MergeSettings
from .._pipeline.driver import enhance_source
from .._pixels.arrays import AnyArray, Array
from .._pixels.cover import covered
from .._pixels.opening import open_source
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.work import SILENT, Progress
from .._recipe.saved_result import SavedResult
from .._results.glance import MOST_READ_FOR_THUMBNAILS, displayed, small_plane
from .._results.repeats import check_repeated
from .views import shrunk

#: Thumbnails are sampled this many times too large and then averaged, so that they do not sparkle.
_OVERSAMPLING = 3


def needs_a_look(row: dict[str, Any]) -> bool:
    """Tell whether a row of a batch's report has a warning, or a loss that is worth one."""
    return bool(row.get("warned")) or ("hidden_percent" in row and needs_warning(row))


def thumbnail_pair(original: Path, result: Path, side: int) -> Array | None:
    """Return 8-bit RGB with a file at the left and its result at the right, each `side` square.

    Return None if either cannot be read, or is a slide without a small level.
    """
    try:
        before, after = read_file(original), read_file(result)
        record = _record_of(after)
        merge = record.provenance.request.merge if record else None
        if record and (cover := record.provenance.request.cover):
            full = open_source(before.data, before.channel_axis)
            before = replace(
                before, levels=(covered(before.levels[-1], full.axis, cover, full.shape),)
            )
        pictures = [_thumbnail(before, side, merge), _thumbnail(after, side, None)]
    except (OSError, TrueHueError):
        return None
    pair = np.zeros((side, 2 * side + 1, 3), np.uint8)
    for left, picture in zip((0, side + 1), pictures, strict=True):
        if picture is None:
            return None
        top = (side - len(picture)) // 2
        left += (side - picture.shape[1]) // 2
        pair[top : top + len(picture), left : left + picture.shape[1]] = picture
    return pair


def _thumbnail(file: StoredImage, side: int, merge: MergeSettings | None) -> Array | None:
    """Return a file's first frame, at most `side` across. With `merge`, its channels are merged."""
    file = replace(file, levels=file.levels[-1:])
    if merge:
        arrays = channel_planes(with_pages_as_channels(file, len(merge.colours)))[0][0]
        sources = [open_source(array, None) for array in arrays]
    else:
        sources = [open_source(file.data, file.channel_axis)]
    if math.prod(sources[0].shape[-2:]) > MOST_READ_FOR_THUMBNAILS and not sources[0].in_memory:
        return None
    small = [small_plane(each, each.planes[0], _OVERSAMPLING * side, SILENT) for each in sources]
    if merge and len(small) == len(merge.colours):
        pixels = merge.displayed(*(plane[..., 0] for plane in small))
        scale = Scale(pixels.dtype, 0.0, 1.0)
    else:
        pixels = small[0]
        scale = settle_scale(open_source(pixels, -1), file.value_range, SILENT)
    return shrunk(displayed(pixels, scale), math.ceil(max(pixels.shape[:2]) / side))


def _record_of(file: StoredImage) -> SavedResult | None:
    with suppress(TrueHueError):
        return SavedResult.of(file.record, file.path)
    return None


@dataclass(frozen=True)
class Reviewed:
    """An input with its saved result."""

    original: StoredImage
    result: StoredImage
    record: SavedResult | None
    #: The pyramid levels of U and of L; nothing if they cannot be had.
    masks: list[list[AnyArray]]


def read_for_review(original: Path, result: Path, progress: Progress) -> Reviewed:
    """Read a row's files. Masks that were not saved are made again, unless the image is a slide."""
    before, after = read_file(original), read_file(result)
    record = _record_of(after)
    masks = []
    if len(paths := saved_masks(result)) == 2:
        masks = [[level > 127 for level in read_file(path).levels] for path in paths]
    elif record and not after.is_pyramid:
        with suppress(TrueHueError):  # as for a record of an earlier release
            again = enhance_source(*request_to_repeat(after, record, before), progress)
            check_repeated(again, record, after)
            masks = [[again.arrays.upper], [again.arrays.lower]]
    return Reviewed(before, after, record, masks)
