"""The door: an image and its mask, checked once and then read tile by tile."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from .arrays import AnyArray, as_array, is_lazy, load
from .axes import ChannelAxis, channels_last, find_channel_axis
from .outliers import without_outliers
from .scale import Scale, check_dtype, is_unit_range, settle_scale
from .tiles import Tile, colours, usable
from .work import Part, Progress, share

Plane: TypeAlias = tuple[int, ...]


class Source(ABC):
    """An image whose planes can be scanned, wherever its pixels are."""

    def __init__(self, array: AnyArray, axis: int | None, mask: AnyArray | None) -> None:
        self.array, self.axis = array, axis
        self.dtype: np.dtype[Any] = np.dtype(array.dtype)
        self.channels: int = 1 if axis is None else array.shape[axis]
        #: The shape without the colour axis.
        self.shape: tuple[int, ...] = tuple(n for i, n in enumerate(array.shape) if i != axis)
        self.planes: list[Plane] = list(np.ndindex(self.shape[:-2]))
        self.mask = mask
        if mask is not None and tuple(mask.shape) not in (self.shape, self.shape[-2:]):
            raise ValueError(
                f"mask has shape {tuple(mask.shape)}, but the image has {self.shape} pixels; "
                "give one value for each pixel, without a colour axis."
            )

    @abstractmethod
    def scan(
        self,
        work: Callable[[Iterable[Tile]], Part],
        planes: list[Plane],
        progress: Progress,
        halo: int = 0,
    ) -> Iterator[Part]:
        """Show each tile of `planes` to `work` once, in any grouping, and yield its answers.

        Each tile can be grown by `halo` pixels.
        """

    def in_windows(self, side: int, sample: int | None = None) -> "Source":
        """Return the image to be read on demand, in windows of this side; see `ChunkedSource`."""
        from .chunked import ChunkedSource  # imports dask

        return ChunkedSource(self.array, self.axis, self.mask, side, sample)

    def scale(
        self, value_range: tuple[float, float] | None, progress: Progress
    ) -> tuple[Scale, str | None]:
        """Settle black and white; see `settle_scale`."""
        ends = cache(partial(self.extent, progress.part(0, 0.5)))
        loose = value_range is None and self.dtype.kind == "f" and not is_unit_range(*ends())
        if loose and (body := without_outliers(self, *ends(), progress.part(0.5, 1))):
            scale, _ = settle_scale(self.dtype, None, lambda: body)
            return replace(scale, has_outliers=True), (
                f"Using the range ({scale.low:g}, {scale.high:g}). Some pixels lie far outside "
                "it, so they are taken for hot or missing ones, and are left as they are."
            )
        return settle_scale(self.dtype, value_range, ends)

    def extent(self, progress: Progress) -> tuple[float, float]:
        ends = [end for part in self.scan(_ends, self.planes, progress) for end in part]
        return min(ends, default=0), max(ends, default=0)


def _ends(tiles: Iterable[Tile]) -> list[float]:
    ends = []
    for tile in tiles:
        valid, values = usable(tile.data), colours(tile.data)
        if valid is not None:
            values = values[valid]
        if values.size:
            ends += [values.min().item(), values.max().item()]
    return ends


class MemorySource(Source):
    """An image in a NumPy array."""

    @cached_property
    def data(self) -> AnyArray:
        return channels_last(self.array, self.axis)

    def tiles(self, planes: list[Plane], whole_rows: bool = False) -> list[Tile]:
        """Cut planes up. Whole rows need no copying, and suit work that has no halo."""
        mask = None if self.mask is None else np.broadcast_to(self.mask, self.shape)
        rows, columns = map(range, self.shape[-2:])
        return [
            tile
            for plane in planes
            for tile in Tile(
                self.data[plane],
                None if mask is None else mask[plane],
                (0, 0),
                plane,
                rows,
                columns,
            ).split(whole_rows)
        ]

    def scan(
        self,
        work: Callable[[Iterable[Tile]], Part],
        planes: list[Plane],
        progress: Progress,
        halo: int = 0,
    ) -> Iterator[Part]:
        return iter(share(work, self.tiles(planes), progress))


def open_source(image: object, channel_axis: ChannelAxis = "auto", mask: object = None) -> Source:
    """Check an image and its mask. A lazy image stays lazy."""
    array = as_array(image, "image")
    check_dtype(np.dtype(array.dtype))
    if np.isnan(array.shape).any():
        raise ValueError("image has chunks of unknown size; call its compute_chunk_sizes() first.")
    axis = find_channel_axis(tuple(array.shape), channel_axis)
    flags = None if mask is None else as_array(mask, "mask")
    if isinstance(flags, np.ma.MaskedArray):
        flags = flags.filled(0)
    if is_lazy(array):
        from .chunked import ChunkedSource  # imports dask

        return ChunkedSource(array, axis, flags)
    return MemorySource(array, axis, None if flags is None else np.asarray(flags))


def load_source(image: object, channel_axis: ChannelAxis = "auto") -> MemorySource:
    """Check an image and read all of it, for methods that cannot work in tiles."""
    array = as_array(image, "image")
    if is_lazy(array):
        array = load(array)
    source = open_source(array, channel_axis)
    assert isinstance(source, MemorySource)
    return source
