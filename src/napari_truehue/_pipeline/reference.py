"""The Reference target: the histogram of another image."""

import warnings

import numpy as np

from .._method import checks
from .._method.targets import CountSettings, Matching, StoredReference
from .._pixels.arrays import AnyArray, Array
from .._pixels.axes import ChannelAxis
from .._pixels.opening import open_source
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from .driver import count_values
from .reading import PixelReader


class Reference(Matching):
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
        self._known: dict[CountSettings, tuple[Array, str | None]] = {}

    def __repr__(self) -> str:
        return f"Reference(<{self._source.dtype} image of shape {self._source.array.shape}>)"

    def _counts(self, counting: CountSettings) -> Array:
        """Return the reference's pixels on each of its own levels."""
        first_use = counting not in self._known
        counts, note = self._count(counting, SILENT)
        if note and first_use:
            warnings.warn(note, stacklevel=2)
        return counts

    def _count(self, counting: CountSettings, progress: Progress) -> tuple[Array, str | None]:
        """Return the reference's pixels on each level, and any note on its range."""
        if counting not in self._known:
            scale = self._scale(counting, progress.part(0, 0.2))
            for background in (counting.background, "none"):  # it may be blank, so all background
                recipe = Recipe(channel=counting.channel, background=background)
                reader = PixelReader(scale, self._source.shape)
                histogram = count_values(
                    self._source, reader, recipe, progress.part(0.2, 1)
                ).histogram
                if histogram.total:
                    break
            else:
                raise ValueError("Reference has no pixel to count; check its mask and its alpha.")
            counts = histogram.on_levels(scale.top).astype(np.int64)
            self._known[counting] = counts, scale.note and f"Reference: {scale.note}"
        return self._known[counting]

    def _scale(self, counting: CountSettings, progress: Progress) -> Scale:
        """Return the reference's black and white: its own, or the recipe's where those fit it."""
        source = self._source
        stated, shared = self._value_range, counting.value_range
        if stated is None and shared and source.dtype.kind != "f" and source.dtype.itemsize > 1:
            low, high = source.extent(progress)
            if shared[0] <= low and high <= shared[1] <= np.iinfo(source.dtype).max:
                stated = shared
        return settle_scale(source, stated, progress)


# What a saved recipe holds is a Reference too.
Reference.register(StoredReference)
