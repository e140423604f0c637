"""`enhance` and `audit`: making a result, and checking any."""

from functools import partial
from typing import Any, Literal

from .._analysis.any_pair import any_pair
from .._analysis.audit import Audit
from .._errors import warn
from .._pipeline.merge import unclipped
from .._pixels.arrays import AnyArray, ChannelAxis, as_array
from .._pixels.opening import as_mask, open_source
from .._pixels.regions import Everywhere, PixelRegion, Region
from .._pixels.work import SILENT, Progress, ProgressCallback
from .._recipe.recipe import Recipe, make_recipe
from .._recipe.request import build_request
from .merge import channels_of
from .result import Result, enhanced


def enhance(
    image: AnyArray,
    recipe: Recipe | str = "auto",
    *,
    mask: AnyArray | None = None,
    protect: AnyArray | Literal[True] | None = None,
    cover: AnyArray | None = None,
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
    cover : array, optional
        Non-zero on what is to be blacked out, such as a name, shaped like `mask`. It is black in
        every frame, and has no effect on any other pixel or on the masks.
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
    recipe = make_recipe(recipe, fields)
    bar = Progress(progress)
    source = open_source(image, channel_axis)
    request = build_request(
        recipe,
        source.dtype,
        mask=_region(mask, "mask"),
        protect=Everywhere() if protect is True else _region(protect, "protect"),
        cover=_region(cover, "cover"),
        channels=channels_of(image),
    )
    return enhanced(source, request, bar)


def _region(flags: AnyArray | None, name: str) -> Region | None:
    """Return the argument called `name` as a region that later edits of its array leave alone."""
    return None if flags is None else PixelRegion(as_mask(flags, name)).snapshot()


def audit(
    before: AnyArray,
    after: AnyArray,
    *,
    channel_axis: ChannelAxis = "auto",
    value_range: tuple[float, float] | None = None,
) -> Audit:
    """Find where `after` hides structure that `before` shows, makes some up, or has duller colour.

    It judges the pixels alone, as sRGB, so it can check any method. A white balance counts as a
    loss of colour here; `Result.audit` allows for its own.

    Parameters
    ----------
    before, after : array
        Images of one shape, as for `enhance`. Their dtypes may differ. Floats may run to 1 or to
        255, and overshoot that. An array from `merge` stands for the display that its limits give.
    channel_axis : int, "auto" or None
        As for `enhance`.
    value_range : (low, high), optional
        Black and white in `before`, and in `after` too if that has the same dtype. By default,
        16-bit data is judged at the 8, 10, 12 or 14 bits that it uses.

    Returns
    -------
    Audit

    Examples
    --------
    >>> from skimage import data
    >>> photo = data.coffee()
    >>> audit(photo, photo).hidden_percent, audit(photo, photo // 8).hidden_percent > 50
    (0.0, True)
    """
    old = open_source(as_array(_as_seen(before), "before"), channel_axis)
    new = open_source(as_array(after, "after"), channel_axis)
    ranges = value_range, value_range if new.dtype.name == old.dtype.name else None
    return any_pair(old, new, ranges, partial(warn, stacklevel=3)).audit(SILENT)


def _as_seen(image: AnyArray) -> AnyArray:
    """Return an image as it is, or the display of its channels if `merge` made it."""
    channels = channels_of(image)
    return unclipped(channels.settings, channels.planes, SILENT) if channels else image
