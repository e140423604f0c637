"""Covering a region, such as burned-in text, before anything else looks at an image.

Covered pixels become masked, so that no fit counts them, and their values are overwritten, so that
nothing which is made from the array can hold a trace of them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import BadValueError
from .arrays import AnyArray, Array, as_dask, channels_last, is_lazy, load
from .regions import LabelledRegion, OutlinedRegion, PixelRegion, Region


def in_every_plane(region: Region) -> Region:
    """Return the region of one plane that has all which `region` has in any."""
    if isinstance(region, OutlinedRegion):
        return OutlinedRegion([outline[:, -2:] for outline in region.outlines])
    if isinstance(region, LabelledRegion):
        return LabelledRegion(_in_any(region.labels), region.matrix[-2:, -3:], region.edits)
    return PixelRegion(_in_any(region.flags)) if isinstance(region, PixelRegion) else region


def _in_any(flags: AnyArray) -> AnyArray:
    stack_axes = tuple(range(len(flags.shape) - 2))
    return load(as_dask(flags).any(stack_axes)) if stack_axes else flags


def covered(
    array: AnyArray,
    axis: int | None,
    cover: Region | None,
    full: tuple[int, ...] | None = None,
    black: float = 0,
) -> AnyArray:
    """Return an image with a region masked, `black` and opaque in every plane; lazily if lazy.

    `axis` holds its colours. `cover` is from `in_every_plane`; None covers nothing. If the image is
    a coarser level of a pyramid, `full` ends in the rows and columns of the finest.
    """
    if cover is None:
        return array
    sides = tuple(size for at, size in enumerate(array.shape) if at != axis)[-2:]
    flags = cover.mask(sides, full[-2:] if full else sides)
    if tuple(flags.shape) != sides:
        raise BadValueError(
            f"cover has {tuple(flags.shape)} rows and columns, but the image has {sides}; "
            "give one value for each pixel, without a colour axis."
        )
    covering = _Covering(flags, axis, black)
    if not is_lazy(array):
        return covering(load(array))
    from .chunked import map_windows  # imports dask
    from .frames import ChangedFrames, frames_behind

    if (frames := frames_behind(array)) and axis in (None, 3):
        each = _Covering(load(flags), None if axis is None else 2, black)
        return ChangedFrames(frames, each).as_dask()
    lazy = as_dask(array)
    return map_windows(covering.of_block, [lazy], lazy.chunks, lazy.dtype)


@dataclass(frozen=True, eq=False)
class _Covering:
    """Covers the `flags` of each plane in pixels whose colours lie along `axis`."""

    flags: AnyArray
    axis: int | None
    black: float

    def __call__(
        self, pixels: Array, box: tuple[slice, ...] = np.s_[:, :], first: int = 0
    ) -> Array:
        """`pixels` are the rows and columns in `box`, and the channels from `first` on."""
        hidden = load(self.flags[box]) != 0
        whole: tuple[Array, Array] = np.array(pixels), np.ma.getmaskarray(pixels).copy()
        values, mask = (channels_last(each, self.axis) for each in whole)
        opaque = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
        fill = np.array([self.black] * 3 + [opaque], pixels.dtype)
        values[..., hidden, :] = fill[first : first + values.shape[-1]]
        mask[..., hidden, :] = True
        return np.ma.MaskedArray(*whole, fill_value=fill[0])

    def of_block(self, block: Array, block_info: Any = None) -> Array:
        """Cover a block of a dask array."""
        spans = [slice(*ends) for ends in block_info[0]["array-location"]]
        first = 0 if self.axis is None else spans.pop(self.axis).start
        return self(block, tuple(spans[-2:]), first)
