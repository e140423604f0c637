"""Measuring an image's noise on some windows, and reading its tiles with less of it."""

import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from .._method.noise import HALO, NoiseLevels, measure_noise, reduce_noise
from .._pixels.arrays import Array
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.tiles import Tile, rgb_values
from .._pixels.work import Progress, share_each

#: Noise is measured on up to this many windows of this side: a million pixels, of which the
#: calmest quarter is still plenty.
_WINDOWS, _WINDOW_SIDE = 16, 256
#: They lie in at most this many frames, since each costs a seek in a video.
_MOST_PLANES = 4
#: The denoised pixels take 12 bytes each, so they are kept for an image of up to 800 MB of them.
_MOST_KEPT_PIXELS = 1 << 26

#: Larger pieces leave the cache, and smaller ones spend more on their halos.
_PIECE_SHAPE = 256, 468


@dataclass(frozen=True, eq=False)
class Denoiser:
    """Reduces the noise of one image. A pixel comes out the same in any tile."""

    scale: Scale
    #: The noise that is to be removed from each plane.
    levels: dict[Plane, NoiseLevels]
    #: The whole result for an image in memory, so that later stages need not compute it again.
    kept: Array | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        source: Source,
        scale: Scale,
        amount: float,
        groups: list[list[Plane]],
        progress: Progress,
    ) -> "Denoiser":
        """Measure each group of planes. `amount` is the recipe's `denoise`."""
        levels: dict[Plane, NoiseLevels] = {}
        for planes, part in progress.part(0, 0.2).each(groups):
            part(0)
            windows = [rgb_values(pixels, scale)[0] for pixels in _windows(source, planes)]
            noise = measure_noise([scale.working(rgb) / scale.span for rgb in windows])
            levels |= dict.fromkeys(planes, noise.times(amount))
        denoiser = cls(scale, levels)
        if not source.in_memory or math.prod(source.shape) > _MOST_KEPT_PIXELS:
            return denoiser

        kept = np.empty((*source.shape, 3), denoiser._dtype)

        def keep(piece: Tile) -> None:
            kept[piece.index] = denoiser._denoised(piece)

        rows, columns = map(range, source.shape[-2:])
        tile_of_plane = {tile.plane: tile for tile in source.held_tiles(source.planes)}
        wholes = (replace(tile, rows=rows, columns=columns) for tile in tile_of_plane.values())
        share_each(keep, [x for whole in wholes for x in _pieces(whole)], progress.part(0.2, 1))
        return replace(denoiser, kept=kept)

    @property
    def _dtype(self) -> type[np.floating]:
        """The type of the denoised pixels, which holds the input's own."""
        return np.float32 if self.scale.stepped or self.scale.dtype.itemsize <= 4 else np.float64

    @property
    def halo(self) -> int:
        """The pixels that `colours` needs around a tile."""
        return HALO

    def colours(self, tile: Tile) -> tuple[Array, Array | None]:
        """Return a tile as RGB from 0 to `scale.span`, and its usable pixels (None for all)."""
        valid = rgb_values(tile.data, self.scale)[1]
        if self.kept is not None:
            return np.ascontiguousarray(self.kept[tile.index]), valid
        denoised = np.empty((*tile.shape, 3), self._dtype)
        for piece in _pieces(tile):
            denoised[piece.within(tile.corner)] = self._denoised(piece)
        return denoised, valid

    def _denoised(self, piece: Tile) -> Array:
        grown = piece.grown(HALO)
        values = rgb_values(grown.data, self.scale)[0]
        rgb = self.scale.compact(values).astype(self._dtype, copy=False)
        core = piece.within(grown.corner)
        return reduce_noise(rgb, self.scale.span, self.levels[piece.plane], core)

    def strided(self, down: int, across: int) -> "Denoiser | None":
        """Return it for every few rows and columns of the image; None unless those were kept."""
        if self.kept is None:
            return None
        return replace(self, kept=self.kept[..., ::down, ::across, :])


def _pieces(tile: Tile) -> list[Tile]:
    """Cut a tile into pieces whose bands fit in the processor's cache."""
    height, width = _PIECE_SHAPE
    return [
        replace(tile, rows=tile.rows[y : y + height], columns=tile.columns[x : x + width])
        for y in range(0, len(tile.rows), height)
        for x in range(0, len(tile.columns), width)
    ]


def _windows(source: Source, planes: list[Plane]) -> list[Array]:
    """Read windows from all over some planes, in the same places however the image is chunked."""
    count = min(len(planes), _MOST_PLANES)
    planes = [planes[(2 * number + 1) * len(planes) // (2 * count)] for number in range(count)]
    along_a_side = math.isqrt(_WINDOWS // count)
    spans = []
    for size in source.shape[-2:]:
        parts = min(along_a_side, math.ceil(size / _WINDOW_SIDE))
        side = min(_WINDOW_SIDE, size // parts)
        starts = ((2 * number + 1) * size // (2 * parts) - side // 2 for number in range(parts))
        spans.append([range(start, start + side) for start in starts])
    return [source.window(*place) for place in product(planes, spans[0], spans[1])]
