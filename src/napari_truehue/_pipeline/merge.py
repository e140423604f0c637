"""Merging whole channels, in memory or lazily."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import BadValueError
from .._method.channel_limits import robust_limits
from .._method.merge import MergeSettings, check_colour
from .._pixels.arrays import AnyArray, Array, as_array, as_dask, is_lazy, move_axis
from .._pixels.opening import open_source
from .._pixels.ranges import without_outliers
from .._pixels.source import Output
from .._pixels.tiles import Tile
from .._pixels.work import SILENT, Progress, share_each
from .._recipe.digests import Original
from .._recipe.request import MergedChannels

#: A channel's limits come from about 768 x 768 pixels of at most 9 planes, which is quick on a
#: slide and leaves thousands of pixels beyond the quantiles that are taken.
_SAMPLE_SIDE, _SAMPLE_PLANES = 768, 9


def split_channels(image: object, channel_axis: int) -> list[AnyArray]:
    """Return the channels as separate arrays of one shape."""
    if isinstance(image, list | tuple):
        planes = [as_array(each, "A channel") for each in image]
    else:
        array = as_array(image, "image")
        axes = len(array.shape)
        if (
            axes < 3
            or not isinstance(channel_axis, int | np.integer)
            or not -axes <= channel_axis < axes
        ):
            raise BadValueError(
                f"image has shape {array.shape} and channel_axis is {channel_axis!r}; give "
                "channels of at least two dimensions, and the axis along which they lie."
            )
        array = move_axis(as_dask(array) if is_lazy(array) else array, channel_axis, 0)
        planes = [array[number] for number in range(array.shape[0])]
    shapes = {tuple(open_source(plane, None).shape) for plane in planes}
    if len(shapes) != 1:
        raise BadValueError(f"The channels have the shapes {sorted(shapes)}; they need one shape.")
    return planes


def plan_merge(
    planes: Sequence[AnyArray], colours: Any, limits: Any, gamma: Any = 1
) -> MergeSettings:
    """Check the arguments of `merge`, and find the limits that were not given."""
    count = len(planes)
    limits = [None] * count if limits is None else limits
    gamma = [gamma] * count if np.ndim(gamma) == 0 else gamma
    for name, values in (("colours", colours), ("limits", limits), ("gamma", gamma)):
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != count:
            raise BadValueError(
                f"{name} is {checks.brief(values)}; give one for each of the {count} channels."
            )
    return MergeSettings(
        tuple(map(check_colour, colours)),
        tuple(
            checks.value_range(pair, "An item of limits") or _own_limits(plane)
            for pair, plane in zip(limits, planes, strict=True)
        ),
        tuple(checks.number("gamma", each, 0.01, 10) for each in gamma),
        dtype=np.dtype(planes[0].dtype).name,
    )


def _own_limits(plane: AnyArray) -> tuple[float, float]:
    """Return a channel's offset and full brightness, from a sample of its values."""
    return robust_limits(channel_sample(plane))


def channel_sample(plane: AnyArray) -> Array:
    """Return (planes, rows, columns) of a channel's values, with NaN where there are none."""
    source = open_source(plane, None)
    planes = source.planes[:: len(source.planes) // _SAMPLE_PLANES + 1]
    step_y, step_x = (
        math.ceil(size * math.sqrt(len(planes)) / _SAMPLE_SIDE) for size in source.shape[-2:]
    )
    sample = source.sampled(planes, (step_y, step_x), SILENT).data[..., 0]
    return np.asarray(np.ma.filled(sample.astype(np.float64), np.nan))


def with_peak(
    merging: MergeSettings, planes: Sequence[AnyArray], progress: Progress
) -> MergeSettings:
    """Raise a merge's peak, if need be, so that only hot pixels of these channels pass it."""
    tops = _apply(merging.largest, planes, Output(np.float32), progress.part(0, 0.5))
    source = open_source(tops, None)
    ends = source.extent(progress.part(0.5, 0.9))
    _, peak = without_outliers(source, *ends, progress.part(0.9, 1)) or ends
    return replace(merging, peak=max(merging.peak, float(peak)))


def merged(merging: MergeSettings, planes: Sequence[AnyArray], progress: Progress) -> AnyArray:
    """Return the channels as RGB; lazily if any is lazy."""
    return _apply(merging.merged, planes, Output(np.float32, True), progress)


def displayed(merging: MergeSettings, planes: Sequence[AnyArray], progress: Progress) -> AnyArray:
    """Return the channels as RGB in the way that a viewer shows them; lazily if any is lazy."""
    return _apply(merging.displayed, planes, Output(np.float32, True), progress)


def unclipped(merging: MergeSettings, planes: Sequence[AnyArray], progress: Progress) -> AnyArray:
    """Return `MergeSettings.unclipped` for whole channels, which is what a merge is audited by."""
    return _apply(merging.unclipped, planes, Output(np.float32, True), progress)


def clipped(merging: MergeSettings, planes: Sequence[AnyArray], progress: Progress) -> AnyArray:
    """Return `MergeSettings.clipped` for whole channels."""
    return _apply(merging.clipped, planes, Output(np.uint8), progress)


def _apply(
    function: Callable[..., Array], planes: Sequence[AnyArray], output: Output, progress: Progress
) -> AnyArray:
    """Apply a function of pixels from each channel: by dask's blocks, or tile by tile now."""
    if any(map(is_lazy, planes)):
        from .._pixels.chunked import map_windows  # imports dask

        chunks = as_dask(next(filter(is_lazy, planes))).chunks
        arrays = [as_dask(plane).rechunk(chunks) for plane in planes]
        if not output.coloured:
            return map_windows(function, arrays, chunks, output.dtype)
        return map_windows(function, arrays, (*chunks, (3,)), output.dtype, new_axis=[len(chunks)])
    source = open_source(planes[0], None)
    shape = (*source.shape, 3) if output.coloured else source.shape
    out = np.empty(shape, output.dtype)

    def fill(tile: Tile) -> None:
        out[tile.index] = function(*(plane[tile.index] for plane in planes))

    share_each(fill, source.held_tiles(source.planes), progress)
    return out


def order_of(own: Sequence[str | None], wanted: Sequence[str | None]) -> list[int]:
    """Return where each `wanted` channel is among `own`: by name if all agree, or else by place."""
    by_name = set(own) == set(wanted) and len(set(wanted) - {None}) == len(wanted)
    return [own.index(name) for name in wanted] if by_name else list(range(len(wanted)))


def in_order_of(merging: MergeSettings, names: Sequence[str | None]) -> MergeSettings:
    """Return another image's merge for channels with these names, in `order_of` those."""
    if len(names) != len(merging.colours):
        raise BadValueError(
            f"The saved adjustment is for a merge of {len(merging.colours)} channels, but this "
            f"image has {len(names)}."
        )
    order = order_of(merging.names, names)
    return MergeSettings(
        tuple(merging.colours[n] for n in order),
        tuple(merging.limits[n] for n in order),
        tuple(merging.gammas[n] for n in order),
        merging.peak,
        tuple(names),
        merging.dtype,
    )


def have_same_channels(one: MergeSettings, other: MergeSettings) -> bool:
    """Tell whether two merges are of the same markers, as far as names and units can show."""
    unnamed = None in (*one.names, *other.names)
    is_alike = len(one.colours) == len(other.colours) and one.dtype == other.dtype
    return is_alike and (unnamed or set(one.names) == set(other.names))


def widest(one: MergeSettings, other: MergeSettings) -> MergeSettings:
    """Return the first merge with limits that cut off nothing that either merge shows."""
    if not have_same_channels(one, other):
        raise BadValueError("Its channels differ from those of the first input.")
    pairs = zip(
        one.limits, (in_order_of(other, one.names) if one.names else other).limits, strict=True
    )
    return replace(one, limits=tuple((min(a[0], b[0]), max(a[1], b[1])) for a, b in pairs))


def common_merge(members: Sequence[MergedChannels], progress: Progress) -> MergeSettings:
    """Return the one merge, in the first's colours, under which none of several clips."""
    common = replace(reduce(widest, (each.settings for each in members)), peak=1.0)
    for member, part in progress.each(members):
        own = with_peak(like(common, member).settings, member.planes, part)
        common = replace(common, peak=own.peak)
    return common


def like(merging: MergeSettings, channels: MergedChannels) -> MergedChannels:
    """Return some channels with another image's merge."""
    names = channels.settings.names or (None,) * len(channels.planes)
    return replace(channels, settings=in_order_of(merging, names))


def original_of(planes: Sequence[AnyArray], progress: Progress) -> Original:
    """Return the digests of a merge's channels."""
    return Original.of([open_source(plane, None) for plane in planes], progress)
