"""`shared_curve`: one adjustment for images that are to be compared."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .._errors import BadValueError
from .._pipeline.merge import common_merge, like, merged
from .._pipeline.shared_curve import fit_together
from .._pixels.arrays import AnyArray, ChannelAxis, as_array
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.work import SILENT, Progress, ProgressCallback
from .._recipe.recipe import Recipe, for_comparison, make_recipe
from .._recipe.request import build_request
from .merge import channels_of
from .result import Adjustment


def shared_curve(
    images: Iterable[AnyArray],
    recipe: Recipe | str = "auto",
    *,
    channel_axis: ChannelAxis = "auto",
    progress: ProgressCallback | None = None,
    **fields: Any,
) -> Adjustment:
    """Fit one adjustment to several images, so that equal colours come out equal in all.

    Parameters
    ----------
    images : iterable of arrays
        Of any sizes. Arrays from `merge` get common limits, which cut off none of them.
    recipe, channel_axis, progress, **fields
        As for `enhance`. The preset "fluorescence" is linear here, so that ratios stay true; give a
        `target` to lift dim structures.

    Returns
    -------
    Adjustment
        Call its `apply` on each image.

    Examples
    --------
    >>> from skimage import data
    >>> control, treated = data.coffee(), data.coffee()[100:] // 2
    >>> curve = shared_curve([control, treated])
    >>> bool(curve.apply(treated).image.mean() < curve.apply(control).image.mean())
    True
    """
    is_preset = isinstance(recipe, str) and "target" not in fields
    recipe = make_recipe(recipe, fields)
    recipe = for_comparison(recipe) if is_preset else recipe
    images = list(images)
    if not images:
        raise BadValueError("images is empty; give the images that are to be compared.")
    channels = list(map(channels_of, images))
    if merges := list(filter(None, channels)):
        if len(merges) < len(images):
            raise BadValueError("Merges and other images cannot share a curve; give one kind.")
        merge = common_merge(merges, SILENT)
        merges = [like(merge, each) for each in merges]
        images = [merged(each.settings, each.planes, SILENT) for each in merges]
        channels = list(merges)
    sources = [open_source(as_array(each, "An item of images"), channel_axis) for each in images]
    members = [
        (source, build_request(recipe, source.dtype, channels=own))
        for source, own in zip(sources, channels, strict=True)
    ]
    settings = fit_together(members, Progress(progress))
    if value_range := settings.recipe.value_range:  # which is not for an image in other units
        settings = replace(settings, scale=Scale(sources[0].dtype, *value_range))
    return Adjustment(settings, (sources[0].array.shape, sources[0].axis))
