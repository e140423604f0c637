"""`recolor` and `ace`: the colour stage alone, and the method that the paper compares with."""

import numpy as np

from .. import _checks as checks
from .._analysis.baselines import ALPHA, LEVELS, ace_source
from .._errors import BadValueError
from .._pipeline.recolor import recolor_source
from .._pixels.arrays import AnyArray, Array, ChannelAxis
from .._pixels.opening import load_source
from .._pixels.ranges import scale_or_warn
from .._pixels.work import SILENT
from .._recipe.recipe import Recipe


def recolor(
    image: AnyArray,
    intensity: AnyArray,
    *,
    algorithm: str = Recipe.algorithm,
    lam: float = Recipe.lam,
    channel: str | tuple[float, float, float] = Recipe.channel,
    value_range: tuple[float, float] | None = Recipe.value_range,
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Give each pixel a new intensity, keeping its hue and the RGB range.

    Parameters
    ----------
    image : array
        As for `enhance`, but it is read into memory.
    intensity : array or float
        The new channel values, in the image's units and range. Where one is not finite, the pixel
        stays as it is.
    algorithm, lam, channel, value_range
        As in `Recipe`.
    channel_axis : int, "auto" or None
        As for `enhance`.

    Returns
    -------
    ndarray of float64
        The new colours, unrounded, in the image's units and axis order.

    Examples
    --------
    >>> import numpy as np
    >>> recolor(np.array([[[10, 40, 100]]], np.uint8), [[100]]).round(6).tolist()
    [[[20.0, 80.0, 200.0]]]
    """
    recipe = Recipe(algorithm=algorithm, lam=lam, channel=channel, value_range=value_range)
    if np.ndim(image) == 1 and len(image) == 3:  # one colour, as in the paper's examples
        pixel: Array = recolor(
            np.reshape(image, (1, 1, 3)),
            intensity,
            algorithm=algorithm,
            lam=lam,
            channel=channel,
            value_range=value_range,
        )[0, 0]
        return pixel
    source = load_source(image, channel_axis)
    scale = scale_or_warn(source, recipe.value_range)
    return recolor_source(source, scale, intensity, recipe, np.dtype(np.float64), SILENT)[0]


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
        raise BadValueError(f"levels is {levels}; give a whole number of at least 2.")
    source = load_source(image, channel_axis)
    scale = scale_or_warn(source, checks.value_range(value_range))
    return ace_source(source, scale, alpha, int(levels), SILENT)
