"""`merge`, and the array that it returns, which knows its channels."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._pipeline.merge import merged, plan_merge, split_channels, with_peak
from .._pixels.arrays import AnyArray, Array, as_array, own_copy
from .._pixels.fingerprint import fingerprint
from .._pixels.work import SILENT
from .._recipe.request import MergedChannels


class _Origin(NamedTuple):
    """What an array was merged from, and its `fingerprint` then."""

    channels: MergedChannels
    unchanged: Hashable


class MergedArray(np.ndarray[Any, np.dtype[np.float32]]):
    """An array that can carry an origin, as a dask array can. Nothing derived from it has one."""

    def __array_wrap__(self, array: Array, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def merge(
    image: AnyArray | Sequence[AnyArray],
    colours: Sequence[Any],
    *,
    limits: Sequence[Any] | None = None,
    channel_axis: int = 0,
    gamma: float | Sequence[float] = 1,
) -> AnyArray:
    """Add any number of grey channels into one RGB image, in which nothing clips.

    Each channel counts as (value - low) / (high - low) of its colour: nothing below `low`, and more
    than all of it above `high`. If the sum passes 1 anywhere, the whole image is scaled down.

    Parameters
    ----------
    image : array, or sequence of arrays
        The channels. Lazy ones are read once or twice now, and give a lazy result.
    colours : sequence
        For each channel a name such as "magenta", "#RRGGBB", or (r, g, b) from 0 to 1.
    limits : sequence of (low, high), optional
        For each channel. By default, and for a None, low is the camera's offset and high is the
        value of the bright structures.
    channel_axis : int
        The axis of an array that holds the channels.
    gamma : float, or one for each channel
        The power to which a scaled channel is raised, as in napari.

    Returns
    -------
    array of float32
        From 0 to 1, with R, G and B on a new last axis. If this very array is enhanced,
        `Result.save` records the colours and limits.

    Examples
    --------
    >>> import numpy as np
    >>> planes = np.array([[[0, 100]], [[50, 200]]])
    >>> merge(planes, ["blue", "cyan"], limits=[(0, 100), (0, 200)]).tolist()
    [[[0.0, 0.125, 0.125], [0.0, 0.5, 1.0]]]
    """
    planes = [own_copy(plane) for plane in split_channels(image, channel_axis)]
    merging = with_peak(plan_merge(planes, colours, limits, gamma), planes, SILENT)
    rgb = merged(merging, planes, SILENT)
    axis = None if isinstance(image, list | tuple) else int(channel_axis) % (planes[0].ndim + 1)

    rgb = rgb.view(MergedArray) if isinstance(rgb, np.ndarray) else rgb
    vars(rgb)["_origin"] = _Origin(MergedChannels(merging, planes, axis), fingerprint(rgb))
    return rgb


def channels_of(array: object) -> MergedChannels | None:
    """Return what `merge` made this very array from; None for any other, or if it was changed."""
    origin = getattr(array, "_origin", None)
    if isinstance(origin, _Origin) and origin.unchanged == fingerprint(as_array(array, "image")):
        return origin.channels
    return None
