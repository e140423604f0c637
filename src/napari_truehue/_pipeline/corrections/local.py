"""`Local`: one evening of the light for a whole group of frames, and each frame's own detail.

Were each frame evened by itself, a flash or a dye's arrival would be taken for light, and removed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self
from weakref import ref

import numpy as np

from ..._method.light.local import Lighting, fit_lighting, gain_of_frame
from ..._method.light.local_gain import LocalGain, smoothing_reach
from ..._method.light.settings import Local
from ..._method.overview.sample import Overview
from ..._pixels.arrays import Array
from ..._pixels.source import Plane, Source, nearest_plane
from ..._pixels.tiles import Tile
from ..._pixels.work import SILENT, Progress
from ..._recipe.recipe import Recipe
from ..reading import Colours, Correction, PixelReader


@dataclass(frozen=True, eq=False)
class LocalLight(Correction):
    """Evens the light, opens shadows and lifts detail."""

    local: Local
    lighting: Lighting
    #: The shape of the image whose planes `gains` names.
    shape: tuple[int, ...] = ()
    gains: dict[Plane, LocalGain] = field(default_factory=dict, repr=False)
    #: In place of `gains`, which for a whole clip would not fit in memory: where they come from.
    video: Source | None = None

    @staticmethod
    def settings(recipe: Recipe) -> Local | None:
        return recipe.light if isinstance(recipe.light, Local) else None

    @classmethod
    def fit(
        cls,
        progress: Progress,
        earlier: PixelReader,
        source: Source,
        planes: list[Plane],
        settings: Local,
    ) -> tuple[Self, None]:
        overview = earlier.overview(source, planes, progress.part(0, 0.5))
        lighting, gain = fit_lighting(overview, settings)
        if len(planes) == 1 and not source.is_video:  # whose gain has come with the fit
            return cls(settings, lighting, source.shape, {planes[0]: gain}), None
        return cls(settings, lighting).of_frames(
            progress.part(0.5, 1), earlier, source, planes
        ), None

    def of_frames(
        self, progress: Progress, earlier: PixelReader, source: Source, planes: list[Plane]
    ) -> Self:
        if source.is_video:
            return replace(self, shape=source.shape, gains={}, video=source)
        gains = {
            plane: self._fit_gain(earlier, source, plane, part)
            for plane, part in progress.each(planes)
        }
        return replace(self, shape=source.shape, gains=gains, video=None)

    def _fit_gain(
        self, earlier: PixelReader, source: Source, plane: Plane, progress: Progress
    ) -> LocalGain:
        progress(0)
        return gain_of_frame(earlier.overview(source, [plane], SILENT), self.local, self.lighting)

    def _gain(self, earlier: PixelReader, plane: Plane) -> LocalGain:
        plane = nearest_plane(plane, earlier.shape, self.shape)
        return _gain_of_video(ref(self), ref(earlier), plane) if self.video else self.gains[plane]

    def halo(self, shape: tuple[int, ...]) -> int:
        return smoothing_reach(min(shape[-2:])) if self.local.detail else 0

    def apply(self, earlier: PixelReader, tile: Tile) -> Colours:
        reach = self.halo(earlier.shape)
        grown = tile.grown(reach)
        rgb, valid = earlier.corrected(grown)
        gain = self._gain(earlier, tile.plane)
        rgb = gain.apply(rgb, earlier.scale.span, *earlier.places(grown), reach)
        core = tile.within(grown.corner)
        return np.ascontiguousarray(rgb[core]), None if valid is None else valid[core]

    def on_overview(
        self, earlier: PixelReader, rgb: Array, overview: Overview, plane: Plane
    ) -> Array:
        return self._gain(earlier, plane).apply(
            rgb, overview.top, overview.rows, overview.columns, 0
        )

    def blended(
        self, neighbours: Sequence[Self], weights: Array, brighter: Sequence[float]
    ) -> Self:
        """Detail is left to `of_frames`: an average over time would leave ghosts of what moved."""
        lightings = [each.lighting for each in neighbours]
        return type(self)(self.local, self.lighting.blended(lightings, weights, brighter))


@lru_cache(maxsize=8)  # as many frames as threads may be working on
def _gain_of_video(light: "ref[LocalLight]", reader: "ref[PixelReader]", plane: Plane) -> LocalGain:
    """Fit one frame's gain. Its owners are weak, so that this cache keeps no video open."""
    owner, earlier = light(), reader()
    assert owner and owner.video and earlier
    return owner._fit_gain(earlier, owner.video, plane, SILENT)
