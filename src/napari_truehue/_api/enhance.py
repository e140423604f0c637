"""The public entry point."""

from typing import Any

from .._pipeline.driver import enhance_source
from .._pipeline.merge import merging_of
from .._pixels.arrays import AnyArray
from .._pixels.axes import ChannelAxis
from .._pixels.opening import as_mask, open_source
from .._pixels.regions import Everywhere, PixelRegion, Region
from .._pixels.work import Progress, ProgressCallback
from .._recipe.provenance import Provenance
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
    source = open_source(image, channel_axis)
    asked = Provenance(
        recipe=recipe,
        mask=_region(mask, "mask"),
        protect=Everywhere() if protect is True else _region(protect, "protect"),
        merge=merging_of(source.array),
    )
    return result_of(enhance_source(source, asked, bar))


def _region(flags: AnyArray | None, name: str) -> Region | None:
    """Return the argument called `name` as a region that later edits of its array leave alone."""
    return None if flags is None else PixelRegion(as_mask(flags, name)).snapshot()
