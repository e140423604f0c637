"""Dividing by the light that the glass or a blank shows, and balancing white."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ..._method.light.flat_field import Gains, fit_gains
from ..._method.light.settings import BlankField, Glass, WhiteSpec
from ..._method.overview.sample import Overview
from ..._pixels.arrays import Array
from ..._pixels.source import Plane, Source
from ..._pixels.tiles import Tile
from ..._pixels.work import Progress
from ..._recipe.recipe import Recipe
from ..reading import Colours, Correction, PixelReader

Settings = tuple[Glass | BlankField | None, WhiteSpec]


@dataclass(frozen=True, eq=False)
class FlatField(Correction):
    """One table of gains for R, G and B, which serves both, since both come from the glass."""

    gains: Gains

    @staticmethod
    def settings(recipe: Recipe) -> Settings | None:
        light = recipe.light if isinstance(recipe.light, Glass | BlankField) else None
        return (light, recipe.white) if light or recipe.white else None

    @classmethod
    def fit(
        cls,
        progress: Progress,
        earlier: PixelReader,
        source: Source,
        planes: list[Plane],
        settings: Settings,
    ) -> tuple[Self | None, str | None]:
        light, white = settings
        if isinstance(white, tuple) and min(white) > earlier.scale.low:
            red, green, blue = (value - earlier.scale.low for value in white)
            white = red, green, blue
        gains, note = fit_gains(earlier.overview(source, planes, progress), light, white)
        return cls(gains) if gains else None, note

    def apply(self, earlier: PixelReader, tile: Tile) -> Colours:
        rgb, valid = earlier.corrected(tile)
        return self.gains.apply(rgb, earlier.scale.span, *earlier.places(tile)), valid

    def on_overview(
        self, earlier: PixelReader, rgb: Array, overview: Overview, plane: Plane
    ) -> Array:
        return self.gains.apply(rgb, overview.top, overview.rows, overview.columns)

    def blended(
        self, neighbours: Sequence[Self], weights: Array, brighter: Sequence[float]
    ) -> Self:
        return type(self)(self.gains.blended([x.gains for x in neighbours], weights, brighter))


def gains_of(reader: PixelReader) -> Gains | None:
    """Return the flat field and white balance that a reader applies, if any."""
    flat_field = reader.find(FlatField)
    return flat_field.gains if flat_field else None
