"""One tone curve for several images, from their pooled histogram."""

from dataclasses import replace

from .._errors import BadValueError
from .._method.histogram import Histogram, pooled
from .._method.protect import SafeGains
from .._method.tone import ToneCurve
from .._pixels.regions import Region
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from . import stages
from .counting import KeyCounts
from .levels import tone_through
from .render import algorithm_of


class SharedCurve:
    """Add every image, then ask for the `tone`."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._histogram: Histogram | None = None
        #: The counts of the image with the most levels, on which the curve is made.
        self._deepest: KeyCounts | None = None
        #: The gains that the protected pixels of all images can take, and the largest blur.
        self._gains: SafeGains | None = None
        self._blur = 0.0

    def add(
        self, source: Source, scale: Scale, progress: Progress, protect: Region | None = None,
        full: tuple[int, ...] | None = None,
    ) -> None:  # fmt: skip
        """Count one more image, whose black and white are `scale`.

        The curve will keep `protect` out of U and L. `full` is the shape for which that was drawn.
        """
        if scale.from_values:
            raise BadValueError(
                f"Its range ({scale.low:g}, {scale.high:g}) comes from its own values, so a shared "
                "curve would not treat the images alike; give value_range (--value-range)."
            )
        recipe = self._recipe
        reader = stages.fit_light(
            progress.part(0, 0.2), source, scale, recipe.light, recipe.white, True
        )
        keys = stages.count_values(source, reader, recipe, progress.part(0.2, 0.9))
        if protect:
            colouring, rest = algorithm_of(recipe, scale), progress.part(0.9, 1)
            marked = stages.with_protected(source, protect, full or source.shape)
            gains = stages.safe_gains(marked, reader, source.planes, colouring, rest)
            if gains is None:
                raise BadValueError(stages.EMPTY_PROTECT)
            self._gains = self._gains + gains if self._gains else gains
            self._blur = max(self._blur, stages.value_blur(keys))
        earlier = [self._histogram] if self._histogram else []
        self._histogram = pooled([*earlier, stages.full_histogram(keys, recipe.target, SILENT)])
        if self._deepest is None or scale.top > self._deepest.ordering.reader.scale.top:
            self._deepest = keys

    def tone(self) -> ToneCurve:
        """Return the curve that takes the pooled histogram to the recipe's target."""
        assert self._histogram is not None and self._deepest is not None
        top, recipe = self._deepest.ordering.reader.scale.top, self._recipe
        cuts = stages.target_cuts(self._histogram, top, recipe.target, recipe._target_settings)
        keys = replace(self._deepest, histogram=self._histogram)
        if self._gains is None or not keys.histogram.total:
            return tone_through(keys, cuts)
        limits = self._gains.limits(self._blur)
        tone = tone_through(keys, limits.moved_cuts(cuts, keys.histogram))
        return limits.moved_tone(tone, keys.ordering.layout.values, top)
