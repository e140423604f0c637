"""What an enhancement returns."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property

from .._method.tone import Tone
from .._pixels.arrays import AnyArray
from .._pixels.axes import ChannelAxis
from .._pixels.scale import Scale
from .._pixels.work import Progress, ProgressCallback
from .recipe import Recipe


@dataclass(frozen=True)
class Report:
    """Figures for the counted pixels of a result. docs/python.md defines each."""

    counted_pixels: int
    upper_percent: float
    lower_percent: float
    u1_percent: float
    u0_percent: float
    l0_percent: float
    v_percent: float
    histogram_error_percent: float
    hue_shift_mean: float
    hue_shift_p99: float
    saturation_before: float
    saturation_after: float
    tied_percent: float

    def to_dict(self) -> dict[str, float]:
        """Return the figures as plain numbers, by name."""
        return asdict(self)


@dataclass(frozen=True, eq=False)
class Curve:
    """The tone curve of a result, with the colour settings that went with it."""

    _tones: tuple[Tone, ...] = field(repr=False)  # one, or one for each frame
    _scale: Scale = field(repr=False)
    _recipe: Recipe = field(repr=False)
    #: The first image's shape and colour axis.
    _layout: tuple[tuple[int, ...], int | None] = field(repr=False)
    _run: Callable[..., "Result"] = field(repr=False)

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
        return self._run(self, image, channel_axis, value_range, Progress(progress))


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
    curve : Curve
        The tone curve; ``curve.apply(other)`` adjusts another image in the same way.
    recipe : Recipe
        What was used.
    """

    image: AnyArray = field(repr=False)
    upper: AnyArray = field(repr=False)
    lower: AnyArray = field(repr=False)
    mask: AnyArray = field(repr=False)
    intensity: AnyArray = field(repr=False)
    curve: Curve = field(repr=False)
    recipe: Recipe
    _measure: Callable[[], Report] = field(repr=False)

    @cached_property
    def report(self) -> Report:
        """Table I's shares and quality figures, computed from the input when first read."""
        return self._measure()
