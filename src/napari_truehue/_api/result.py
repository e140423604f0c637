"""What an enhancement returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from .._method import checks
from .._method.tone import ToneCurve
from .._pipeline import driver
from .._pipeline.driver import Enhancement
from .._pipeline.report import Report, measure
from .._pixels.arrays import AnyArray, as_array
from .._pixels.axes import ChannelAxis, laid_out_alike
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.work import SILENT, Progress, ProgressCallback
from .._recipe.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Adjustment:
    """`Result.curve`: a result's tone curve with the settings that went with it."""

    _tones: tuple[ToneCurve, ...] = field(repr=False)  # one, or one for each frame
    _scale: Scale = field(repr=False)
    _recipe: Recipe = field(repr=False)
    #: The first image's shape and colour axis.
    _layout: tuple[tuple[int, ...], int | None] = field(repr=False)
    _masked: bool = field(repr=False)

    def apply(
        self,
        image: AnyArray,
        *,
        channel_axis: ChannelAxis = "auto",
        value_range: tuple[float, float] | None = None,
        progress: ProgressCallback | None = None,
    ) -> "Result":
        """Give another image the same adjustment: equal colours come out equal.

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
        bar, image, (shape, axis) = Progress(progress), as_array(image, "image"), self._layout
        if isinstance(channel_axis, str) and channel_axis == "auto":
            channel_axis = axis if laid_out_alike(image.shape, shape) else "auto"
        source, first = open_source(image, channel_axis), self._scale
        if len(self._tones) not in (1, len(source.planes)):
            raise ValueError(
                f"image has {len(source.planes)} frames, but this result has a curve for each of "
                f'{len(self._tones)}; enhance with stack="shared" to get one curve for any image.'
            )
        value_range, dtype = checks.value_range(value_range), source.dtype
        if not value_range and (
            dtype.name == first.dtype.name or dtype.kind == first.dtype.kind == "f"
        ):
            scale = driver.scale_or_warn(source, (first.low, first.high), SILENT)
            scale = replace(scale, has_outliers=first.has_outliers)
        else:
            scale = driver.scale_or_warn(source, value_range, bar.part(0, 0.1))
        # The background matters only if it is to stay as it is.
        recipe = self._recipe
        if self._masked or recipe.outside == "extend":
            recipe = replace(recipe, background="none")
        made = driver.enhance_source(
            source, recipe, bar.part(0.1, 1), scale=scale, curves=self._tones
        )
        return result_of(made._replace(recipe=self._recipe), self._masked)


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

    image: AnyArray = field(repr=False)
    upper: AnyArray = field(repr=False)
    lower: AnyArray = field(repr=False)
    mask: AnyArray = field(repr=False)
    intensity: AnyArray = field(repr=False)
    curve: Adjustment = field(repr=False)
    recipe: Recipe
    _made: Enhancement = field(repr=False)

    @cached_property
    def report(self) -> Report:
        """Table I's shares and quality figures, computed from the input when first read."""
        return measure(self._made, SILENT)


def result_of(made: Enhancement, masked: bool) -> Result:
    """Return the public face of an enhancement. `masked` says that a mask chose its curve."""
    tones = tuple(rule.tone for rule in made.renderer.rules)
    layout = made.source.array.shape, made.source.axis
    curve = Adjustment(tones, made.scale, made.recipe, layout, masked)
    return Result(*made.arrays, curve, made.recipe, made)
