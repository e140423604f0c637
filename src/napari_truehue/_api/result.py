"""What an enhancement returns."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from .. import _checks as checks
from .._analysis.audit import Audit, audit_result
from .._analysis.gamut import MAPS, pixel_map
from .._analysis.report import Report, measure
from .._errors import BadTypeError, InputChangedError, RecurringText, warn
from .._files.channels import channel_names, rgb_order
from .._files.image_file import ImageFile, StoredImage, as_stored
from .._pipeline.borrowing import misfits
from .._pipeline.driver import enhance_source
from .._pipeline.enhancement import Enhancement
from .._pipeline.merge import like, merged
from .._pixels.arrays import AnyArray, Array, ChannelAxis, as_array, laid_out_alike, own_copy
from .._pixels.fingerprint import fingerprint
from .._pixels.opening import as_mask, open_source
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress, ProgressCallback
from .._recipe.provenance import Provenance
from .._recipe.recipe import PRESETS, Recipe
from .._recipe.request import Request, build_request
from .merge import channels_of


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A tone curve with the settings that go with it, from `Result.curve` or `shared_curve`."""

    #: How the first image's result was made, without any pixels of that image; or the settings that
    #: were fitted to several.
    _first: Provenance | Request
    #: The first image's shape and colour axis.
    _layout: tuple[tuple[int, ...], int | None]

    def __repr__(self) -> str:
        first = self._first
        request = first if isinstance(first, Request) else first.request
        whose = "shared by several images" if isinstance(first, Request) else "of one result"
        return f"<Adjustment: the curve {whose}, by {_name_of(request.recipe)}>"

    def apply(
        self,
        image: AnyArray,
        *,
        channel_axis: ChannelAxis = "auto",
        value_range: tuple[float, float] | None = None,
        progress: ProgressCallback | None = None,
    ) -> "Result":
        """Give another image the same adjustment: equal colours come out equal.

        Any correction of the light is fitted to the other image, and then the same curve follows.
        A merge gets the same colours and limits too. It warns if much would leave the range.

        Parameters
        ----------
        image : array
            Of any size and dtype. A lazy image gives a lazy result.
        channel_axis, progress
            As for `enhance`. An image that is laid out like the first has the same colour axis.
        value_range : (low, high), optional
            Black and white in `image`. By default, an image of the first image's dtype shares
            its range, and any other goes by its dtype.
        """
        bar = Progress(progress)
        first = self._first
        settings = first if isinstance(first, Request) else first.for_another_image()
        channels = channels_of(image)
        if channels and settings.merge:
            channels = like(settings.merge, channels)
            image = merged(channels.settings, channels.planes, SILENT)
        source = open_like(as_array(image, "image"), self._layout, channel_axis)
        value_range = checks.value_range(value_range)
        request = build_request(settings, source.dtype, value_range=value_range, channels=channels)
        return enhanced(source, request.warning(*misfits(source, request).as_warnings()), bar)


def open_like(
    image: AnyArray, layout: tuple[tuple[int, ...], int | None], channel_axis: ChannelAxis = "auto"
) -> Source:
    """Open an image with the colour axis of another, given as (shape, axis), if it looks alike."""
    if isinstance(channel_axis, str) and laid_out_alike(image.shape, layout[0]):
        channel_axis = layout[1] if channel_axis == "auto" else channel_axis
    return open_source(image, channel_axis)


@dataclass(frozen=True, eq=False)
class Result:
    """An enhanced image with its gamut masks. For a lazy input the arrays are dask arrays.

    Attributes
    ----------
    image : array
        With the input's shape, axis order and dtype.
    upper, lower : array of bool
        The sets U and L: pixels that gave up chroma to stay below white, and above black.
    mask : array of bool
        The pixels that were counted in the histogram.
    intensity : array of int
        Each pixel's target level.
    curve
        The tone curve; ``curve.apply(other)`` adjusts another image in the same way.
    recipe : Recipe
        What was used.
    """

    image: AnyArray
    upper: AnyArray
    lower: AnyArray
    mask: AnyArray
    intensity: AnyArray
    curve: Adjustment
    recipe: Recipe
    _enhancement: Enhancement
    #: The caller's own array, of which `_enhancement` has a copy.
    _given: AnyArray

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.image.shape))
        losses = "lazy"
        if self._enhancement.source.in_memory:
            counted = max(int(np.count_nonzero(self.mask)), 1)
            upper, lower = (
                np.count_nonzero(x & self.mask) / counted for x in (self.upper, self.lower)
            )
            losses = f"U {upper:.2%}, L {lower:.2%}"
        return f"<Result: {size} {self.image.dtype}, by {_name_of(self.recipe)}; {losses}>"

    def _repr_png_(self) -> bytes | None:
        """Show a notebook the picture before and after."""
        from .._results.glance import before_and_after  # loads Pillow

        return before_and_after(self._enhancement)

    @cached_property
    def report(self) -> Report:
        """Table I's shares and quality figures, computed when first read.

        It is an error if the input has been changed by then.
        """
        if fingerprint(self._given) != fingerprint(self._enhancement.source.array):
            raise InputChangedError
        return measure(self._enhancement, SILENT)

    @cached_property
    def audit(self) -> Audit:
        """Where structure was hidden or invented, and colour dulled; computed when first read.

        A white balance removes colour on purpose, so the input is compared as balanced.
        """
        return audit_result(self._enhancement, SILENT)

    @cached_property
    def severity(self) -> AnyArray:
        """For each pixel, the share of its wanted chroma that it gave up: 0 outside U and L."""
        return pixel_map(self._enhancement, *MAPS["severity"], SILENT)

    def regions(self, labels: AnyArray) -> dict[str, Array]:
        """Measure each labelled region of this result, which stays as it is.

        Parameters
        ----------
        labels : array of int
            The image's shape without the colour axis, or that of one frame. 0 is no region.

        Returns
        -------
        dict of arrays
            A row for each label, ascending: `label`, `pixels`, `upper_percent`, `lower_percent`,
            `severity_mean`, `severity_p95`, `saturation_before`, `saturation_after`,
            `red_limit_percent` and the same for green and blue, and `centroid-0` onwards.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_truehue as th
        >>> image = np.array([[[9, 9, 9], [40, 2, 2]]], np.uint8)
        >>> result = th.enhance(image, "paper", target=th.Custom([0, 1]))
        >>> result.regions([[1, 2]])["upper_percent"].tolist()
        [0.0, 100.0]
        """
        from .._analysis.regions import region_table  # loads SciPy

        return region_table(self._enhancement, as_mask(labels, "labels"), SILENT)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        masks: bool = False,
        sound: bool = False,
        like: ImageFile | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the image with its record, as the command does: whole, or not at all.

        An image that you edited in place is saved as it is, with a warning, and its record says
        that it was edited.

        Parameters
        ----------
        path : path
            Its suffix chooses the format. One that would lose depth, frames or alpha is refused,
            but a result of `merge` is rounded to 16 bits for PNG, and to 8 for the other pictures.
            Of the videos, .mkv is lossless, and .mp4 is compressed and has 8 bits.
        masks : bool
            Also write U and L, as NAME_U and NAME_L. This is refused for an edited image, since
            they would show what was blanked out.
        sound : bool
            Keep the sound of the video `like`. It can identify a patient.
        like : ImageFile, optional
            What `read_image` returned, for the pixel size, axes, channels, colour profile, and a
            video's frame times. The result may be of a level, a crop, a frame or a merge of that
            file, which is never replaced. A resized image gets no pixel size, with a warning.
        overwrite : bool
            Replace an earlier image of this name. Its masks are replaced or removed with it.
        """
        from .._results.saving import NO_FILE, SaveOptions, save_result  # loads the codecs

        if like is not None and not isinstance(like, ImageFile):
            raise BadTypeError(f"like is a {type(like).__name__}; give what read_image returned.")
        like = as_stored(like or NO_FILE)
        enhancement = self._enhancement
        channels = enhancement.request.channels
        if channels and not channels.settings.names:
            names = _channel_names(like, len(channels.planes), channels.axis)
            enhancement = replace(
                enhancement, provenance=enhancement.provenance.with_channel_names(names)
            )
        options = SaveOptions(masks=masks, sound=checks.flag("sound", sound), overwrite=overwrite)
        for note in save_result(Path(path), enhancement, like, options, SILENT):
            warn(note, stacklevel=2)


def _name_of(recipe: Recipe) -> str:
    """Name a recipe's preset or, if it is none, the method's three choices."""
    plain = replace(recipe, value_range=None)
    if name := next((name for name, each in PRESETS.items() if each == plain), None):
        return repr(name)
    return f"{type(recipe.target).__name__} target, {recipe.channel} channel, {recipe.algorithm}"


def _channel_names(like: StoredImage, count: int, axis: int | None) -> tuple[str | None, ...]:
    """Return the names of `count` channels of a file that were merged along `axis`, if known."""
    if len(like.channels) != count:  # only some were merged, and it is not known which
        return ()
    order = rgb_order(like.channels) if like.axes.endswith("S") and axis is not None else None
    return channel_names([like.channels[n].name for n in order or range(count)], like.path)


def enhanced(source: Source, request: Request, progress: Progress) -> Result:
    """Enhance a copy of the caller's image, and raise the warnings for the public caller.

    The copy ties the result to its original: the caller may reuse the array before saving.
    """
    enhancement = enhance_source(
        open_source(own_copy(source.array), source.axis), request, progress
    )
    for note in enhancement.findings.warnings:
        warn(RecurringText(note), stacklevel=3)
    return as_result(enhancement, source.array)


def as_result(enhancement: Enhancement, original: AnyArray) -> Result:
    """Return the public form of what was made of the caller's array `original`."""
    first = Provenance(replace(enhancement.request, channels=None), enhancement.findings)
    curve = Adjustment(first, (original.shape, enhancement.source.axis))
    image, *per_pixel = enhancement.arrays
    if enhancement.request.cover:
        if not np.ma.isMaskedArray(original) and np.ma.isMaskedArray(image):
            image = np.ma.getdata(image)  # or a plot would show the cover as clear, not as black
        original = enhancement.source.array
    upper, lower, mask, intensity = per_pixel
    return Result(
        image, upper, lower, mask, intensity, curve, enhancement.recipe, enhancement, original
    )
