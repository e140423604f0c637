"""Opening an array as a `Source`, and the source for one that is in memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from .._errors import BadValueError
from .arrays import (
    AnyArray,
    Array,
    ChannelAxis,
    as_array,
    channels_back,
    channels_last,
    find_channel_axis,
    is_lazy,
    load,
)
from .scale import check_dtype
from .source import Filler, Output, Plane, Sample, Source
from .tiles import Tile, mask_like
from .work import Part, Progress, share


class MemorySource(Source):
    """An image in a NumPy array."""

    in_memory = True

    @cached_property
    def data(self) -> Array:
        """The pixels, with the channels last."""
        return channels_last(load(self.array), self.axis)

    def held_tiles(self, planes: list[Plane]) -> list[Tile]:
        mask, labels = (
            None if each is None else np.broadcast_to(each, self.shape)
            for each in (self.mask, self.labels)
        )
        rows, columns = map(range, self.shape[-2:])
        wholes = (
            Tile(
                self.data[plane],
                None if mask is None else mask[plane],
                (0, 0),
                plane,
                rows,
                columns,
                None if labels is None else labels[plane],
            )
            for plane in planes
        )
        return [tile for whole in wholes for tile in whole.split()]

    def scan(
        self,
        work: Callable[[Iterable[Tile]], Part],
        planes: list[Plane],
        progress: Progress,
        halo: int = 0,
    ) -> Iterator[Part]:
        return iter(share(work, self.held_tiles(planes), progress))

    def map(
        self, fill: Filler, outputs: Sequence[Output], progress: Progress, halo: int = 0
    ) -> list[AnyArray]:
        coloured_shape = (*self.shape, self.channels)
        arrays = [
            np.empty(coloured_shape if output.coloured else self.shape, output.dtype)
            for output in outputs
        ]
        pairs = [
            (tile, [each[tile.index] for each in arrays]) for tile in self.held_tiles(self.planes)
        ]
        share(fill, pairs, progress)
        return [
            mask_like(channels_back(array, self.axis), self.array) if output.coloured else array
            for array, output in zip(arrays, outputs, strict=True)
        ]

    def sampled(self, planes: list[Plane], steps: tuple[int, int], progress: Progress) -> Sample:
        if np.ma.isMaskedArray(self.array):
            return super().sampled(planes, steps, progress)
        some = np.s_[:: steps[0], :: steps[1]]
        data = np.empty((len(planes), *self.data[planes[0]][some].shape), self.dtype)
        for number, plane in enumerate(planes):
            if steps[1] == 1:
                data[number] = self.data[plane][some]
                continue
            for channel in range(self.channels):  # five times as fast as copying whole pixels
                data[number, ..., channel] = self.data[plane][some][..., channel]
        if self.mask is None:
            return Sample(data, None)
        mask = np.broadcast_to(self.mask, self.shape)
        return Sample(data, np.stack([mask[plane][some] != 0 for plane in planes]))

    def with_mask(self, mask: AnyArray | None) -> "MemorySource":
        return MemorySource(self.array, self.axis, None if mask is None else load(mask))


def open_source(image: object, channel_axis: ChannelAxis = "auto", mask: object = None) -> Source:
    """Validate an image and its optional mask, and wrap them as a `Source`.

    A dask or zarr array gives a `ChunkedSource` and is not read; any other gives a `MemorySource`.
    """
    array = as_array(image, "image")
    check_dtype(np.dtype(array.dtype))
    if any(map(math.isnan, array.shape)):
        raise BadValueError(
            "image has chunks of unknown size; call its compute_chunk_sizes() first."
        )
    axis = find_channel_axis(tuple(array.shape), channel_axis)
    flags = None if mask is None else as_mask(mask, "mask")
    if is_lazy(array):
        from .chunked import ChunkedSource  # imports dask
        from .frames import FrameSource, frames_behind

        is_video = frames_behind(array) and axis == (3 if len(array.shape) == 4 else None)
        return (FrameSource if is_video else ChunkedSource)(array, axis, flags)
    return MemorySource(array, axis, None if flags is None else load(flags))


def load_source(image: object, channel_axis: ChannelAxis = "auto") -> MemorySource:
    """Check an image and read all of it, for methods that cannot work in tiles."""
    source = open_source(image, channel_axis)
    return MemorySource(load(source.array), source.axis, None)


def as_mask(mask: object, name: str) -> AnyArray:
    """Convert a mask to an array, with masked values as 0. `name` names it in errors."""
    flags = as_array(mask, name)
    return flags.filled(0) if isinstance(flags, np.ma.MaskedArray) else flags
