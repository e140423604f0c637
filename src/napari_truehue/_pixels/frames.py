"""Reading a video frame by frame and in order, which is the only cheap way to read one."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol
from weakref import WeakValueDictionary

import numpy as np

from .arrays import AnyArray, Array, load
from .chunked import ChunkedSource
from .opening import MemorySource
from .source import Plane, Sample
from .tiles import Tile
from .work import Part, Progress, share

#: The frames that are in work at one time. A video keeps as many, so their order does not matter.
FRAMES_AT_ONCE = 4


class Frames(Protocol):
    """What decodes a video."""

    def frame(self, number: int) -> Array:
        """Return one frame as (rows, columns, channels)."""


#: The video behind a dask array, by the array's name, which any operation on it changes.
videos: WeakValueDictionary[str, Frames] = WeakValueDictionary()


class FrameSource(ChunkedSource):
    """A whole video, as `read_image` gave it. Only its lazy outputs go through dask."""

    is_video = True

    def __init__(self, array: AnyArray, axis: int | None, mask: AnyArray | None) -> None:
        super().__init__(array, axis, mask)
        self._video = videos[array.name]

    def with_mask(self, mask: AnyArray | None) -> "FrameSource":
        return FrameSource(self.array, self.axis, mask)

    def in_windows(self, side: int, sample: int | None = None) -> "FrameSource":
        return self

    def window(self, plane: Plane, rows: range, columns: range) -> Array:
        return self._video.frame(*plane)[rows.start : rows.stop, columns.start : columns.stop]

    def scan(
        self,
        work: Callable[[Iterable[Tile]], Part],
        planes: list[Plane],
        progress: Progress,
        halo: int = 0,
    ) -> Iterator[Part]:
        for start, part in progress.each(range(0, len(planes), FRAMES_AT_ONCE)):
            frames = map(self._whole, planes[start : start + FRAMES_AT_ONCE])
            yield from share(work, [tile for frame in frames for tile in frame.split()], part)

    def sampled(self, planes: list[Plane], steps: tuple[int, int], progress: Progress) -> Sample:
        frames = (MemorySource(x.window, 2, x.window_mask) for x in map(self._whole, planes))
        parts = [frame.sampled([()], steps, progress) for frame in frames]
        data, masks = zip(*parts, strict=True)
        return Sample(np.concatenate(data), None if self.mask is None else np.concatenate(masks))

    def _whole(self, plane: Plane) -> Tile:
        """Return a frame as one tile, with its part of the mask and the labels."""
        box, sides = (slice(plane[0], plane[0] + 1), slice(None), slice(None)), self.shape[-2:]
        mask, labels = (
            None if each is None else load(each[box[-len(each.shape) :]]).reshape(sides)
            for each in (self.mask, self.labels)
        )
        rows, columns = map(range, sides)
        return Tile(self._video.frame(*plane), mask, (0, 0), plane, rows, columns, labels)
