"""What the pipeline is asked to do to one image, and the one function that puts that together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._method.light.settings import Glass, SharedGlass
from .._method.merge import MergeSettings
from .._method.tone import ToneCurve
from .._pixels.arrays import AnyArray
from .._pixels.cover import covered, in_every_plane
from .._pixels.regions import Region
from .._pixels.scale import Scale, dtype_limits
from .recipe import Recipe


@dataclass(frozen=True, eq=False)
class MergedChannels:
    """The grey channels from which an image was merged, and how."""

    settings: MergeSettings
    planes: Sequence[AnyArray] = field(repr=False)
    #: The axis along which they lay in one array; None if each was an array of its own.
    axis: int | None = None

    def under(self, cover: Region | None, full: tuple[int, ...]) -> "MergedChannels":
        """Return these channels `covered`."""
        return replace(self, planes=[covered(each, None, cover, full) for each in self.planes])


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """All that a result depends on besides its input's pixels. `build_request` makes one."""

    recipe: Recipe
    #: The pixels that are counted, in place of a detected background.
    mask: Region | None = None
    #: The pixels that are kept out of U and L.
    protect: Region | None = None
    #: The pixels that are made black before anything looks at them; from `in_every_plane`.
    cover: Region | None = None
    #: How the input was made from separate channels.
    merge: MergeSettings | None = None
    #: Those channels. A request that was read from a record, or is for another image, has none.
    channels: MergedChannels | None = None
    #: Curves that come from other images, in place of the target: one, or one for each frame.
    shared_curves: tuple[ToneCurve, ...] = ()
    #: Those curves were made for another image alone, and not for a group that this one is in.
    borrowed: bool = False
    #: The colour of the glass in that group, from 0 to 1, for a member that shows none.
    lamp: tuple[float, ...] | None = None
    #: Black and white, where they are not to be found from this image.
    scale: Scale | None = None
    #: The full-resolution shape that the regions belong to, if the input is a coarser level.
    full_shape: tuple[int, ...] | None = None
    #: A batch's digest of the input file, by which a rerun knows its outputs.
    file_digest: str | None = None
    #: The user made this result in place of that batch's, so a rerun leaves it alone.
    replaces_batch: bool = False
    #: What the user should know before anything has been computed.
    warnings: tuple[str, ...] = ()

    def warning(self, *warnings: str) -> "Request":
        """Return this with some more warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_lamp_in_recipe(self) -> "Request":
        """Return this as it is fitted: with `lamp` where the correction of the light finds it."""
        if not self.lamp or not isinstance(self.recipe.light, Glass):
            return self
        return replace(self, recipe=replace(self.recipe, light=SharedGlass(self.lamp)))

    @property
    def asks_for_steadying(self) -> bool:
        """Whether the frames of a stack would get curves that are smoothed over time."""
        return self.recipe.stack == "steady" and not self.shared_curves


def build_request(
    settings: Recipe | Request,
    dtype: np.dtype[Any],
    *,
    value_range: tuple[float, float] | None = None,
    file_range: tuple[float, float] | None = None,
    mask: Region | None = None,
    protect: Region | None = None,
    cover: Region | None = None,
    channels: MergedChannels | None = None,
    warnings: Sequence[str] = (),
) -> Request:
    """Return the request for one image. Python, the command and the widgets all come here.

    Parameters
    ----------
    settings
        A recipe, or a request that was made for other images and brings their curve.
    dtype
        That of the image.
    value_range, file_range
        Black and white as the user gave them for this image, and as its file states them. The
        first comes before any range in `settings`, and the second after it.
    mask, protect, cover
        This image's regions.
    channels
        What the image was merged from, if it is a merge.
    warnings
        What reading or merging the image has brought up.
    """
    request = settings if isinstance(settings, Request) else Request(recipe=settings)
    recipe = request.recipe
    scale = request.scale
    notes = [*request.warnings, *warnings]

    if value_range:
        scale = None
    elif scale is None:
        value_range = recipe.value_range or _unless_implied(file_range, dtype)
    elif scale.suits(dtype):
        value_range = recipe.value_range
    else:  # the other image's range is in other units
        scale = None
        value_range = _unless_implied(file_range, dtype)
        if file_range:
            notes.append(_other_units_warning(file_range))

    if value_range is not recipe.value_range:
        recipe = replace(recipe, value_range=value_range)
    return replace(
        request,
        recipe=recipe,
        scale=scale,
        mask=mask,
        protect=protect,
        cover=cover and in_every_plane(cover),
        merge=channels.settings if channels else None,
        channels=channels,
        warnings=tuple(notes),
    )


def _unless_implied(
    file_range: tuple[float, float] | None, dtype: np.dtype[Any]
) -> tuple[float, float] | None:
    """Return a file's range, or None if it is just all that an unsigned dtype holds."""
    implied = dtype.kind == "u" and dtype.itemsize <= 2 and file_range == dtype_limits(dtype)
    return None if implied else file_range


def _other_units_warning(file_range: tuple[float, float]) -> str:
    low, high = file_range
    return (
        "The image whose adjustment this is has another data type, so its curve was stretched over "
        f"this file's range, {low:g} to {high:g}, and equal values may not come out equal. To "
        "compare DICOM files in real units, use the command's --shared-curve."
    )
