"""ACE on whole images of any dtype."""

import numpy as np

from .._method import checks
from .._method.ace import ace_channel, ace_spectrum
from .._pixels.arrays import AnyArray, Array
from .._pixels.axes import ChannelAxis, channels_back
from .._pixels.memory import MemorySource
from .._pixels.opening import load_source
from .._pixels.ranges import scale_or_warn
from .._pixels.scale import Scale
from .._pixels.tiles import mask_like, rgb_values, store_colours
from .._pixels.work import SILENT, Progress

ALPHA, LEVELS = 5, 8


def ace(
    image: AnyArray,
    alpha: float = ALPHA,
    levels: int = LEVELS,
    *,
    channel_axis: ChannelAxis = "auto",
    value_range: tuple[float, float] | None = None,
) -> Array:
    """Apply Automatic Color Enhancement, the paper's comparison. It does not keep hue.

    Parameters
    ----------
    image : array
        As for `enhance`, but it is read into memory. Frames are treated one by one.
    alpha : float
        The slope applied to differences; more gives stronger local contrast. At least 1.
    levels : int
        The values between which the result is interpolated; more is closer to the direct sum.
    channel_axis, value_range
        As for `enhance`.

    Returns
    -------
    ndarray
        With the input's shape and dtype.

    Examples
    --------
    >>> import numpy as np
    >>> ace(np.array([[10, 10], [20, 20]], np.uint8)).tolist()
    [[0, 0], [255, 255]]
    """
    alpha = min(checks.number("alpha", alpha, 1), 1e30)  # a step already, and within float32
    if checks.number("levels", levels, 2, 65536) % 1:
        raise ValueError(f"levels is {levels}; give a whole number of at least 2.")
    source = load_source(image, channel_axis)
    scale = scale_or_warn(source, checks.value_range(value_range))
    return ace_source(source, scale, alpha, int(levels), SILENT)


def ace_source(
    source: MemorySource, scale: Scale, alpha: float, levels: int, progress: Progress
) -> Array:
    """Return each plane after ACE, in the image's own dtype and range."""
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
