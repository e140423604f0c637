"""Other enhancement methods: baselines for comparison, and new intensities for recolouring."""

import numpy as np
from skimage.exposure import equalize_adapthist
from skimage.exposure import match_histograms as match_channels

from .. import _checks as checks
from .._method.auto.contrast import overshoot
from .._method.channel import Channel
from .._method.paper.ace import ace_channel, ace_spectrum
from .._pixels.arrays import AnyArray, Array, channels_back
from .._pixels.opening import MemorySource, load_source
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.tiles import mask_like, rgb_values, store_colours
from .._pixels.work import Progress


def equalise_channels(rgb: Array) -> Array:
    """Equalise the histograms of R, G and B separately (the paper's Fig. 1, middle).

    Input and output are channels-last RGB from 0 to 1. This method changes hue.
    """
    return np.stack([_equalised(rgb[..., channel]) for channel in range(3)], axis=-1)


def equalise_hsi(rgb: Array) -> Array:
    """Equalise the intensity of HSI, keeping hue and saturation (the paper's Fig. 1, right).

    The input is channels-last RGB from 0 to 1. The output is not clipped, and may exceed 1.
    """
    intensity = rgb.mean(axis=-1, keepdims=True)
    ratios = np.divide(rgb, intensity, out=np.ones_like(rgb), where=intensity > 0)
    scaled: Array = ratios * _equalised(intensity)
    return scaled


def _equalised(values: Array) -> Array:
    """Return, for each value from 0 to 1, the share of all that are no larger."""
    bins = np.rint(values * (3 * 65535)).astype(np.intp)  # one for each 16-bit intensity
    shares: Array = (np.cumsum(np.bincount(bins.ravel())) / bins.size)[bins]
    return shares


def clahe(values: Array, clip_limit: float = 0.01) -> Array:
    """Apply scikit-image's CLAHE, which treats RGB through the V of HSV."""
    return np.asarray(equalize_adapthist(values, clip_limit=clip_limit))


def match_histograms(rgb: Array, counts: Array) -> Array:
    """Match each of R, G and B (0 to 1) to one target histogram, with scikit-image.

    `counts` holds the target's number of pixels at each grey level, from black to white.
    """
    grey = np.repeat(np.linspace(0, 1, len(counts)), counts)
    reference = np.broadcast_to(grey[:, None, None], (len(grey), 1, 3))
    return np.asarray(match_channels(rgb, reference, channel_axis=-1))


ALPHA, LEVELS = 5, 8


def ace_source(
    source: MemorySource, scale: Scale, alpha: float, levels: int, progress: Progress
) -> Array:
    """Apply Automatic Colour Enhancement (ACE) to each channel of each plane.

    The result has the image's own shape, dtype and range. `alpha` and `levels` go to `ace_channel`.
    """
    spectrum = ace_spectrum(source.shape[-2:])
    image = np.empty(source.data.shape, source.dtype)
    for plane, part in progress.each(source.planes):
        values, valid = rgb_values(source.data[plane], scale)
        unit = scale.working(values)[..., : source.channels] / scale.span
        for channel, step in part.each(range(unit.shape[-1])):
            unit[..., channel] = ace_channel(
                unit[..., channel], valid, spectrum, alpha, levels, step
            )
        store_colours(unit * scale.span, source.data[plane], valid, scale, image[plane])
    return mask_like(channels_back(image, source.axis), source.array)


def from_grey(
    grey: AnyArray, value_range: tuple[float, float] | None, scale: Scale, progress: Progress
) -> tuple[Array, str]:
    """Rescale a grey image to the range of `scale`, for use as a colour image's new intensity.

    `value_range` is the grey image's own black and white; if it is None, they are inferred. Return
    float64 values (NaN where masked or not finite), and a note that states the range used.
    """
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
    """Return a new intensity for an image: its `channel` after CLAHE, plane by plane.

    The result is float64 in the range of `scale`, and has no colour axis.
    """
    clip_limit = checks.number("clip_limit", clip_limit, 0, 1)
    out = np.empty(source.shape)
    for plane, part in progress.each(source.planes):
        part(0)
        rgb = scale.working(rgb_values(source.data[plane], scale)[0])
        values = new = (channel.mean(rgb) / scale.span).clip(0, 1)
        if np.ptp(values) > 0:
            new = clahe(values, clip_limit)
            # CLAHE fills the whole range, whose top a strong colour reaches only by turning pale.
            some = np.s_[:: len(values) // 256 + 1]
            new /= max(1.0, overshoot(values[some], rgb[some].max(axis=-1) / scale.span, new[some]))
        out[plane] = scale.low + new * scale.span
    return out
