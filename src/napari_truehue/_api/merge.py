"""`merge`, and how `enhance` recognises an array that it returned."""

import weakref
import zlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from .._method.merge import MergeSettings
from .._pipeline.merge import merged, original_of, plan_merge, split_channels, with_peak
from .._pixels.arrays import AnyArray, is_lazy
from .._pixels.work import SILENT
from .._recipe.original import Original

#: Enough values to notice that a merge was scaled or painted over, and too few to cost time.
_FINGERPRINT_VALUES = 1 << 16


class Merged(NamedTuple):
    """How `merge` made an array."""

    settings: MergeSettings
    #: Returns the channels' digests. Lazy channels are not read for that until it is called.
    original: Callable[[], Original]


#: How each living array from `merge` was made, and its fingerprint then, by the array's id.
#: It is kept here so that the array itself can be a plain one.
_made: dict[int, tuple[Merged, Hashable]] = {}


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
    planes = split_channels(image, channel_axis)
    merging = with_peak(plan_merge(planes, colours, limits, gamma), planes, SILENT)
    rgb = merged(merging, planes, SILENT)
    axis = None if isinstance(image, list | tuple) else int(channel_axis) % (planes[0].ndim + 1)

    @cache
    def original() -> Original:
        found = replace(original_of(planes, SILENT), axis=axis)
        planes.clear()
        return found

    if not all(map(is_lazy, planes)):
        original()  # before the caller can edit them
    _made[id(rgb)] = Merged(merging, original), _fingerprint(rgb)
    weakref.finalize(rgb, _made.pop, id(rgb))
    return rgb


def merging_of(array: AnyArray) -> Merged | None:
    """Return how `merge` made this very array; None for any other, or if it has been changed."""
    merging, fingerprint = _made.get(id(array), (None, None))
    return merging if merging and fingerprint == _fingerprint(array) else None


def _fingerprint(rgb: AnyArray) -> Hashable:
    """Return something that changes if a merge is edited in place."""
    if is_lazy(rgb):
        return str(rgb.name)  # dask renames an array that is assigned to
    return zlib.crc32(rgb.reshape(-1, 3)[:: rgb.size // _FINGERPRINT_VALUES + 1].tobytes())
