"""The `Blank` light: a photograph of the empty field."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from .._method.light.settings import BLANK_CELLS, BlankField, StoredBlank
from .._pixels.arrays import AnyArray, Array
from .._pixels.axes import ChannelAxis
from .._pixels.opening import open_source
from .._pixels.ranges import settle_scale
from .._pixels.tiles import Tile
from .._pixels.work import SILENT
from .reading import PixelReader

_DIGITS = 4  # more would only lengthen a recipe


class Blank(BlankField):
    """Divide by a photograph of the empty field, taken with the same optics and framing.

    The blank is read at once, and kept as a coarse grid, which a saved recipe holds. So it removes
    a vignette, and with ``white="glass"`` a colour cast, but not specks of dust.

    Parameters
    ----------
    image : array
        The empty field, of any size, dtype and exposure. Several frames are averaged.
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
        if not sums[..., 3].all() or not sums[..., :3].any():
            raise ValueError("Blank's image is black or has gaps; photograph the lit, empty field.")
        cells = sums[..., :3] / sums[..., 3:] / scale.top
        super().__init__(cells.round(_DIGITS - int(np.log10(cells.max()))))


def _add_up(reader: PixelReader, tiles: Iterable[Tile]) -> Array:
    """Return R, G, B and the number of pixels for each cell, as exact integers."""
    shape = [min(BLANK_CELLS, size) for size in reader.shape[-2:]]
    sums = np.zeros((*shape, 4), np.int64)
    for tile in tiles:
        levels, valid = reader.levels(tile)  # unusable pixels are black
        values = np.dstack([levels, np.ones(tile.shape, bool) if valid is None else valid])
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
