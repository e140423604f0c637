"""An image and its mask, read tile by tile, whether they are in memory or not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .._errors import BadValueError
from .arrays import AnyArray, Array, channels_last, load
from .tiles import Tile, colours, usable
from .work import Part, Progress

Plane: TypeAlias = tuple[int, ...]
#: Takes tiles, each with the parts of the outputs that it is to write.
Filler: TypeAlias = Callable[[Iterable[tuple[Tile, list[Array]]]], None]


class Output(NamedTuple):
    """Describes an array for `Source.map` to make.

    It has one value for each pixel, or with `coloured` all the image's channels.
    """

    dtype: DTypeLike
    coloured: bool = False


class Sample(NamedTuple):
    """Some pixels as (planes, rows, columns, channels), and their part of the mask."""

    data: Array
    mask: Array | None


class Source(ABC):
    """An image and its optional mask, processed tile by tile whether in memory or lazy.

    `axis` is the colour axis of `array`, or None for grey. A plane is one 2-D picture of a stack,
    named by its index along the leading axes; a single picture has the one plane ().
    """

    #: Whether a pass over it is cheap, and what it gives is NumPy and not dask.
    in_memory: bool
    #: Whether it is decoded frame by frame, so that a part of a frame costs as much as all of it.
    is_video = False

    def __init__(self, array: AnyArray, axis: int | None, mask: AnyArray | None) -> None:
        self.array = array
        self.axis = axis
        self.dtype: np.dtype[Any] = np.dtype(array.dtype)
        self.channels: int = 1 if axis is None else array.shape[axis]
        #: The shape without the colour axis.
        self.shape: tuple[int, ...] = tuple(n for i, n in enumerate(array.shape) if i != axis)
        self.planes: list[Plane] = list(product(*map(range, self.shape[:-2])))
        self.mask = mask
        self.labels: AnyArray | None = None
        self._check_fits(mask, "mask")

    def _check_fits(self, array: AnyArray | None, name: str) -> None:
        """Raise unless the argument `name` has the shape of the image or of one plane."""
        if array is not None and tuple(array.shape) not in (self.shape, self.shape[-2:]):
            raise BadValueError(
                f"{name} has shape {tuple(array.shape)}, but the image has {self.shape} pixels; "
                "give one value for each pixel, without a colour axis."
            )

    def with_labels(self, labels: AnyArray, name: str) -> "Source":
        """Return the same image, with tiles that carry their part of the label image `labels`.

        `name` names that argument in the error for a wrong shape.
        """
        self._check_fits(labels, name)
        source = self.with_mask(self.mask)
        source.labels = load(labels) if self.in_memory else labels
        return source

    def plane_groups(self, together: bool) -> list[list[Plane]]:
        """Return its planes as one group, or as a group each."""
        return [self.planes] if together else [[plane] for plane in self.planes]

    @abstractmethod
    def scan(
        self,
        work: Callable[[Iterable[Tile]], Part],
        planes: list[Plane],
        progress: Progress,
        halo: int = 0,
    ) -> Iterator[Part]:
        """Pass every tile of `planes` to `work` once, and yield what each call of `work` returns.

        A call gets any group of the tiles, on any thread. Each tile can be grown by `halo` pixels.
        """

    @abstractmethod
    def map(
        self, fill: Filler, outputs: Sequence[Output], progress: Progress, halo: int = 0
    ) -> list[AnyArray]:
        """Return one array for each of `outputs`, written by `fill` tile by tile.

        They are NumPy arrays for an image in memory, and else dask arrays that are filled on
        demand.
        """

    @abstractmethod
    def with_mask(self, mask: AnyArray | None) -> "Source":
        """Return the same image under another mask."""

    def window(self, plane: Plane, rows: range, columns: range) -> Array:
        """Read a rectangle of one plane, as (rows, columns, channels)."""
        index = [slice(at, at + 1) for at in plane]
        index += [slice(span.start, span.stop) for span in (rows, columns)]
        if self.axis is not None:
            index.insert(self.axis, slice(None))
        pixels = channels_last(load(self.array[tuple(index)]), self.axis)
        one_plane: Array = pixels[(0,) * len(plane)]
        return one_plane

    def held_tiles(self, planes: list[Plane]) -> list[Tile]:
        """Return the tiles of `planes` if the image is in memory, and else an empty list."""
        return []

    def in_windows(self, side: int, sample: int | None = None) -> "Source":
        """Return the same image, read in windows of about `side` by `side` pixels.

        With `sample`, `scan` visits only that many windows, picked at random with a fixed seed. An
        image in memory is returned as it is.
        """
        return self

    def sampled(self, planes: list[Plane], steps: tuple[int, int], progress: Progress) -> Sample:
        """Subsample `planes` by `steps` (rows, columns), and stack them on a first axis."""
        shape = (
            len(planes),
            *(-(-size // step) for size, step in zip(self.shape[-2:], steps, strict=True)),
        )
        data = np.empty((*shape, self.channels), self.dtype)
        hidden = None
        mask = None if self.mask is None else np.empty(shape, bool)
        for part in self.scan(partial(_sample, steps), planes, progress):
            for plane, box, values, flags in part:
                index = planes.index(plane), *box
                data[index] = values
                if np.ma.is_masked(values):
                    hidden = np.zeros(data.shape, bool) if hidden is None else hidden
                    hidden[index] = np.ma.getmaskarray(values)
                if mask is not None:
                    mask[index] = flags
        return Sample(data if hidden is None else np.ma.MaskedArray(data, hidden), mask)

    def extent(self, progress: Progress) -> tuple[float, float]:
        """Return the smallest and largest stored colour value among the `usable` pixels."""
        ends = [end for part in self.scan(_ends, self.planes, progress) for end in part]
        return min(ends, default=0), max(ends, default=0)


def nearest_plane(plane: Plane, shape: tuple[int, ...], other: tuple[int, ...]) -> Plane:
    """Map a plane's index from a pyramid level of `shape` to one of the shape `other`.

    The two differ where a pyramid is also reduced along a stack axis, such as Z.
    """
    return tuple(int((at + 0.5) * other[axis] / shape[axis]) for axis, at in enumerate(plane))


def _sample(steps: tuple[int, int], tiles: Iterable[Tile]) -> list[tuple[Any, ...]]:
    """Return each tile's plane, its box in the sample, and its sampled pixels and mask."""
    samples = []
    for tile in tiles:
        pick = tuple(
            slice(-at % step, None, step) for at, step in zip(tile.corner, steps, strict=True)
        )
        some = tile.data[pick]
        mask = tile.window_mask
        data = np.empty_like(some, order="C")
        for channel in range(some.shape[-1]):  # five times as fast as copying whole pixels
            data[..., channel] = some[..., channel]
        starts = (-(-at // step) for at, step in zip(tile.corner, steps, strict=True))
        box = [slice(start, start + size) for start, size in zip(starts, data.shape, strict=False)]
        flags = None if mask is None else mask[tile.within(tile.origin)][pick] != 0
        samples.append((tile.plane, box, data, flags))
    return samples


def _ends(tiles: Iterable[Tile]) -> list[float]:
    """Return the smallest and largest usable value of each tile."""
    ends = []
    for tile in tiles:
        valid, values = usable(tile.data), colours(tile.data)
        if valid is not None:
            values = values[valid]
        if values.size:
            ends += [values.min().item(), values.max().item()]
    return ends
