"""Presenting an array on disk as a dask array, with its colours last and unscanned areas masked."""

import math
from collections import ChainMap
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._pixels.arrays import AnyArray, Array, Store, is_lazy, load
from .._pixels.work import SILENT, Progress, share

#: Small tiles are grouped up to this side, since dask's cost for each chunk would outweigh theirs.
_CHUNK_SIDE = 1024


def arrangement(axes: str, shape: tuple[int, ...], colour: str | None) -> tuple[list[int], str]:
    """Choose the axis order in which an image is returned: stack axes, Y, X, then any colours.

    `axes` and `shape` describe the stored array, and `colour` is the letter of its colour axis.
    Return the indices of the axes to keep, and their new letters (S for the colours). Stack axes of
    length 1 are dropped.
    """
    stack = [i for i, axis in enumerate(axes) if axis not in ("Y", "X", colour) and shape[i] > 1]
    order = [*stack, axes.index("Y"), axes.index("X")]
    letters = "".join(axes[i] for i in order).replace("S", "C")
    return ([*order, axes.index(colour)], letters + "S") if colour else (order, letters)


def arranged(array: Array, order: list[int]) -> Array:
    """Transpose an array to the axes in `order`, taking index 0 along every other axis."""
    dropped = [axis for axis in range(array.ndim) if axis not in order]
    kept: Array = array.transpose(dropped + order)[(0,) * len(dropped)]
    return kept


@dataclass(frozen=True, eq=False)
class _Arranged:
    """A store seen with only the axes in `order`."""

    store: Store
    order: list[int]
    colours: list[int] | None  # where R, G and B are along the last axis, if not in that order

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.store.shape[axis] for axis in self.order)

    @property
    def ndim(self) -> int:
        return len(self.order)

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = np.dtype(self.store.dtype)
        return dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        stored = [slice(None)] * len(self.store.shape)
        for axis, part in zip(self.order, index, strict=True):
            stored[axis] = part
        if self.colours:
            stored[self.order[-1]] = slice(None)
        pixels = arranged(np.asanyarray(self.store[tuple(stored)]), self.order)
        return pixels[..., self.colours[index[-1]]] if self.colours else pixels


def _read(store: _Arranged, index: tuple[slice | int, ...], *_: object, **__: object) -> Array:
    """Read a box, then take from it the steps and single indices that dask may ask for."""
    index = (*index, *[slice(None)] * (store.ndim - len(index)))
    spans = [range(size)[part] for part, size in zip(index, store.shape, strict=True)]
    box = [slice(s, s + 1) if isinstance(s, int) else slice(s.start, s.stop) for s in spans]
    return store[tuple(box)][
        tuple(0 if isinstance(s, int) else slice(None, None, s.step) for s in spans)
    ]


def as_dask(
    store: Store, order: list[int], letters: str, colours: list[int] | None = None
) -> AnyArray:
    """Wrap an array on disk as a dask array, with the `order` and `letters` of `arrangement`.

    `colours` gives the positions of R, G and B along the colour axis.
    """
    from .._pixels.chunked import wrapped  # imports dask

    chunks = []
    for axis, letter in zip(order, letters, strict=True):
        size = store.chunks[axis]
        if letter in "YX":
            size *= max(1, _CHUNK_SIDE // size)
        chunks.append(-1 if letter == "S" else size if letter in "YX" else 1)
    view = _Arranged(store, order, None if colours == [0, 1, 2] else colours)
    return wrapped(view, tuple(chunks), _read)


def each_frame(stack: AnyArray, progress: Progress) -> Generator[Array]:
    """Yield a stack's frames in order. Those of a lazy one are computed a few at a time."""
    from .._pixels.frames import FRAMES_AT_ONCE, frames_behind  # imports dask
    from .._pixels.scheduler import compute

    def computed(start: int) -> list[Array]:
        numbers = range(len(stack))[start : start + FRAMES_AT_ONCE]
        if video := frames_behind(stack):
            decoded = share(lambda some: {n: video.frame(n) for n in some}, numbers, SILENT)
            return [ChainMap(*decoded)[number] for number in numbers]
        frames = [stack[number] for number in numbers]
        return list(map(np.asarray, compute(*frames) if is_lazy(stack) else frames))

    with ThreadPoolExecutor(1, "truehue") as ahead:  # computes some while others are written
        coming = ahead.submit(computed, 0)
        for start in range(0, len(stack), FRAMES_AT_ONCE):
            progress(start / len(stack))
            ready = coming.result()
            coming = ahead.submit(computed, start + FRAMES_AT_ONCE)
            while ready:
                yield ready.pop(0)


#: Even badly underexposed glass is above this share of the range; a fluorescence background is not.
_DARK_FIELD = 0.15
#: A larger plane would take seconds to read, and every slide would open that much later.
_PEEK_PIXELS = 1 << 24


def masked(pixels: Array, unscanned: Array, fill: float) -> Array:
    """Set the `unscanned` pixels to `fill`, in place, and return a masked array that hides them.

    If none is flagged, `pixels` is returned as it is.
    """
    if not unscanned.any():
        return pixels
    flags = np.broadcast_to(unscanned, pixels.shape).copy()
    pixels[flags] = fill
    # NumPy's own fill value does not fit small integers, and a cluster could not send the array.
    return np.ma.MaskedArray(pixels, flags, fill_value=fill)


def fill_like(samples: Sequence[Array], white: int) -> int:
    """Return the value for a slide's unscanned areas that matches its background.

    That is 0 if the median of the scanned pixels in `samples` is dark, and else `white`.
    """
    values = np.concatenate([np.empty(0), *map(np.ma.compressed, samples)])
    return 0 if values.size and np.median(values) < _DARK_FIELD * white else white


def fill_for(coarsest: AnyArray, axes: str, white: int) -> int:
    """Return the value for a slide's unscanned areas, 0 or `white`, to match its background.

    It is judged from the first plane of the `coarsest` pyramid level. If that is too large to read
    quickly, colour slides get `white` and grey ones 0.
    """
    plane = coarsest[(0,) * axes.index("Y")]
    if math.prod(plane.shape[:2]) > _PEEK_PIXELS:
        return white if axes.endswith("S") else 0
    return fill_like([load(plane)[::4, ::4]], white)
