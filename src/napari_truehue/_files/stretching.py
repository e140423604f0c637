"""Values that do not fill their type, in a format whose white is always the type's largest value.

As they are, 10 bits in a 16-bit PNG would be black in every viewer. So they are stretched over the
whole type. The record says from which range, and reading undoes the stretch exactly.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._errors import BadValueError
from .._pixels.arrays import Array, as_dask, is_lazy, load
from .._recipe.record import FileFacts, Range, with_facts
from .formats import Format
from .image_file import StoredImage, depth_range


def filling_its_type(image: StoredImage, kind: Format) -> StoredImage:
    """Return an image as `kind` has to store it for other programs to show its black and white."""
    own = image.narrow_range
    full = depth_range(image.data.dtype)
    if not (own and full and kind.dtypes) or image.stated_bits in kind.depths:
        return image
    samples = image.data.shape[-1] if image.axes.endswith("S") else 1
    ranges = [own] * min(samples, 3)
    if samples == 4:  # an alpha that passes white is opaque at the type's own largest value
        ranges.append(full if load(image.data[..., 3].max()) > own[1] else (0, own[1]))
    return replace(
        _rescaled(image, ranges, [full] * samples),
        value_range=full,
        significant_bits=image.stated_bits,
        record=with_facts(image.record, stretched_from=ranges),
    )


def unstretched(image: StoredImage) -> StoredImage:
    """Undo `filling_its_type` for an image that was read from a file. Others stay as they are."""
    stated = FileFacts.of(image.record).stretched_from
    full = depth_range(image.data.dtype)
    if not stated or not full:
        return image
    if not all(low >= 0 and high <= full[1] for low, high in stated):
        raise BadValueError("the range in its record is damaged")
    # WebP stores grey as RGB, and drops an alpha that is opaque throughout.
    samples = image.data.shape[-1] if image.axes.endswith("S") else 1
    ranges = [*stated, *[stated[0]] * samples][:samples]
    record = with_facts(image.record, stretched_from=None)
    return replace(_rescaled(image, [full] * samples, ranges), value_range=ranges[0], record=record)


def _rescaled(image: StoredImage, old: Sequence[Range], new: Sequence[Range]) -> StoredImage:
    """Return an image with each sample taken from its `old` range to its `new` one."""
    convert = partial(_rescaled_pixels, np.transpose(old), np.transpose(new))
    data = image.data
    if is_lazy(data):
        return replace(image, levels=(as_dask(data).map_blocks(convert, dtype=data.dtype),))
    return replace(image, levels=(convert(load(data)),))


def _rescaled_pixels(old: Array, new: Array, pixels: Array) -> Array:
    """`old` and `new` each have a row of lowest values and a row of highest ones."""
    shares = ((pixels - old[0].astype(np.float64)) / (old[1] - old[0])).clip(0, 1)
    return np.asarray(np.rint(new[0] + shares * (new[1] - new[0])), pixels.dtype)
