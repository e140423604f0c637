"""The door: an image and its mask are checked once, and become a source."""

import numpy as np

from .arrays import AnyArray, as_array, is_lazy, load
from .axes import ChannelAxis, find_channel_axis
from .memory import MemorySource
from .scale import check_dtype
from .source import Source


def open_source(image: object, channel_axis: ChannelAxis = "auto", mask: object = None) -> Source:
    """Check an image and its mask. A lazy image stays lazy."""
    array = as_array(image, "image")
    check_dtype(np.dtype(array.dtype))
    if np.isnan(array.shape).any():
        raise ValueError("image has chunks of unknown size; call its compute_chunk_sizes() first.")
    axis = find_channel_axis(tuple(array.shape), channel_axis)
    flags = as_mask(mask, "mask")
    if is_lazy(array):
        from .chunked import ChunkedSource  # imports dask

        return ChunkedSource(array, axis, flags)
    return MemorySource(array, axis, None).with_mask(flags)


def load_source(image: object, channel_axis: ChannelAxis = "auto") -> MemorySource:
    """Check an image and read all of it, for methods that cannot work in tiles."""
    source = open_source(image, channel_axis)
    return MemorySource(load(source.array), source.axis, None)


def as_mask(mask: object, name: str) -> AnyArray | None:
    """Return the argument called `name` as an array, in which masked values count as 0."""
    flags = None if mask is None else as_array(mask, name)
    return flags.filled(0) if isinstance(flags, np.ma.MaskedArray) else flags
