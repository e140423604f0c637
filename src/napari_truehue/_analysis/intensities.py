"""New intensities for the Recolour widget, in the units of the image that gets them."""

import numpy as np

from .._method import checks
from .._method.auto import overshoot
from .._method.channel import Channel
from .._pixels.arrays import AnyArray, Array
from .._pixels.memory import MemorySource
from .._pixels.opening import load_source
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.tiles import rgb_values
from .._pixels.work import Progress
from . import baselines


def from_grey(
    grey: AnyArray, value_range: tuple[float, float] | None, scale: Scale, progress: Progress
) -> tuple[Array, str]:
    """Carry a grey image from its own range to `scale`, and say which range that was."""
    try:
        source = load_source(grey, None)
    except (TypeError, ValueError) as error:
        raise type(error)(f"The intensity {error}") from None
    own = settle_scale(source, value_range, progress)
    values = np.ma.filled(source.array.astype(np.float64), np.nan)
    low, high = source.extent(progress)
    if not value_range and own.dtype == scale.dtype and scale.stepped:
        own = scale if scale.low <= low and high <= scale.high else own
    # Filters often return floats in the units of their integer input.
    if not value_range and own.dtype != scale.dtype and own.dtype.kind == "f" and high > 1.5:
        slack = 0.1 * scale.span
        if scale.low - slack <= low and high <= scale.high + slack:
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
    clip_limit = checks.number("clip_limit", clip_limit, 0, 1)
    out = np.empty(source.shape)
    for plane, part in progress.each(source.planes):
        part(0)
        rgb = scale.working(rgb_values(source.data[plane], scale)[0])
        values = new = (channel.mean(rgb) / scale.span).clip(0, 1)
        if np.ptp(values) > 0:
            new = baselines.clahe(values, clip_limit)
            # CLAHE fills the whole range, whose top a strong colour reaches only by turning pale.
            some = np.s_[:: len(values) // 256 + 1]
            new /= max(1.0, overshoot(values[some], rgb[some].max(axis=-1) / scale.span, new[some]))
        out[plane] = scale.low + new * scale.span
    return out
