"""Presenting an array on disk with its colours last, as a dask array."""

from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import numpy as np

from .._pixels.arrays import AnyArray, Array

#: Small tiles are grouped up to this side, since dask's cost for each chunk would outweigh theirs.
_CHUNK_SIDE = 1024


def arrangement(axes: str, shape: tuple[int, ...], colour: str | None) -> tuple[list[int], str]:
    """Return the stored axes to keep, in their new order, and their letters.

    `colour` is the letter of the axis that holds the colours. Other axes of length 1 are dropped.
    """
    stack = [i for i, axis in enumerate(axes) if axis not in ("Y", "X", colour) and shape[i] > 1]
    order = [*stack, axes.index("Y"), axes.index("X")]
    letters = "".join(axes[i] for i in order).replace("S", "C")
    return ([*order, axes.index(colour)], letters + "S") if colour else (order, letters)


def arranged(array: Array, order: list[int]) -> Array:
    """Return the axes in `order`; of any other axis, the first entry is taken."""
    dropped = [axis for axis in range(array.ndim) if axis not in order]
    kept: Array = array.transpose(dropped + order)[(0,) * len(dropped)]
    return kept


@dataclass(frozen=True, eq=False)
class _Arranged:
    """A store seen with only the axes in `order`."""

    store: AnyArray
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
    store: AnyArray, order: list[int], letters: str, colours: list[int] | None = None
) -> AnyArray:
    """Wrap anything that has `shape`, `chunks` and `dtype`, and reads a box of slices."""
    import dask.array as da

    chunks = []
    for axis, letter in zip(order, letters, strict=True):
        size = store.chunks[axis]
        if letter in "YX":
            size *= max(1, _CHUNK_SIDE // size)
        chunks.append(-1 if letter == "S" else size if letter in "YX" else 1)
    view = _Arranged(store, order, None if colours == [0, 1, 2] else colours)
    return da.from_array(
        view,
        tuple(chunks),
        name=f"truehue-file-{uuid4().hex}",
        getitem=_read,
        asarray=False,  # which would drop a mask
        meta=np.empty((0,) * view.ndim, view.dtype),
    )
