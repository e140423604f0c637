"""Building an image's pyramid levels block by block, so that a writer needs little memory."""

import math
import tempfile
from collections.abc import Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from .._pixels.arrays import AnyArray, Array, is_lazy
from .._pixels.work import Progress

#: The side of a written tile, and of a block of them that is computed at once.
TILE = 512
BLOCK = 4 * TILE

#: A block's plane, and its row and column among the blocks.
Place = tuple[tuple[int, ...], int, int]


class TemporaryStore:
    """Arrays kept by key in a nameless file in `folder`, which vanishes if the process dies."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._index: dict[Hashable, tuple[int, tuple[int, ...], np.dtype[Any]]] = {}
        self._end = 0

    def put(self, key: Hashable, array: Array) -> None:
        """Set an array aside on disk."""
        self._index[key] = self._end, array.shape, array.dtype
        self._file.seek(self._end)
        self._end += self._file.write(np.ascontiguousarray(array).data)

    def take(self, key: Hashable) -> Array:
        """Read back what `put` was given under a key, and forget it."""
        start, shape, dtype = self._index.pop(key)
        array = np.empty(shape, dtype)
        self._file.seek(start)
        self._file.readinto(array.data)
        if not self._index:
            self._end = 0
        return array

    def close(self) -> None:
        """Free the space on disk."""
        self._file.close()


class Pyramid:
    """The pyramid levels of a channels-last image, each half as wide and high as the one before.

    Level 0 is the image, and the last fits in one tile. Call `blocks` for each level in order and
    exhaust it, because each pass leaves the next level's pixels in `spool`.
    """

    def __init__(self, image: AnyArray, spool: TemporaryStore, progress: Progress) -> None:
        self._image = image
        self._spool = spool
        self._progress = progress
        self.shapes = [tuple(image.shape)]
        while max(self.shapes[-1][-3:-1]) > TILE:
            *stack, height, width, channels = self.shapes[-1]
            self.shapes.append((*stack, (height + 1) // 2, (width + 1) // 2, channels))
        self._left = self._total = sum(math.prod(shape) for shape in self.shapes)

    def grid(self, level: int) -> tuple[int, int]:
        """Return how many rows and columns of blocks a pyramid level has."""
        height, width = self.shapes[level][-3:-1]
        return math.ceil(height / BLOCK), math.ceil(width / BLOCK)

    def blocks(self, level: int) -> Iterator[tuple[Place, Array]]:
        """Yield a pyramid level's blocks with their places, plane by plane, in reading order."""
        places = [
            (plane, row, column)
            for plane in np.ndindex(self.shapes[level][:-3])
            for row, column in np.ndindex(self.grid(level))
        ]
        joined = (_with_half(self._joined(level - 1, place)) for place in places)
        pairs = joined if level else self._computed(places)
        for place, (block, half) in zip(places, pairs, strict=True):
            if level + 1 < len(self.shapes):
                self._spool.put((level, place), half)
            self._progress(1 - self._left / self._total)
            self._left -= block.size
            yield place, block

    def _joined(self, finer: int, place: Place) -> Array:
        """Return a block, put together from the halves of up to four finer ones."""
        plane, row, column = place
        rows, columns = (
            range(2 * at, min(2 * at + 2, size))
            for at, size in zip((row, column), self.grid(finer), strict=True)
        )
        return np.vstack(
            [np.hstack([self._spool.take((finer, (plane, y, x))) for x in columns]) for y in rows]
        )

    def _computed(self, places: list[Place]) -> Iterator[tuple[Array, Array]]:
        """Yield the full-resolution blocks, each with a copy at half the size."""
        if not is_lazy(self._image):
            for plane, row, column in places:
                rows, columns = (slice(at * BLOCK, (at + 1) * BLOCK) for at in (row, column))
                yield _with_half(self._image[plane][rows, columns])
            return
        import dask
        import dask.array as da

        from .._pixels.scheduler import compute, scheduler_threads

        chunks = (1,) * (self._image.ndim - 3) + (BLOCK, BLOCK, -1)
        tasks = da.asarray(self._image).rechunk(chunks).to_delayed(optimize_graph=False)
        size = 2 * scheduler_threads()

        def computed(start: int) -> Any:
            batch = [tasks[(*plane, y, x, 0)] for plane, y, x in places[start : start + size]]
            return compute(*map(dask.delayed(_with_half), batch))

        with ThreadPoolExecutor(1, "truehue") as ahead:  # computes a batch while one is written
            coming = ahead.submit(computed, 0)
            for start in range(size, len(places) + size, size):
                ready = coming.result()
                coming = ahead.submit(computed, start)
                yield from ready


def _with_half(block: AnyArray) -> tuple[Array, Array]:
    """Return a block, and the means of its squares of four pixels."""
    block = np.asarray(block).reshape(block.shape[-3:])
    even = block
    if block.shape[0] % 2 or block.shape[1] % 2:
        even = np.pad(block, [(0, block.shape[0] % 2), (0, block.shape[1] % 2), (0, 0)], "edge")
    small = block.dtype.kind == "u" and block.dtype.itemsize <= 2
    rows = np.add(even[::2], even[1::2], dtype=f"u{2 * block.dtype.itemsize}" if small else float)
    half = np.empty((len(rows), rows.shape[1] // 2, rows.shape[2]), block.dtype)
    for channel in range(block.shape[-1]):  # NumPy is slow over a last axis this short
        sums = rows[:, ::2, channel] + rows[:, 1::2, channel]
        half[..., channel] = sums / 4 if block.dtype.kind == "f" else (sums + 2) // 4
    return block, half
