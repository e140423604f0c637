"""Lazy outputs for an image that is read on demand."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da

from .._pixels.arrays import Array
from .._pixels.axes import channels_back
from .._pixels.chunked import ChunkedSource, map_windows
from .._pixels.source import Source
from .._pixels.tiles import Tile, mask_like
from .render import Arrays, Plan


def lazy_maps(
    source: Source,
    plan: Plan,
    function: Callable[[Plan, Tile], Sequence[Array]],
    outputs: Sequence[tuple[Any, int]],
) -> list[da.Array]:
    """Return dask arrays of what `function` gives for each window.

    `outputs` holds the dtype of each, and the length of its extra last axis, or 0 for none.
    """
    assert isinstance(source, ChunkedSource)
    windows = source.windows(plan.halo)
    shared = dask.delayed(plan, name=f"plan-{windows.name}", traverse=False)
    parts = map_windows(partial(_call, function), [windows, shared], windows.chunks)
    return [
        map_windows(
            partial(_pick, number, windows.ndim - 2),
            [parts],
            (*windows.chunks, (extra,)) if extra else windows.chunks,
            dtype,
            new_axis=[windows.ndim] if extra else None,
        )
        for number, (dtype, extra) in enumerate(outputs)
    ]


def lazy_arrays(source: Source, plan: Plan) -> Arrays:
    """Return the result's arrays, the image with the input's axis order."""
    scale = plan.painter.scale
    outputs = [(scale.dtype, source.channels), *[(bool, 0)] * 3, (scale.level_dtype, 0)]
    image, *others = lazy_maps(source, plan, _render, outputs)
    arrays: list[Any] = [channels_back(image, source.axis), *others]
    return Arrays(*arrays)


def _call(
    function: Callable[[Plan, Tile], Sequence[Array]], window: Tile, plan: Plan
) -> list[Array]:
    return list(function(plan, window))


def _render(plan: Plan, window: Tile) -> Arrays:
    out = plan.render(window)
    return out._replace(image=mask_like(out.image, window.data))


def _pick(number: int, stack_axes: int, arrays: Sequence[Array]) -> Array:
    return arrays[number][(None,) * stack_axes]
