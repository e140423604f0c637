"""The one way in which the stages read pixels: above black, denoised and corrected for light."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._method.background.overview import Overview
from .._method.light.correction import Correction, corrected_overview, finer_top
from .._method.light.tables import rounded
from .._pixels.arrays import Array
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source, nearest_plane
from .._pixels.tiles import Tile, rgb_values
from .._pixels.work import Progress
from .denoising import Denoiser

OVERVIEW_SIDE, _OVERVIEW_PLANES = 400, 9
#: Pixels as RGB, and flags for the usable ones, or None if all are.
Colours = tuple[Array, Array | None]


@dataclass(frozen=True, eq=False)
class PixelReader:
    """Reads the tiles of an image of this `shape`, which leaves out the colour axis."""

    scale: Scale
    shape: tuple[int, ...]
    #: The correction of each plane, as fitted on an image with the stack axes of `fitted`.
    corrections: dict[Plane, Correction] = field(default_factory=dict)
    fitted: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    denoiser: Denoiser | None = None

    @property
    def changes_pixels(self) -> bool:
        """Whether `colours` gives other values than those that are stored."""
        return bool(self.corrections or self.denoiser)

    @property
    def top(self) -> int:
        """The highest of the levels on which pixels are ordered."""
        return finer_top(self.scale.top) if self.changes_pixels else self.scale.top

    @property
    def changes_hue(self) -> bool:
        """Whether a white balance is applied."""
        return any(each.balances for each in self.corrections.values())

    @property
    def stain(self) -> str | None:
        """The colour, as "#RRGGBB", that was made white as glass although it could be a stain."""
        return next(filter(None, (each.stain for each in self.corrections.values())), None)

    @property
    def halo(self) -> int:
        """The pixels that `colours` and `levels` need around a tile."""
        return self._light_halo + (self.denoiser.halo if self.denoiser else 0)

    @property
    def _light_halo(self) -> int:
        local = next(iter(self.corrections.values()), Correction()).local
        return local.reach(min(self.shape[-2:])) if local else 0

    def correction(self, plane: Plane) -> Correction:
        """Return a plane's correction, which may be one that does nothing."""
        if not self.corrections:
            return Correction()
        return self.corrections[nearest_plane(plane, self.shape, self.fitted)]

    def resized(self, shape: tuple[int, ...]) -> "PixelReader":
        """Return the reader for another level of the same image, without noise reduction.

        That level's values may overshoot.
        """
        return replace(self, shape=shape, scale=replace(self.scale, lenient=True), denoiser=None)

    def strided(self, down: int, across: int) -> "PixelReader":
        """Return the reader for every `down`-th row and every `across`-th column of the image."""
        *stack, height, width = self.shape
        reader = self.resized((*stack, math.ceil(height / down), math.ceil(width / across)))
        return replace(reader, denoiser=self.denoiser and self.denoiser.strided(down, across))

    def of_plane(self, plane: Plane) -> "PixelReader":
        """Return the reader for one plane, as a picture by itself."""
        shape = self.shape[-2:]
        corrections: dict[Plane, Correction] = {}
        if self.corrections:
            corrections[()] = self.correction(plane)
        denoiser = self.denoiser and Denoiser(self.scale, {(): self.denoiser.levels[plane]})
        return PixelReader(self.scale, shape, corrections, shape, self.notes, denoiser)

    def balanced(self) -> "PixelReader":
        """Return a reader that applies any white balance, but no other correction."""
        balances = {plane: each.balance_alone() for plane, each in self.corrections.items()}
        return PixelReader(
            self.scale, self.shape, balances if self.changes_hue else {}, self.fitted
        )

    def rgb(self, data: Array) -> Colours:
        """Return pixels as RGB from 0 to `scale.span`, and the usable ones (None for all)."""
        values, valid = rgb_values(data, self.scale)
        return self.scale.working(values), valid

    def uncorrected(self, tile: Tile) -> Colours:
        """As `rgb`, for a tile."""
        return self.rgb(tile.data)

    def denoised(self, tile: Tile) -> Colours:
        """As `uncorrected`, but after any noise reduction, unrounded."""
        return self.denoiser.colours(tile) if self.denoiser else self.uncorrected(tile)

    def colours(self, tile: Tile) -> Colours:
        """As `denoised`, but with any correction of the light too. It may be float32."""
        if not self.changes_pixels:
            values, valid = rgb_values(tile.data, self.scale)
            return self.scale.compact(values), valid
        if not self.corrections:
            return self.denoised(tile)
        reach = self._light_halo
        grown = tile.grown(reach)
        rgb, valid = self.denoised(grown)
        rows, columns = (
            (np.arange(span.start, span.stop) + 0.5) / size
            for span, size in zip((grown.rows, grown.columns), self.shape[-2:], strict=True)
        )
        rgb = self.correction(tile.plane).apply(rgb, self.scale.span, rows, columns, reach)
        core = tile.within(grown.corner)
        return np.ascontiguousarray(rgb[core]), None if valid is None else valid[core]

    def levels(self, tile: Tile, corrected: Colours | None = None) -> Colours:
        """As `colours`, but rounded to the levels from 0 to `top`.

        `corrected` is the tile's `colours`, if it has corrections and those are at hand.
        """
        if self.changes_pixels:
            rgb, valid = corrected or self.colours(tile)
            return rounded(rgb, self.top / self.scale.span), valid
        values, valid = rgb_values(tile.data, self.scale)
        return self._nearest_levels(values), valid

    def _nearest_levels(self, values: Array) -> Array:
        """Return the level of each stored value."""
        if self.scale.stepped:
            return self.scale.working(values)
        return rounded(self.scale.compact(values), self.scale.top / self.scale.span)

    def overview(self, source: Source, planes: list[Plane], progress: Progress) -> Overview:
        """Sample some of `planes`, in the same places however the image is chunked."""
        numbers = np.unique(np.linspace(0, len(planes) - 1, _OVERVIEW_PLANES).round().astype(int))
        planes = [planes[number] for number in numbers]
        (height, width) = source.shape[-2:]
        side = OVERVIEW_SIDE // math.isqrt(len(planes))
        step_y, step_x = math.ceil(height / side), math.ceil(width / side)
        data, mask = source.sampled(planes, (step_y, step_x), progress)
        values, valid = rgb_values(data, self.scale)
        rows = (np.arange(0, height, step_y) + 0.5) / height
        columns = (np.arange(0, width, step_x) + 0.5) / width
        usable = np.ones(values.shape[:-1], bool) if valid is None else valid
        chosen = usable if mask is None else usable & mask
        levels = self._nearest_levels(values)
        overview = Overview(levels, self.scale.top, usable, chosen, rows, columns, width / height)
        if self.corrections:
            return corrected_overview(overview, [self.correction(plane) for plane in planes])
        return overview


#: The corrections that are kept: those of the frames that threads may be working on.
_KEPT_CORRECTIONS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class OnDemandReader(PixelReader):
    """Makes each plane's correction when it is needed, since a clip's would not fit in memory.

    `corrections` holds only some, to tell what kinds there are.
    """

    make: Callable[[Plane], Correction]
    balance_only: bool = False
    _latest: dict[Plane, Correction] = field(default_factory=dict, init=False)

    def correction(self, plane: Plane) -> Correction:
        if not self.corrections:
            return Correction()
        plane = nearest_plane(plane, self.shape, self.fitted)
        if (correction := self._latest.get(plane)) is None:
            correction = self.make(plane)
            if self.balance_only:
                correction = correction.balance_alone()
            self._latest[plane] = correction
            for oldest in list(self._latest)[:-_KEPT_CORRECTIONS]:
                self._latest.pop(oldest, None)
        return correction

    def balanced(self) -> PixelReader:
        if not self.changes_hue:
            return super().balanced()
        return replace(self, balance_only=True, denoiser=None)
