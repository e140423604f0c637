"""One tone curve for several images, from their pooled histogram."""

from dataclasses import replace

from .._method.histogram import Histogram, pooled
from .._method.tone import ToneCurve
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from . import stages
from .counting import KeyCounts
from .driver import count_values
from .levels import tone_through


class SharedCurve:
    """Add every image, then ask for the `tone`."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._histogram: Histogram | None = None
        #: The counts of the image with the most levels, on which the curve is made.
        self._deepest: KeyCounts | None = None

    def add(self, source: Source, scale: Scale, progress: Progress) -> None:
        """Count one more image, whose black and white are `scale`."""
        recipe = self._recipe
        reader = stages.fit_light(
            progress.part(0, 0.2), source, scale, recipe.light, recipe.white, True
        )
        keys = count_values(source, reader, recipe, progress.part(0.2, 1))
        earlier = [self._histogram] if self._histogram else []
        self._histogram = pooled([*earlier, stages.full_histogram(keys, recipe.target, SILENT)])
        if self._deepest is None or scale.top > self._deepest.ordering.reader.scale.top:
            self._deepest = keys

    def tone(self) -> ToneCurve:
        """Return the curve that takes the pooled histogram to the recipe's target."""
        assert self._histogram is not None and self._deepest is not None
        top, recipe = self._deepest.ordering.reader.scale.top, self._recipe
        cuts = stages.target_cuts(self._histogram, top, recipe.target, recipe._target_settings)
        return tone_through(replace(self._deepest, histogram=self._histogram), cuts)
