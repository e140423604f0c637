"""One tone curve for several images, from their pooled histogram."""

from dataclasses import replace

from .._method.histogram import Histogram, pooled
from .._method.ordering import Keying
from .._method.tone import Tone
from .._model.recipe import Recipe
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.work import Progress
from . import stages
from .mapping import estimate_tone


class SharedCurve:
    """Add every image, then ask for the tone."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = replace(recipe, ordering="value", stack="shared")
        self._histogram: Histogram | None = None
        self._keying: Keying | None = None  # of the deepest image

    def add(self, source: Source, scale: Scale, progress: Progress) -> None:
        (census,) = stages.count(source, scale, self._recipe, progress, highlights=True)
        earlier = [self._histogram] if self._histogram else []
        self._histogram = pooled([*earlier, census.histogram])
        if self._keying is None or scale.top > self._keying.scale.top:
            self._keying = census.keying

    def tone(self) -> Tone:
        assert self._histogram is not None and self._keying is not None
        return estimate_tone(self._histogram, self._keying, self._recipe)


def run_along(
    tone: Tone, source: Source, scale: Scale, recipe: Recipe, progress: Progress
) -> stages.Run:
    """Adjust an image along `tone`; its own background still decides which pixels count."""
    areas = None
    if recipe.background == "auto":
        by_value = replace(recipe, ordering="value", stack="shared")
        (census,) = stages.count(source, scale, by_value, progress.part(0, 0.4), highlights=False)
        areas = [census.keying.foreground]
    mappings = stages.curve_mappings(source, scale, recipe, [tone], areas)
    return stages.run_mappings(source, mappings, recipe, progress.part(0.4, 1))
