"""Measuring an image's noise on some windows, and reading its tiles with less of it."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Self

import numpy as np

from ..._method.noise import HALO, NoiseLevels, measure_noise, reduce_noise
from ..._pixels.arrays import Array
from ..._pixels.scale import Scale
from ..._pixels.source import Plane, Source
from ..._pixels.tiles import Tile, rgb_values
from ..._pixels.work import SILENT, Progress, share_each
from ..._recipe.recipe import Recipe
from ..reading import Colours, Correction, PixelReader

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
class Denoiser(Correction):
    """Reduces the noise of a group of frames."""

    needs_every_pixel = True

    #: The recipe's `denoise`.
    amount: float
    #: The noise that is to be removed.
    noise: NoiseLevels
    #: Each plane's result for an image in memory, so that later stages need not compute it again.
    kept: dict[Plane, Array] = field(default_factory=dict, repr=False)

    @staticmethod
    def settings(recipe: Recipe) -> float:
        return recipe.denoise

    @classmethod
    def fit(
        cls,
        progress: Progress,
        earlier: PixelReader,
        source: Source,
        planes: list[Plane],
        settings: float,
    ) -> tuple[Self, None]:
        progress(0)
        scale = earlier.scale
        windows = [earlier.rgb(pixels)[0] / scale.span for pixels in _windows(source, planes)]
        denoiser = cls(settings, measure_noise(windows).times(settings))
        if not source.in_memory or math.prod(source.shape) > _MOST_KEPT_PIXELS:
            return denoiser, None

        kept = {plane: np.empty((*source.shape[-2:], 3), _dtype(scale)) for plane in planes}

        def keep(piece: Tile) -> None:
            kept[piece.plane][piece.within((0, 0))] = denoiser._denoised(earlier, piece)

        rows, columns = map(range, source.shape[-2:])
        tile_of_plane = {tile.plane: tile for tile in source.held_tiles(planes)}
        wholes = (replace(tile, rows=rows, columns=columns) for tile in tile_of_plane.values())
        share_each(keep, [x for whole in wholes for x in _pieces(whole)], progress.part(0.2, 1))
        return replace(denoiser, kept=kept), None

    def halo(self, shape: tuple[int, ...]) -> int:
        return HALO

    def apply(self, earlier: PixelReader, tile: Tile) -> Colours:
        valid = rgb_values(tile.data, earlier.scale)[1]
        if self.kept:
            return np.ascontiguousarray(self.kept[tile.plane][tile.within((0, 0))]), valid
        denoised = np.empty((*tile.shape, 3), _dtype(earlier.scale))
        for piece in _pieces(tile):
            denoised[piece.within(tile.corner)] = self._denoised(earlier, piece)
        return denoised, valid

    def _denoised(self, earlier: PixelReader, piece: Tile) -> Array:
        grown = piece.grown(HALO)
        rgb = earlier.colours(grown)[0].astype(_dtype(earlier.scale), copy=False)
        return reduce_noise(rgb, earlier.scale.span, self.noise, piece.within(grown.corner))

    def resized(self, earlier: PixelReader, source: Source, planes: list[Plane]) -> Self:
        """Measure again, since each level has noise of its own."""
        return self.fit(SILENT, earlier, source, planes, self.amount)[0]

    def strided(self, down: int, across: int) -> Self | None:
        kept = {plane: pixels[::down, ::across] for plane, pixels in self.kept.items()}
        return replace(self, kept=kept) if kept else None


def _dtype(scale: Scale) -> type[np.floating]:
    """Return the type of the denoised pixels, which holds the input's own."""
    return np.float32 if scale.stepped or scale.dtype.itemsize <= 4 else np.float64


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
