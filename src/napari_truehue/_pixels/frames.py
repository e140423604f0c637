"""Reading a video frame by frame and in order, which is the only cheap way to read one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .arrays import AnyArray, Array, load
from .chunked import ChunkedSource, filled, store_behind, wrapped
from .source import Filler, Output, Plane
from .tiles import Tile
from .work import Part, Progress, share

#: The frames that one step works on at a time. A video keeps them, so their order does not matter.
FRAMES_AT_ONCE = 4

#: Computes the next frame of a result while a viewer draws this one.
_AHEAD = ThreadPoolExecutor(1, "truehue")


class Frames(ABC):
    """A stack whose frames are made whole when they are asked for: a video, or a result of one."""

    #: Whatever the caller wants to know these frames by.
    label: object = None

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.shape = shape
        self.ndim = len(shape)
        self.dtype = np.dtype(dtype)
        self.chunks = (1, *shape[1:])

    @abstractmethod
    def frame(self, number: int) -> Array:
        """Return one frame, which must not be written to."""

    def __getitem__(self, index: tuple[Any, ...]) -> Array:
        numbers = range(self.shape[0])[index[0]]
        if isinstance(numbers, int):
            return np.asarray(self.frame(numbers)[index[1:]])
        frames = [self.frame(number) for number in numbers]
        stack = frames[0][None] if len(frames) == 1 else np.array(frames, self.dtype)
        return stack.reshape(len(frames), *self.shape[1:])[(slice(None), *index[1:])]

    def as_dask(self) -> AnyArray:
        """Return it as a dask array with a chunk for each frame."""
        return wrapped(self, self.chunks, _read)


def _read(frames: Frames, index: tuple[Any, ...], *_: object, **__: object) -> Array:
    return frames[index]


def frames_behind(array: AnyArray) -> Frames | None:
    """Return the `Frames` that a dask array stands for, unless anything has been done to it."""
    store = store_behind(array)
    return store if isinstance(store, Frames) else None


class SomeFrames(Frames):
    """Some consecutive frames of a stack."""

    def __init__(self, whole: AnyArray, numbers: range, label: object) -> None:
        super().__init__((len(numbers), *whole.shape[1:]), whole.dtype)
        self._whole = frames_behind(whole) or whole
        self._numbers = numbers
        self.label = label

    def frame(self, number: int) -> Array:
        return load(self._whole[self._numbers[number], ...])


class ChangedFrames(Frames):
    """Each of some frames after a `change` that keeps its shape and dtype."""

    def __init__(self, frames: Frames, change: Callable[[Array], Array]) -> None:
        super().__init__(frames.shape, frames.dtype)
        self._frames = frames
        self._change = change
        self.label = frames.label

    def frame(self, number: int) -> Array:
        return self._change(self._frames.frame(number))


class FrameSource(ChunkedSource):
    """A whole video, whose `array` is from `Frames.as_dask` and has any colours last."""

    is_video = True

    def __init__(self, array: AnyArray, axis: int | None, mask: AnyArray | None) -> None:
        super().__init__(array, axis, mask)
        frames = frames_behind(array)
        assert frames is not None
        self._frames = frames

    def with_mask(self, mask: AnyArray | None) -> "FrameSource":
        return FrameSource(self.array, self.axis, mask)

    def in_windows(self, side: int, sample: int | None = None) -> "FrameSource":
        return self

    def window(self, plane: Plane, rows: range, columns: range) -> Array:
        pixels = self._frames.frame(*plane).reshape(*self.shape[1:], self.channels)
        return pixels[rows.start : rows.stop, columns.start : columns.stop]

    def whole(self, plane: Plane) -> Tile:
        """Return a frame as one tile, with its part of the mask and the labels."""
        box = (slice(plane[0], plane[0] + 1), slice(None), slice(None))
        sides = self.shape[-2:]
        mask, labels = (
            None if each is None else load(each[box[-len(each.shape) :]]).reshape(sides)
            for each in (self.mask, self.labels)
        )
        rows, columns = map(range, sides)
        return Tile(self.window(plane, rows, columns), mask, (0, 0), plane, rows, columns, labels)

    def scan(
        self,
        work: Callable[[Iterable[Tile]], Part],
        planes: list[Plane],
        progress: Progress,
        halo: int = 0,
    ) -> Iterator[Part]:
        for start, part in progress.each(range(0, len(planes), FRAMES_AT_ONCE)):
            frames = map(self.whole, planes[start : start + FRAMES_AT_ONCE])
            yield from share(work, [tile for frame in frames for tile in frame.split()], part)

    def map(
        self, fill: Filler, outputs: Sequence[Output], progress: Progress, halo: int = 0
    ) -> list[AnyArray]:
        filling = _Filling(self, fill, outputs)
        return [_OutputFrames(filling, number).as_dask() for number in range(len(outputs))]


class _Filling:
    """Makes all the outputs of a frame. It keeps the latest, which a viewer asks for one by one."""

    def __init__(self, source: FrameSource, fill: Filler, outputs: Sequence[Output]) -> None:
        self.source = source
        self.outputs = outputs
        self._fill = fill
        self._latest: tuple[int, list[Array]] = -1, []
        #: Whether it starts on the next frame while frames are asked for in order.
        self.looks_ahead = False
        self._ahead: dict[int, Future[list[Array]]] = {}

    def frame(self, number: int) -> list[Array]:
        previous, arrays = self._latest  # which another thread may replace
        if previous == number:
            return arrays
        started = self._ahead.get(number)
        arrays = started.result() if started else self._make(number)
        self._latest = number, arrays
        self._ahead = {}
        if self.looks_ahead and 0 <= previous == number - 1 and number + 1 < self.source.shape[0]:
            self._ahead = {number + 1: _AHEAD.submit(self._make, number + 1)}
        return arrays

    def _make(self, number: int) -> list[Array]:
        return filled(self.source.whole((number,)), self._fill, self.outputs)


class _OutputFrames(Frames):
    """One of the outputs of a `_Filling`."""

    def __init__(self, filling: _Filling, output: int) -> None:
        dtype, coloured = filling.outputs[output]
        super().__init__(filling.source.array.shape if coloured else filling.source.shape, dtype)
        self.filling = filling
        self._output = output

    def frame(self, number: int) -> Array:
        return self.filling.frame(number)[self._output].reshape(self.shape[1:])


def compute_ahead(array: AnyArray) -> None:
    """Have a video's result start on each next frame while it is played. Others are left alone."""
    if isinstance(frames := frames_behind(array), _OutputFrames):
        frames.filling.looks_ahead = True
