"""Giving one tone curve to several images, or to the levels of a pyramid."""

from dataclasses import replace

from .._method.histogram import Histogram, pooled
from .._method.tone import ToneCurve
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source, nearest_plane
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from . import driver
from .counting import Group, KeyCounts
from .driver import Enhancement
from .levels import tone_through
from .stages import full_histogram, target_cuts


class SharedCurve:
    """The curve of several images' pooled histogram. Add every image, then ask for the tone."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = replace(recipe, ordering="value", stack="shared")
        self._histogram: Histogram | None = None
        self._deepest: KeyCounts | None = None

    def add(self, source: Source, scale: Scale, progress: Progress) -> None:
        """Count one more image."""
        (keys,) = driver.run(source, self._recipe, progress, until="order", scale=scale).counts
        earlier = [self._histogram] if self._histogram else []
        self._histogram = pooled([*earlier, full_histogram(keys, self._recipe, SILENT)])
        if self._deepest is None or scale.top > self._deepest.ordering.reader.scale.top:
            self._deepest = keys

    def tone(self) -> ToneCurve:
        """Return the curve that takes the pooled histogram to the target."""
        assert self._histogram is not None and self._deepest is not None
        cuts = target_cuts(self._histogram, self._deepest.ordering.reader.scale.top, self._recipe)
        return tone_through(replace(self._deepest, histogram=self._histogram), cuts)


def at_another_level(counted: Enhancement, source: Source) -> Enhancement:
    """Adjust a finer or coarser copy of an image as the counted one, so that both look alike."""
    renderer, planes = counted.renderer, dict[Plane, list[Plane]]()
    for plane in source.planes:
        rule = renderer.rule_of[nearest_plane(plane, source.shape, counted.source.shape)]
        planes.setdefault(rule.planes[0], []).append(plane)
    rules = [renderer.rule_of[first] for first in planes]
    reader = renderer.reader.resized(source.shape)
    groups = [Group(planes[rule.planes[0]], rule.ordering.foreground) for rule in rules]
    return driver.enhance_source(
        source, counted.recipe, SILENT, scale=reader.scale, reader=reader, groups=groups,
        curves=[rule.tone for rule in rules],
    )  # fmt: skip
