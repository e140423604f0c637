"""The Reference target: the histogram of another image."""

import warnings
from dataclasses import replace

import numpy as np

from .._pixels.arrays import AnyArray, Array
from .._pixels.axes import ChannelAxis
from .._pixels.scale import Scale
from .._pixels.source import Source, open_source
from .._pixels.work import SILENT, Progress
from . import checks
from .histogram import Histogram, resampled
from .targets import Counting, Target


class Reference(Target):
    """Match the brightness of another image, of any size and dtype.

    Hue is kept, so this removes no colour cast and is not stain normalisation. The reference is
    counted as the image is: on the recipe's channel, and without its background unless the recipe
    says ``background="none"``.

    Parameters
    ----------
    image : array
        The reference. It is read when it is first used.
    mask : array, optional
        The pixels of the reference to count, in place of background detection.
    channel_axis : int, "auto" or None
        As for `enhance`.
    value_range : (low, high), optional
        Black and white in the reference. By default an integer reference of more than 8 bits
        shares the recipe's `value_range` if it fits in it; any other goes by its dtype.
    """

    def __init__(
        self,
        image: AnyArray,
        mask: AnyArray | None = None,
        *,
        channel_axis: ChannelAxis = "auto",
        value_range: tuple[float, float] | None = None,
    ) -> None:
        self._value_range = checks.value_range(value_range)
        try:
            self._source = open_source(image, channel_axis, mask)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Reference's {error}") from None
        self._known: dict[Counting, tuple[Array, str | None]] = {}

    def __repr__(self) -> str:
        return f"Reference(<{self._source.dtype} image of shape {self._source.array.shape}>)"

    def _counts(self, counting: Counting) -> Array:
        """Return the reference's pixels on each of its own levels."""
        first_use = counting not in self._known
        counts, note = self._count(counting, SILENT)
        if note and first_use:
            warnings.warn(note, stacklevel=2)
        return counts

    def _count(self, counting: Counting, progress: Progress) -> tuple[Array, str | None]:
        from .census import take_census  # loads numba, which describing a recipe does not need

        if counting not in self._known:
            source = self._source
            scale, note = self._scale(source, counting, progress.part(0, 0.2))
            census = take_census(source, source.planes, scale, counting, progress.part(0.2, 1))
            if not census.counts.size:  # it may be blank, and so all background
                whole = replace(counting, background="none")
                census = take_census(source, source.planes, scale, whole, SILENT)
            if not census.counts.size:
                raise ValueError("Reference has no pixel to count; check its mask and its alpha.")
            counts = census.histogram.on_levels(scale.top).astype(np.int64)
            self._known[counting] = counts, note and f"Reference: {note}"
        return self._known[counting]

    def _scale(
        self, source: Source, counting: Counting, progress: Progress
    ) -> tuple[Scale, str | None]:
        stated, shared = self._value_range, counting.value_range
        if stated is None and shared and source.dtype.kind != "f" and source.dtype.itemsize > 1:
            low, high = source.extent(progress)
            if shared[0] <= low and high <= shared[1] <= np.iinfo(source.dtype).max:
                stated = shared
        return source.scale(stated, progress)

    def _shape(self, histogram: Histogram, top: int, counting: Counting) -> Array:
        return resampled(checks.tamed(self._counts(counting).astype(np.float64)), top + 1)


class StoredReference(Reference):
    """A reference of which only the histogram is left, as in a saved recipe."""

    def __init__(self, histogram: object) -> None:
        self._histogram = checks.weights("Reference's histogram", histogram)

    def __repr__(self) -> str:
        return f"Reference(<stored histogram of {len(self._histogram)} levels>)"

    def _counts(self, counting: Counting) -> Array:
        return self._histogram

    def _count(self, counting: Counting, progress: Progress) -> tuple[Array, str | None]:
        return self._histogram, None
