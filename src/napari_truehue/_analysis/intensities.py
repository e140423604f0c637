"""New intensities for the Recolour widget, in the units of the image that gets them."""

import numpy as np

from .._method.channel import Channel
from .._pixels.arrays import AnyArray, Array
from .._pixels.scale import Scale
from .._pixels.source import MemorySource, load_source
from .._pixels.tiles import rgb_values
from .._pixels.work import Progress
from . import baselines


def from_grey(
    grey: AnyArray, value_range: tuple[float, float] | None, scale: Scale, progress: Progress
) -> tuple[Array, str]:
    """Carry a grey image from its own range to `scale`, and say which range that was."""
    source = load_source(grey, None)
    own, _ = source.scale(value_range, progress)
    values = np.ma.filled(source.array.astype(np.float64), np.nan)
    low, high = source.extent(progress)
    # Filters often return floats in the units of their integer input.
    if not value_range and own.dtype != scale.dtype and own.dtype.kind == "f" and high > 1.5:
        overshoot = 0.1 * scale.span
        if scale.low - overshoot <= low and high <= scale.high + overshoot:
            own = scale
    unit = np.clip((values - own.low) / own.span, 0, 1)
    note = f"In the new intensity, {own.low:g} is black and {own.high:g} is white."
    return np.where(np.isfinite(values), scale.low + unit * scale.span, np.nan), note


def from_clahe(
    source: MemorySource,
    scale: Scale,
    channel: Channel,
    clip_limit: float,
    progress: Progress,
) -> Array:
    """Equalise the channel locally, plane by plane."""
    out = np.empty(source.shape)
    for plane, part in progress.each(source.planes):
        part(0)
        values = channel.mean(scale.working(rgb_values(source.data[plane], scale)[0])) / scale.span
        if np.ptp(values) > 0:
            values = baselines.clahe(values.clip(0, 1), clip_limit)
        out[plane] = scale.low + values * scale.span
    return out
