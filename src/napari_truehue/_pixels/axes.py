"""Which axis holds the colours."""

from typing import Literal, TypeAlias

import numpy as np

from .arrays import AnyArray

ChannelAxis: TypeAlias = int | Literal["auto"] | None

# A last axis this short is more likely some other set of channels than the width of a picture.
_FEW = 8


class AxisInDoubtError(ValueError):
    """The shape alone does not say which axis holds the colours."""


def find_channel_axis(shape: tuple[int, ...], channel_axis: ChannelAxis) -> int | None:
    """Return the index of the colour axis, or None for grey data."""
    if len(shape) < 2 or 0 in shape:
        raise ValueError(f"image has shape {shape}; it needs at least one row and one column.")
    if channel_axis is None:
        return None
    if isinstance(channel_axis, str) and channel_axis == "auto":
        return _guess(shape)
    if isinstance(channel_axis, bool) or not isinstance(channel_axis, int | np.integer):
        raise TypeError(f'channel_axis is {channel_axis!r}; pass "auto", an integer or None.')
    if len(shape) < 3 or not -len(shape) <= channel_axis < len(shape):
        raise ValueError(
            f"channel_axis is {channel_axis}, which does not fit shape {shape}; "
            "name the colour axis, or pass None for a grey image."
        )
    if shape[channel_axis] not in (1, 3, 4):
        raise ValueError(
            f"channel_axis {channel_axis} of shape {shape} has {shape[channel_axis]} channels; "
            "it needs 1 (grey), 3 (RGB) or 4 (RGBA). Pass None for a stack of grey images."
        )
    return int(channel_axis) % len(shape)


def laid_out_alike(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Tell whether two shapes have the same short axes, among which any colour axis is."""
    return [min(size, _FEW) for size in one] == [min(size, _FEW) for size in other]


def _guess(shape: tuple[int, ...]) -> int | None:
    """Return the colour axis that a shape implies, or None for grey."""
    last = len(shape) - 1
    if last == 1:
        return None
    if shape[last] in (1, 3, 4):
        if last > 2 or shape[0] != 3:
            return last
    elif shape[last] > _FEW or 3 in shape[:-2]:
        planar = [axis for axis, size in enumerate(shape[:-2]) if size in (3, 4)]
        if not planar:
            return None
        if len(planar) == 1 and shape[planar[0]] == 3:
            return planar[0]
    raise AxisInDoubtError(
        f"image has shape {shape}, which leaves the colour axis in doubt; set channel_axis to "
        "the axis that holds R, G and B, or to None for a stack of grey images."
    )


def channels_last(array: AnyArray, axis: int | None) -> AnyArray:
    """View an image as (..., rows, columns, channels)."""
    return array[..., None] if axis is None else np.moveaxis(array, axis, -1)


def channels_back(array: AnyArray, axis: int | None) -> AnyArray:
    """Undo `channels_last`."""
    return array[..., 0] if axis is None else np.moveaxis(array, -1, axis)
