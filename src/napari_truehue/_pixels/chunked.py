"""Reading a dask or zarr image in windows, a bounded number at a time."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any
from uuid import uuid4
from weakref import WeakValueDictionary

import dask
import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from .arrays import AnyArray, Array, Readable, channels_back, channels_last
from .scheduler import compute, scheduler_threads
from .source import Filler, Output, Plane, Sample, Source
from .tiles import Tile, mask_like
from .work import Part, Progress

#: Bounds on the side of a window. Large ones waste less on halos; small ones answer sooner.
WINDOW_SIDES = (256, 2048)
#: Windows in flight for each thread. This, not the image, sets the memory in use.
_WINDOWS_PER_THREAD = 8
#: The store behind each array from `wrapped`, by its dask name, which any operation changes.
_stores: WeakValueDictionary[str, Readable] = WeakValueDictionary()


@dataclass(frozen=True)
class Grid:
    """A regular division of an image into windows."""

    shape: tuple[int, ...]
    window: tuple[int, int]
    halo: int
    #: The inner edges lie this far before the multiples of the window's sides.
    lead: int = 0

    @cached_property
    def _edges(self) -> list[list[int]]:
        """Where the windows begin and end, down and across."""
        return [
            [0, *range(side - self.lead, size - self.lead, side), size]
            for side, size in zip(self.window, self.shape[-2:], strict=True)
        ]

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """The windows' sizes as dask takes them, with one plane in each."""
        stack = [(1,) * size for size in self.shape[:-2]]
        return (*stack, *(tuple(np.diff(edges).tolist()) for edges in self._edges))

    def spans(self, block: tuple[int, ...], halo: int) -> tuple[range, range]:
        """Return a block's rows and columns, with as much of a halo as the image has."""
        rows, columns = (
            range(max(edges[number] - halo, 0), min(edges[number + 1] + halo, edges[-1]))
            for number, edges in zip(block[-2:], self._edges, strict=True)
        )
        return rows, columns


class ChunkedSource(Source):
    """An image that is read on demand.

    `window_side` suits a consumer with tiles of its own; without it, windows follow the chunks.
    With `sample`, a scan sees only so many windows, spread over the image.
    """

    in_memory = False

    def __init__(
        self,
        array: AnyArray,
        axis: int | None,
        mask: AnyArray | None,
        window_side: int | None = None,
        sample: int | None = None,
    ) -> None:
        super().__init__(array, axis, mask)
        self.window_side = window_side
        self.sample = sample
        self._tasks: dict[int, Array] = {}
        self._last_sample: tuple[object, Sample] | None = None

    def with_mask(self, mask: AnyArray | None) -> "ChunkedSource":
        return ChunkedSource(self.array, self.axis, mask, self.window_side, self.sample)

    def in_windows(self, side: int, sample: int | None = None) -> "ChunkedSource":
        return ChunkedSource(self.array, self.axis, self.mask, side, sample)

    def sampled(self, planes: list[Plane], steps: tuple[int, int], progress: Progress) -> Sample:
        """As `Source.sampled`, but keep the last sample: it costs a pass, and is often reused."""
        last = self._last_sample  # which another thread may replace
        if last is None or last[0] != (planes, steps):
            last = self._last_sample = (planes, steps), super().sampled(planes, steps, progress)
        return last[1]

    def map(
        self, fill: Filler, outputs: Sequence[Output], progress: Progress, halo: int = 0
    ) -> list[AnyArray]:
        windows = self.windows(halo)
        # One node in the graph, since it may be large: each worker gets it once.
        shared = dask.delayed(_Filling(fill, outputs), name=f"fill-{windows.name}", traverse=False)
        parts = map_windows(_filled, [windows, shared], windows.chunks)
        arrays: list[AnyArray] = []
        for number, (dtype, coloured) in enumerate(outputs):
            array = map_windows(
                partial(_pick, number, windows.ndim - 2),
                [parts],
                (*windows.chunks, (self.channels,)) if coloured else windows.chunks,
                dtype,
                new_axis=[windows.ndim] if coloured else None,
            )
            arrays.append(channels_back(array, self.axis) if coloured else array)
        return arrays

    def _window(self) -> tuple[int, int]:
        """Choose a window that wastes little of the chunks that are read for it."""
        stored = getattr(self.array, "chunks", (1,) * len(self.array.shape))
        chunks = [int(np.max(c)) for i, c in enumerate(stored) if i != self.axis]
        if self.window_side and max(chunks[-2:]) <= 2 * self.window_side:
            return self.window_side, self.window_side
        side = self.window_side or int(np.clip(max(self.shape[-2:]) // 8, *WINDOW_SIDES))
        width = chunks[-1] * math.ceil(side / chunks[-1])
        height = max(side * side // width, min(side, 64))
        return chunks[-2] * math.ceil(height / chunks[-2]), width

    def windows(self, halo: int, lead: int = 0) -> da.Array:
        """Return a dask array of the image's shape whose blocks are `Tile` objects.

        Each can be grown by `halo` pixels. `lead` shifts the windows' edges, as in `Grid`.
        """
        grid = Grid(self.shape, self._window(), halo, lead)
        besides = {"window_mask": self.mask, "window_labels": self.labels}
        parts = {name: _cut(each, None, grid) for name, each in besides.items() if each is not None}
        arrays = [_cut(self.array, self.axis, grid), *parts.values()]
        return map_windows(partial(_tile, grid, tuple(parts)), arrays, grid.chunks)

    def scan(
        self,
        work: Callable[[Iterable[Tile]], Part],
        planes: list[Plane],
        progress: Progress,
        halo: int = 0,
    ) -> Iterator[Part]:
        if halo not in self._tasks:
            # With a lead, a window's halo reaches into the stored chunks on two sides, not four.
            direct = not isinstance(store_behind(self.array), da.Array)
            lead = halo if direct and min(self._window()) >= 2 * halo else 0
            self._tasks[halo] = self.windows(halo, lead).to_delayed(optimize_graph=False)
        size = _WINDOWS_PER_THREAD * scheduler_threads()
        windows = [
            window for plane in planes for window in in_squares(self._tasks[halo][plane], size)
        ]
        if self.sample and len(windows) > self.sample:
            picks = np.random.default_rng(0).choice(len(windows), self.sample, replace=False)
            windows = [windows[number] for number in sorted(picks)]
        job = dask.delayed(partial(_on_pieces, work), name=f"truehue-scan-{uuid4().hex}")
        for start in range(0, len(windows), size):
            progress(start / len(windows))
            yield from compute(*map(job, windows[start : start + size]))


def in_squares(windows: Array, size: int) -> Iterator[Any]:
    """Yield a 2-D grid's windows so that each run of about `size` covers a square.

    The windows of one batch are then neighbours, and share the chunks that their halos need.
    """
    side = math.isqrt(size)
    for top in range(0, len(windows), side):
        yield from windows[top : top + side].T.flat


def map_windows(
    function: Callable[..., Any],
    arrays: list[da.Array],
    chunks: tuple[tuple[int, ...], ...],
    dtype: DTypeLike = object,
    **options: Any,
) -> da.Array:
    """Call `dask.array.map_blocks` without hashing `function`, which may hold a whole image."""
    mapped: da.Array = da.map_blocks(
        function,
        *arrays,
        name=f"truehue-{uuid4().hex}",
        chunks=chunks,
        dtype=dtype,
        meta=np.empty((0,) * len(chunks), dtype),
        **options,
    )
    return mapped


def _cut(array: AnyArray, axis: int | None, grid: Grid) -> da.Array:
    """Return blocks of shape (rows, columns, channels) that include the halo."""
    store = store_behind(array)
    if not isinstance(store, da.Array):
        # Reading each window directly costs a strip of its neighbours, not all of them.
        return map_windows(partial(_read, store, axis, grid), [], grid.chunks)
    pixels = channels_last(store, axis)
    pixels = da.broadcast_to(pixels, (*grid.shape, pixels.shape[-1])).rechunk((*grid.chunks, -1))
    if grid.halo:
        pixels = _with_halo(_with_halo(pixels, -3, grid.halo), -2, grid.halo)
    return map_windows(_one_plane, [pixels], grid.chunks, drop_axis=pixels.ndim - 1)


def _with_halo(array: da.Array, axis: int, halo: int) -> da.Array:
    """Grow each chunk along an axis by `halo` at both ends, as far as the array reaches.

    dask's `overlap` would refuse a last chunk that is narrower than the halo.
    """
    ends = np.cumsum([0, *array.chunks[axis]]).tolist()
    after = (slice(None),) * (-axis - 1)
    grown = [
        array[..., max(start - halo, 0) : stop + halo, *after] for start, stop in pairwise(ends)
    ]
    sizes = tuple(each.shape[axis] for each in grown)
    joined: da.Array = da.concatenate(grown, axis).rechunk({array.ndim + axis: sizes})
    return joined


def wrapped(store: Readable, chunks: tuple[int, ...], getitem: Callable[..., Array]) -> da.Array:
    """Return a dask array over a file's `store`, which dask reads through `getitem`.

    The store is remembered, so that `ChunkedSource` can read its windows from it directly.
    """
    array: da.Array = da.from_array(
        store,
        chunks,
        name=f"truehue-file-{uuid4().hex}",
        getitem=getitem,
        asarray=False,  # which would drop a mask
        meta=np.empty((0,) * len(store.shape), store.dtype),
    )
    _stores[array.name] = store
    return array


def store_behind(array: AnyArray) -> Readable:
    """Return the store that `wrapped` made a dask array from, or else the array itself."""
    return _stores.get(array.name, array) if isinstance(array, da.Array) else array


def _one_plane(block: Array) -> Array:
    return block.reshape(block.shape[-3:])


def _read(array: Readable, axis: int | None, grid: Grid, block_id: tuple[int, ...] = ()) -> Array:
    """Read one window and its halo from a store, as (rows, columns, channels)."""
    index = [slice(number, number + 1) for number in block_id[:-2]]
    index += [slice(span.start, span.stop) for span in grid.spans(block_id, grid.halo)]
    if axis is not None:
        index.insert(axis, slice(None))
    return _one_plane(channels_last(np.asanyarray(array[tuple(index[-len(array.shape) :])]), axis))


def _tile(
    grid: Grid, names: tuple[str, ...], data: Array, *besides: Array, block_id: tuple[int, ...] = ()
) -> Tile:
    """Wrap a window as a tile, with the arrays `besides` as its fields called `names`."""
    rows, columns = grid.spans(block_id, grid.halo)
    tile = Tile(data, None, (rows.start, columns.start), block_id[:-2], *grid.spans(block_id, 0))
    return replace(tile, **{name: each[..., 0] for name, each in zip(names, besides, strict=True)})  # type: ignore[arg-type]


def _on_pieces(work: Callable[[Iterable[Tile]], Part], window: Tile) -> Part:
    """Show `work` a window in pieces that suit the kernels."""
    return work(window.split())


def filled(window: Tile, fill: Filler, outputs: Sequence[Output]) -> list[Array]:
    """Return all the outputs of one window, as `fill` writes them."""
    channels = window.window.shape[-1:]
    arrays = [np.empty(window.shape + channels * o.coloured, o.dtype) for o in outputs]
    fill((t, [each[t.within(window.corner)] for each in arrays]) for t in window.split())
    return [mask_like(each, window.data) if each.ndim == 3 else each for each in arrays]


@dataclass(frozen=True)
class _Filling:
    """The arguments of `filled`, as one object that dask does not look into."""

    fill: Filler
    outputs: Sequence[Output]


def _filled(window: Tile, filling: _Filling) -> list[Array]:
    return filled(window, filling.fill, filling.outputs)


def _pick(number: int, stack_axes: int, arrays: Sequence[Array]) -> Array:
    """Return one of a window's outputs, with the stack's axes put back."""
    return arrays[number][(None,) * stack_axes]
