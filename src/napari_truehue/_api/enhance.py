"""The public entry point."""

from typing import Any

import numpy as np

from .._pipeline import driver
from .._pixels.arrays import AnyArray
from .._pixels.axes import ChannelAxis
from .._pixels.opening import as_mask, open_source
from .._pixels.work import Progress, ProgressCallback
from .._recipe.recipe import Recipe, make_recipe
from .result import Result, result_of


def enhance(
    image: AnyArray,
    recipe: Recipe | str = "auto",
    *,
    mask: AnyArray | None = None,
    protect: AnyArray | None = None,
    channel_axis: ChannelAxis = "auto",
    progress: ProgressCallback | None = None,
    **fields: Any,
) -> Result:
    """Give an image a target histogram exactly, keeping every hue and the RGB range.

    Parameters
    ----------
    image : array
        Grey, RGB or RGBA; one picture or a stack; integers or floats. It is never changed.
        A dask or zarr array is read in a few passes, and gives a lazy result.
    recipe : Recipe or str
        The settings, or a preset: "auto", "paper", "histology", "fundus", "compressed",
        "retina", "endoscopy", "clinical", "brightfield", "fluorescence" or "low-light".
    mask : array, optional
        Non-zero on the pixels to count, in place of background detection. It has the image's
        shape without the colour axis, or the shape of one frame.
    protect : array or True, optional
        Non-zero on a region that is to stay out of U and L, shaped like `mask`; True for the whole
        image. The target is moved only as far as that needs, and is then met exactly.
    channel_axis : int, "auto" or None
        The axis that holds the colours; None for grey data.
    progress : callable, optional
        Called as ``progress(done, total)`` on the calling thread. It may raise to cancel.
    **fields
        Fields of `Recipe` to override.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np
    >>> import napari_truehue as th
    >>> dark = np.random.default_rng(0).integers(0, 60, (64, 64, 3), dtype=np.uint8)
    >>> result = th.enhance(dark, "paper", target=th.Uniform())
    >>> set(np.bincount(result.intensity.ravel()).tolist())
    {16}
    """
    recipe, bar = make_recipe(recipe, fields), Progress(progress)
    source = open_source(image, channel_axis, mask)
    scale = driver.scale_or_warn(source, recipe.value_range, bar.part(0, 0.05))
    region = (
        np.broadcast_to(True, source.shape[-2:]) if protect is True else as_mask(protect, "protect")
    )
    made = driver.enhance_source(source, recipe, bar.part(0.05, 1), scale=scale, protect=region)
    return result_of(made, masked=mask is not None)
