"""`enhance` and `audit`: making a result, and checking any."""

import warnings
from dataclasses import replace
from typing import Any

from .. import _checks as checks
from .._analysis.audit import Audit, audit_images
from .._errors import BadValueError
from .._pipeline.driver import enhance_source
from .._pixels.arrays import AnyArray, ChannelAxis, as_array
from .._pixels.opening import as_mask, open_source
from .._pixels.ranges import settle_scale
from .._pixels.regions import Everywhere, PixelRegion, Region
from .._pixels.scale import Scale
from .._pixels.work import SILENT, Progress, ProgressCallback
from .._recipe.provenance import Provenance
from .._recipe.recipe import Recipe, make_recipe
from .merge import merging_of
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
    merge = merging_of(source.array)
    asked = Provenance(
        recipe=recipe,
        mask=_region(mask, "mask"),
        protect=Everywhere() if protect is True else _region(protect, "protect"),
        merge=merge and merge.settings,
    )
    return result_of(enhance_source(source, asked, bar), merge)


def _region(flags: AnyArray | None, name: str) -> Region | None:
    """Return the argument called `name` as a region that later edits of its array leave alone."""
    return None if flags is None else PixelRegion(as_mask(flags, name)).snapshot()


#: Two ranges whose widths differ by less than this factor are taken to be in the same units.
#: Different units, such as 0 to 1 and 0 to 255, differ by far more.
_SAME_UNITS = 8


def audit(
    before: AnyArray,
    after: AnyArray,
    *,
    channel_axis: ChannelAxis = "auto",
    value_range: tuple[float, float] | None = None,
) -> Audit:
    """Find where `after` hides structure that `before` shows, and where it has duller colour.

    It judges the pixels alone, as sRGB, so it can check any method. A white balance counts as a
    loss of colour here; `Result.audit` allows for its own.

    Parameters
    ----------
    before, after : array
        Images of one shape, as for `enhance`. Their dtypes may differ.
    channel_axis : int, "auto" or None
        As for `enhance`.
    value_range : (low, high), optional
        Black and white in `before`, and in `after` too if that has the same dtype.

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
    before, after = as_array(before, "before"), as_array(after, "after")
    if tuple(before.shape) != tuple(after.shape):
        raise BadValueError(
            f"before has shape {tuple(before.shape)} and after has {tuple(after.shape)}; "
            "an audit compares two images of the same shape."
        )
    old, new = open_source(before, channel_axis), open_source(after, channel_axis)
    value_range = checks.value_range(value_range)
    scales = (
        settle_scale(old, value_range, SILENT),
        settle_scale(new, value_range if new.dtype.name == old.dtype.name else None, SILENT),
    )
    scales = _in_common(*scales)
    for name, scale in zip(("before", "after"), scales, strict=True):
        if scale.note:
            warnings.warn(f"{name}: {scale.note}", stacklevel=2)
    return audit_images(old, new, scales, SILENT)


def _in_common(one: Scale, other: Scale) -> tuple[Scale, Scale]:
    """Give two images one range, if either's was only guessed from its values.

    Stretching each over its own extremes would conceal that one has less contrast.
    """
    guessed = one.from_values or other.from_values
    if not guessed or not 1 / _SAME_UNITS < one.span / other.span < _SAME_UNITS:
        return one, other
    if one.from_values and other.from_values:
        low, high = min(one.low, other.low), max(one.high, other.high)
        note = f"Using the range ({low:g}, {high:g}) for both; set value_range to choose another."
    else:
        known = other if one.from_values else one
        low, high, note = known.low, known.high, None
    one = replace(one, low=low, high=high, note=note)
    return one, replace(other, low=low, high=high, note=None)
