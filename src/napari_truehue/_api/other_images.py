"""`Reference` and `Blank`: the settings that are taken from another image."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import scipy  # loads its slow submodules when they are first used

from .. import _checks as checks
from .._errors import BadValueError, warn
from .._method.light.settings import BLANK_CELLS, BlankField, StoredBlank
from .._method.paper.targets import Matching, StoredReference, TargetContext
from .._pipeline.reading import PixelReader
from .._pipeline.stages import count_values, make_group
from .._pixels.arrays import AnyArray, Array, ChannelAxis
from .._pixels.opening import open_source
from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.tiles import Tile
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe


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
        self._cache: dict[TargetContext, tuple[Array, str | None]] = {}

    def __repr__(self) -> str:
        return f"Reference(<{self._source.dtype} image of shape {self._source.array.shape}>)"

    def _counts(self, counting: TargetContext) -> Array:
        """Return the reference's pixels on each of its own levels."""
        first_use = counting not in self._cache
        counts, note = self._count(counting, SILENT)
        if note and first_use:
            warn(note, stacklevel=2)
        return counts

    def _count(self, counting: TargetContext, progress: Progress) -> tuple[Array, str | None]:
        """Return the reference's pixels on each level, and any note on its range."""
        if counting not in self._cache:
            scale = self._scale(counting, progress.part(0, 0.2))
            for background in (counting.background, "none"):  # it may be blank, so all background
                recipe = Recipe(channel=counting.channel, background=background)
                group = make_group(SILENT, self._source.planes, self._source, scale)
                histogram = count_values(self._source, group, recipe, progress.part(0.2, 1))
                if histogram.total:
                    break
            else:
                raise BadValueError(
                    "Reference has no pixel to count; check its mask and its alpha."
                )
            counts = histogram.on_levels(scale.top).astype(np.int64)
            self._cache[counting] = counts, scale.note and f"Reference: {scale.note}"
        return self._cache[counting]

    def _scale(self, counting: TargetContext, progress: Progress) -> Scale:
        """Return the reference's black and white: its own, or the recipe's where those fit it."""
        source = self._source
        stated = self._value_range
        shared = counting.value_range
        if stated is None and shared and source.dtype.kind != "f" and source.dtype.itemsize > 1:
            low, high = source.extent(progress)
            if shared[0] <= low and high <= shared[1] <= np.iinfo(source.dtype).max:
                stated = shared
        return settle_scale(source, stated, progress)


# What a saved recipe holds is a Reference too.
Reference.register(StoredReference)


_DIGITS = 4  # more would only lengthen a recipe


class Blank(BlankField):
    """Divide by a photograph of the empty field, taken with the same optics and framing.

    The blank is read at once, and kept as a coarse grid, which a saved recipe holds. So it removes
    a vignette, and with ``white="glass"`` a colour cast, but not specks of dust. One that is black,
    overexposed or not empty is refused, and so is an image with other proportions.

    Parameters
    ----------
    image : array
        The empty field, of any size and dtype. Several frames are averaged.
    channel_axis : int, "auto" or None
        As for `enhance`.

    Examples
    --------
    >>> import numpy as np
    >>> Blank(np.full((480, 640, 3), 200, np.uint8))
    Blank(<48 x 48 cells>)
    """

    def __init__(self, image: AnyArray, *, channel_axis: ChannelAxis = "auto") -> None:
        try:
            source = open_source(image, channel_axis)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Blank's {error}") from None
        scale = settle_scale(source, None, SILENT)
        if scale.from_values:  # the darkest corner is not black
            scale = replace(scale, low=min(scale.low, 0))
        reader = PixelReader(scale, source.shape)
        sums = reduce(np.add, source.scan(partial(_add_up, reader), source.planes, SILENT))
        cells = _lamp_cells(sums) / scale.top
        height, width = source.shape[-2:]
        # What is smaller than the grid is a table of the light, and has no framing to compare.
        aspect = round(width / height, 4) if max(height, width) > BLANK_CELLS else None
        super().__init__(cells.round(_DIGITS - int(np.log10(cells.max()))), aspect)


#: Rounding bands a blank that has fewer grey levels than this.
_DIMMEST_BLANK = 16
#: Hot pixels are far rarer than this share, so more mean that the exposure was too long.
_MOST_CLIPPED = 0.01
#: A lamp's light is smooth. A cell this far from its neighbours holds dust, a hot pixel or tissue,
#: and more than a few such cells are tissue.
_SPECK, _MOST_SPECKS = 0.04, 0.1


def _lamp_cells(sums: Array) -> Array:
    """Return each cell's RGB from the `sums` of `_add_up`, or raise if the blank cannot serve."""
    pixels, clipped = sums[..., 3], sums[..., 4]
    cells = sums[..., :3] / pixels.clip(1)[..., None]
    if not pixels.all() or cells.max() < _DIMMEST_BLANK:
        raise BadValueError("Blank's image is black or has gaps; photograph the lit, empty field.")
    if clipped.sum() > 1 and (share := clipped.sum() / pixels.sum()) > _MOST_CLIPPED:
        raise BadValueError(
            f"Blank's image is overexposed: the camera clipped {share:.0%} of it, which hides the "
            "lamp's brightness and colour. Photograph the empty field with a shorter exposure."
        )
    around = scipy.ndimage.median_filter(cells, (5, 5, 1), mode="nearest")
    specks = np.abs(cells - around).max(axis=-1) > _SPECK * np.quantile(around, 0.9)
    if specks.mean() > _MOST_SPECKS:
        raise BadValueError(
            "Blank's image is not empty: it shows a specimen, or is mostly noise. Move the slide "
            "to bare glass, and photograph that."
        )
    return np.asarray(np.where(specks[..., None], around, cells))


#: Where cameras of 12 and 14 bits clip.
_CAMERA_TOPS = 4095, 16383


def _add_up(reader: PixelReader, tiles: Iterable[Tile]) -> Array:
    """Return each cell's sums of R, G and B, its pixels and its clipped pixels, as integers."""
    shape = [min(BLANK_CELLS, size) for size in reader.shape[-2:]]
    sums = np.zeros((*shape, 5), np.int64)
    for tile in tiles:
        levels, valid = reader.levels(tile)  # unusable pixels are black
        clipped = np.isin(levels.max(axis=-1), [reader.scale.top, *_CAMERA_TOPS])
        values = np.dstack([levels, np.ones(tile.shape, bool) if valid is None else valid, clipped])
        places = []
        for axis, span in enumerate((tile.rows, tile.columns)):
            cells = np.arange(span.start, span.stop) * shape[axis] // reader.shape[axis - 2]
            used, starts = np.unique(cells, return_index=True)
            values = np.add.reduceat(values, starts, axis, dtype=np.int64)
            places.append(used)
        sums[np.ix_(*places)] += values
    return sums


# What a saved recipe holds is a Blank too.
Blank.register(StoredBlank)
